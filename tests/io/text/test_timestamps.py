"""Each row's value is its true time, so a sample's value says whether it was put in its place."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import bsm
from bsm.errors import InputError
from bsm.io.text.timestamps import place_by_counter, place_by_time, typical_step

RATES = st.sampled_from([100, 130, 250, 256, 360, 513.625, 700, 950, 1000, 2048, 10_000])


def place(true_s, stamps, nominal_fs=None):
    samples, fs = place_by_time("f", true_s, stamps, typical_step(stamps), nominal_fs)
    values = samples[:]
    return values, fs, np.nanmax(np.abs(values - np.arange(len(values)) / fs))


def packet_starts(times, size):
    return times[np.arange(len(times)) // size * size]


STAMPS = {
    "exact": lambda t, rng: t,
    "epoch": lambda t, rng: t + 1.7e9,
    "milliseconds": lambda t, rng: np.floor(t * 1000 + 1e-6) / 1000,
    "hundredths": lambda t, rng: np.round(t, 2),
    "whole seconds": lambda t, rng: np.floor(t + 0.4),
    "Windows ticks": lambda t, rng: t // 0.015625 * 0.015625,
    "jitter": lambda t, rng: t + rng.normal(0, 0.001, len(t)),
    "packets": lambda t, rng: packet_starts(t + rng.uniform(0, 0.01, len(t)), 25),
    "bursts": lambda t, rng: packet_starts(t, 25) + np.arange(len(t)) % 25 * 1e-6,
    "sparse": lambda t, rng: np.where(np.arange(len(t)) % 25, np.nan, t),
}


@pytest.mark.parametrize("kind", STAMPS)
@given(RATES, st.sampled_from([0, 2, 5.5]), st.integers(20, 80))
def test_rate_and_true_times(kind, fs, gap_s, gap_at):
    rows = np.arange(round(min(20 * fs, 80_000)))
    gap = round(gap_s * fs)
    true_s = (rows + gap * (rows >= len(rows) * gap_at // 2500 * 25)) / fs
    values, found_fs, error_s = place(true_s, STAMPS[kind](true_s, np.random.default_rng(gap_at)))
    assert found_fs == pytest.approx(fs, rel=2e-3)
    assert np.isnan(values).sum() == pytest.approx(gap, abs=0.02 * fs if gap else 0)
    if kind == "whole seconds":
        # Only the second in which a gap falls is known, not the row.
        assert abs(values[-1] - (len(values) - 1) / found_fs) < 0.02
    else:
        assert error_s < 0.02


@given(RATES, st.sets(st.integers(1, 2998), max_size=30))
def test_single_lost_samples_are_put_back_as_missing(fs, lost):
    expected = np.arange(3000) / fs
    expected[list(lost)] = np.nan
    true_s = expected[np.isfinite(expected)]
    values, found_fs, _ = place(true_s, np.round(true_s, 6))
    assert found_fs == pytest.approx(fs, rel=1e-5)
    assert_array_equal(values, expected)


def test_a_delay_that_is_made_up_is_no_gap():
    true_s = np.arange(5000) / 250
    stamps = true_s.copy()
    stamps[2000:2050] = np.linspace(true_s[2049], true_s[2050], 50, endpoint=False)
    values, fs, _ = place(true_s, stamps)
    assert fs == pytest.approx(250, rel=1e-3)
    assert_array_equal(values, true_s)


def test_a_rate_that_changes_is_resampled():
    true_s = np.r_[np.arange(0, 20, 1 / 250), np.arange(20, 40, 1 / 230)]
    assert place(true_s, true_s)[2] < 0.04


def test_the_stated_rate_wins_only_where_the_stamps_allow():
    true_s = np.arange(4000) / 130.01
    assert place(true_s, true_s, 130)[1] == 130
    assert place(true_s, true_s, 129)[1] == 130.01


def test_a_long_gap_takes_no_memory_and_an_absurd_one_is_refused():
    times = np.arange(2000) / 250
    times[1000:] += 30 * 86400
    samples, _ = place_by_time("f", times, times, 0.004, None)
    assert len(samples) == 30 * 86400 * 250 + 2000
    assert_array_equal(samples[-1000:], times[1000:])
    times[1000:] += 1e9
    with pytest.raises(InputError, match="31 days"):
        place_by_time("f", times, times, 0.004, None)


@pytest.mark.parametrize("cycle", [16, 10**9])
def test_a_counter_that_skips_marks_lost_samples(cycle):
    expected = np.arange(200.0)
    expected[[14, 15, 16, 90]] = np.nan
    kept = expected[np.isfinite(expected)]
    assert_array_equal(place_by_counter("f", kept, kept % cycle, 100)[:], expected)


def test_a_scanners_log_counts_tics_and_has_a_last_column_that_is_mostly_empty(tmp_path):
    values = np.random.default_rng(0).integers(1000, 3000, 2000)
    rows = [f"{500_000 + i:>13}  ECG1  {value}" for i, value in enumerate(values)]
    lines = ["SampleTime = 1", "", "ACQ_TIME_TICS  CHANNEL  VALUE  SIGNAL", "", *rows]
    (tmp_path / "scan.log").write_text("\n".join(lines))
    found = bsm.read(tmp_path / "scan.log")
    assert (found.fs, len(found.signal)) == (400, 2000)
