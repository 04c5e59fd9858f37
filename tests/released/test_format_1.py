"""Files that the first release wrote, from a tiny run on simulated ECG, must always open whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from bsm.datasets.simulator import simulate_record
from bsm.evaluation.stored_run import read_run
from safetensors.numpy import load_file

import bsm
from bsm.inference.model import Model
from bsm.runs.compare import summarise
from bsm.runs.compare_plot import lambda2_figure
from tests.tiny_runs import TINY, run

FILES = Path(__file__).parent / "format_1"


def test_the_weights_load_whole_and_give_the_annotation_that_they_gave():
    stored, loaded = load_file(FILES / "run" / "weights.safetensors"), Model.load(FILES / "run")
    np.testing.assert_equal(loaded.arrays(), stored)
    found = bsm.annotate(simulate_record(9, 20).recording, model=FILES / "run", device="cpu")
    summary = json.loads((FILES / "ecg.summary.json").read_text())
    assert (found.summary.model, found.summary.rhythm) == (summary["model"], summary["rhythm"])
    beats = np.loadtxt(FILES / "ecg.beats.csv", delimiter=",", skiprows=1, usecols=0)
    assert found.beats.samples == pytest.approx(beats, abs=1)


def test_the_run_folder_is_summarised_and_drawn():
    stored = read_run(FILES / "run")
    (group,) = summarise([stored])
    assert group["probe"]["mean"] == pytest.approx(stored.metrics["probe"]["accuracy"], abs=1e-3)
    assert len(lambda2_figure([group]).axes) == 3


def test_its_beat_network_trains_a_rhythm_cnn(tmp_path):
    shutil.copytree(FILES / "run", tmp_path / "old")
    run(tmp_path / "new", *TINY, f"beat.from_run={tmp_path / 'old'}")
    old, new = (Model.load(tmp_path / name).arrays() for name in ("old", "new"))
    assert all(np.array_equal(old[key], new[key]) for key in old if key.startswith("beat."))
    assert new["rhythm.stem.weight"].shape == (32, 1, 7, 12)
