"""Work out which files are recordings, and which belong together."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from bsm.errors import InputError
from bsm.io.arrays import NPY_MAGIC
from bsm.io.edf import is_edf
from bsm.io.names import RECORDING_SUFFIXES, is_documentation
from bsm.io.outputs import TABLE_HEADERS, is_output
from bsm.io.wfdb.header import is_header, read_header

_NEVER_SUFFIXES = {".bsm", ".html", ".md", ".log", ".svg", ".py", ".bak"}
_SIGNS = {
    ".xml": re.compile(rb"<(?:\w+:)?AnnotatedECG"),
    ".json": re.compile(rb'(?:-?\d[\d.]*,\s*){64}|(?:"(?:voltage|ecg)": ?-?\d[^{]*\{[^{]*?){8}'),
}
"""In a folder, most files with these endings are something else."""
_NUMBER_LINE = re.compile(rb"""[-+\d\s.,;:|"eETZ/]*\d[-+\d\s.,;:|"]*""")


def find_recordings(paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """One path for each recording in ``paths``, with folders searched to any depth.

    A WFDB record appears once, as its header. A path that cannot be read, or a folder with no
    recording, is kept, so that ``read`` refuses it and the rest of a batch goes on.
    """
    found: list[Path] = []
    for path in map(Path, paths):
        if os.path.isdir(path):  # noqa: PTH112 (pathlib raises where we may not look)
            found += list(_search(path)) or [header_of(path) or path]
        else:
            found.append(header_of(path) or path)
    real = {folder: os.path.realpath(folder) for folder in {path.parent for path in found}}
    distinct: dict[tuple[str, str], Path] = {}
    for path in found:
        distinct.setdefault((real[path.parent], path.name), path)
    # A shell pattern such as `100.*` brings a record's segments and annotations along.
    headers = [path for path in distinct.values() if is_header(path)]
    parts = _parts_of(headers)
    records = {path.with_suffix("") for path in headers}
    return [
        path
        for path in distinct.values()
        if path not in parts and (is_header(path) or not _is_annotation_file(path, records))
    ]


def source_files(path: str | os.PathLike[str]) -> list[Path]:
    """Every existing file that the recording is read from, with links resolved."""
    first = header_of(Path(path)) or Path(path)
    files = [first]
    if is_header(first):
        for name in sorted(_named_files(first)):
            files.append(part := first.parent / name)
            if is_header(part):
                files += [first.parent / inner for inner in sorted(_named_files(part))]
    return list(dict.fromkeys(Path(os.path.realpath(file)) for file in files if is_file(file)))


def header_of(path: Path) -> Path | None:
    """The header of the WFDB record that ``path`` names: by header, signal file or bare name."""
    if not path.name:
        return None
    if not is_file(path):
        return next(filter(is_file, (Path(f"{path}{s}") for s in (".hea", ".HEA"))), None)
    if is_header(path):
        return path
    if _is_edf_or_npy(path):
        return None
    sibling = path.with_suffix(".hea")
    named = _named_files(sibling)
    # If the header is damaged, that is what the user needs to hear.
    if path.name in named or (not named and path.suffix in (".dat", ".mat") and is_file(sibling)):
        return sibling
    # Reading every header in the folder is too slow to do for each text file of a batch.
    if path.suffix.lower() in (".csv", ".tsv", ".txt"):
        return None
    others = sorted(path.parent.glob("*.[hH][eE][aA]"))
    return next((other for other in others if path.name in _named_files(other)), None)


def _search(folder: Path) -> Iterator[Path]:
    unlisted: list[OSError] = []
    for parent, folders, names in os.walk(folder, onerror=unlisted.append):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__")))
        paths = [Path(parent, name) for name in sorted(names) if not name.startswith((".", "~$"))]
        headers = [path for path in paths if is_header(path)]
        parts, stems = _parts_of(headers), {path.stem for path in headers}
        for path in paths:
            if path in parts:
                continue
            if is_header(path) or _is_recording(path, beside_header=path.stem in stems):
                yield path
    yield from (Path(error.filename) for error in unlisted)


def _is_recording(path: Path, beside_header: bool) -> bool:
    """A usual extension is enough, so that a damaged recording is refused and not passed over."""
    suffix = path.suffix.lower()
    if suffix in _NEVER_SUFFIXES or is_documentation(path.name) or is_output(path):
        return False
    if beside_header and suffix in (".dat", ".mat", ".ecg"):
        return False
    for ending, header in TABLE_HEADERS.items():
        if path.name.endswith(ending) and _start(path).startswith(header.encode()):
            return False
    if suffix == ".csv" and b"af_burden" in _start(path).partition(b"\n")[0]:  # a batch's table
        return False
    if suffix in _SIGNS:
        return bool(_SIGNS[suffix].search(_start(path).replace(b"\0", b"")))
    if suffix in RECORDING_SUFFIXES or _is_edf_or_npy(path):
        return True
    lines = _start(path).replace(b"\0", b"").splitlines()
    numeric = sum(len(line) < 300 and bool(_NUMBER_LINE.fullmatch(line)) for line in lines)
    return numeric > max(20, len(lines) / 3)


def _is_edf_or_npy(path: Path) -> bool:
    start = _start(path)
    return is_edf(start) or start.startswith(NPY_MAGIC)


def _is_annotation_file(path: Path, records: set[Path]) -> bool:
    return (
        bool(path.suffix)
        and path.with_suffix("") in records
        and is_file(path)
        and not _is_recording(path, beside_header=True)
    )


def _parts_of(headers: Iterable[Path]) -> set[Path]:
    """The signal files and segments that belong to these records."""
    return {path.parent / name for path in headers for name in _named_files(path) - {path.name}}


def _named_files(header: Path) -> set[str]:
    """Empty for a header that cannot be read; ``read`` will say why."""
    try:
        return read_header(header).named_files if is_file(header) else set()
    except (InputError, OSError):
        return set()


def is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (pathlib raises where we may not look)


def _start(path: Path) -> bytes:
    # Opening a pipe would wait for ever.
    if not is_file(path):
        return b""
    try:
        with path.open("rb") as file:
            return file.read(8192)
    except OSError:
        return b""
