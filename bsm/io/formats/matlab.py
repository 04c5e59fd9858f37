"""Read MATLAB 4 and 5 files. Version 7.3 is HDF5."""

import math
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from bsm.io import limits
from bsm.io.formats.tracks import parsing
from bsm.io.formats.variables import Key, Variables
from bsm.io.leads import Wanted
from bsm.recording import Recording

_HEADER_BYTES, _COMPRESSED, _BLOCK = 128, 15, 1 << 20


def read_matlab(path: Path, wanted: Wanted, fs: float | None) -> Recording:
    from scipy.io import loadmat, whosmat

    variables = Variables(path)
    with parsing(path, "a MATLAB file"), path.open("rb") as file:
        n_bytes = _unpacked_size(path)
        for _, shape, kind in (listed := whosmat(file)):
            if kind != "sparse" and math.prod(shape) > n_bytes:
                raise ValueError("more values than bytes")
        limits.check_members(path, len(listed))
        for name, value in loadmat(file, simplify_cells=True).items():
            if not name.startswith("__"):
                _add(variables, (name,), value)
    return variables.recording(wanted, fs)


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


def _unpacked_size(path: Path) -> int:
    """Inflate each variable and keep nothing, so that a file past the limit costs no memory."""
    total = size = path.stat().st_size
    limits.check_unpacked(path, total, size, in_memory=True)
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if 0 in header[:4]:  # Version 4 has no compression.
            return total
        order = "<" if header.endswith(b"IM") else ">"
        while len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(f"{order}II", tag)
            end, stream = file.tell() + length, zlib.decompressobj()
            while kind == _COMPRESSED and not stream.eof:
                if not (
                    packed := stream.unconsumed_tail or file.read(min(_BLOCK, end - file.tell()))
                ):
                    break
                total += len(stream.decompress(packed, 16 * _BLOCK))
                limits.check_unpacked(path, total, size, in_memory=True)
            file.seek(end)
    return total
