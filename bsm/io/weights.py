"""The weights file: safetensors, with a JSON description of everything needed to use it."""

import json
from pathlib import Path
from typing import Any

from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from bsm.errors import InputError
from bsm.io.atomic import atomic_path
from bsm.io.cache import Arrays, digest

FORMATS = (1, 2, 3)
"""A file has the lowest that can hold it. 2 adds wave rows, and 3 further rows and the decoding."""
FILE_NAME = "weights.safetensors"


def write_weights(
    path: Path, arrays: Arrays, description: dict[str, Any], version: int = 1
) -> None:
    """Store the arrays and the description, to which this adds ``format`` and an ``id``."""
    stamped = {"format": version, "id": digest([arrays])[:12], **description}
    with atomic_path(path) as temporary:
        temporary.write_bytes(save(arrays, {"bsm": json.dumps(stamped, separators=(",", ":"))}))


def read_weights(path: Path) -> tuple[Arrays, dict[str, Any]]:
    """The arrays and description in a weights file, or in that of a run folder."""
    file = path / FILE_NAME if path.is_dir() else path
    if not file.is_file():
        raise InputError(f"{path}: no {FILE_NAME} here. Give the folder of a finished run.")
    try:
        with safe_open(file, "numpy") as stored:
            description = json.loads((stored.metadata() or {})["bsm"])
            version = description["format"]
            arrays = {name: stored.get_tensor(name) for name in stored.keys()}  # noqa: SIM118
    except (OSError, SafetensorError, KeyError, TypeError, ValueError):
        raise InputError(
            f"{file}: damaged, or not the weights of a beat-score-map model. "
            "Copy it again, or choose another run."
        ) from None
    if version not in FORMATS:
        raise InputError(f"{file}: format {version} is newer than this bsm reads. Upgrade bsm.")
    if description.get("id") != digest([arrays])[:12]:
        raise InputError(f"{file}: damaged (its checksum differs). Copy it again.")
    return arrays, description
