from dataclasses import replace
from importlib.resources import files
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

from bsm.baselines.fdm_cma import examples as fdm_cma_examples
from bsm.baselines.fdm_cma.estimator import FdmCma
from bsm.baselines.fdm_cma.experiment import FdmCmaExperiment
from bsm.datasets.record import Record
from bsm.errors import InputError
from bsm.recording import Beats, Recording
from bsm.runs.run import Run
from bsm.training.hardware import Hardware
from tests.baselines.fake_cuda import CUDA, fake_cuda


def experiment(**changes):
    settings = yaml.safe_load((files("bsm.configs") / "method/fdm_cma.yaml").read_text())["method"]
    del settings["_target_"]
    small = {"hardware": Hardware("cpu"), "d": [3, 4], "rank": [None, 2], "repeats": 2}
    return FdmCmaExperiment(**settings | small | changes)


def beat_record(name, symbols="NLRVAF" * 2 + "Q"):
    """Each kind of beat is a tone of its own."""
    rng = np.random.default_rng(int(name))
    hz = np.array([4 + 5 * "NLRVAFQ".index(symbol) for symbol in symbols])
    signal = np.sin(2 * np.pi * hz[:, None] * np.arange(301) / 360).ravel()
    signal = (signal + rng.normal(0, 0.05, len(signal))).astype(np.float32)
    beats = Beats(150 + 301 * np.arange(len(symbols)), np.array(list(symbols)))
    return Record(f"mitdb/{name}", f"mitdb/{name}", Recording(signal, 360), beats)


@pytest.fixture
def run(tmp_path):
    return Run("fdm_cma", 0, tmp_path, tmp_path)


@pytest.fixture
def mitdb(monkeypatch):
    records = [beat_record(name) for name in ("101", "106", "108", "109", "100")]
    monkeypatch.setattr(fdm_cma_examples, "load_mitdb", lambda *_: records)
    return records


def test_test_labels_change_only_the_audit(run, mitdb):
    honest = experiment()(run)
    assert honest.beat.predicted.tolist() == honest.beat.truth.tolist() == list("NLRVSF" * 2)
    stored = FdmCma.load(run.folder / "fdm_cma.safetensors")
    beats = mitdb[-1].recording.signal.reshape(-1, 301)[:-1]
    assert stored.predict(beats).tolist() == honest.beat.predicted.tolist()

    wrong = replace(mitdb[-1].beats, labels=np.array(list("LRVAFN" * 2 + "Q")))
    mitdb[-1] = replace(mitdb[-1], beats=wrong)
    relabelled = experiment()(run)
    assert relabelled.beat.predicted.tolist() == honest.beat.predicted.tolist()
    assert relabelled.extra["validation_macro_f1"] == honest.extra["validation_macro_f1"]
    audit = relabelled.extra["audit_true_class_projection"]
    assert audit["accuracy"] > audit["accuracy_without_labels"]
    assert relabelled.extra["draws"]["accuracy"]["max"] == 0


def test_a_gpu_too_small_for_the_training_matrices_gives_the_cpus_answers(run, mitdb):
    # The CPU's run leaves the bands in the cache, which spares the slow stand-in their search.
    settings = {"projection": "shared", "rank": 2, "repeats": 1}
    on_cpu = experiment(**settings)(run)
    total_bytes = 3_500_000
    assert sum(on_cpu.extra["training_examples"].values()) * 62 * 301 * 4 > total_bytes
    with fake_cuda(total_bytes):
        on_gpu = experiment(**settings, hardware=SimpleNamespace(device=CUDA))(run)
    assert on_gpu.beat.predicted.tolist() == on_cpu.beat.predicted.tolist()
    assert on_gpu.extra == on_cpu.extra


def test_aami_classes_score_every_beat(run, mitdb):
    outcome = experiment(classes="aami", projection="shared", d=4, rank=None, per_class=20)(run)
    assert outcome.beat.truth.tolist() == list("NNNVSF" * 2 + "Q")
    assert outcome.extra["training_examples"] == {"F": 8, "N": 20, "S": 8, "V": 8}


def test_whole_records_are_split_by_patient_and_a_rare_class_is_named(run, monkeypatch):
    rng, records = np.random.default_rng(0), []
    for i, (label, hz) in enumerate([("SB", 1), ("AFL", 3)] * 10 + [("ST", 2)]):
        signal = np.sin(2 * np.pi * hz * np.arange(100) / 10) + rng.normal(0, 0.05, 100)
        records.append(Record(f"chapman/{i}", f"person {i}", Recording(signal, 10), label=label))
    monkeypatch.setattr(fdm_cma_examples, "load_chapman", lambda *_, **__: records)
    outcome = experiment(database="chapman")(run)
    assert outcome.rhythm.labels == ("AFIB", "SB")
    assert outcome.rhythm.predicted.tolist() == outcome.rhythm.truth.tolist()
    assert (len(outcome.splits[0].train), len(outcome.splits[0].test)) == (14, 6)
    assert "GSVT (1), SR (0)" in outcome.notes[0]


@pytest.mark.parametrize(
    "changes",
    [{"signals": "publisher"}, {"d": 0}, {"test_fraction": 1}, {"projection": "true_class"}],
)
def test_bad_settings_are_refused(changes):
    with pytest.raises(InputError, match=next(iter(changes))):
        experiment(**changes)
