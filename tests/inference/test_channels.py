import json
from dataclasses import replace

import numpy as np

import bsm
from bsm.cli.app import app
from bsm.inference.channels import channel_judge
from bsm.inference.model import Model
from bsm.nets.catalog import blueprint, build_network


def test_annotate_finds_the_ecg_among_unnamed_columns_and_says_so(tmp_path, real_data):
    ecg = bsm.read(real_data("mitdb") / "mitdb/100").signal[:3600]
    times_s = np.arange(3600) / 360
    walking = sum(np.sin(2 * np.pi * 1.9 * n * times_s + n) / n for n in range(1, 5))
    pulse = np.exp(-(((times_s % 0.8 - 0.3) / 0.12) ** 2))
    trigger = np.arange(3600) % 300 < 3
    np.savetxt(tmp_path / "a.csv", np.c_[times_s, walking, trigger, pulse, ecg], "%.5f", ",")
    app(["annotate", str(tmp_path / "a.csv"), "--out", str(tmp_path)], standalone_mode=False)
    summary = json.loads((tmp_path / "a.summary.json").read_text())
    assert summary["lead"] == "column 5"
    assert "column 5 was chosen by its quality score" in summary["warnings"][0]


def test_weights_with_no_quality_row_judge_nothing(tmp_path):
    shipped = Model.load(stages=["beat"])
    stored = blueprint(shipped.beat)
    older = build_network(stored["settings"] | {"further_rows": False}, stored["labels"])
    replace(shipped, beat=older).save(tmp_path / "older.safetensors")
    assert channel_judge(tmp_path / "older.safetensors", lambda: None) is None
