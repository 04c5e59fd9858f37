from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bsm.recording import Episode
from bsm.report.excerpts import MAX_HELD_S, MAX_STRIPS, choose_spans, holds, view_of

DAY_S = 86400.0


@given(st.floats(0, 100), st.floats(0.01, 60), st.floats(0, 100))
def test_a_view_has_the_onset_and_all_of_an_episode_that_fits(start_s, length_s, after_s):
    episode = Episode(start_s, start_s + length_s, "pause")
    duration_s = episode.end_s + after_s
    first_s, last_s = view_of(episode, duration_s)
    assert 0 <= first_s <= episode.start_s < last_s <= duration_s
    assert last_s - first_s <= 30
    assert last_s >= episode.end_s or length_s > 27.9


@given(st.integers(0, 40), st.integers(1, 12))
def test_a_view_is_held_only_if_every_second_of_it_is(start_s, length_s):
    spans = [(3, 13), (14, 24), (30, 40)]
    seconds = {second for span in spans for second in range(*span)}
    expected = seconds >= set(range(start_s, start_s + length_s))
    assert holds(spans, (start_s, start_s + length_s)) == expected


def test_half_an_hour_is_held_whole():
    assert choose_spans([[Episode(0, 1806, "SR")]], [], 1806) == [(0, 1806)]


def test_thousands_of_one_kind_do_not_crowd_out_another():
    rng = np.random.default_rng(0)
    starts_s = np.sort(rng.uniform(0, DAY_S - 100, 20_000))
    common = [Episode(s, s + rng.uniform(1, 25), "bigeminy") for s in starts_s]
    rare = [Episode(s, s + 3, "pause") for s in np.linspace(50_000, 60_000, 12)]
    spans = choose_spans([common, rare], [], DAY_S)

    assert len(spans) <= MAX_STRIPS
    assert sum(end - start for start, end in spans) <= MAX_HELD_S
    assert all(a[1] < b[0] for a, b in pairwise(spans))
    for episode in (*rare, common[0], max(common, key=lambda e: e.duration_s)):
        assert holds(spans, view_of(episode, DAY_S))
    hours = {e.start_s // 3600 for e in common if holds(spans, view_of(e, DAY_S))}
    assert len(hours) == 24


def test_a_day_without_a_change_is_sampled_in_every_hour():
    spans = choose_spans([[Episode(0, DAY_S, "SR")]], [], DAY_S)
    assert {start_s // 3600 for start_s, _ in spans} == set(range(24))
