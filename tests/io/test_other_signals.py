"""What is not ECG must not be read as such."""

import json

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import bsm
from bsm.io.intervals import look_like_intervals


def intervals_ms():
    rng = np.random.default_rng(0)
    return np.rint(820 + np.convolve(rng.normal(0, 18, 404), np.ones(5), "valid"))


def lines(*columns):
    return "\n".join(",".join(map(str, row)) for row in zip(*columns, strict=True))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.txt", lambda path, rr: path.write_text(lines(rr))),
        ("a.txt", lambda path, rr: path.write_text(lines(rr / 1000))),
        ("a.csv", lambda path, rr: path.write_text("RR (ms)\n" + lines(rr))),
        ("a.csv", lambda path, rr: path.write_text(lines(rr.cumsum() / 1000, rr))),
        (
            "a.csv",
            lambda path, rr: path.write_text("time,RR-interval [ms]\n" + lines(rr.cumsum(), rr)),
        ),
        ("a.json", lambda path, rr: path.write_text(json.dumps({"rrIntervals": rr.tolist()}))),
        ("a.mat", lambda path, rr: scipy.io.savemat(path, {"x": rr})),
        ("a.npy", np.save),
    ],
)
def test_intervals_are_named_and_not_asked_for_a_rate(tmp_path, name, write):
    write(tmp_path / name, intervals_ms())
    with pytest.raises(bsm.InputError, match="RR intervals") as refusal:
        bsm.read(tmp_path / name)
    assert "fs" not in str(refusal.value).removeprefix(str(tmp_path))


@given(fs=st.integers(54, 1000), offset=st.integers(330, 2048), hum=st.sampled_from([0, 30]))
def test_a_converters_counts_are_not_intervals(ecg, fs, offset, hum):
    mains = hum * np.sin(2 * np.pi * 50 * np.arange(10 * fs) / fs)
    assert not look_like_intervals(np.rint(offset + 200 * ecg(fs, 10) + mains))


@pytest.mark.parametrize(
    ("name", "header", "shown"),
    [("a.csv", "icg_der", "icg"), ("a.csv", "BVP", "BVP"), ("p1_BVP.csv", "", "column 1")],
)
def test_another_sensor_is_refused_and_never_called_ecg(tmp_path, ecg, name, header, shown):
    (tmp_path / name).write_text(f"{header}\n{lines(ecg())}")
    with pytest.raises(bsm.InputError, match=f"one of: {shown}"):
        bsm.read(tmp_path / name, fs=250)
    assert bsm.read(tmp_path / name, fs=250, lead=0).lead == shown


@pytest.mark.parametrize(
    ("scores", "chosen"), [([0.1, 0, 0.9], 2), ([0.8, 0.9, 0], 0), ([0, 0, 0], None)]
)
def test_a_judge_chooses_where_names_do_not(ecg, scores, chosen):
    def read():
        table = ecg()[:, None] + 10 * np.arange(3)
        return bsm.read(table, fs=250, judge=lambda own: scores[round(own.signal[0] / 10)])

    if chosen is None:
        with pytest.raises(bsm.InputError, match="none looks like one"):
            read()
    else:
        with pytest.warns(bsm.InputWarning, match=f"channel {chosen} was chosen"):
            assert read().lead == f"channel {chosen}"


def test_a_judge_is_not_asked_where_a_name_decides(tmp_path, ecg):
    (tmp_path / "a.csv").write_text("x,y,ecg\n" + lines(ecg(), ecg(), ecg()))
    assert bsm.read(tmp_path / "a.csv", fs=250, judge=pytest.fail).lead == "ecg"
