from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import detrend, periodogram
from scipy.stats import skew

from bsm.annotator.settings import Staging
from bsm.annotator.staging import Order, Stager
from bsm.datasets.details import second_targets
from bsm.datasets.staging.devices import through_device
from bsm.datasets.staging.no_heart import without_heart
from bsm.datasets.staging.real_scripts import RealScripts
from bsm.datasets.staging.render import render
from bsm.datasets.staging.scripts import (
    RHYTHMS,
    Beat,
    Script,
    write_arrest,
    write_breathing,
    write_script,
)
from bsm.datasets.timing import Timing
from bsm.dsp.preprocess import prepare
from bsm.labels import DETAILS
from bsm.recording import Episode
from bsm.training import Preparation

STAGER = Stager([], (), Preparation())


def scripts(rhythm):
    return [write_script(40, np.random.default_rng(seed), rhythm) for seed in range(20)]


@pytest.mark.parametrize("rhythm", [name for name in DETAILS if name not in ("noise", "asystole")])
def test_each_rhythm_is_staged_under_its_name(rhythm):
    rng, found = np.random.default_rng(0), []
    for script in scripts(rhythm)[:8]:
        (record,) = render("simulated/a", script, STAGER.donors, 1, rng)
        found.append(DETAILS.index(rhythm) in second_targets(record, 40)[0].argmax(1))
    assert np.mean(found) > 0.7


@pytest.mark.parametrize("rhythm", ["wenckebach", "av_block"])
def test_in_block_some_p_waves_have_no_qrs(rhythm):
    for script in scripts(rhythm):
        for episode in (e for e in script.episodes if e.label == rhythm and e.duration_s > 10):
            n_p = sum(episode.start_s < at_s < episode.end_s for at_s, _ in script.p_waves)
            assert n_p > sum(episode.start_s < b.time_s < episode.end_s for b in script.beats)


@given(st.integers(0, 10**6), st.sampled_from(RHYTHMS))
def test_any_script_gives_ordered_beats_where_the_signal_has_them(seed, rhythm):
    rng = np.random.default_rng(seed)
    first, second = render("simulated/a", write_script(20, rng, rhythm), STAGER.donors, 2, rng)
    samples, signal = first.beats.samples, first.recording.signal
    assert np.isfinite([signal, second.recording.signal]).all()
    assert (np.diff(samples) > 0.15 * 360).all()
    around = signal.take(samples[:, None] + np.arange(-25, 26), mode="clip")
    assert (np.ptp(around, axis=1) > 0.05).all()


def test_the_fast_look_alikes_are_sinus_rhythm_at_the_rates_of_svt():
    settings = Staging(look_alikes={"tachycardia": 1, "sped_up": 1})
    for (record,) in Stager([], (), STAGER.preparation, settings).stage(Order("test", range(8))):
        assert {episode.label for episode in record.episodes} == {"sinus"}
        assert record.recording.duration_s == pytest.approx(30, abs=0.1)
        assert 135 < 60 * 360 / np.median(np.diff(record.beats.samples)) < 200


def test_whatever_buries_a_beat_is_marked_unreadable():
    rng = np.random.default_rng(0)
    (clean,) = render("simulated/a", write_script(30, rng, "sinus"), STAGER.donors, 1, rng)
    heights, shares = [], []
    for _ in range(40):
        record = through_device(clean, STAGER.preparation.noise, rng, 1, STAGER.settings.artefacts)
        prepared = prepare(record.recording.signal, 360, "bandpass_dropouts")
        marked = np.zeros(len(prepared.signal), bool)
        for episode in record.unreadable:
            marked[round(episode.start_s * 360) : round(episode.end_s * 360)] = True
        assert (prepared.dead & ~marked).sum() < 10
        heights.append(np.abs(record.recording.signal).max())
        shares.append(marked.mean())
    assert max(heights) > 10
    assert 0.02 < np.mean(shares) < 0.5


def test_a_real_script_keeps_its_times_and_has_no_p_waves_in_af():
    beats_s = np.cumsum(np.random.default_rng(0).uniform(0.4, 1.1, 300))
    timing = Timing("a", "a", beats_s, np.full(300, "N"), (Episode(0, beats_s[-1], "AFIB"),))
    script = RealScripts([timing], STAGER.settings.real_scripts).draw(30, np.random.default_rng(0))
    found = np.diff([beat.time_s for beat in script.beats])
    assert np.isin(found.round(6), np.diff(beats_s).round(6)).all()
    assert (script.p_waves, {e.label for e in script.episodes}) == ([], {"af"})


def test_in_an_arrest_p_waves_make_block_and_no_spike_is_a_beat():
    kinds = set()
    for seed in range(30):
        script = write_arrest(60, np.random.default_rng(seed))
        arrest = script.episodes[1]
        start_s, end_s = arrest.start_s, arrest.end_s - 0.7
        assert not any(start_s < beat.time_s < end_s for beat in script.beats)
        has_p = any(start_s < at_s < end_s for at_s, _ in script.p_waves)
        assert has_p == (arrest.label == "av_block")
        assert all(start_s < at_s < end_s + 0.1 for at_s in script.spikes_s)
        kinds.add((has_p, bool(script.spikes_s), arrest.end_s > 60))
    assert len(kinds) >= 5


@pytest.mark.parametrize(("rhythm", "moves"), [("sinus", True), ("af", True), ("flutter", False)])
def test_motion_is_drawn_only_over_sinus_rhythm_and_af(rhythm, moves):
    script = replace(scripts(rhythm)[0], episodes=[Episode(0, 40, rhythm)])
    (record,) = render("simulated/a", script, STAGER.donors, 1, np.random.default_rng(0))
    still, moving = (
        Stager([], (), STAGER.preparation, Staging(moving_share=share, artefact_share=0))
        .through_device(record, np.random.default_rng(1))
        .recording.signal
        for share in (0, 1)
    )
    assert (np.std(moving - still) > 0.03) == moves


def test_asystole_is_four_seconds_with_no_p_wave_no_beat_and_no_vf():
    beats = [Beat(time_s, "N") for time_s in (1, 4.5, 12, 20, 30)]
    p_waves, vf = [(15, "sinus"), (18, "sinus")], Episode(21, 29, "vf")
    found = Script(40, beats, p_waves, [vf]).asystoles()
    assert [(round(e.start_s), e.end_s) for e in found] == [(5, 12), (30, 40)]


def test_some_deep_breaths_put_their_slowing_into_a_few_long_intervals():
    rng = np.random.default_rng(0)
    times_s = [[beat.time_s for beat in write_breathing(60, rng).beats] for _ in range(60)]
    skews = [skew(detrend(np.log(np.diff(own)))) for own in times_s]
    assert 0.1 < np.mean(np.greater(skews, 0.5)) < 0.5


def test_only_a_steady_tone_has_no_heart_at_the_frequencies_of_vf():
    rng, shares = np.random.default_rng(0), []
    for _ in range(200):
        hz, power = periodogram(without_heart("a", 20, rng).recording.signal[:], 360, "hann")
        if 4 < (peak_hz := hz[power.argmax()]) < 6:
            shares.append(power[abs(hz - peak_hz) < 0.2].sum() / power.sum())
    assert len(shares) > 3
    assert np.median(shares) > 0.8
