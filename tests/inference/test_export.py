import json
import logging
import sys
from unittest.mock import patch

import numpy as np
import onnx
import onnxruntime
import pytest
import torch

from bsm.datasets.synthetic.simulator import simulate_record
from bsm.dsp.preprocess import prepare
from bsm.errors import InputError
from bsm.inference.export import export_model
from bsm.inference.model import Model
from bsm.labels import BEAT_CLASSES, NO_BEAT, RHYTHMS
from bsm.maps.beats import read_beats, read_lead_beats, tabulate
from bsm.maps.build import build_maps
from bsm.maps.fuse import lead_weights
from bsm.nets import beat_table
from bsm.nets.catalog import build_network

BEAT = {"name": "one_pass", "channels": 6, "dilations": [], "n_scales": 3, "low_hz": 8.0}
SEQUENCE = {"channels": 8, "dilations": [4]}


def saved(folder, beat=BEAT, context=None, rhythm=None):
    """A seeded, untrained model, stored in ``folder`` as a run would store it."""
    torch.manual_seed(0)
    model = Model(
        "bandpass",
        build_network(beat, BEAT_CLASSES),
        context and build_network(context, (*BEAT_CLASSES, NO_BEAT)),
        rhythm and build_network(rhythm, RHYTHMS),
    ).to(torch.device("cpu"))
    # Fresh batch norms do nothing, so they could be lost unnoticed.
    for module in model.beat.modules():
        if isinstance(module, torch.nn.BatchNorm2d):
            module.running_mean.normal_(0, 0.2)
            module.running_var.uniform_(0.1, 0.5)
    model.save(folder / "weights.safetensors")
    return model


@pytest.fixture(scope="module", autouse=True)
def _no_trace_log():
    """pytest gives this log a handler, and torch then describes every step, which is slow."""
    log = logging.getLogger("torch.__trace")
    with patch.object(log, "handlers", []), patch.object(log, "addHandler"):
        yield


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("export")


@pytest.fixture(scope="module")
def model(folder):
    return saved(
        folder,
        BEAT | {"dilations": [4]},
        context={"name": "context", **SEQUENCE},
        rhythm={"name": "rhythm", **SEQUENCE},
    )


@pytest.fixture(scope="module")
def sessions(folder, model):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    paths = export_model(folder, folder / "onnx")
    return {path.stem: onnxruntime.InferenceSession(path, options) for path in paths}


def simulated(seed):
    record = simulate_record(seed, 300, rhythms=["AFIB", "B", "N"])
    return record, torch.from_numpy(prepare(record.recording.signal[:], 360, "bandpass").signal)


