"""Lightning's checkpoints, written whole or not at all, and read without running any code."""

import json
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning.plugins.io import TorchCheckpointIO
from safetensors import SafetensorError, safe_open

from bsm.errors import InputError
from bsm.io.atomic import atomic_path

# Not "last" and "best", which a user's own ModelCheckpoint may write in the same folder.
LAST, BEST = "last_epoch", "best_epoch"

_DAMAGED = (
    "damaged, or holds more than tensors and plain values. Delete it to train that stage again."
)


class SafeCheckpoints(TorchCheckpointIO):
    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: str | Path, *_: Any, **__: Any
    ) -> None:
        # Lightning's own temporary file may be on another disk, and is then copied into place.
        with atomic_path(Path(path)) as temporary:
            torch.save(checkpoint, temporary)

    def load_checkpoint(self, path: str | Path, *_: Any, **__: Any) -> dict[str, Any]:
        try:
            return super().load_checkpoint(path, weights_only=True)
        except Exception:  # A broken file can fail in the zip reader or anywhere in the unpickler.
            raise InputError(f"{path}: {_DAMAGED}") from None


def checkpoint_in(folder: Path, name: str) -> Path:
    """Where that checkpoint is, or will be. An earlier release's safetensors file is converted."""
    path, old = folder / f"{name}.ckpt", folder / f"{name.removesuffix('_epoch')}.safetensors"
    if old.exists() and not path.exists():
        try:
            with safe_open(old, "pt") as stored:
                checkpoint = _unpack(json.loads(stored.metadata()["checkpoint"]), stored)
        except (SafetensorError, KeyError, TypeError, ValueError):
            raise InputError(f"{old}: {_DAMAGED}") from None
        SafeCheckpoints().save_checkpoint(checkpoint, path)
    return path


def _unpack(value: Any, stored: Any) -> Any:
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "tensor":
        return stored.get_tensor(content)
    if kind == "dict":
        return {key: _unpack(item, stored) for key, item in content}
    return (list if kind == "list" else tuple)(_unpack(item, stored) for item in content)
