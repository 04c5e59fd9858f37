"""Whatever the two networks say, the beats, episodes and events fit each other's definitions."""

from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bsm.analysis.events import find_pauses
from bsm.inference.decoding import Decoding
from bsm.inference.findings import Findings
from bsm.inference.runtime import About
from bsm.inference.seconds import conclude
from bsm.labels import DETAILS
from bsm.recording import Episode, Recording

FS = 1000


def decoded(seconds, beat_s, types, missing=(), decoding=Decoding()):  # noqa: B008
    about = About("", "", (), 0, rhythm_labels=DETAILS, decoding=decoding)
    findings = Findings(
        np.array(beat_s, float), np.pad(types, ((0, 0), (0, 1))), list(missing), seconds, None
    )
    return conclude(about, Recording(np.zeros(len(seconds) * FS), FS), findings)


def rhythm(*runs, score=0.99):
    """The rest of each second's score is sinus rhythm's."""
    named = np.eye(len(DETAILS))[[DETAILS.index(name) for name, n in runs for _ in range(n)]]
    return score * named + (1 - score) * np.eye(len(DETAILS))[0]


def typed(text, score=0.99):
    """The rest of each beat's score is V's."""
    return score * np.eye(5)[["NSVFQ".index(own) for own in text]] + (1 - score) * np.eye(5)[2]


