"""Unpack one recording from a gzip or zip file. Files are written only under names of our own."""

import gzip
import re
import zipfile
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Any

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.formats.packed_cells import has_packed_cells
from bsm.io.formats.tracks import parsing
from bsm.io.formats.variables import FEWEST_SAMPLES
from bsm.io.formats.zips import open_zip
from bsm.io.leads import ECG_WORD
from bsm.io.names import RECORDING_SUFFIXES, is_documentation
from bsm.io.problems import warn
from bsm.io.text.table import marked_encoding

_BLOCK, _SNIFFED_BYTES, _MOST_SNIFFED = 1 << 20, 8192, 2000
_OTHER_SENSOR = re.compile(r"(?<![a-z])(?:acc|gyro?|magn?|hr|rr|ibi|pp[gi]|bvp|eda|temp)(?![a-z])")


def gunzip(path: Path, folder: Path) -> Path:
    with parsing(path, "a gzip file"), path.open("rb") as file, gzip.open(file) as packed:
        target = _target(folder, path.stem)
        try:
            return _copy(path, packed, target, file.tell)
        except EOFError:
            if target.stat().st_size < _SNIFFED_BYTES:
                raise
            warn(f"{path}: is cut off, and was read as far as it goes.")
            return target


def recordings_in(path: Path) -> list[str]:
    """The members that are recordings, in the order of their names."""
    status = path.stat()
    return _recordings_in(path, status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=1)  # Each recording of an archive is read in turn.
def _recordings_in(path: Path, *_: int) -> list[str]:
    with open_zip(path) as archive:
        names = sorted({PurePosixPath(name) for name in archive.namelist() if name[-1:] != "/"})
    names = [
        n
        for n in names
        if n.name and not any(part.startswith((".", "__M")) for part in n.parts if part != "..")
    ]
    headers = {name.with_suffix("") for name in names if name.suffix.lower() == ".hea"}
    found = [
        name
        for name in names
        if name.suffix.lower() in RECORDING_SUFFIXES | {".hea", ".json", ".xml", ".log", ""}
        if name.suffix.lower() == ".hea" or name.with_suffix("") not in headers
        if not is_documentation(name.name)
    ]
    # An Apple Health export holds much else.
    if any(
        "apple_health_export" in n.parts or n.parent.name == "electrocardiograms" for n in names
    ):
        found = [name for name in found if name.parent.name == "electrocardiograms"]
    elif 1 < len(found) <= _MOST_SNIFFED:
        found = _without_side_tables(path, found) or found
    # Beside other recordings, these are nearly always notes about them.
    found = [n for n in found if n.suffix.lower() not in (".json", ".xml", ".log", "")] or found
    if not found:
        raise InputError(f"{path}: is a zip archive with no ECG recording in it. Check the export.")
    return list(map(str, found))


def _without_side_tables(path: Path, names: list[PurePosixPath]) -> list[PurePosixPath]:
    """Exports bring notes, and tables of other sensors or of a whole account."""
    starts = {}
    with open_zip(path) as archive, parsing(path, "a zip file"):
        members = {PurePosixPath(member.filename): member for member in archive.infolist()}
        for name in names:
            if name.suffix.lower() in (".csv", ".tsv", ".txt"):
                with archive.open(members[name]) as file:
                    start = file.read(_SNIFFED_BYTES)
                starts[name] = start.decode(marked_encoding(start) or "latin-1", "replace")
    packed = {name for name, start in starts.items() if has_packed_cells(start)}

    def is_side_table(name: PurePosixPath) -> bool:
        if name in packed or len(re.findall(r"\d+", start := starts[name])) < FEWEST_SAMPLES:
            return name not in packed
        if ECG_WORD.search(f"{name.stem} {start}".lower()):
            return False
        return bool(packed) or bool(_OTHER_SENSOR.search(name.stem.lower()))

    return [name for name in names if name not in starts or not is_side_table(name)]


def unzip(path: Path, name: str, folder: Path) -> Path:
    """A WFDB header brings its signal files, and is rewritten with their new names."""
    with open_zip(path) as archive, parsing(path, "a zip file"):
        members = {str(PurePosixPath(member.filename)): member for member in archive.infolist()}
        target = _extract(path, archive, members[name], _target(folder, name))
        if target.suffix != ".hea":
            return target
        limits.check_document(path, target.stat().st_size)
        written: dict[str, str] = {}

        def bring(found: re.Match[bytes]) -> bytes:
            member = members.get(str(PurePosixPath(name).parent / found[1].decode("latin-1")))
            if member is None:
                raise InputError(f"{path}: a WFDB record in it lacks a file. Unpack it first.")
            if member.filename not in written:
                limits.check_channels(path, len(written) + 1)
                written[member.filename] = own = f"signals{len(written)}.dat"
                n_bytes = sum(archive.getinfo(filename).file_size for filename in written)
                limits.check_unpacked(path, n_bytes, path.stat().st_size)
                _extract(path, archive, member, folder / own)
            return written[member.filename].encode()

        lines = [line for line in target.read_bytes().splitlines() if line.strip()[:1] not in b"#"]
        lines[1:] = [re.sub(rb"^\s*([^\s~]+)", bring, line) for line in lines[1:]]
        target.write_bytes(b"\n".join(lines))
        return target


def _target(folder: Path, name: str) -> Path:
    suffix = PurePosixPath(name).suffix.lower()
    return folder / f"recording{suffix if suffix in {*RECORDING_SUFFIXES, '.hea'} else ''}"


def _extract(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo, target: Path) -> Path:
    n_packed = min(member.compress_size, path.stat().st_size)
    limits.check_unpacked(path, member.file_size, n_packed)
    with archive.open(member) as packed:
        return _copy(path, packed, target, lambda: n_packed)


def _copy(path: Path, packed: Any, target: Path, n_packed: Callable[[], int]) -> Path:
    """``n_packed`` gives the bytes that have been read for what is unpacked so far."""
    with target.open("wb") as file:
        while block := packed.read1(_BLOCK):
            limits.check_unpacked(path, file.tell() + len(block), n_packed())
            file.write(block)
    return target
