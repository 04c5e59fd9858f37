"""Unpack one recording from a gzip or zip file. Files are written only under names of our own."""

import gzip
import re
import zipfile
from pathlib import Path, PurePosixPath
from typing import IO

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.formats.tracks import parsing
from bsm.io.formats.zips import open_zip
from bsm.io.names import RECORDING_SUFFIXES, is_documentation

_BLOCK = 1 << 20


def gunzip(path: Path, folder: Path) -> Path:
    with parsing(path, "a gzip file"), gzip.open(path) as packed:
        return _copy(path, packed, _target(folder, path.stem), path.stat().st_size)


def recordings_in(path: Path) -> list[str]:
    """The members that are recordings, in the order of their names."""
    with open_zip(path) as archive:
        names = sorted({PurePosixPath(name) for name in archive.namelist() if name[-1:] != "/"})
    names = [
        n
        for n in names
        if not any(part.startswith((".", "__M")) for part in n.parts if part != "..")
    ]
    headers = {name.with_suffix("") for name in names if name.suffix.lower() == ".hea"}
    found = [
        name
        for name in names
        if name.suffix.lower() in RECORDING_SUFFIXES | {".hea", ".json", ".xml"}
        if name.suffix.lower() == ".hea" or name.with_suffix("") not in headers
        if not is_documentation(name.name)
    ]
    # An Apple Health export holds much else.
    if any(
        "apple_health_export" in n.parts or n.parent.name == "electrocardiograms" for n in names
    ):
        found = [name for name in found if name.parent.name == "electrocardiograms"]
    # Beside other recordings, these are nearly always notes about them.
    found = [name for name in found if name.suffix.lower() not in (".json", ".xml")] or found
    if not found:
        raise InputError(f"{path}: is a zip archive with no ECG recording in it. Check the export.")
    return list(map(str, found))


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
        return _copy(path, packed, target, n_packed)


def _copy(path: Path, packed: IO[bytes] | gzip.GzipFile, target: Path, n_packed: int) -> Path:
    with target.open("wb") as file:
        while block := packed.read(_BLOCK):
            limits.check_unpacked(path, file.tell() + len(block), n_packed)
            file.write(block)
    return target