@st.composite
def annotations(draw):
    """Runs of rhythms and of beats that know nothing of each other, with arrests and dropouts."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    seconds = rng.dirichlet(np.full(len(DETAILS), 0.05), 15).repeat(rng.integers(1, 9, 15), 0)
    lengths = rng.integers(1, 9, 40)
    intervals_s = np.repeat(rng.choice([0.3, 0.5, 0.9, 1.4], 40), lengths)
    intervals_s += (rng.random(len(intervals_s)) < 0.06) * rng.uniform(0, 9, len(intervals_s))
    beat_s = (np.cumsum(intervals_s) + rng.random()).round(2) + 0.003
    types = rng.dirichlet([0.3, 0.2, 0.3, 0.02, 0.02], 40).repeat(lengths, 0)
    start_s = rng.uniform(0, len(seconds) - 2)
    missing = [(round(start_s, 2), round(start_s + rng.uniform(0.1, 2), 2))] * draw(st.booleans())
    kept = (beat_s < len(seconds)) & (np.searchsorted(np.ravel(missing), beat_s) != 1)
    return decoded(seconds, beat_s[kept], types[kept], missing)


def labels_in(episode, found):
    beat_s = found.beats.samples / FS
    return "".join(found.beats.labels[(beat_s >= episode.start_s) & (beat_s < episode.end_s)])


def overlap_s(one, other):
    return min(one.end_s, other.end_s) - max(one.start_s, other.start_s)


def pauses(found):
    return [event for event in found.events if event.label == "pause"]


@given(annotations())
def test_each_rhythm_holds_the_beats_that_define_it(found):
    needed = dict.fromkeys(("vt", "idioventricular", "bigeminy", "trigeminy"), "V") | {"svt": "S"}
    # A change of rate alone can cut bigeminy into several episodes.
    for detail, episodes in groupby(found.rhythms, lambda episode: episode.detail):
        labels = "".join(labels_in(episode, found) for episode in episodes)
        if detail in ("noise", "vf", "asystole"):
            assert labels == ""
        elif detail in needed:
            assert needed[detail] in labels


@given(annotations())
def test_a_pause_is_any_two_readable_seconds_with_no_beat(found):
    """Against a slow search, a millisecond at a time."""
    duration_ms = round(found.summary.duration_s * FS)
    ends, readable = np.zeros(duration_ms + 1, bool), np.ones(duration_ms, bool)
    ends[[0, *found.beats.samples, -1]] = True
    for episode in found.rhythms:
        first, last = round(episode.start_s * FS), round(episode.end_s * FS)
        if episode.detail in ("noise", "vf"):
            readable[first:last] = False
            ends[first : last + 1] |= episode.detail == "vf" or episode.duration_s >= 1
    at = np.flatnonzero(ends)
    long = np.add.reduceat(readable, at[:-1], dtype=int) >= 2 * FS
    expected = np.column_stack([at[:-1], at[1:]])[long] / FS
    spans = np.reshape([(e.start_s, e.end_s) for e in pauses(found)], (-1, 2))
    np.testing.assert_allclose(spans, expected, atol=0.002)


@given(annotations())
def test_asystole_lies_in_a_long_pause_and_no_tachycardia_holds_one(found):
    for episode in found.rhythms:
        shared = [(overlap_s(pause, episode), pause.duration_s) for pause in pauses(found)]
        if episode.detail == "asystole":
            assert max(shared) >= (episode.duration_s - 1e-6, 4)
        elif episode.detail in ("vt", "svt"):
            # Episodes have whole seconds, so one can reach a little way into a pause.
            assert max(shared, default=(0,))[0] <= 0.5 + 1e-6


@given(annotations())
def test_a_long_pause_is_asystole_or_block(found):
    for pause in (own for own in pauses(found) if own.duration_s >= 4):
        within = Episode(np.ceil(pause.start_s), np.floor(pause.end_s), "")
        details = {e.detail for e in found.rhythms if overlap_s(e, within) > 0}
        assert details <= {"asystole", "av_block", "noise"}


@given(annotations())
def test_episodes_cover_the_recording(found):
    edges_s = [*(e.start_s for e in found.rhythms), found.summary.duration_s]
    assert edges_s == [0, *(e.end_s for e in found.rhythms)]


@pytest.mark.parametrize(
    ("rhythm_score", "normal_score", "detail", "label"),
    [(0.95, 0.7, "vt", "V"), (0.7, 0.95, "sinus", "N")],
)
def test_the_surer_network_decides_a_run(rhythm_score, normal_score, detail, label):
    beat_s = np.arange(0.2, 10, 0.4)
    found = decoded(rhythm(("vt", 10), score=rhythm_score), beat_s, typed("N" * 25, normal_score))
    assert ({e.detail for e in found.rhythms}, {*found.beats.labels}) == ({detail}, {label})


def test_a_pause_runs_to_the_end_through_a_short_dropout():
    seconds, beat_s = rhythm(("sinus", 10), ("asystole", 20)), np.arange(0.5, 10)
    found = decoded(seconds, beat_s, typed("N" * 10), [(15, 15.5)])
    assert [(e.start_s, e.end_s, e.sure) for e in pauses(found)] == [(9.5, 30, True)]
    assert [e.detail for e in found.rhythms] == ["sinus", "asystole", "noise", "asystole"]


@pytest.mark.parametrize("run", ["bigeminy", "vt", "svt"])
def test_a_beat_between_a_dropout_and_a_run_is_kept(run):
    beat_s = np.array([*np.arange(0.5, 5), 10.4, *np.arange(11.2, 20, 0.4)])
    labels = "N" * 6 + {"bigeminy": "NV", "vt": "VV", "svt": "SS"}[run] * 11
    seconds = rhythm(("sinus", 5), ("noise", 6), (run, 9))
    found = decoded(seconds, beat_s, typed(labels), [(5, 10.2)])
    assert [(e.start_s, e.end_s) for e in found.rhythms if e.detail == "noise"] == [(5, 10.2)]
    assert len(found.beats) == len(beat_s)


@pytest.mark.parametrize("n_seconds", [1, 3])
def test_a_moment_with_no_beat_is_not_sinus_rhythm(n_seconds):
    found = decoded(rhythm(("noise", n_seconds), score=0.1), [], typed(""))
    assert [e.detail for e in found.rhythms] == ["noise"]


def test_what_may_be_a_lead_that_is_off_is_an_unsure_pause():
    seconds = 0.45 * rhythm(("sinus", 10), ("asystole", 20)) + 0.55 * rhythm(
        ("sinus", 10), ("noise", 20)
    )
    found = decoded(seconds, np.arange(0.5, 10), typed("N" * 10))
    assert [(e.detail, e.sure) for e in found.rhythms] == [("sinus", True), ("asystole", False)]
    assert [e.sure for e in pauses(found)] == [False]


def test_a_signal_that_never_had_a_beat_gets_no_such_benefit_of_the_doubt():
    seconds = 0.45 * rhythm(("asystole", 20)) + 0.55 * rhythm(("noise", 20))
    assert [e.detail for e in decoded(seconds, [], typed("")).rhythms] == ["noise"]


def test_weights_with_no_decoding_keep_their_answer():
    found = decoded(
        rhythm(("vt", 20), score=0.6), np.arange(0.5, 10), typed("N" * 10), decoding=None
    )
    assert ([(e.detail, e.sure) for e in found.rhythms], found.events) == ([("vt", True)], ())


def test_a_dropout_does_not_count_towards_a_pause():
    rhythms = [Episode(0, 1.5, "SR"), Episode(1.5, 2.3, "NOISE"), Episode(2.3, 4, "SR")]
    assert find_pauses(np.array([0.9, 3.1]), rhythms) == []
