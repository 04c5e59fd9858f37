"""What follows from beats and scores by rule, with no network."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bsm.analysis.events import find_events, heart_rates, unbroken_intervals
from bsm.dsp.spans import joined_spans
from bsm.inference.rules import episodes
from bsm.inference.rules.episodes import as_rhythms, cover, smooth
from bsm.inference.rules.tachycardia import paroxysms
from bsm.labels import RHYTHMS


def events(text, noise=(), beat_s=None):
    beat_s = np.arange(float(len(text))) if beat_s is None else np.array(beat_s)
    found = find_events(beat_s, np.array(list(text), dtype=str), unbroken_intervals(beat_s, noise))
    return [(event.label, event.start_s, event.end_s) for event in found]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", []),
        ("NNVNNSSN", []),
        ("NVVNNVVVV", [("couplet", 1, 2), ("run", 5, 8)]),
        ("NVNVNN", []),
        ("NVNVNVNN", [("bigeminy", 1, 5)]),
        ("VNNVNNVNNVN", [("trigeminy", 0, 9)]),
    ],
)
def test_ventricular_patterns(text, expected):
    assert events(text) == expected


def test_nothing_spans_unreadable_signal():
    beat_s, noise = [0, 1, 5, 6], [(2, 4)]
    assert events("NVVN", beat_s=beat_s) == [("pause", 1, 5), ("couplet", 1, 5)]
    assert events("NVVN", noise, beat_s) == []
    assert heart_rates(np.array(beat_s), unbroken_intervals(np.array(beat_s), noise)) == (
        60,
        60,
        60,
    )


@given(st.integers(0, 999), st.integers(1, 5))
def test_smoothing_finds_the_best_of_all_paths(seed, n_cells):
    scores = np.random.default_rng(seed).dirichlet(np.full(3, 0.2), n_cells)

    def worth(path):
        gain = np.log(scores[range(n_cells), path] + episodes._FLOOR).sum()
        return gain - episodes._CHANGE_COST * np.count_nonzero(np.diff(path))

    best = max(map(worth, itertools.product(range(3), repeat=n_cells)))
    assert worth(smooth(scores)) == pytest.approx(best)


@given(
    st.floats(0.005, 100), st.lists(st.tuples(st.floats(0, 100), st.floats(0.1, 20)), max_size=4)
)
def test_episodes_cover_the_recording_without_gaps(duration_s, spans):
    rng, n_cells = np.random.default_rng(0), max(round(duration_s / 5), 1)
    noise = joined_spans([(start, start + length) for start, length in spans], 1)
    found = cover(rng.integers(3, size=n_cells), rng.random((n_cells, 6)), noise, duration_s)
    assert (found[0].start_s, found[-1].end_s) == (0, duration_s)
    for first, second in itertools.pairwise(found):
        assert first.start_s < first.end_s == second.start_s
        assert first.label != second.label
    noise_s = sum(max(min(end_s, duration_s) - start_s, 0) for start_s, end_s in noise)
    assert sum(e.duration_s for e in found if e.label == "NOISE") == pytest.approx(
        noise_s, abs=0.02
    )


def test_a_researchers_labels_become_ours():
    found = as_rhythms(
        np.eye(3)[[0, 0, 0, 1, 2]], ("N", "A", "mine"), np.array([45, 75, 130, 75, 75])
    )
    assert [RHYTHMS[i] for i in found.argmax(1)] == ["SB", "SR", "GSVT", "AFIB", "OTHER"]


@pytest.mark.parametrize(
    ("middle_s", "n_found"),
    [
        (np.full(300, 0.4), 300),
        (np.r_[np.linspace(0.8, 0.4, 60), np.full(200, 0.4), np.linspace(0.4, 0.8, 60)], 0),
        (np.random.default_rng(0).uniform(0.3, 0.5, 300), 0),
    ],
    ids=["sudden", "gradual", "irregular"],
)
def test_only_a_sudden_steady_tachycardia_is_a_paroxysm(middle_s, n_found):
    beat_s = np.cumsum(np.r_[np.full(30, 0.8), middle_s, np.full(30, 0.8)])
    assert paroxysms(beat_s, np.ones(len(beat_s) - 1, bool)).sum() == n_found
