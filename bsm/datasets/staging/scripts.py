"""Written scripts: when the atria and the ventricles beat, in each rhythm and its look-alikes."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bsm.datasets.synthetic.rhythms import Heart, draw_key, log_uniform, sometimes
from bsm.labels import ASYSTOLE_S
from bsm.recording import Episode

# How long each rhythm lasts when it does not fill the script, and the chance that it does.
_LENGTHS_S = {
    "atrial_bigeminy": (5, 60, 0.3),
    "sick_sinus": (10, 60, 0.6),
    "bigeminy": (5, 40, 0.3),
    "trigeminy": (7, 40, 0.3),
    "af": (6, 60, 0.7),
    "flutter": (6, 60, 0.8),
    "svt": (1.2, 40, 0.1),
    "ectopic_atrial": (2, 30, 0.3),
    "junctional": (3, 30, 0.4),
    "wenckebach": (5, 40, 0.5),
    "av_block": (4, 40, 0.6),
    "idioventricular": (2, 20, 0.15),
    "vt": (0.8, 12, 0.15),
    "vf": (1.5, 30, 0.25),
    "paced": (5, 40, 0.7),
}
RHYTHMS = ("sinus", *_LENGTHS_S)
_BLOCKS = {"complete": 0.4, "2:1": 0.32, "Mobitz II": 0.13, "high-grade": 0.15}
_ARRESTS = {"nothing": 0.35, "P waves": 0.45, "pacing spikes": 0.2}
_BEFORE_ARRESTS = {"sinus": 0.7, "af": 0.1, "av_block": 0.08, "paced": 0.06, "junctional": 0.06}
_SINUS_PATTERNS = ("atrial_bigeminy", "sick_sinus", "bigeminy", "trigeminy")
# The rhythms whose beats come as in any simulated heart, with its names for them.
_SIMULATED = {
    "sick_sinus": "SBR",
    "bigeminy": "B",
    "trigeminy": "T",
    "af": "AFIB",
    "flutter": "AFL",
}


class Beat(NamedTuple):
    """``shape`` is ``own``, ``aberrant``, ``focus``, ``other focus``, ``fusion`` or ``paced``."""

    time_s: float
    symbol: str
    shape: str = "own"


@dataclass
class Script:
    """A P wave is ``sinus``, ``ectopic`` or ``inverted``. Episodes are named by their detail."""

    duration_s: float
    beats: list[Beat] = field(default_factory=list)
    p_waves: list[tuple[float, str]] = field(default_factory=list)
    episodes: list[Episode] = field(default_factory=list)
    flutter_s: float = 0.2
    """From one flutter wave to the next."""
    spikes_s: list[float] = field(default_factory=list)
    """Pacing spikes that no beat follows."""

    def asystoles(self) -> list[Episode]:
        """Where neither the atria nor the ventricles stir for long enough."""
        times_s = np.sort([0, *(wave[0] for wave in (*self.beats, *self.p_waves)), self.duration_s])
        return [
            Episode(start_s + 0.3, end_s, "asystole")
            for start_s, end_s in pairwise(times_s.tolist())
            if end_s - start_s >= ASYSTOLE_S
            and not any(
                e.label == "vf" and e.start_s < end_s and e.end_s > start_s for e in self.episodes
            )
        ]


def draw_pr_s(rng: np.random.Generator) -> float:
    """From the P wave's peak to the QRS. One heart in ten has first-degree block."""
    return rng.uniform(0.2, 0.36) if rng.random() < 0.1 else rng.uniform(0.11, 0.2)


def write_script(duration_s: float, rng: np.random.Generator, rhythm: str) -> Script:
    """Sinus rhythm that gives way, once or more or throughout, to one of ``RHYTHMS``."""
    heart, lengths = _Heart(duration_s, rng, rhythm == "sinus"), _LENGTHS_S.get(rhythm)
    if lengths is None or rng.random() < lengths[2]:
        heart.play(rhythm, math.inf, throughout=True)
        return heart.script
    heart.play("sinus", rng.uniform(-5, min(duration_s / 2, 25)))
    while heart.now_s < duration_s:
        heart.play(rhythm, log_uniform(rng, *lengths[:2]))
        heart.play("sinus", log_uniform(rng, 3, 40))
    return heart.script


