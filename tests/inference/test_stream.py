import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bsm
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.evaluation.matching import match_beats
from tests.released.test_format_1 import FILES

FS = 130


def ecg(duration_s, rhythms=("N",), fs=FS):
    return simulate_record(4, duration_s, fs, rhythms).recording.signal.astype(float)


def streamed(pieces, fs=FS, **options):
    stream = bsm.Stream(fs, **options)
    return [*map(stream.push, pieces), stream.close()]


def joined(updates):
    """The beats' samples and labels, and the episodes."""
    samples = [sample for own in updates for sample in own.beats.samples.tolist()]
    labels = "".join(label for own in updates for label in own.beats.labels)
    return samples, labels, [episode for own in updates for episode in own.episodes]


def test_it_gives_the_files_beats_in_time_and_settles_its_episodes_with_bounded_memory():
    fs, step = 130.4, 33
    signal = simulate_record(1, 200, fs, ["N", "AFIB", "N"]).recording.signal
    stream, updates, n_bytes = bsm.Stream(fs), [], {}
    for first in range(0, len(signal), step):
        updates.append(update := stream.push(signal[first : first + step]))
        assert (stream.duration_s - update.beats.times_s <= 5).all()
        n_bytes[int(stream.duration_s)] = stream._maps.nbytes + stream._pieces[0].nbytes
    assert n_bytes[198] == pytest.approx(n_bytes[160], rel=0.01)
    assert (updates[0].rhythm, updates[400].rhythm, updates[400].detail) == (None, "AFIB", "af")
    assert "AFIB" in [episode.label for episode in joined(updates)[2]]
    (samples, labels, episodes), whole = (
        joined([*updates, stream.close()]),
        bsm.annotate(signal, fs),
    )
    theirs, ours = match_beats(whole.beats.samples / fs, np.array(samples) / fs)
    assert len(ours) == len(samples) >= len(whole.beats) - 1  # One scores about a half.
    np.testing.assert_allclose(samples, whole.beats.samples[theirs], atol=1)
    assert np.mean(np.array(list(labels)) == whole.beats.labels[theirs]) > 0.97
    assert [e.start_s for e in episodes] == [0, *(e.end_s for e in episodes[:-1])]
    assert episodes[-1].end_s == len(signal) / fs
    (ours,), (theirs,) = (
        [e for e in own if e.label == "AFIB"] for own in (episodes, whole.rhythms)
    )
    assert (ours.start_s, ours.end_s) == pytest.approx((theirs.start_s, theirs.end_s), abs=3)
    assert (ours.score, ours.sure) == (pytest.approx(theirs.score, abs=0.1), theirs.sure)


@pytest.fixture(scope="module")
def two_leads():
    signal = np.column_stack([ecg(6.5), -0.5 * ecg(6.5)])
    return signal, joined(streamed([signal]))


@settings(max_examples=8)
@given(st.lists(st.integers(13, 800), max_size=9), st.booleans())
def test_how_the_samples_are_cut_or_turned_changes_nothing(two_leads, cuts, leads_first):
    signal, expected = two_leads
    pieces = [own.T if leads_first else own for own in np.split(signal, sorted(cuts))]
    assert joined(streamed(pieces)) == expected
    assert len(expected[0]) > 4


def test_samples_may_come_one_at_a_time(two_leads):
    signal, expected = two_leads
    assert joined(streamed(signal[:, None])) == expected
    assert joined(streamed(signal, n_leads=2)) == expected
    assert joined(streamed(signal[:, 0].tolist())) == joined(streamed([signal[:, 0]]))


def test_a_gap_is_nan_and_both_are_noise_with_no_beats():
    signal, stream = ecg(24), bsm.Stream(FS)
    updates = [stream.push(signal[: 8 * FS]), stream.push(signal[14 * FS :], start_s=14)]
    updates.append(stream.close())
    beat_s = bsm.annotate(signal, FS).beat_s
    signal[8 * FS : 14 * FS] = np.nan
    samples, _, episodes = joined(updates)
    assert joined(streamed([signal])) == joined(updates)
    noise = [(e.start_s, e.end_s) for e in episodes if e.label == "NOISE"]
    assert noise == [pytest.approx((8, 14), abs=0.1)]
    seen_s = beat_s[(beat_s < 7.95) | (beat_s > 14.05)]  # The gap cuts one QRS in half.
    assert len(match_beats(seen_s, np.array(samples) / FS)[0]) == len(seen_s) == len(samples)
    assert np.isnan(np.concatenate([own.beats.rr_ms for own in updates])).sum() == 2


def test_it_picks_up_after_a_long_time_with_no_signal():
    stream = bsm.Stream(FS)
    samples, _, episodes = joined([stream.push(ecg(8), start_s=1000), stream.close()])
    assert (episodes[0].label, episodes[0].end_s) == ("NOISE", pytest.approx(1000, abs=0.1))
    expected = bsm.annotate(ecg(8), FS).beats.samples
    np.testing.assert_allclose(samples, 1000 * FS + expected, atol=1)


def test_a_refused_piece_changes_nothing(two_leads):
    (signal, expected), stream = two_leads, bsm.Stream(FS)
    updates = [stream.push(signal[:200]), stream.push([])]
    for piece, start_s, cause in (
        (signal[:50, 0], None, "same leads"),
        (np.zeros((2, 2, 2)), None, "shape"),
        (["a", "b"], None, "not real numbers"),
        (signal[200:], 0.0, "cannot go on"),
        (signal[200:], 1.7e9, "cannot go on"),
        (signal[200:], np.nan, "cannot go on"),
    ):
        with pytest.raises(bsm.InputError, match=cause):
            stream.push(piece, start_s)
    assert joined([*updates, stream.push(signal[200:]), stream.close(), stream.close()]) == expected
    with pytest.raises(bsm.InputError, match="closed"):
        stream.push(signal)


@pytest.mark.parametrize("n_samples", [0, 1, FS])
def test_a_stream_may_end_at_once(n_samples):
    samples, _, episodes = joined(streamed([np.zeros(n_samples)]))
    assert not samples
    assert [(e.end_s, e.label) for e in episodes] == [(n_samples / FS, "NOISE")] * (n_samples > 0)


def test_a_bad_rate_or_a_model_of_windows_is_refused():
    with pytest.raises(bsm.InputError, match="not a sampling rate"):
        bsm.Stream(0)
    with pytest.raises(bsm.InputError, match="labels seconds"):
        bsm.Stream(FS, model=FILES / "run")
