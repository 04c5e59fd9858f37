"""The checkpoints that a run resumes from are safetensors, so it never unpickles a file."""

import json
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning.plugins.io import TorchCheckpointIO
from safetensors import SafetensorError, safe_open
from safetensors.torch import save

from bsm.errors import InputError
from bsm.io.atomic import atomic_path

SUFFIX = ".safetensors"


def _pack(value: Any, tensors: dict[str, torch.Tensor]) -> Any:
    """JSON in which tensors, tuples and dictionaries (whose keys may be numbers) are tagged."""
    if isinstance(value, torch.Tensor):
        tensors[name := str(len(tensors))] = value.detach().cpu().contiguous().clone()
        return {"tensor": name}
    if isinstance(value, dict):
        return {"dict": [[key, _pack(item, tensors)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        return {"list" if isinstance(value, list) else "tuple": [_pack(v, tensors) for v in value]}
    return value


def _unpack(value: Any, stored: Any) -> Any:
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "tensor":
        return stored.get_tensor(content)
    if kind == "dict":
        return {key: _unpack(item, stored) for key, item in content}
    return (list if kind == "list" else tuple)(_unpack(item, stored) for item in content)


class SafeCheckpoints(TorchCheckpointIO):
    """A user's own ``ModelCheckpoint`` still writes the ``.ckpt`` files that Lightning reads."""

    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: str | Path, storage_options: Any = None
    ) -> None:
        if Path(path).suffix != SUFFIX:
            super().save_checkpoint(checkpoint, path, storage_options)
            return
        tensors: dict[str, torch.Tensor] = {}
        structure = json.dumps(_pack(checkpoint, tensors), default=str)
        with atomic_path(Path(path)) as temporary:
            temporary.write_bytes(save(tensors, {"format": "1", "checkpoint": structure}))

    def load_checkpoint(
        self, path: str | Path, map_location: Any = None, weights_only: bool | None = None
    ) -> dict[str, Any]:
        try:
            with safe_open(path, "pt") as stored:
                return _unpack(json.loads(stored.metadata()["checkpoint"]), stored)
        except (SafetensorError, KeyError, TypeError, ValueError):
            raise InputError(f"{path}: damaged. Delete it to train that stage again.") from None
