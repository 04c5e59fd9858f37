import json

import numpy as np
import pytest
from typer.testing import CliRunner

from bsm.cli.app import app
from bsm.errors import InputError
from bsm.io.wfdb.annotations import encode_annotations
from bsm.recording import Beats

SAMPLES, LABELS = 250 * np.arange(1, 11), np.array([*"NNNNVNNNNV"])


def score(*words):
    return CliRunner().invoke(app, ["score", *map(str, words)], catch_exceptions=False)


@pytest.fixture
def folder(tmp_path):
    """Three references, a perfect annotator of all, and one that misses a V beat in each of two."""
    for name in "abc":
        for ending in ("atr", "qrs"):
            content = encode_annotations(Beats(SAMPLES, LABELS), (), 250)
            (tmp_path / f"{name}.{ending}").write_bytes(content)
    lines = [f"{at / 250 + 0.1},{label}" for at, label in zip(SAMPLES, LABELS, strict=True)]
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("\n".join(["time_s,label", *lines[:-1]]))
    return tmp_path


def test_annotators_are_compared_on_the_records_that_all_have(folder):
    result = score(folder, folder, "--annotator", "qrs,csv", "--json", folder / "s.json")
    first = json.loads((folder / "s.json").read_text())
    (other,) = first["others"].values()
    assert first["records"] == other["records"] == ["a", "b"]
    assert (first["beat"]["scores"]["V_se"], other["beat"]["scores"]["V_se"]) == (100, 50)
    assert other["differences"]["V_se"] == {"difference": -50, "interval": [-50, -50]}
    assert "not every annotator has them: c" in result.stderr
    assert "50.0]" in result.stdout


def test_one_csv_of_samples_without_labels_is_scored(folder):
    (folder / "a.csv").write_text("\n".join(["ECG_R_Peaks", *map(str, SAMPLES[2:])]))
    assert "no label column" in score(folder, folder / "a.csv", "--json", folder / "s.json").stderr
    assert json.loads((folder / "s.json").read_text())["beat"]["scores"]["qrs_se"] == 80


@pytest.mark.parametrize(
    ("text", "message"),
    [("250\n500", "no column"), ("time_s\n1\n-2", "line 3"), ("sample,label\n1,PVC", "'PVC'")],
)
def test_a_bad_csv_is_refused(folder, text, message):
    (folder / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        score(folder, folder, "--annotator", "csv")
