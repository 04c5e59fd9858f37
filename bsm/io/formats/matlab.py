"""Read MATLAB 4 and 5 files. Version 7.3 is HDF5."""

import math
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from bsm.io import limits
from bsm.io.formats.tracks import parsing
from bsm.io.formats.variables import Key, Variables
from bsm.io.leads import Wanted
from bsm.io.problems import warn
from bsm.recording import Recording

_HEADER_BYTES, _COMPRESSED, _BLOCK = 128, 15, 1 << 20
_OVERLAP = 256


def read_matlab(path: Path, wanted: Wanted, fs: float | None) -> Recording:
    from scipy.io import loadmat, whosmat

    variables = Variables(path)
    with parsing(path, "a MATLAB file"), path.open("rb") as file:
        n_bytes = unpacked_size(path)
        for _, shape, kind in (listed := whosmat(file)):
            if kind != "sparse" and math.prod(shape) > n_bytes:
                raise ValueError("more values than bytes")
        limits.check_members(path, len(listed))
        values = loadmat(file, simplify_cells=True)
        if {"data", "datastart", "dataend", "samplerate", "titles"} <= values.keys():
            values = _labchart_channels(path, values)
        for name, value in values.items():
            if not name.startswith("__"):
                _add(variables, (name,), value)
        return variables.recording(wanted, fs)


def _labchart_channels(path: Path, values: dict[str, Any]) -> dict[str, Any]:
    """LabChart lays all channels and blocks end to end in ``data``."""
    titles = np.atleast_1d(values["titles"])
    firsts, lasts, rates = (
        np.reshape(values[name], (len(titles), -1))
        for name in ("datastart", "dataend", "samplerate")
    )
    block = int((lasts - firsts).max(0).argmax())
    if firsts.shape[1] > 1:
        warn(f"{path}: has {firsts.shape[1]} blocks, and the longest was read. Export each alone.")
    return {
        str(i): {
            "title": title.strip(),
            "fs": rates[i, block],
            "data": values["data"][int(firsts[i, block]) - 1 : int(lasts[i, block])],
        }
        for i, title in enumerate(titles)
        if firsts[i, block] > 0
    }


def _add(variables: Variables, key: Key, value: Any) -> None:
    limits.check_depth(variables.path, len(key))
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.ravel().tolist()
    if isinstance(value, list) and not all(isinstance(item, str) for item in value):
        value = {str(index): item for index, item in enumerate(value)}
    if isinstance(value, dict):
        for name, item in value.items():
            _add(variables, (*key, name), item)
    else:
        variables.add(key, value)


def unpacked_size(path: Path) -> int:
    """Inflate each variable and keep nothing, so that a file past the limit costs no memory."""
    size = path.stat().st_size
    limits.check_unpacked(path, size, size, in_memory=True)
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if 0 in header[:4]:  # Version 4 has no compression and no cells.
            return size
        order = "<" if header.endswith(b"IM") else ">"
        total, n_cells, tail = _HEADER_BYTES, 0, b""
        for block in _inflated(file, order):
            limits.check_unpacked(path, total := total + len(block), size, in_memory=True)
            n_cells += _claimed_cells(tail + block, len(tail), order)
            tail = (tail + block[-_OVERLAP:])[-_OVERLAP:]
    # SciPy makes room for the cells that a header claims, before it looks for them.
    if 8 * n_cells > total:
        raise ValueError("more cells than bytes")
    return total


def _inflated(file: IO[bytes], order: str) -> Iterator[bytes]:
    while len(tag := file.read(8)) == 8:
        kind, length = struct.unpack(f"{order}II", tag)
        end, stream = file.tell() + length, zlib.decompressobj()
        while not stream.eof and (
            block := stream.unconsumed_tail or file.read(min(_BLOCK, end - file.tell()))
        ):
            yield stream.decompress(block, 16 * _BLOCK) if kind == _COMPRESSED else block
        file.seek(end)


def _claimed_cells(content: bytes, n_seen: int, order: str) -> int:
    """The members of the cell and struct arrays whose headers end after ``n_seen`` bytes."""
    flags_tag, n_cells = re.escape(struct.pack(f"{order}II", 6, 8)), 0
    for found in re.finditer(flags_tag + rb"(?=(.{16}))", content, re.DOTALL):
        flags, _, _, n_bytes = struct.unpack(f"{order}4I", found[1])
        is_new = n_bytes < _OVERLAP / 2 and n_seen < found.end(1) + n_bytes <= len(content)
        if flags & 0xFF in (1, 2, 3) and is_new:
            shape = struct.unpack_from(f"{order}{n_bytes // 4}I", content, found.end(1))
            n_cells += math.prod(shape)
    return n_cells
