"""Keep costly arrays on disk, under a digest of everything that they depend on."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save_file

from bsm.io.atomic import atomic_path

Arrays = dict[str, np.ndarray]


def digest(parts: Iterable[object]) -> str:
    """Hash arrays by content, containers by their items, and anything else by its ``repr``."""
    state = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            state.update(f"{part.dtype}{part.shape}".encode())
            state.update(np.ascontiguousarray(part).reshape(-1).view(np.uint8).data)
        elif isinstance(part, Mapping):
            state.update(digest(sorted(part.items())).encode())
        elif isinstance(part, list | tuple):
            state.update(digest(part).encode())
        else:
            state.update(f"{part!r}\0".encode())
    return state.hexdigest()[:32]


def cached_arrays(
    folder: Path, key_parts: Iterable[object], compute: Callable[[], Arrays]
) -> Arrays:
    """Return the stored result for this key, or compute and store it.

    A damaged entry fails its checksum and is computed again. Two writers each move a whole file
    into place. A folder that cannot be written costs time, not the result.
    """
    path = folder / f"{digest(key_parts)}.safetensors"
    with suppress(OSError, SafetensorError), safe_open(path, "numpy") as entry:
        arrays = {name: entry.get_tensor(name) for name in entry.keys()}  # noqa: SIM118
        if (entry.metadata() or {}).get("checksum") == digest([arrays]):
            return arrays
    arrays = {name: np.asarray(array, order="C") for name, array in compute().items()}
    with suppress(OSError, SafetensorError), atomic_path(path) as temporary:
        save_file(arrays, temporary, {"checksum": digest([arrays])})
    return arrays
