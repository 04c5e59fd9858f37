from importlib.resources import files

import pytest
import yaml

from bsm.baselines.omp import experiment as omp
from bsm.baselines.weights import read_weights
from bsm.datasets.ptbxl import read_table
from bsm.errors import InputError
from bsm.runs.run import Run
from bsm.training.hardware import Hardware


def experiment(**changes):
    settings = yaml.safe_load((files("bsm.configs") / "method/omp.yaml").read_text())["method"]
    del settings["_target_"]
    small = {"hardware": Hardware("cpu"), "classifier": "knn", "n_atoms": 20, "n_nonzero": 3}
    return omp.OmpExperiment(**settings | small | changes)


@pytest.fixture(scope="module")
def table(real_data):
    return read_table(real_data("ptbxl")).head(120)


@pytest.fixture
def run(table, real_data, monkeypatch, tmp_path):
    monkeypatch.setattr(omp, "read_table", lambda *_: table)
    (tmp_path / "ptbxl").symlink_to(real_data("ptbxl") / "ptbxl")
    return Run("omp", 0, tmp_path, tmp_path)


def test_patients_stay_in_one_set_and_rare_classes_are_named(run, table):
    outcome = experiment(classes=15, min_patients=4, inputs=["signal", "coef", "meta"])(run)
    (split,) = outcome.splits
    patient = dict(zip(table["id"], table["patient"], strict=True))
    sets = [{patient[name] for name in ids} for ids in (split.train, split.val, split.test)]
    assert sum(map(len, sets)) == len(set.union(*sets))
    assert outcome.rhythm.record.tolist() == list(split.test)

    rare = outcome.extra["classes_left_out"]
    assert rare
    assert sorted([*rare, *outcome.rhythm.labels]) == sorted(omp.LABELS[15])
    assert all(name in outcome.notes[0] for name in rare)
    assert read_weights(run.folder / "omp.safetensors", "omp")[0]["atoms"].shape == (20, 100)


def test_too_little_data_is_refused(run):
    with pytest.raises(InputError, match="Fewer than two classes"):
        experiment(min_patients=1000)(run)
