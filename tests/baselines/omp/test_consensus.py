import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bsm.baselines.omp.consensus import consensus_peaks, midpoint_beats
from bsm.baselines.omp.detectors import christov, engzee, two_average
from bsm.datasets.mitdb import load_mitdb
from bsm.evaluation.matching import match_beats

TIMES_S = np.array([0.5, 1.3, 2.2, 2.8, 3.9, 4.7, 5.5, 6.4, 7.1, 8.0, 8.8, 9.6])


def twelve_leads(fs):
    offset = np.arange(10 * fs) / fs - TIMES_S[:, None]
    beat = np.exp(-0.5 * (offset / 0.012) ** 2) + 0.2 * np.exp(-0.5 * ((offset - 0.25) / 0.05) ** 2)
    gains = np.array([1, 1.5, 0.5, -1, 0.3, 1, -0.8, -1.2, 0.7, 2, 1.5, 1])
    return gains[:, None] * beat.sum(0) + np.random.default_rng(0).normal(0, 0.005, (12, 10 * fs))


@pytest.mark.parametrize("detect", [two_average, christov, engzee])
def test_each_detector_finds_the_annotated_beats(real_data, detect):
    records = load_mitdb(real_data("mitdb"), ["101", "115", "122", "205"])
    found = detect(np.array([record.recording.signal[:3600] for record in records]), 360)
    for record, mask in zip(records, found, strict=True):
        true = record.beats.samples[record.beats.samples < 3600]
        hits, _ = match_beats(true / 360, np.flatnonzero(mask) / 360, tolerance_s=0.05)
        assert len(hits) >= max(len(true), mask.sum()) - 1


@pytest.mark.parametrize("fs", [100, 500])
def test_the_consensus_survives_flat_and_noisy_leads(fs):
    records = np.array([twelve_leads(fs)] * 3)
    records[1, :7] = 0
    records[2, 3] = np.random.default_rng(1).standard_normal(10 * fs)
    # Stray detections pull on a k-means centre, so the noisy record is less exact.
    for peaks, error_s in zip(consensus_peaks(records, fs), (0.021, 0.021, 0.05), strict=True):
        np.testing.assert_allclose(np.flatnonzero(peaks) / fs, TIMES_S, atol=error_s)


def test_a_flat_record_has_no_peaks_and_stands_in_for_a_beat():
    assert not consensus_peaks(np.ones((1, 12, 1000)), 100).any()
    beats, durations = midpoint_beats(np.arange(11.0)[None], np.array([], int), 3)
    assert beats.tolist() == [[[0, 5, 10]]]
    assert durations.tolist() == [10]


@given(st.sets(st.integers(0, 199), min_size=3), st.integers(2, 50))
def test_beats_run_between_midpoints(peaks, length):
    peaks = np.array(sorted(peaks))
    record = np.random.default_rng(0).standard_normal((2, 200))
    beats, _ = midpoint_beats(record, peaks, length)
    assert len(beats) == len(peaks) - 2
    for i, beat in enumerate(beats, 1):
        span = np.linspace(peaks[i - 1 : i + 1].mean(), peaks[i : i + 2].mean(), length)
        np.testing.assert_allclose(beat[1], np.interp(span, np.arange(200), record[1]), atol=1e-9)
