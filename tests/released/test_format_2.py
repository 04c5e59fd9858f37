"""What the second release wrote, from tiny runs on simulated ECG, must always open whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from safetensors.numpy import load_file
from typer.testing import CliRunner

from bsm.cli.app import app
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.inference.model import Model
from bsm.runs.compare import summarise
from bsm.runs.compare_tables import to_markdown
from bsm.runs.stored import read_run
from tests.tiny_runs import RELEASE, metrics, run

FILES = Path(__file__).parent / "format_2"


def test_the_weights_load_whole():
    stored = load_file(FILES / "run" / "weights.safetensors")
    np.testing.assert_equal(Model.load(FILES / "run").arrays(), stored)


def test_they_give_the_files_that_they_gave(tmp_path):
    signal = simulate_record(9, 20).recording.signal
    table = np.c_[np.arange(len(signal)) / 360, signal, -0.5 * signal]
    np.savetxt(tmp_path / "ecg.csv", table, "%.6f", ",", header="time,II,V1", comments="")
    words = ["annotate", tmp_path / "ecg.csv", "--model", FILES / "run", "--out", tmp_path]
    assert CliRunner().invoke(app, list(map(str, words))).exit_code == 0
    for kind in ("beats", "rhythms", "events", "hours"):
        old, new = (pd.read_csv(folder / f"ecg.{kind}.csv") for folder in (FILES, tmp_path))
        pd.testing.assert_frame_equal(new[old.columns], old, atol=0.02)
    old, new = (json.loads((own / "ecg.summary.json").read_text()) for own in (FILES, tmp_path))
    assert old.keys() <= new.keys()
    for key in ("format", "model", "rhythm", "detail", "leads", "beat_counts"):
        assert new[key] == old[key]


def test_its_annotations_are_scored(tmp_path):
    words = ["score", FILES, FILES, "--reference", "bsm", "--json", tmp_path / "scores.json"]
    assert CliRunner().invoke(app, list(map(str, words))).exit_code == 0
    found = json.loads((tmp_path / "scores.json").read_text())
    assert found["beat"]["n_rows"] == len(pd.read_csv(FILES / "ecg.beats.csv"))


def test_the_run_folder_is_summarised():
    stored = read_run(FILES / "run")
    assert f"| {stored.metrics['validation']['V_f1']:.1f} |" in to_markdown(summarise([stored]))


@pytest.mark.parametrize("name", ["run", "demo"])
def test_the_command_that_made_a_run_folder_finds_it_finished(tmp_path, name):
    folder = shutil.copytree(FILES / name, tmp_path / name)
    assert run(folder, *metrics(folder)["overrides"]) == metrics(FILES / name)


@pytest.mark.filterwarnings("ignore:The dirpath has changed")
def test_its_checkpoints_extend_a_run(tmp_path, monkeypatch):
    folder, epochs = shutil.copytree(FILES / "demo", tmp_path / "demo"), []
    monkeypatch.setattr(
        "bsm.training.stage.StageModule.on_train_epoch_end",
        lambda module: epochs.append((module.name, module.current_epoch)),
    )
    run(folder, *metrics(folder)["overrides"], "rhythm.schedule.epochs=2")
    assert epochs == [("rhythm", 1)]
    assert Model.load(folder, ["beat"]).id == Model.load(FILES / "demo", ["beat"]).id


def test_a_copy_of_its_release_experiment_trains_on_its_beat_network(tmp_path):
    (tmp_path / "experiment").mkdir()
    shutil.copy(FILES / "release.yaml", tmp_path / "experiment" / "mine.yaml")
    words = ["+experiment=mine", f"hydra.searchpath=[{tmp_path}]"]
    words += [word for word in RELEASE[1:] if not word.startswith("joint")]
    run(tmp_path / "new", *words, f"beat.from_run={FILES / 'run'}")
    assert Model.load(tmp_path / "new", ["beat"]).id == Model.load(FILES / "run", ["beat"]).id