def write_tachycardia(duration_s: float, rng: np.random.Generator, speed: float = 1.0) -> Script:
    """Steady sinus rhythm at 145 to 190 a minute, whose P and T waves together resemble flutter.

    It has that rate and length when it is played at ``speed``, which also narrows every wave.
    """
    heart = _Heart(duration_s * speed, rng, may_exercise=False)
    heart.rr_s = speed * 60 / rng.uniform(145, 190)
    heart.pr_s = speed**0.5 * rng.uniform(0.09, 0.15)
    heart.swing, heart.trend = log_uniform(rng, 0.001, 0.04), heart.trend / 5
    return heart.play_without_ectopy("sinus")


def write_breathing(duration_s: float, rng: np.random.Generator) -> Script:
    """Sinus arrhythmia, at rest or in recovery from exercise. Its intervals vary as in AF."""
    heart = _Heart(duration_s, rng, may_exercise=False)
    heart.breathe_deeply()
    heart.breath_s = log_uniform(rng, 2.2, 9)
    return heart.play_without_ectopy("sinus")


def write_exercise(duration_s: float, rng: np.random.Generator) -> Script:
    """The heart of someone who walks or runs. One in eight is in AF."""
    heart = _Heart(duration_s, rng, may_exercise=False)
    heart.rr_s, heart.pr_s = 60 / rng.uniform(75, 175), rng.uniform(0.1, 0.16)
    heart.swing, heart.trend = log_uniform(rng, 0.002, 0.05), heart.trend / 2
    return heart.play_without_ectopy("af" if rng.random() < 1 / 8 else "sinus")


def write_arrest(duration_s: float, rng: np.random.Generator) -> Script:
    """The ventricles stop, perhaps until the end. P waves or pacing spikes may go on without them.

    With neither, only its clean edges tell it from a lead that is off.
    """
    heart = _Heart(duration_s, rng, may_exercise=False)
    what_goes_on = draw_key(_ARRESTS, rng)
    is_paced = what_goes_on == "pacing spikes" and rng.random() < 0.5
    rhythm = "paced" if is_paced else draw_key(_BEFORE_ARRESTS, rng)
    heart.play(rhythm, 2 + rng.uniform(0.1, 0.5) * duration_s, throughout=True)
    heart.stop(log_uniform(rng, 3, 1.5 * duration_s), what_goes_on)
    heart.play(rhythm if rng.random() < 0.5 else "sinus", math.inf, throughout=True)
    return heart.script


