"""When a simulated heart beats, and where each beat comes from."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

RHYTHMS = {"N": 0.53, "AFIB": 0.2, "AFL": 0.04, "SVTA": 0.03, "B": 0.05, "T": 0.03, "AB": 0.04,
           "VT": 0.02, "SBR": 0.06}  # fmt: skip
"""MIT-BIH's names for the simulated rhythms, and how often each is drawn."""

Step = tuple[float, str]
"""An interval in seconds, and the origin of the beat that ends it: ``sinus``, ``atrial``,
``conducted`` (no P wave of its own), ``ventricular`` or ``fusion``."""


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw_key(shares: Mapping[str, float], rng: np.random.Generator) -> str:
    """One of the keys, by its share of their sum."""
    return str(rng.choice(list(shares), p=np.divide([*shares.values()], sum(shares.values()))))


def sometimes(rng: np.random.Generator, probability: float, value: float) -> float:
    """``value`` with this probability, else 0."""
    return value if rng.random() < probability else 0.0


class Heart:
    """One patient's rate and ectopy. ``beats(rhythm)`` yields steps without end."""

    flutter_ratios: Sequence[Sequence[int]] = ([2], [2], [4], [2, 3, 4], [3, 4, 5])
    """Flutter waves to a beat: an episode has one of these lists, and a beat one of its items."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.rr_s = 60 / float(np.clip(rng.lognormal(np.log(74), 0.26), 36, 150))
        self.hrv = log_uniform(rng, 0.004, 0.11) * min(self.rr_s, 1)
        self.breath_s = rng.uniform(3, 8)
        self.atrial_rate = sometimes(rng, 0.55, log_uniform(rng, 0.01, 0.3))
        self.ventricular_rate = sometimes(rng, 0.55, log_uniform(rng, 0.01, 0.3))
        self.atrial_coupling = rng.uniform(0.5, 0.85)
        self.flutter_s = 0.17 + 0.08 * self.atrial_coupling  # About 300 waves a minute.
        self.ventricular_coupling = rng.uniform(0.48, 0.88)
        self.run_probability = rng.choice([0.02, 0.2, 0.7], p=[0.5, 0.35, 0.15])
        self.pause_rate = sometimes(rng, 0.12, 0.03)
        self._clock_s = self._drift = 0.0

    def beats(self, rhythm: str) -> Iterator[Step]:
        if rhythm == "AFIB":
            return self._fibrillation()
        if rhythm == "AFL":
            return self._flutter()
        if rhythm in ("SVTA", "VT"):
            return self._tachycardia("atrial" if rhythm == "SVTA" else "ventricular")
        if rhythm == "SBR":
            return self._sick_sinus()
        return self._sinus(rhythm)

    def _sinus_interval(self) -> float:
        self._drift = 0.97 * self._drift + self.rng.normal(0, 0.006 + self.hrv / 8)
        breath = np.sin(2 * np.pi * self._clock_s / self.breath_s)
        interval = self.rr_s * np.exp(self._drift + self.hrv * (breath + self.rng.normal(0, 0.3)))
        self._clock_s += interval
        return float(interval)

    def _premature(self, coupling: float, usual_s: float) -> float:
        return max(min(usual_s, usual_s**0.5) * coupling * self.rng.lognormal(0, 0.06), 0.29)

    def _sinus(self, rhythm: str) -> Iterator[Step]:
        """``N``; ventricular bigeminy and trigeminy, ``B`` and ``T``; atrial, ``AB`` and ``AT``."""
        rng, patterned = self.rng, rhythm != "N"
        pause_s = 0.0
        while True:
            for _ in range(2 if rhythm in ("T", "AT") else 1):
                usual_s = self._sinus_interval()
                if not patterned and rng.random() < self.pause_rate:
                    usual_s *= rng.choice([2, rng.uniform(1.5, 7)])
                yield pause_s or usual_s, "sinus"
                pause_s = 0.0
            usual_s = self._sinus_interval()
            if rhythm in ("B", "T") or (not patterned and rng.random() < self.ventricular_rate):
                if not patterned and rng.random() < 0.06:
                    yield usual_s * rng.uniform(0.9, 1), "fusion"
                    continue
                coupling_s = self._premature(self.ventricular_coupling, usual_s)
                yield coupling_s, "ventricular"
                # The sinus node keeps its own time: the next beat is blocked, or just gets through.
                interpolated = usual_s - coupling_s > 0.42 and rng.random() < 0.3
                pause_s = (1.08 if interpolated else 2) * usual_s - coupling_s
                while not (patterned or interpolated) and rng.random() < self.run_probability / 2:
                    yield coupling_s * rng.uniform(0.8, 1.15), "ventricular"
            elif rhythm in ("AB", "AT") or (not patterned and rng.random() < self.atrial_rate):
                yield self._premature(self.atrial_coupling, usual_s), "atrial"
                while not patterned and rng.random() < self.run_probability:
                    yield self._premature(0.9 * self.atrial_coupling, usual_s), "atrial"
                pause_s = usual_s * rng.uniform(1, 1.35)

    def _sick_sinus(self) -> Iterator[Step]:
        """A slow sinus node, overtaken again and again by an atrial focus."""
        rng = self.rng
        slow_s, repeat = rng.uniform(1.1, 2.2), rng.uniform(0.3, 0.9)
        fast_s = slow_s * rng.uniform(0.3, 0.65)
        while True:
            yield slow_s * rng.lognormal(0, 0.12), "sinus"
            while rng.random() < repeat:
                yield fast_s * rng.lognormal(0, 0.04), "atrial"

    def _fibrillation(self) -> Iterator[Step]:
        rng = self.rng
        mean_s, spread = 60 / log_uniform(rng, 48, 160), rng.uniform(0.11, 0.3)
        floor_s, drift = mean_s * max(1 - spread * rng.uniform(1.6, 4), 0.3), 0.0
        shape = ((mean_s - floor_s) / (spread * mean_s)) ** 2
        while True:
            drift = 0.9 * drift + rng.normal(0, 0.02)
            interval = np.exp(drift) * (floor_s + rng.gamma(shape, (mean_s - floor_s) / shape))
            if rng.random() < self.ventricular_rate / 2:
                yield self._premature(self.ventricular_coupling, mean_s), "ventricular"
                interval *= 1.2
            yield max(float(interval), 0.27), "conducted"

    def _flutter(self) -> Iterator[Step]:
        ratios = self.flutter_ratios[int(self.rng.integers(len(self.flutter_ratios)))]
        while True:
            yield self.flutter_s * self.rng.choice(ratios) + self.rng.normal(0, 0.005), "conducted"

    def _tachycardia(self, origin: str) -> Iterator[Step]:
        interval_s = min(self.rng.uniform(0.3, 0.55), 0.75 * self.rr_s)
        while True:
            yield interval_s * self.rng.lognormal(0, 0.015), origin
