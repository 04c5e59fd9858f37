"""Open a zip file within limits."""

import struct
import zipfile
from pathlib import Path

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.formats.tracks import parsing

_END = b"PK\x05\x06"
_BYTES_FOR_A_MEMBER = 400


def open_zip(path: Path, in_memory: bool | None = None) -> zipfile.ZipFile:
    """With ``in_memory`` true or false, every member is needed, and their total size is checked."""
    size = path.stat().st_size
    with parsing(path, "a zip file"):
        with path.open("rb") as file:
            file.seek(max(size - 2**16 - 22, 0))
            end = file.read()
        # Listing a million members would take seconds, so the count comes first.
        n_members, list_bytes = struct.unpack_from("<HI", end, end.rindex(_END) + 10)
        limits.check_members(path, max(n_members, list_bytes // _BYTES_FOR_A_MEMBER))
        archive = zipfile.ZipFile(path)
    try:
        limits.check_members(path, len(members := archive.infolist()))
        if any(member.flag_bits & 1 for member in members):
            raise InputError(f"{path}: has a password. Unpack it first.")
        # The other methods inflate without bound within one read.
        if {m.compress_type for m in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise InputError(f"{path}: is packed by a rare method. Unpack it first.")
        if in_memory is not None:
            limits.check_unpacked(path, sum(m.file_size for m in members), size, in_memory)
    except InputError:
        archive.close()
        raise
    return archive
