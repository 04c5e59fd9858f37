"""A short run on simulated ECG, long enough to fail if a stage stops learning."""

import pytest
import torch

import bsm
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.inference.annotator import Annotator
from bsm.inference.model import Model
from tests.tiny_runs import metrics, run

SHORT = [
    "+experiment=demo",
    "task.data=simulated:0-39:60",
    "task.test_data=simulated:40-59:60",
    "beat.network={channels:16,dilations:[1,2],n_scales:8}",
    "beat.schedule={epochs:1,steps_per_epoch:200,batch_size:6,learning_rate:0.02}",
    "beat.strip_s=4",
    "rhythm.network={filters:16,depth:3}",
    "rhythm.schedule={epochs:1,steps_per_epoch:500,batch_size:16}",
    "rhythm.vary.rate=0.3",
    "trainer.precision=32-true",
    "trainer.progress_bar=false",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run(folder := tmp_path_factory.mktemp("learning") / "run", *SHORT)
    return folder


def test_both_stages_learn(folder):
    beat, rhythm = (metrics(folder)[task]["scores"] for task in ("beat", "rhythm"))
    assert min(beat["qrs_se"], beat["qrs_ppv"]) > 90
    assert rhythm["mean_se"] > 62


@pytest.mark.parametrize(("bias", "burden"), [([50, -50], 0), ([-50, 50], 1)])
def test_annotating_with_the_run_follows_its_rhythm_cnn(folder, tmp_path, bias, burden):
    model = Model.load(folder)
    model.rhythm.head[-1].bias.data = torch.tensor(bias).float()
    model.save(tmp_path / "weights.safetensors")
    found = bsm.annotate(simulate_record(101, 90, rhythms=["AFIB"]).recording, model=tmp_path)
    assert found.summary.af_burden == pytest.approx(burden, abs=0.01)


def test_an_annotation_depends_on_neither_the_batch_nor_the_chunks(folder):
    """So short a run barely sees some patients' beats, which then come and go by rounding."""
    recordings = [simulate_record(101, s).recording for s in (1, 8, 9, 30, 35, 400)]
    annotator = Annotator(folder, "cpu")
    for recording, found in zip(recordings, annotator.annotate(recordings, 100), strict=True):
        (alone,) = annotator.annotate([recording])
        assert [e.label for e in found.rhythms] == [e.label for e in alone.rhythms]
        scores = [e.score for e in alone.rhythms]
        assert [e.score for e in found.rhythms] == pytest.approx(scores, abs=0.01)
    assert len(found.beats) == len(alone.beats) > 400


def test_a_network_that_learned_from_aligned_maps_is_given_them(folder, tmp_path):
    model, seen = Model.load(folder), []
    model.aligned = True
    model.save(tmp_path / "weights.safetensors")
    annotator = Annotator(tmp_path, "cpu")
    annotator.model.rhythm.register_forward_pre_hook(lambda _, maps: seen.extend(maps))
    (found,) = annotator.annotate([simulate_record(100, 10).recording])
    assert int(seen[0][0].any(1).sum()) == pytest.approx(len(found.beats), abs=1)
