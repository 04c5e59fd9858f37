"""Write a model's networks as ONNX, with free batch and time axes.

``python -m bsm.inference.export`` remakes the shipped graphs from the shipped weights.
"""

import json
from collections.abc import Callable, Collection, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import torch
from torch import Tensor, nn
from torch.export import Dim
from torch.nn import functional as F

import bsm
from bsm.dsp.preprocess import FS
from bsm.errors import InputError
from bsm.inference.model import Model
from bsm.inference.onnx_runtime import FOLDER, GRAPHS
from bsm.inference.rewrites import Rewriting
from bsm.io.atomic import atomic_path
from bsm.labels import DETAILS
from bsm.maps.beats import read_beats_in_rhythm
from bsm.maps.fuse import fuse_leads
from bsm.nets import beat_table
from bsm.nets.beat.base import HOP, BeatNetwork
from bsm.nets.beat.folded import for_scoring
from bsm.nets.catalog import LEAD_CONTEXT, PER_SECOND, blueprint, reads_image

try:
    import onnx
    import onnxscript
except ImportError as error:
    raise InputError(
        f"Exporting needs the onnx extra ({error}). "
        "In the project's folder, run: pip install '.[onnx]'"
    ) from None

FORMAT = 1

Shape = list[str | int]
"""A string names a free axis."""

_OPSET = 18
# The exporter takes a size of 1 for fixed, also one that it works out, such as a count of seconds.
_EXAMPLE_SIZES = {"batch": 2, "samples": 101, "columns": 108, "beats": 17, "leads": 3, "seconds": 5}
_EXPORTABLE = ("one_pass", "context", "rhythm", "map_cnn", LEAD_CONTEXT, PER_SECOND)


class _SignalToMap(nn.Module):
    """``(batch, samples)`` of any length to ``(batch, rows, columns)``, padded as in build_maps."""

    def __init__(self, network: BeatNetwork) -> None:
        super().__init__()
        self.network = for_scoring(network)

    def forward(self, signal: Tensor) -> Tensor:
        n_samples, radius = signal.shape[1], self.network.radius
        # Python's usual -(-n // HOP) would export badly: ONNX divides towards zero.
        stride = HOP * self.network.stride
        n_padded, n_columns = (
            (n_samples + stride - 1) // stride * stride,
            (n_samples + HOP - 1) // HOP,
        )
        return self.network(F.pad(signal, (radius, n_padded - n_samples + radius)))[..., :n_columns]


class _OneLead(nn.Module):
    """A plain beat table as a table of one lead, with no atrial rows and no rhythm."""

    def forward(self, table: Tensor) -> Tensor:
        strength = table[..., beat_table.STRENGTH, None]
        widened = torch.cat([table, (strength > 0).float(), strength], -1)
        return F.pad(widened, (0, beat_table.LEAD_WIDTH - beat_table.ATRIA.start - 1)).unsqueeze(2)


class _Function(nn.Module):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__()
        self.function = function

    def forward(self, *inputs: Tensor) -> Any:
        return self.function(*inputs)


def export_model(
    source: str | Path | None, folder: Path, only: Collection[str] | None = None
) -> list[Path]:
    """Write ``beat.onnx``, and ``context.onnx`` and ``rhythm.onnx`` if the model has them.

    A context network for several leads also gives ``context_leads.onnx``, with ``fuse.onnx`` and
    ``table.onnx`` for the steps between the networks.

    ``source`` is a run folder or a weights file; ``None`` is the shipped weights. ``only``
    names the stems of the files to write.
    """
    model = Model.load(source)
    for stage, network in model.networks().items():
        if (name := blueprint(network)["settings"]["name"]) not in _EXPORTABLE:
            raise InputError(
                f"{source}: its {stage} network is {name}, which cannot be exported. "
                "Use a run with the networks of recipe=fast."
            )
    made: Callable[[str], onnx.ModelProto] = cache(lambda name: _graph(model, name, made))
    # All before any is written, so that an interruption leaves no mix of two models.
    files = {
        folder / f"{name}.onnx": _described(made(name), name, model)
        for name in only or _names(model)
    }
    try:
        for path, content in files.items():
            with atomic_path(path) as temporary:
                temporary.write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Choose another folder.") from None
    return list(files)


def _names(model: Model) -> list[str]:
    further = ["context_leads", "fuse", "table"] if model.reads_waves and model.context else []
    return [*model.networks(), *further]