class _Heart(Heart):
    """The simulated heart with its P waves written out, more rhythms, and a richer sinus node.

    Each ``_write_`` method adds beats from ``now_s``, the time of the last one, to ``end_s``.
    """

    flutter_ratios = ([2], [2, 2, 2, 3, 4], [4], [3], [2, 3, 4], [3, 4, 4, 5])

    def __init__(self, duration_s: float, rng: np.random.Generator, may_exercise: bool) -> None:
        super().__init__(rng)
        self.flutter_s = rng.uniform(0.17, 0.28)
        self.script = Script(duration_s, flutter_s=self.flutter_s)
        self.now_s, self.end_s, self.throughout = -rng.uniform(1, 2), 0.0, False
        exercising = may_exercise and rng.random() < 0.25
        bpm = rng.uniform(105, 190) if exercising else rng.lognormal(math.log(70), 0.25)
        self.rr_s = 60 / float(np.clip(bpm, 33, 190))
        self.pr_s = min(draw_pr_s(rng), 0.06 + 0.2 * self.rr_s + (self.rr_s > 0.7))
        self.swing = log_uniform(rng, 0.004, 0.2 if may_exercise else 0.08) * min(self.rr_s, 1) ** 2
        self.breath_s, self.breath, self.drift = rng.uniform(2.8, 10), rng.uniform(0, 7), 0.0
        self.peakedness = 1.0
        # Recovery from exercise, or its start.
        self.trend = sometimes(rng, 0.3, rng.uniform(-0.3, 0.6 if exercising else 0.3)) / duration_s
        healthy = may_exercise and rng.random() < (0.8 if exercising else 0.2)
        if may_exercise and not exercising and rng.random() < 0.3:
            self.breathe_deeply()
            healthy = True
        self.atrial_rate = sometimes(rng, 0.5 * (not healthy), log_uniform(rng, 0.02, 0.35))
        self.ventricular_rate = sometimes(rng, 0.4 * (not healthy), log_uniform(rng, 0.02, 0.25))
        self.pause_rate = sometimes(rng, 0.12 * (not healthy), 0.04)
        self.atrial_coupling, self.ventricular_coupling = rng.uniform(0.5, 0.9, 2)
        self.ectopic_p = "inverted" if rng.random() < 0.45 else "ectopic"
        self.aberrancy, self.repeats = sometimes(rng, 0.2, rng.random()), rng.choice([0, 0.1, 0.5])
        self.escape_s, self.style, self.pace = rng.uniform(1, 2.1), rng.random(), rng.random()
        self.block = draw_key(_BLOCKS, rng)
        self.next_s = 0.0

    def breathe_deeply(self) -> None:
        """Be young and fit. A fast heart slows down, and its swings grow as it does."""
        self.rr_s = 60 / self.rng.uniform(48, 130)
        self.swing = self.rng.uniform(0.04, 0.2) * min(self.rr_s / 0.8, 1) ** 2
        self.pr_s = min(self.pr_s, 0.18)
        # A burst of the vagus can put most of a breath's slowing into one or two intervals.
        self.peakedness = 1 + sometimes(self.rng, 0.5, self.rng.uniform(0, 4))
        self.trend = self.rng.uniform(0, 0.55) * (self.rr_s < 0.75) / self.script.duration_s

    def play_without_ectopy(self, rhythm: str) -> Script:
        """Fill the script with one rhythm, with no premature beats or pauses."""
        self.atrial_rate = self.ventricular_rate = self.pause_rate = 0.0
        self.play(rhythm, math.inf, throughout=True)
        return self.script

    def play(self, rhythm: str, length_s: float, throughout: bool = False) -> None:
        start_s, self.throughout = self.now_s, throughout
        self.end_s = min(start_s + length_s, self.script.duration_s + 1)
        if self.end_s > start_s:
            if rhythm in _SIMULATED:
                self._follow(_SIMULATED[rhythm])
            else:
                getattr(self, f"_write_{rhythm}")()
            detail = "sinus" if rhythm in _SINUS_PATTERNS else rhythm
            self.script.episodes.append(Episode(start_s + 0.3, self.now_s + 0.3, detail))

    def stop(self, length_s: float, what_goes_on: str) -> None:
        start_s, script = self.now_s, self.script
        self._beat(length_s, "N", p_wave="sinus")
        self.next_s = 0.0
        if what_goes_on == "P waves":
            self._atria_alone(start_s - self.pr_s, self.rr_s, self.now_s - self.pr_s - 0.4)
        elif what_goes_on == "pacing spikes":
            step_s = self.rng.uniform(0.7, 1.2)
            script.spikes_s += np.arange(start_s + step_s, self.now_s - 0.4, step_s).tolist()
        detail = "av_block" if what_goes_on == "P waves" else "sinus"
        script.episodes.append(Episode(start_s + 0.3, self.now_s + 0.3, detail))

    def _going(self, first: int = 0) -> bool:
        """Whether the rhythm goes on. One that began at beat ``first`` has at least three."""
        return self.now_s < self.end_s or len(self.script.beats) < first + 3

    def _sinus_interval(self) -> float:
        rng = self.rng
        self.drift = 0.95 * self.drift + rng.normal(0, 0.004 + self.swing / 7)
        rr_s = self.rr_s * math.exp(self.trend * self.now_s + self.drift)
        swing = min(self.swing * (rr_s / self.rr_s) ** 3, 0.22)
        # The heart slows at once on breathing out, and speeds up by degrees.
        breath = math.sin(self.breath + self.style * math.sin(self.breath))
        breath = 2 * ((1 + breath) / 2) ** self.peakedness - 1
        rr_s *= math.exp(swing * (breath + rng.normal(0, 0.25)))
        self.breath += 2 * math.pi * rr_s / self.breath_s * rng.lognormal(0, 0.2)
        return max(rr_s, 0.3)

    def _beat(self, rr_s: float, symbol: str, shape: str = "own", p_wave: str = "") -> None:
        self.now_s += rr_s
        self.script.beats.append(Beat(self.now_s, symbol, shape))
        if p_wave:
            pr_s = self.pr_s if p_wave == "sinus" else self.pr_s * (0.75 + 0.35 * self.style)
            self.script.p_waves.append((self.now_s - pr_s, p_wave))

    def _atria_alone(self, start_s: float, rr_s: float, end_s: float | None = None) -> None:
        """Sinus P waves since ``start_s`` that the ventricles do not follow."""
        end_s = self.now_s + 0.2 if end_s is None else end_s
        while (start_s := start_s + rr_s * self.rng.lognormal(0, 0.02)) < end_s:
            self.script.p_waves.append((start_s, "sinus"))

    def _sinus_beat(self) -> None:
        self._beat(self.next_s or self._sinus_interval(), "N", p_wave="sinus")
        self.next_s = 0.0

    def _atrial_beat(self, rr_s: float) -> None:
        aberrant = rr_s < 0.55 and self.rng.random() < self.aberrancy
        self._beat(rr_s, "A", "aberrant" if aberrant else "own", self.ectopic_p)
        self.next_s = self._sinus_interval() * self.rng.uniform(1, 1.3)

    def _ventricular_beat(self) -> None:
        rng, usual_s = self.rng, self._sinus_interval()
        if rng.random() < 0.06:
            self._beat(usual_s * rng.uniform(0.92, 1), "F", "fusion", "sinus")
            return
        coupling_s = self._premature(self.ventricular_coupling, usual_s)
        self.script.p_waves.append((self.now_s + usual_s - self.pr_s, "sinus"))
        self._beat(coupling_s, "V", "other focus" if rng.random() < self.style - 0.7 else "focus")
        interpolated = usual_s - coupling_s > 0.42 and rng.random() < 0.4
        self.next_s = (1.08 if interpolated else 2) * usual_s - coupling_s
        if not interpolated and rng.random() < self.repeats / 2:
            self._beat(coupling_s * rng.uniform(0.8, 1.15), "V", "focus")

    def _write_sinus(self) -> None:
        rng = self.rng
        while self.now_s < self.end_s:
            self._sinus_beat()
            if rng.random() < self.pause_rate:
                self._pause()
            elif rng.random() < self.ventricular_rate:
                self._ventricular_beat()
            elif rng.random() < self.atrial_rate:
                usual_s = self._sinus_interval()
                self._atrial_beat(
                    self._premature(self.atrial_coupling + rng.normal(0, 0.04), usual_s)
                )
                while rng.random() < self.repeats:
                    self._atrial_beat(self._premature(0.9 * self.atrial_coupling, usual_s))

    def _pause(self) -> None:
        """A blocked atrial beat, or a sinus pause that an escape beat may end. Neither is block."""
        rng, usual_s = self.rng, self._sinus_interval()
        if self.style < 0.3:
            self.script.p_waves.append((self.now_s + rng.uniform(0.22, 0.36), self.ectopic_p))
            self.next_s = usual_s * rng.uniform(1.35, 1.8)
        elif self.style < 0.5:
            self._beat(usual_s * rng.uniform(1.3, 2), "j")
        else:
            self.next_s = min(usual_s * rng.choice([2, log_uniform(rng, 1.5, 20)]), 16)

    def _follow(self, rhythm: str) -> None:
        """Write the simulated heart's beats, and end on one that is not ectopic."""
        for rr_s, origin in self.beats(rhythm):
            if origin == "atrial":
                self._atrial_beat(rr_s)
            elif origin == "ventricular":
                if rhythm != "AFIB":  # The sinus node keeps its own time.
                    self.script.p_waves.append(
                        (self.now_s + self._sinus_interval() - self.pr_s, "sinus")
                    )
                self._beat(rr_s, "V", "focus")
            else:
                self._beat(rr_s, "N", p_wave="sinus" if origin == "sinus" else "")
                self.next_s = 0.0
                if self.now_s >= self.end_s:
                    return

    def _write_atrial_bigeminy(self) -> None:
        self._follow("AT" if self.pace > 0.7 else "AB")

    def _write_svt(self) -> None:
        rng, first = self.rng, len(self.script.beats)
        # With no onset in view, only a rate or an atrium unlike the sinus node's can tell it.
        rr_s = 0.25 + 0.19 * self.pace if self.throughout else 0.29 + 0.29 * self.pace
        rr_s = rr_s if self.throughout else max(min(rr_s, 0.78 * self.rr_s), 0.27)
        unsteady = 0.008 if self.end_s - self.now_s > 8 else log_uniform(rng, 0.01, 0.1)
        while self._going(first):
            own_p = self.ectopic_p if self.style > 0.45 else ""
            self._beat(rr_s * rng.lognormal(0, unsteady), "A", p_wave=own_p)
            if self.style < 0.2:
                self.script.p_waves.append((self.now_s + 0.08 + self.style / 3, "inverted"))
        self.next_s = self.rr_s * rng.uniform(1, 1.6)

    def _write_ectopic_atrial(self) -> None:
        rng, first = self.rng, len(self.script.beats)
        rr_s = max(self.rr_s * (0.62 + 0.45 * self.pace), 0.63)
        # A beat is called S only where it can be seen to be early.
        symbol = "A" if rr_s < 0.88 * self.rr_s and not self.throughout else "e"
        p_wave = "inverted" if symbol == "e" or self.style < 0.4 else self.ectopic_p
        while self._going(first):
            self._beat(rr_s * rng.lognormal(0, 0.005 + 0.03 * self.style), symbol, p_wave=p_wave)
        self.next_s = self.rr_s * rng.uniform(1, 1.3)

    def _write_junctional(self) -> None:
        rng, first, start_s = self.rng, len(self.script.beats), self.now_s
        rr_s = 0.9 + 0.8 * self.pace if self.throughout else self.rr_s * (0.85 + 0.7 * self.pace)
        rr_s, drift = float(np.clip(rr_s * rng.choice([1, 0.75], p=[0.85, 0.15]), 0.62, 1.9)), 0.0
        lag_s = -0.08 + 0.02 * self.pace if self.style < 0.1 else 0.06 + 0.1 * self.pace
        while self._going(first):
            drift = 0.8 * drift + rng.normal(0, 0.008)
            self._beat(rr_s * math.exp(drift), "j")
            if self.style < 0.35:
                self.script.p_waves.append((self.now_s + lag_s, "inverted"))
        if self.style > 0.85:  # The sinus node keeps nearly the same pace, hidden by the QRS.
            self._atria_alone(start_s - 0.08, rr_s * (1 + 0.15 / (len(self.script.beats) - first)))

    def _write_wenckebach(self) -> None:
        rng, p_s = self.rng, self.now_s - self.pr_s
        growth_s, usual = 0.07 + 0.17 * self.style, 2 + int(5 * self.pace**2)
        while self.now_s < self.end_s:
            n_conducted = max(usual + rng.integers(-1, 2), 1 if self.throughout else 2)
            for i in range(n_conducted + 1):
                p_s += float(np.clip(self._sinus_interval(), 0.5, 1.3))
                self.script.p_waves.append((p_s, "sinus"))
                if i < n_conducted:
                    pr_s = self.pr_s + growth_s * (i / max(n_conducted - 1, 1)) ** 0.7
                    self._beat(p_s + pr_s - self.now_s, "N")
        p_s += float(np.clip(self._sinus_interval(), 0.5, 1.3))
        self._beat(p_s + self.pr_s - self.now_s, "N", p_wave="sinus")

    def _write_av_block(self) -> None:
        rng, start_s, first = self.rng, self.now_s, len(self.script.beats)
        if self.block == "complete":
            symbol, shape = ("E", "focus") if self.pace < 0.4 else ("j", "own")
            atrial_s = min(self.rr_s, 0.75 * self.escape_s)
            while self._going(first):
                self._beat(self.escape_s * rng.lognormal(0, 0.012), symbol, shape)
            self._atria_alone(start_s - self.pr_s, atrial_s)
            return
        while self.now_s < self.end_s:
            most = 1 if self.block != "high-grade" else 2 if self.throughout else 6
            n_blocked = rng.integers(1, most + 1)
            rr_s = 0.0
            for _ in range(n_blocked):
                rr_s += min(self._sinus_interval(), 1.2)
                self.script.p_waves.append((self.now_s + rr_s - self.pr_s, "sinus"))
            self._beat(rr_s + min(self._sinus_interval(), 1.2), "N", p_wave="sinus")
            for _ in range(rng.integers(4) if self.block == "Mobitz II" else 0):
                self._sinus_beat()

    def _ventricular_run(self, rr_s: float, unsteady: float) -> None:
        rng, first, start_s = self.rng, len(self.script.beats), self.now_s
        while self._going(first):
            shape = "other focus" if rng.random() < self.style - 0.6 else "focus"
            self._beat(max(rr_s * rng.lognormal(0, unsteady), 0.21), "V", shape)
        if self.style < 0.6:
            self._atria_alone(start_s - self.pr_s, max(self.rr_s, rr_s * 1.05))
        self.next_s = self.rr_s * rng.uniform(0.9, 1.6)

    def _write_idioventricular(self) -> None:
        self._ventricular_run(0.64 * 2.3**self.pace**1.5, 0.01 + 0.05 * self.style)

    def _write_vt(self) -> None:
        self._ventricular_run(
            0.22 * 2.6**self.pace, 0.01 + 0.08 * self.style * (not self.throughout)
        )

    def _write_vf(self) -> None:
        self.now_s = self.end_s

    def _write_paced(self) -> None:
        while self.now_s < self.end_s:
            if self.style < 0.4:
                self._beat(self._sinus_interval(), "/", "paced", "sinus")
            else:
                self._beat(0.7 + 0.35 * self.pace, "/", "paced")
