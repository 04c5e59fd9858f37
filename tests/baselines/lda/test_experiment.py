import json
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest
import yaml

from bsm.baselines.lda import experiment as lda
from bsm.baselines.lda.estimator import Lda, beat_features
from bsm.datasets.mitdb import DS1, DS2, load_mitdb
from bsm.datasets.splits import SAME_PERSON_EXEMPTION
from bsm.errors import InputError
from bsm.evaluation.scores import beat_scores
from bsm.labels import BEAT_CLASS
from bsm.recording import Beats
from bsm.runs.run import Run


def experiment(**changes):
    settings = yaml.safe_load((files("bsm.configs") / "method/lda.yaml").read_text())["method"]
    del settings["_target_"]
    return lda.LdaExperiment(**settings | changes)


@pytest.fixture(scope="module")
def short_records(real_data):
    def shortened(record, end=100_000):
        kept = record.beats.samples < end
        recording = replace(record.recording, signal=record.recording.signal[:end])
        beats = Beats(record.beats.samples[kept], record.beats.labels[kept])
        return replace(record, recording=recording, beats=beats)

    names = ["106", "119", "201", "209", "223", "200", "202", "232"]
    return [shortened(record) for record in load_mitdb(real_data("mitdb"), names)]


@pytest.fixture
def run(short_records, monkeypatch, tmp_path):
    monkeypatch.setattr(lda, "load_mitdb", lambda *_: short_records)
    return Run("lda", 0, tmp_path, tmp_path)


def test_the_papers_f1_is_reproduced(real_data, tmp_path):
    outcome = experiment()(Run("lda", 0, real_data("mitdb"), tmp_path))
    scores = beat_scores(outcome.beat)
    assert [scores[f"{name}_f1"] for name in "NSV"] == pytest.approx([96.9, 55.8, 91.5], abs=5)
    (split,) = outcome.splits
    assert split.train == tuple(f"mitdb/{name}" for name in DS1)
    assert split.test == tuple(f"mitdb/{name}" for name in DS2)
    assert split.exemption == SAME_PERSON_EXEMPTION


def test_leaving_one_out_equals_fitting_without_that_patient(run, short_records):
    outcome = experiment(protocol="leave_one_out", patient_wise=True)(run)
    examples = {}
    for record in short_records:
        labels = np.array([BEAT_CLASS[symbol] for symbol in record.beats.labels])[16:-16]
        features = beat_features(record.recording, record.beats.samples)[16:-16]
        kept = np.isin(labels, ["N", "S", "V"])
        examples[record.id] = features[kept], labels[kept]
    others = [own for name, own in examples.items() if name not in ("mitdb/201", "mitdb/202")]
    model = Lda().fit(*map(np.concatenate, zip(*others, strict=True)))

    rows = outcome.beat.record == "mitdb/202"
    assert outcome.beat.predicted[rows].tolist() == model.predict(examples["mitdb/202"][0]).tolist()
    stored = Lda.load(run.folder / f"lda-{outcome.beat.fold[rows][0]:02d}.safetensors")
    np.testing.assert_allclose(stored.weights, model.weights, rtol=1e-6)
    assert {split.exemption for split in outcome.splits} == {None}


def test_the_jitter_curve_starts_at_the_plain_scores_and_then_varies(run):
    outcome = experiment(jitter=[0, 18], repeats=4)(run)
    assert outcome.extra["jitter_S_f1"][0] == round(beat_scores(outcome.beat)["S_f1"], 2)
    assert outcome.extra["jitter_S_f1_sd"][0] == 0 < outcome.extra["jitter_S_f1_sd"][1]
    assert (run.folder / "jitter.png").read_bytes().startswith(b"\x89PNG")


def test_every_beat_is_scored_at_detected_peaks(run, short_records):
    table = experiment(peaks="xqrs")(run).beat
    assert (table.truth != "none").sum() == sum(len(record.beats) for record in short_records[-3:])
    assert beat_scores(table)["qrs_se"] > 98


def test_a_detector_that_saw_a_test_patient_is_refused(run):
    metrics = {"format": 1, "splits": [{"train": ["mitdb/101"], "val": ["mitdb/232"]}]}
    (run.folder / "metrics.json").write_text(json.dumps(metrics))
    with pytest.raises(InputError, match="mitdb/232"):
        experiment(peaks="network", model=str(run.folder))(run)
    (run.folder / "metrics.json").write_text('{"format": 1}')
    with pytest.raises(InputError, match="lacks splits"):
        experiment(peaks="network", model=str(run.folder))(run)
    with pytest.raises(InputError, match=r"method\.model"):
        experiment(peaks="network")(run)


@pytest.mark.parametrize(
    "changes",
    [{"jitter": -1}, {"classes": ["N"]}, {"features": ["qt"]}, {"peaks": "xqrs", "jitter": 3}],
)
def test_bad_settings_are_refused(changes):
    with pytest.raises(InputError):
        experiment(**changes)