def _graph(model: Model, name: str, made: Callable[[str], onnx.ModelProto]) -> onnx.ModelProto:
    """``made`` gives another of the model's graphs."""
    rows, n_labels = model.beat.rows, len(_labels(model, name))
    maps: Shape = ["leads", len(rows), "columns"]
    each: Shape = ["leads", "columns"]
    plain: Shape = ["batch", "beats", beat_table.WAVE.stop]
    leads: Shape = ["beats", "leads", beat_table.LEAD_WIDTH]

    def scoring(module: nn.Module, reads: str, shape: Shape, *steps: str) -> onnx.ModelProto:
        scores: Shape = ["batch", *steps, n_labels]
        return _trace(nn.Sequential(module, nn.Softmax(-1)), {reads: shape}, {"scores": scores})

    match name:
        case "beat":
            inputs: dict[str, Shape] = {"signal": ["batch", "samples"]}
            return _trace(_SignalToMap(model.beat), inputs, {"scores": ["batch", *maps[1:]]})
        case "fuse":
            fuse = _Function(lambda own, dead: fuse_leads(own, dead > 0, rows, model.fusing))
            outputs = {"marked": maps, "weights": each, "fused": maps[1:]}
            return _trace(fuse, {"maps": maps, "dead": each}, outputs)
        case "table":
            n_details = len(_labels(model, "rhythm") if model.rhythm else DETAILS)
            inputs = {"maps": maps, "weights": each, "signals": ["leads", "samples"]}
            inputs["seconds"] = ["seconds", n_details]
            tabulate = _Function(partial(read_beats_in_rhythm, rows=rows))
            return _trace(tabulate, inputs, {"table": leads})
        case "context_leads":
            network = nn.Sequential(nn.Flatten(2), model.networks()["context"])
            return scoring(network, "table", ["batch", *leads], "beats")
        case "context" if model.reads_waves:
            # Joining two graphs is far quicker than exporting the network again.
            one: Shape = ["batch", "beats", 1, beat_table.LEAD_WIDTH]
            widen = _trace(_OneLead(), {"table": plain}, {"scores": one})
            return onnx.compose.merge_models(
                onnx.compose.add_prefix(widen, "one_lead/", rename_inputs=False),
                onnx.compose.add_prefix(made("context_leads"), "leads/", rename_outputs=False),
                [("one_lead/scores", "leads/table")],
            )
    if reads_image(stage := model.networks()[name]):
        steps = ["seconds"] if model.reads_waves else []
        return scoring(stage, "map", ["batch", "columns", len(rows)], *steps)
    return scoring(stage, "table", plain, *(["beats"] if name == "context" else []))


def _labels(model: Model, name: str) -> Sequence[str]:
    if (stage := name.removesuffix("_leads")) in ("context", "rhythm"):
        return blueprint(model.networks()[stage])["labels"]
    return model.beat.rows


def _described(graph: onnx.ModelProto, name: str, model: Model) -> bytes:
    description = {
        "format": FORMAT,
        "version": bsm.__version__,
        "model": model.id,
        "network": name,
        "labels": _labels(model, name),
        "preprocessing": {"fs": FS, "denoise": model.denoise},
        "aligned": model.aligned,
        "hop": HOP,
        "radius": model.beat.radius,
        "stride": HOP * model.beat.stride,
    }
    onnx.helper.set_model_props(graph, {"bsm": json.dumps(description)})
    return graph.SerializeToString()


def _trace(
    module: nn.Module, inputs: dict[str, Shape], outputs: dict[str, Shape]
) -> onnx.ModelProto:
    examples = tuple(
        torch.zeros([size if isinstance(size, int) else _EXAMPLE_SIZES[size] for size in shape])
        for shape in inputs.values()
    )
    free = torch.export.ShapesCollection()
    for example, shape in zip(examples, inputs.values(), strict=True):
        free[example] = {i: Dim.DYNAMIC for i, size in enumerate(shape) if isinstance(size, str)}
    # Noting where each step came from is slow.
    with patch.object(torch.fx.config, "do_not_emit_stack_traces", True, create=True):
        with Rewriting():
            traced = torch.export.export(module.eval(), examples, dynamic_shapes=free, strict=False)
        program = torch.onnx.export(
            traced,
            input_names=list(inputs),
            output_names=list(outputs),
            opset_version=_OPSET,
            dynamo=True,
            optimize=False,
            verbose=False,
        )
    assert program is not None
    # The full optimiser takes adding 1e-12 for adding 0, and drops our guards against 0 / 0.
    onnxscript.optimizer.fold_constants(program.model)
    onnxscript.optimizer.remove_unused_nodes(program.model)
    proto = program.model_proto
    for part in (proto.graph, *proto.graph.node):
        del part.metadata_props[:]  # The exporter's notes, which can show the user's paths.
    # These shapes hold only for sizes like the example's, and a runtime would rely on them.
    del proto.graph.value_info[:]
    for end in (*proto.graph.input, *proto.graph.output):
        sizes = (inputs | outputs)[end.name]
        end.CopyFrom(onnx.helper.make_tensor_value_info(end.name, onnx.TensorProto.FLOAT, sizes))
    return proto


if __name__ == "__main__":
    print("Wrote", *export_model(None, FOLDER, GRAPHS))
