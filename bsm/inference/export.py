"""Write a model's networks as ONNX, with free batch and time axes."""

import io
import json
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F
from torch.overrides import TorchFunctionMode

import bsm
from bsm.dsp.preprocess import FS
from bsm.errors import InputError
from bsm.inference.model import Model
from bsm.io.atomic import atomic_path
from bsm.nets import beat_table
from bsm.nets.beat.base import HOP, BeatNetwork
from bsm.nets.beat.folded import for_scoring
from bsm.nets.catalog import LEAD_CONTEXT, PER_SECOND, blueprint, reads_image

try:
    import onnx
except ImportError as error:
    raise InputError(
        f"Exporting needs the onnx extra ({error}). "
        "In the project's folder, run: pip install '.[onnx]'"
    ) from None

FORMAT = 1

_OPSET = 17
_EXAMPLE_SIZES = {"columns": 72, "leads": 2}
_EXPORTABLE = ("one_pass", "context", "rhythm", "map_cnn", LEAD_CONTEXT, PER_SECOND)


class _SignalToMap(nn.Module):
    """``(batch, samples)`` of any length to ``(batch, rows, columns)``, padded as in build_maps."""

    def __init__(self, network: BeatNetwork) -> None:
        super().__init__()
        self.network = for_scoring(network)

    def forward(self, signal: Tensor) -> Tensor:
        n_samples, radius = signal.shape[1], self.network.radius
        # Python's usual -(-n // HOP) would export badly: ONNX divides towards zero.
        n_columns = (n_samples + HOP - 1) // HOP
        return self.network(F.pad(signal, (radius, n_columns * HOP - n_samples + radius)))


class _OneLead(nn.Module):
    """A plain beat table as a table of one lead, with no atrial rows and no rhythm."""

    def forward(self, table: Tensor) -> Tensor:
        strength = table[..., beat_table.STRENGTH, None]
        widened = torch.cat([table, (strength > 0).float(), strength], -1)
        return F.pad(widened, (0, beat_table.LEAD_WIDTH - beat_table.ATRIA.start - 1))


def export_model(source: str | Path | None, folder: Path) -> list[Path]:
    """Write ``beat.onnx``, and ``context.onnx`` and ``rhythm.onnx`` if the model has them.

    A context network for several leads also gives ``context_leads.onnx``.

    ``source`` is a run folder or a weights file; ``None`` is the shipped weights.
    """
    model = Model.load(source)
    for stage, network in model.networks().items():
        if (name := blueprint(network)["settings"]["name"]) not in _EXPORTABLE:
            raise InputError(
                f"{source}: its {stage} network is {name}, which cannot be exported. "
                "Use a run with the networks of recipe=fast."
            )
    # All before any is written, so that an interruption leaves no mix of two models.
    stages = [
        *model.networks(),
        *(["context_leads"] if model.reads_waves and model.context else []),
    ]
    files = {folder / f"{stage}.onnx": _convert(model, stage) for stage in stages}
    try:
        for path, content in files.items():
            with atomic_path(path) as temporary:
                temporary.write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Choose another folder.") from None
    return list(files)


