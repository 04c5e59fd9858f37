"""Lay donors' waves down to a script, in one or more leads."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import hilbert

from bsm.datasets.delineate import BEAT, MARK
from bsm.datasets.record import Record, Wave
from bsm.datasets.staging.donors import TIME_S, Donors, Host
from bsm.datasets.staging.scripts import Script
from bsm.datasets.synthetic.rhythms import log_uniform
from bsm.dsp.preprocess import FS
from bsm.recording import Beats, Episode, FloatArray, Recording

_TOLD_BY_P_WAVES = {"junctional", "ectopic_atrial", "wenckebach", "av_block"}
_VISIBLE_P = 0.05
_P_S = 0.06
_BUNDLE_BLOCK_SHARE = 0.08
# With bundle branch block, each of these would look like a ventricular rhythm.
_TOLD_BY_WIDTH = {"svt", "junctional", "av_block", "idioventricular", "vt", "paced"}


def render(
    name: str, script: Script, donors: Donors, n_leads: int, rng: np.random.Generator
) -> list[Record]:
    """Noiseless leads at 360 Hz whose usual beats are about 1 high."""
    patient = _Patient(donors, n_leads, rng, {episode.label for episode in script.episodes})
    time_s = np.arange(round(script.duration_s * FS)) / FS
    signals = np.zeros((n_leads, len(time_s)))
    beats_s = np.array([beat.time_s for beat in script.beats])
    symbols, shapes = (np.array([beat[i] for beat in script.beats], str) for i in (1, 2))
    # The QT interval follows the rate over several beats, and the QRS complex does not.
    rr_s = np.diff(beats_s, prepend=beats_s[:1] - patient.host.rr_s)
    rr_s = np.array([rr_s[max(i - 4, 0) : i + 2].mean() for i in range(len(rr_s))])
    speedups = np.clip(patient.host.rr_s / rr_s, 0.75, 3) ** rng.uniform(0.35, 0.6)
    breath_s, wobble = rng.uniform(2.5, 6), log_uniform(rng, 0.02, 0.35)
    qrs_s = np.zeros((n_leads, len(beats_s), 3))
    for shape in np.unique(shapes):
        chosen, waves = shapes == shape, patient.shape(shape)
        qrs_s[:, chosen] = [_qrs_s(wave, beats_s[chosen], speedups[chosen]) for wave in waves]
        # Breathing turns the heart, which trades the R wave's height against the S wave's.
        turn = wobble * np.sin(2 * np.pi * beats_s[chosen] / breath_s)
        for part, gains in ((waves, 1 + turn / 2), (_turned(waves), turn)):
            gains = gains + rng.normal(0, 0.02, len(turn))
            _lay(signals, part, beats_s[chosen], gains, speedups[chosen])
    for kind, waves in patient.p_waves.items():
        times_s = np.array([at_s for at_s, own in script.p_waves if own == kind])
        _lay(signals, waves, times_s, rng.normal(1, 0.08, len(times_s)), np.ones(len(times_s)))
    paced_s = beats_s[(shapes == "paced") & patient.shows_spikes] - rng.uniform(0.06, 0.1)
    if len(spikes_s := np.array([*script.spikes_s, *paced_s])):
        ones = np.ones(len(spikes_s))
        _lay(signals, patient.spike(), spikes_s, rng.normal(1, 0.15, len(ones)), ones)
    for episode in script.episodes:
        span = slice(*np.searchsorted(time_s, [episode.start_s, episode.end_s]))
        if episode.label in ("af", "flutter", "vf") and len(time_s[span]) > 1:
            fade = np.minimum(time_s[span] - episode.start_s, episode.end_s - time_s[span]) / 0.15
            waves = patient.baseline(episode.label, time_s[span], script.flutter_s)
            signals[:, span] += waves * fade.clip(0, 1)
    inside = (beats_s >= 0) & (beats_s < time_s[-1])
    beats = Beats(np.round(beats_s[inside] * FS).astype(int), symbols[inside])
    marks = tuple(
        Wave("P" if kind == "sinus" else "ectopic P", at_s - _P_S, at_s, at_s + _P_S)
        for at_s, kind in script.p_waves
    )
    return [
        Record(
            name,
            name,
            Recording(signal.astype(np.float32), FS),
            beats,
            (*script.episodes, *script.asystoles()),
            waves=marks + tuple(Wave("QRS", *times_s) for times_s in own_s.tolist()),
            marked=(Episode(0, script.duration_s, "marked"),),
        )
        for signal, own_s in zip(signals, qrs_s, strict=True)
    ]


def _qrs_s(wave: FloatArray, at_s: FloatArray, speeds: FloatArray) -> FloatArray:
    """``(beats, 3)`` onsets, marks and ends: where the wave is steep, as ``_lay`` lays it."""
    slope = gaussian_filter1d(np.abs(np.gradient(wave)), 0.008 * FS) * (np.abs(TIME_S) < 0.15)
    steep = np.flatnonzero(slope >= 0.15 * slope.max())
    runs = np.split(steep, np.flatnonzero(np.diff(steep) > 0.02 * FS) + 1)
    start_s, end_s = TIME_S[max(runs, key=lambda run: slope[run].sum())[[0, -1]]]
    # Cardiologists put each edge about 5 ms further out.
    start_s, end_s = start_s - 0.005, end_s + 0.005
    ends_s = np.minimum(end_s, 0.06) + max(end_s - 0.06, 0) / speeds
    return np.column_stack([at_s + start_s, at_s + (start_s + ends_s) / 2, at_s + ends_s])


def _lay(
    signals: FloatArray, waves: FloatArray, at_s: FloatArray, gains: FloatArray, speeds: FloatArray
) -> None:
    """Add ``(leads, BEAT)`` waves at these times, with what follows the QRS sped up."""
    used = np.flatnonzero(waves.any(0))
    if not len(at_s) or not len(used):
        return
    last = min(MARK + round((used[-1] - MARK) * 1.25), len(BEAT))
    samples = np.floor(at_s * FS).astype(int)[:, None] + BEAT[used[0] : max(last, used[-1])]
    lag_s = samples / FS - at_s[:, None]
    lag_s = np.where(lag_s > 0.06, 0.06 + (lag_s - 0.06) * speeds[:, None], lag_s)
    inside = (samples >= 0) & (samples < signals.shape[1])
    for signal, wave in zip(signals, waves, strict=True):
        values = np.interp(lag_s, TIME_S, wave, right=0) * gains[:, None]
        signal += np.bincount(samples[inside], values[inside], len(signal))


def _turned(waves: FloatArray) -> FloatArray:
    return hilbert(waves).imag * np.exp(-((TIME_S / 0.08) ** 4)) * (np.abs(TIME_S) < 0.15)


def _warped(waves: FloatArray, stretch: float, reach_s: float = 1.0) -> FloatArray:
    """Wider by ``stretch`` within ``reach_s`` of the mark."""
    inner_s = np.clip(TIME_S, -reach_s * stretch, reach_s * stretch)
    return np.stack([np.interp(TIME_S - inner_s + inner_s / stretch, TIME_S, w) for w in waves])


def _unit(waves: FloatArray) -> FloatArray:
    return waves / (np.abs(waves).max(-1, keepdims=True) + 1e-9)


class _Patient:
    """One host's waves along new axes, with other donors' ectopic beats."""

    def __init__(
        self, donors: Donors, n_leads: int, rng: np.random.Generator, rhythms: set[str]
    ) -> None:
        self.donors, self.n_leads, self.rng = donors, n_leads, rng
        for _ in range(20):
            self.host: Host = self._one_of(donors.hosts)
            self.axes = self._axes(len(self.host.qrst))
            self.axes /= np.abs(self.axes @ self.host.qrst).max(1, keepdims=True) + 1e-9
            p_wave = self.axes @ self.host.p_wave * log_uniform(rng, 0.45, 2)
            if np.abs(p_wave[0]).max() > _VISIBLE_P or not rhythms & _TOLD_BY_P_WAVES:
                break
        self.own = _warped(self.axes @ self.host.qrst, log_uniform(rng, 0.85, 1.2), 0.05)
        if rng.random() < 0.3:  # Chest straps and exercise give tall T waves.
            self.own *= 1 + rng.uniform(-0.5, 1.5) * (TIME_S / 0.06 - 1).clip(0, 1)
        if rng.random() < _BUNDLE_BLOCK_SHARE and not rhythms & _TOLD_BY_WIDTH:
            self.own = _unit(self._wide(donors.wide, 1, 1))
        # Few donors are paced, so others' wide beats are given a spike.
        self.shows_spikes = rng.random() < 0.6 or not donors.paced
        other = _unit(self._borrowed(self._one_of(donors.hosts).p_wave))
        height = np.abs(p_wave).max(1, keepdims=True)
        self.p_waves = {
            "sinus": p_wave,
            "ectopic": p_wave * rng.uniform(0, 0.8) + other * height * rng.uniform(0.4, 1.1),
            "inverted": -_warped(p_wave, rng.uniform(0.7, 1.1)) * rng.uniform(0.6, 1.3),
        }
        self.focus = self._focus()

    def _one_of(self, items: list[Host]) -> Host:
        return items[self.rng.integers(len(items))]

    def _axes(self, n_sources: int) -> FloatArray:
        """Mostly one real lead each, the usual one first, with a little of the others."""
        rng, order = self.rng, self.rng.permutation(max(n_sources, self.n_leads)) % n_sources
        if rng.random() < 0.5:
            order = (order - order[0]) % n_sources
        axes = np.eye(n_sources)[order[: self.n_leads]]
        return axes + rng.normal(0, 0.3 / n_sources, axes.shape)

    def _borrowed(self, waves: FloatArray) -> FloatArray:
        signs = self.rng.choice([-1, 1], (self.n_leads, 1))
        return signs * self._axes(len(waves)) @ waves

    def _wide(self, pool: list[FloatArray], low: float, high: float) -> FloatArray:
        """Someone's wide beat, or the host's own made wider."""
        rng = self.rng
        gains = np.exp(rng.uniform(np.log(low), np.log(high), (self.n_leads, 1)))
        if pool and (rng.random() < 0.8 or pool is self.donors.paced):
            return gains * _unit(self._borrowed(pool[rng.integers(len(pool))]))
        waves = _warped(self.own, rng.uniform(1.4, 2.3), 0.05)
        area = waves[:, np.abs(TIME_S) < 0.08].sum(1, keepdims=True)
        t_wave = np.exp(-0.5 * ((TIME_S - 0.26) / 0.07) ** 2) * (np.abs(TIME_S - 0.26) < 0.25)
        return gains * (waves - np.sign(area) * rng.uniform(0.1, 0.4) * t_wave)

    def _focus(self) -> FloatArray:
        rng, own = self.rng, self.host.ventricular
        if own and rng.random() < 0.6:
            return self.axes @ own[rng.integers(len(own))]
        pool = self.donors.ventricular
        waves = self._wide(pool[rng.integers(len(pool))] if pool else [], 0.5, 3.5)
        if self.n_leads > 1 and rng.random() < 0.25:  # In one lead it is nearly a normal beat.
            lead = rng.integers(self.n_leads)
            waves[lead] = 0.85 * _warped(self.own, 1.15, 0.05)[lead] + 0.15 * waves[lead]
        return waves

    def shape(self, name: str) -> FloatArray:
        match name:
            case "focus":
                return self.focus
            case "other focus":
                return self._focus()
            case "fusion":
                return 0.55 * (self.own + self.focus)
            case "paced":
                if self.shows_spikes:
                    return self._wide([own[0] for own in self.donors.ventricular], 0.8, 1.3)
                return self._wide(self.donors.paced, 0.8, 1.3)
            case "aberrant":
                # Block in one bundle changes the end of the QRS, and leaves its start.
                late = (TIME_S / 0.04 + 0.5).clip(0, 1) * self.rng.uniform(0.15, 0.7)
                return self.own * (1 - late) + self._wide(self.donors.wide, 0.6, 1.1) * late
        return self.own

    def spike(self) -> FloatArray:
        """A pacing spike as an amplifier smears it, with a small tail of the other sign."""
        rng, shape = self.rng, (self.n_leads, 1)
        peak = np.exp(-0.5 * np.minimum((TIME_S / rng.uniform(0.0015, 0.005)) ** 2, 60))
        tail = (
            (TIME_S > 0) * np.exp(-np.abs(TIME_S) / rng.uniform(0.01, 0.06)) * rng.uniform(0, 0.2)
        )
        return rng.choice([-1, 1], shape) * np.exp(rng.uniform(-1, 1.4, shape)) * (peak - tail)

    def baseline(self, rhythm: str, time_s: FloatArray, flutter_s: float) -> FloatArray:
        """``(leads, times)`` of f waves, flutter waves or VF: a donor's where there is one."""
        rng, shape = self.rng, (self.n_leads, 1)
        pool = {"af": self.donors.f_waves, "vf": self.donors.vf}.get(rhythm)
        if pool and rng.random() < 0.75:
            source = pool[rng.integers(len(pool))]
            at = rng.integers(source.shape[1]) + time_s * FS * log_uniform(rng, 0.85, 1.25)
            waves = self._borrowed(source.take(at.astype(int), 1, mode="wrap"))
        else:
            hz = 1 / flutter_s if rhythm == "flutter" else rng.uniform(3.8, 7.5)
            wander = 0 if rhythm == "flutter" else rng.uniform(0.03, 0.2)
            phase = 2 * np.pi * hz * time_s + np.cumsum(rng.normal(0, wander, len(time_s)))
            harmonics = [
                rng.uniform(0.3, 1, shape) / k**1.5 * np.sin(k * phase + rng.uniform(0, 7, shape))
                for k in (1, 2, 3)
            ]
            swell = np.sin(time_s * rng.uniform(1, 4, shape) + rng.uniform(0, 7, shape))
            waves = np.sum(harmonics, axis=0) * (1 + 3 * wander * swell)
        low, high = {"af": (0.008, 0.07), "flutter": (0.025, 0.14), "vf": (0.2, 0.7)}[rhythm]
        return waves / (waves.std(1, keepdims=True) + 1e-9) * log_uniform(rng, low, high)
