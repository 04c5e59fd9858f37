import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bsm.inference.episodes import find_episodes
from bsm.labels import DETAILS, LABEL_OF_DETAIL, SINUS_RHYTHMS


def sure(*runs):
    return np.eye(len(DETAILS))[[DETAILS.index(name) for name, n in runs for _ in range(n)]]


def normal(beat_s):
    return np.eye(5)[[0] * len(beat_s)]


def test_three_fast_v_beats_are_vt_unless_signal_is_missing_between_them():
    beat_s, types = np.array([1, 2, 3, 3.5, 4, 4.5, 6, 7]), np.eye(5)[[0, 0, 0, 2, 2, 2, 0, 0]]
    for missing, expected in (([], {"af", "vt"}), ([(3.6, 3.9)], {"af", "noise"})):
        found = find_episodes(sure(("af", 8)), 1.0, beat_s, types, missing, 8)
        assert {episode.detail for episode in found} == expected


def test_three_fast_v_beats_are_vt_among_slow_ones():
    beat_s = np.array([0.5, 1.6, 2.7, 3.8, 4.3, 4.8, 5.9, 7, 8.1, 9.2])
    types = np.eye(5)[[2] * len(beat_s)]
    found = find_episodes(sure(("idioventricular", 10)), 1.0, beat_s, types, [], 10)
    assert [(e.start_s, e.end_s) for e in found if e.detail == "vt"] == [(4, 5)]


@given(st.integers(0, 10**6), st.floats(0.1, 50))
def test_episodes_cover_the_recording_under_labels_that_fit_their_details(seed, duration_s):
    rng = np.random.default_rng(seed)
    scores = rng.dirichlet(np.full(len(DETAILS), 0.1), max(round(duration_s), 1))
    beat_s, missing = (
        np.sort(rng.uniform(0, duration_s, 20)),
        np.sort(rng.uniform(0, duration_s, 2)),
    )
    found = find_episodes(
        scores, 1.0, beat_s, rng.dirichlet([1, 1, 3, 0.1, 0.1], 20), [tuple(missing)], duration_s
    )
    assert [0, *(e.end_s for e in found)] == [*(e.start_s for e in found), duration_s]
    for episode in found:
        label = LABEL_OF_DETAIL[episode.detail]
        assert episode.label in (SINUS_RHYTHMS if label == "SR" else [label])
        assert episode.duration_s > 0


def test_a_short_run_has_its_own_borders_and_leaves_the_sinus_rate_alone():
    beat_s = np.r_[np.arange(0.5, 10), np.arange(10.2, 13, 0.3), np.arange(13.5, 30)]
    found = find_episodes(
        sure(("sinus", 10), ("vt", 3), ("sinus", 17)), 2.0, beat_s, normal(beat_s), [], 30
    )
    assert [(e.start_s, e.detail) for e in found] == [(0, "sinus"), (10, "vt"), (13, "sinus")]
    assert "GSVT" not in {episode.label for episode in found}


def test_sinus_rhythm_is_named_by_rate_and_does_not_flicker_at_a_border():
    hovering = 1 + 0.03 * np.sin(np.arange(200) / 6)
    beat_s = np.cumsum(np.r_[hovering, np.full(200, 0.5)])
    found = find_episodes(sure(("sinus", 300)), 1.0, beat_s, normal(beat_s), [], 300)
    assert len(found) <= 3
    assert (found[-1].label, abs(found[-1].start_s - 200) < 6) == ("GSVT", True)
