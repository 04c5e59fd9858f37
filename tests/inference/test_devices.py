"""Every sample file of a device gives what its row of expected.csv says."""

import csv
import warnings

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

import bsm
from bsm.datasets.mitdb import load_mitdb
from bsm.datasets.synthetic.simulator import simulate_record

NO_AF = ("breathing", "recovery", "fast-regular")
NO_V = ("motion-burst", "finger-lift", "dropout")
ALL_N = ("startup-swing", "mixed-rows")
WARNED = ("bad-packets", "54hz", "cut-off", "one-short", "rodent")


def test_each_file_is_right(real_data):
    folder, wrong = real_data("devices") / "devices", {}
    for row in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        name, fs = row["file"], float(row["flags"].removeprefix("--fs ") or 0) or None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = bsm.annotate(bsm.read(folder / name, fs=fs, leads="auto"))
        counts, labels = found.summary.beat_counts, {e.label for e in found.rhythms}
        n_fewer, warned = int(row["beats"]) - len(found.beats), caught or found.summary.warnings

        def has(*kinds, name=name):
            return any(kind in name for kind in kinds)

        checks = {
            "rate": abs(found.summary.fs / float(row["fs"]) - 1) < 1e-3,
            "beats": -1 <= n_fewer <= (4 if has("motion", "swing") else 2) or has("rodent"),
            "AF": not (has(*NO_AF) and "AFIB" in labels),
            "V": not (has(*NO_V) and counts["V"]),
            "N": not has(*ALL_N) or counts["N"] == len(found.beats),
            "noise": "NOISE" in labels or not has("motion", "dropout", "leads-off"),
            "events": not (has(*NO_V, "leads-off") and found.events),
            "warning": bool(warned) or not has(*WARNED),
            "GSVT": found.summary.rhythm == "GSVT" or not has("fast-regular"),
        }
        if failed := [check for check, holds in checks.items() if not holds]:
            wrong[name] = failed, counts, labels
    assert not wrong


@pytest.mark.parametrize("lost", [0, 1])
@pytest.mark.parametrize("fault", ["missing", "quiet", "loud"])
def test_annotating_goes_on_when_one_lead_falls_off(real_data, lost, fault):
    records = [load_mitdb(real_data("mitdb"), ["119"], lead)[0] for lead in (0, 1)]
    signals = np.array([record.recording.signal[: 90 * 360] for record in records])
    whole = bsm.annotate(bsm.read(signals, fs=360, leads="all"))
    level = {"missing": np.nan, "quiet": 0.01, "loud": 3}[fault]
    signals[lost, 30 * 360 : 60 * 360] = level * np.random.default_rng(0).normal(size=30 * 360)
    found = bsm.annotate(bsm.read(signals, fs=360, leads="all"))
    assert found.summary.leads == ("channel 0", "channel 1")
    assert found.beats.labels.tolist() == whole.beats.labels.tolist()
    assert "NOISE" not in {episode.label for episode in found.rhythms}


def test_tremor_in_one_lead_is_not_vf_while_the_other_shows_its_beats():
    ecg = simulate_record(1, 60, rhythms=["N"]).recording.signal[:]
    hiss = np.random.default_rng(0).normal(size=len(ecg))
    tremor = sosfiltfilt(butter(2, [3, 6], "band", fs=360, output="sos"), hiss)
    found = bsm.annotate(bsm.read(np.array([ecg, tremor]), fs=360, leads="all"))
    assert {episode.detail for episode in found.rhythms} == {"sinus"}
    assert len(found.beats) == len(bsm.annotate(ecg, 360).beats)
