"""Store a fitted baseline as safetensors, with its settings beside the arrays."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from bsm.errors import InputError
from bsm.io.atomic import atomic_path

FORMAT = 1


def write_weights(
    path: Path, kind: str, arrays: dict[str, np.ndarray], settings: dict[str, Any]
) -> None:
    header = {"format": FORMAT, "kind": kind, "settings": settings}
    contiguous = {name: np.ascontiguousarray(array) for name, array in arrays.items()}
    with atomic_path(Path(path)) as temporary:
        temporary.write_bytes(save(contiguous, {"baseline": json.dumps(header)}))


def read_weights(path: Path, kind: str) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The arrays and settings that ``write_weights`` stored for this ``kind`` of baseline."""
    try:
        with safe_open(path, "numpy") as stored:
            header = json.loads((stored.metadata() or {})["baseline"])
            if (header["format"], header["kind"]) == (FORMAT, kind):
                names = stored.keys()
                return {name: stored.get_tensor(name) for name in names}, header["settings"]
    except (OSError, SafetensorError, KeyError, TypeError, ValueError):
        pass
    raise InputError(
        f"{path}: missing, damaged, or not {kind} weights in format {FORMAT}. "
        f"Give the {kind}.safetensors of a finished run."
    )
