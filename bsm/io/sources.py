"""Work out which files are recordings, and which belong together."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PurePath

from bsm.io import limits
from bsm.io.arrays import NPY_MAGIC
from bsm.io.companions import AnyPath, Peek, all_companions, companions, is_file, peek
from bsm.io.decoding import START_BYTES
from bsm.io.edf import is_edf
from bsm.io.names import RECORDING_SUFFIXES, is_documentation, is_hidden
from bsm.io.outputs import TABLE_HEADERS, is_output
from bsm.io.wfdb.header import is_header

_NEVER_SUFFIXES = {".bsm", ".html", ".md", ".log", ".svg", ".py", ".bak"}
_SIGNS = {
    ".xml": re.compile(
        rb"<(?:\w+:)?(?:AnnotatedECG|RestingECG|CardiologyXML|restingecgdata|unisens)"
    ),
    ".json": re.compile(
        rb'(?<![\d.])(?:-?\d[\d.eE+-]*+[,\s]++){64}|"valueSampledData"'
        rb'|(?:"(?:voltage|ecg)": ?-?\d[^{]*\{[^{]*?){8}'
    ),
}
"""In a folder, most files with these endings are something else."""
_NUMBER_LINE = re.compile(rb"""[-+\d\s.,;:|"eETZ/]*\d[-+\d\s.,;:|"]*""")
_SIGNAL_SUFFIXES = (".dat", ".mat", ".ecg")
_MAIN_SUFFIXES = {
    ".eeg": ".vhdr",
    ".vmrk": ".vhdr",
    ".dat": ".vhdr",
    ".fdt": ".set",
    ".json": ".tsv.gz",
}


def find_recordings(paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """One path for each recording in ``paths``, with folders searched to any depth.

    A record of several files appears once, as its header. A path that cannot be read, or a folder
    with no recording, is kept, so that ``read`` refuses it and the rest of a batch goes on.
    """
    found: list[Path] = []
    for path in map(Path, paths):
        if os.path.isdir(path):  # noqa: PTH112 (pathlib raises where we may not look)
            found += list(_search(path)) or [main_file(path)]
        else:
            found.append(main_file(path))
    real = {folder: os.path.realpath(folder) for folder in {path.parent for path in found}}
    distinct: dict[tuple[str, str], Path] = {}
    for path in found:
        distinct.setdefault((real[path.parent], path.name), path)
    # A shell pattern such as `100.*` brings a record's segments and annotations along.
    parts = {part for path in distinct.values() for part in companions(path, peek)}
    records = {path.with_suffix("") for path in distinct.values() if is_header(path)}
    return [
        path
        for path in distinct.values()
        if path not in parts and (is_header(path) or not _is_annotation_file(path, records))
    ]


def recordings_among(paths: Sequence[AnyPath], peek: Peek) -> list[AnyPath]:
    """The same for the files of a folder or the members of an archive."""
    parts = {part for path in paths for part in companions(path, peek)}
    records = {path.with_suffix("") for path in paths if is_header(path)}
    return [
        path
        for path in paths
        if path not in parts
        if is_header(path) or _is_recording(path, peek, path.with_suffix("") in records)
    ]


def source_files(path: str | os.PathLike[str]) -> list[Path]:
    """Every existing file that the recording is read from, with links resolved."""
    files = [first := main_file(Path(path)), *all_companions(first, peek)]
    return list(dict.fromkeys(Path(os.path.realpath(file)) for file in files if is_file(file)))


def main_file(path: Path) -> Path:
    """The file that stands for the recording to which ``path`` belongs, such as its header."""
    suffix = _MAIN_SUFFIXES.get(path.suffix.lower())
    if suffix and is_file(main := path.with_suffix(suffix)) and path in companions(main, peek):
        return main
    return _header_of(path) or path


def _header_of(path: Path) -> Path | None:
    """The header of the WFDB record that ``path`` names: by header, signal file or bare name."""
    if not path.name:
        return None
    if not is_file(path):
        return next(filter(is_file, (Path(f"{path}{s}") for s in (".hea", ".HEA"))), None)
    if is_header(path) or _is_edf_or_npy(peek(path, 256)):
        return None
    sibling = path.with_suffix(".hea")
    named = companions(sibling, peek) if is_file(sibling) else None
    # If the header is damaged, that is what the user needs to hear.
    if path in (named or ()) or (named == [] and path.suffix in (".dat", ".mat")):
        return sibling
    # Reading every header in the folder is too slow to do for each file of a batch.
    if path.suffix.lower() in {*RECORDING_SUFFIXES, *_SIGNS, ".wav"} - {*_SIGNAL_SUFFIXES}:
        return None
    others = sorted(path.parent.glob("*.[hH][eE][aA]"))
    return next((other for other in others if path in companions(other, peek)), None)


def _search(folder: Path) -> Iterator[Path]:
    unlisted: list[OSError] = []
    for parent, folders, names in os.walk(folder, onerror=unlisted.append):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__")))
        shown = (name for name in sorted(names) if not is_hidden(PurePath(name)))
        yield from recordings_among([Path(parent, name) for name in shown], peek)
    yield from (Path(error.filename) for error in unlisted)


def _is_recording(path: PurePath, peek: Peek, beside_header: bool) -> bool:
    """A usual extension is enough, so that a damaged recording is refused and not passed over."""
    suffix = path.suffix.lower()
    if suffix in _NEVER_SUFFIXES or is_documentation(path.name):
        return False
    if isinstance(path, Path) and is_output(path):
        return False
    if beside_header and suffix in _SIGNAL_SUFFIXES:
        return False
    start = peek(path, START_BYTES)
    for ending, header in TABLE_HEADERS.items():
        if path.name.endswith(ending) and start.startswith(header.encode()):
            return False
    if suffix == ".csv" and b"af_burden" in start.partition(b"\n")[0]:  # a batch's table
        return False
    if suffix in _SIGNS:
        return bool(_SIGNS[suffix].search(start.replace(b"\0", b"")))
    if suffix == ".wav":
        rate = int.from_bytes(start.partition(b"fmt ")[2][8:12], "little")
        return limits.MIN_FS <= rate < limits.SOUND_FS
    if suffix in RECORDING_SUFFIXES or _is_edf_or_npy(start):
        return True
    lines = start.replace(b"\0", b"").splitlines()
    numeric = sum(len(line) < 300 and bool(_NUMBER_LINE.fullmatch(line)) for line in lines)
    return numeric > max(20, len(lines) / 3)


def _is_edf_or_npy(start: bytes) -> bool:
    return is_edf(start) or start.startswith(NPY_MAGIC)


def _is_annotation_file(path: Path, records: set[Path]) -> bool:
    return (
        bool(path.suffix)
        and path.with_suffix("") in records
        and is_file(path)
        and not _is_recording(path, peek, beside_header=True)
    )