def beat_tables(batch, n_beats):
    """Simulated beats with random scores: some are weak, and later windows end in padding."""
    torch.manual_seed(n_beats)
    tables = []
    for seed in range(batch):
        record, signal = simulated(seed)
        classes = 0.3 * torch.rand(5, len(signal) // 10) ** 2
        peaks = torch.from_numpy(record.beats.samples[:n_beats] // 10)
        table = tabulate(classes, classes[0], signal, peaks)
        table[:, beat_table.STRENGTH].uniform_(0.3, 1)
        table[n_beats - seed * n_beats // 4 :] = 0
        tables.append(table)
    return torch.stack(tables)


@pytest.mark.parametrize(("batch", "n_samples"), [(1, 1), (2, 10), (1, 11), (3, 3599), (1, 108000)])
def test_a_signal_of_any_length_gives_the_unfolded_networks_map(model, sessions, batch, n_samples):
    signals = [simulated(seed)[1][:n_samples] for seed in range(batch)]
    (scores,) = sessions["beat"].run(["scores"], {"signal": np.stack(signals)})
    expected = torch.stack(build_maps(model.beat, signals))
    torch.testing.assert_close(torch.from_numpy(scores), expected, atol=1e-5, rtol=0)


@pytest.mark.parametrize("stage", ["context", "rhythm"])
@pytest.mark.parametrize(("batch", "n_beats"), [(1, 1), (2, 2), (1, 12), (3, 160), (1, 200)])
def test_beat_tables_of_any_length_score_as_in_torch(model, sessions, stage, batch, n_beats):
    tables = beat_tables(batch, n_beats)
    assert tables.shape[:2] == (batch, n_beats)
    (scores,) = sessions[stage].run(["scores"], {"table": tables.numpy()})
    expected = getattr(model, stage)(tables).softmax(-1)
    torch.testing.assert_close(torch.from_numpy(scores), expected, atol=1e-5, rtol=0)


@pytest.mark.parametrize("stage", ["context", "rhythm"])
def test_a_window_with_no_beats_scores_as_in_torch(model, sessions, stage):
    tables = torch.zeros(1, 3, beat_table.WAVE.stop)
    (scores,) = sessions[stage].run(["scores"], {"table": tables.numpy()})
    expected = getattr(model, stage)(tables).softmax(-1)
    torch.testing.assert_close(torch.from_numpy(scores), expected, atol=1e-5, rtol=0)


@pytest.mark.parametrize(
    ("stage", "labels", "shapes"),
    [
        ("beat", [*"NSVFQ", "none", "noise"], [["batch", "samples"], ["batch", 7, "columns"]]),
        ("context", [*"NSVFQ", "none"], [["batch", "beats", 73], ["batch", "beats", 6]]),
        ("rhythm", list(RHYTHMS), [["batch", "beats", 73], ["batch", 6]]),
    ],
)
def test_a_file_is_valid_and_describes_itself(folder, model, sessions, stage, labels, shapes):
    session, path = sessions[stage], folder / f"onnx/{stage}.onnx"
    onnx.checker.check_model(path, full_check=True)
    assert b"site-packages" not in path.read_bytes()
    assert [end.shape for end in session.get_inputs() + session.get_outputs()] == shapes
    description = json.loads(session.get_modelmeta().custom_metadata_map["bsm"])
    assert description.pop("version")
    assert description == {
        "format": 1,
        "model": model.id,
        "network": stage,
        "labels": labels,
        "preprocessing": {"fs": 360, "denoise": "bandpass"},
        "aligned": False,
        "hop": 10,
        "radius": model.beat.radius,
        "stride": 10,
    }


@pytest.mark.parametrize(
    "networks",
    [{"beat": {"name": "windowed", "width": 16}}, {"rhythm": {"name": "map_image", "width": 16}}],
)
def test_the_papers_networks_are_refused_before_anything_is_written(tmp_path, networks):
    saved(tmp_path, **networks)
    with pytest.raises(InputError, match=r"cannot be exported.*recipe=fast"):
        export_model(tmp_path, tmp_path / "onnx")
    assert not (tmp_path / "onnx").exists()


def test_a_rhythm_cnn_is_exported_for_maps_of_any_length(tmp_path):
    model = saved(tmp_path, rhythm={"name": "map_cnn", "n_rows": 7, "filters": 6, "depth": 1})
    export_model(tmp_path, tmp_path / "onnx")
    session = onnxruntime.InferenceSession(tmp_path / "onnx" / "rhythm.onnx")
    for maps in (torch.rand(1, 41, 7), torch.rand(3, 360, 7)):
        (scores,) = session.run(["scores"], {"map": maps.numpy()})
        np.testing.assert_allclose(scores, model.rhythm(maps).softmax(1).detach(), atol=1e-5)


def test_a_file_in_the_folders_place_is_refused_and_kept(tmp_path):
    saved(tmp_path)
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match=r"notes: .*Choose another folder"):
        export_model(tmp_path, tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.mark.parametrize("package", ["onnx", "onnxscript"])
def test_a_missing_extra_is_named(monkeypatch, package):
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.delitem(sys.modules, "bsm.inference.export")
    with pytest.raises(InputError, match=r"pip install '\.\[onnx\]'"):
        __import__("bsm.inference.export")


@pytest.mark.slow
def test_the_shipped_networks_score_as_in_torch_at_any_length_and_count_of_leads(tmp_path):
    """One test, since exporting takes far longer than all of the comparisons."""
    model, paths = Model.load(), export_model(None, tmp_path)
    sessions = {path.stem: onnxruntime.InferenceSession(path) for path in paths}
    for path in paths:
        onnx.checker.check_model(path, full_check=True)
    maps, each = ["leads", 21, "columns"], ["leads", "columns"]
    assert {
        name: [(end.name, end.shape) for end in session.get_inputs() + session.get_outputs()]
        for name, session in sessions.items()
    } == {
        "beat": [("signal", ["batch", "samples"]), ("scores", ["batch", 21, "columns"])],
        "context": [("table", ["batch", "beats", 73]), ("scores", ["batch", "beats", 6])],
        "fuse": [
            *[("maps", maps), ("dead", each)],
            *[("marked", maps), ("weights", each), ("fused", maps[1:])],
        ],
        "table": [
            *[("maps", maps), ("weights", each), ("signals", ["leads", "samples"])],
            *[("seconds", ["seconds", 16]), ("table", ["beats", "leads", 104])],
        ],
        "rhythm": [("map", ["batch", "columns", 21]), ("scores", ["batch", "seconds", 16])],
        "context_leads": [
            ("table", ["batch", "beats", "leads", 104]),
            ("scores", ["batch", "beats", 6]),
        ],
    }

    def check(name, inputs, expected):
        feed = {sessions[name].get_inputs()[0].name: inputs.numpy()}
        (scores,) = sessions[name].run(["scores"], feed)
        torch.testing.assert_close(torch.from_numpy(scores), expected, atol=1e-4, rtol=0)

    rows, signal = model.beat.rows, simulated(0)[1]
    for n_leads, seconds in ((1, 1), (2, 2), (12, 10), (3, 40), (1, 100)):
        gains = torch.linspace(1, -0.7, n_leads)[:, None]
        signals = gains * signal[: seconds * 360] + 0.1 * signal[-seconds * 360 :] * (1 - gains)
        maps = torch.stack(build_maps(model.beat, list(signals)))
        images = maps.mT.contiguous()
        check("beat", signals, maps)
        check("rhythm", images, model.rhythm(images).softmax(-1))
        table = read_lead_beats(maps, lead_weights(maps, rows), rows, signals)
        for tables in (table[None], table[None, :1], torch.stack([table, 0 * table])):
            check("context_leads", tables, model.context(tables.flatten(2)).softmax(-1))
        plain = read_beats(maps[0], rows, signals[0], 0.15)[None]
        widened = torch.nn.functional.pad(plain, (0, beat_table.LEAD_WIDTH - plain.shape[2]))
        widened[..., beat_table.WEIGHT] = 1
        widened[..., beat_table.ATRIA.start] = plain[..., beat_table.STRENGTH]
        check("context", plain, model.context(widened).softmax(-1))