def _convert(model: Model, stage: str) -> bytes:
    """One of the model's networks as a serialised ONNX model, with its description."""
    if stage == "beat":
        labels = model.beat.rows
        proto = _trace(
            _SignalToMap(model.beat),
            "signal",
            ["batch", "samples"],
            ["batch", len(labels), "columns"],
        )
    else:
        network = model.networks()[stage.removesuffix("_leads")]
        labels = blueprint(network)["labels"]
        name, length, n_features = (
            ("map", "columns", len(model.beat.rows))
            if reads_image(network)
            else ("table", "beats", beat_table.WAVE.stop)
        )
        module = nn.Sequential(network, nn.Softmax(-1))
        shape: list[str | int] = ["batch", length, n_features]
        steps = ["beats"] if stage.startswith("context") else []
        if model.reads_waves and stage == "context":
            module.insert(0, _OneLead())
        elif stage == "context_leads":
            module.insert(0, nn.Flatten(2))
            shape = ["batch", "beats", "leads", beat_table.LEAD_WIDTH]
        elif model.reads_waves:
            steps = ["seconds"]
        proto = _trace(module, name, shape, ["batch", *steps, len(labels)])
    description = {
        "format": FORMAT,
        "version": bsm.__version__,
        "model": model.id,
        "network": stage,
        "labels": labels,
        "preprocessing": {"fs": FS, "denoise": model.denoise},
        "aligned": model.aligned,
        "hop": HOP,
        "radius": model.beat.radius,
    }
    onnx.helper.set_model_props(proto, {"bsm": json.dumps(description)})
    return proto.SerializeToString()


def _trace(
    module: nn.Module, name: str, shape: list[str | int], scores_shape: list[str | int]
) -> onnx.ModelProto:
    """A graph from the input ``name`` to ``scores``. In a shape, a string names a free axis."""
    example = torch.zeros(
        [size if isinstance(size, int) else _EXAMPLE_SIZES.get(size, 17) for size in shape]
    )
    free = {axis: size for axis, size in enumerate(shape) if isinstance(size, str)}
    buffer = io.BytesIO()
    with warnings.catch_warnings(), _Rewriting():
        # The tracing exporter is deprecated, but its successor is over ten times slower on the
        # beat features, and fails on a clamp between a float and an int.
        warnings.filterwarnings("ignore", "You are using the legacy", DeprecationWarning)
        warnings.filterwarnings("ignore", "The feature will be removed", DeprecationWarning)
        warnings.filterwarnings("ignore", "Constant folding", UserWarning)
        torch.onnx.export(
            module.eval(),
            (example,),
            buffer,  # type: ignore[arg-type]
            input_names=[name],
            output_names=["scores"],
            dynamic_axes={name: free},
            opset_version=_OPSET,
            dynamo=False,
        )
    proto = onnx.load_from_string(buffer.getvalue())
    scores = onnx.helper.make_tensor_value_info("scores", onnx.TensorProto.FLOAT, scores_shape)
    proto.graph.output[0].CopyFrom(scores)
    return proto


class _Rewriting(TorchFunctionMode):
    """Swaps what does not export, or only at a fixed length, for the same values by other means."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        return _REWRITES.get(func, func)(*args, **(kwargs or {}))


def _so_far(x: Tensor, dim: int, hidden: float) -> Tensor:
    """For each place along ``dim``, a new last axis with the values up to it, then ``hidden``."""
    places = torch.arange(x.shape[dim])
    seen = torch.where(places <= places[:, None], x.transpose(dim, -1).unsqueeze(-2), hidden)
    return seen.transpose(dim % x.ndim, -2)


def _unfold(x: Tensor, dim: int, size: int, step: int) -> Tensor:
    dim %= x.ndim
    places = torch.arange(0, x.shape[dim] - size + 1, step)[:, None] + torch.arange(size)
    return x.transpose(dim, -1)[..., places].transpose(dim, -2)


def _unflatten(x: Tensor, dim: int, sizes: tuple[int, ...]) -> Tensor:
    dim %= x.ndim
    return x.reshape(*x.shape[:dim], *sizes, *x.shape[dim + 1 :])


_REWRITES: dict[Any, Callable[..., Any]] = {
    Tensor.cummax: lambda x, dim: _so_far(x, dim, -torch.inf).max(-1),
    Tensor.cummin: lambda x, dim: _so_far(x, dim, torch.inf).min(-1),
    Tensor.diff: lambda x: x[..., 1:] - x[..., :-1],
    Tensor.mT.__get__: lambda x: x.transpose(-1, -2),  # type: ignore[attr-defined]
    Tensor.unflatten: _unflatten,
    Tensor.unfold: _unfold,
}
