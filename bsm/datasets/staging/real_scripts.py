"""Scripts from the timing databases: real beat times, with P waves put where they belong."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from bsm.datasets.database import meaning
from bsm.datasets.staging.scripts import Beat, Script, draw_pr_s
from bsm.datasets.synthetic.rhythms import draw_key
from bsm.datasets.timing import Timing
from bsm.labels import BEAT_CLASS
from bsm.recording import Episode

# Runs and patterns count as sinus rhythm here, since the beats' own labels tell them.
_AS_SINUS = ("sinus", "bigeminy", "trigeminy", "svt", "vt", "idioventricular")
_ATTEMPTS = 50


class RealScripts:
    """Draws a kind of rhythm, then a patient who has it, then a stretch around it."""

    def __init__(self, timings: Sequence[Timing], shares: Mapping[str, float]) -> None:
        self._shares = shares
        self._places: dict[str, list[tuple[Timing, np.ndarray]]] = defaultdict(list)
        self._bounds = {}
        for timing in timings:
            edges_s = np.array([episode.start_s for episode in timing.episodes])
            self._bounds[timing.id] = edges_s
            details = np.array([_rhythm(timing, e) for e in timing.episodes] + [""])
            rhythm = details[np.searchsorted(edges_s, timing.beats_s, "right") - 1]
            # Where nobody typed the beats, those of "sinus rhythm" include ectopic ones.
            healthy = {episode.label for episode in timing.episodes} == {"N"}
            typed = healthy or (timing.symbols != "N").any()
            sinus = (rhythm == "sinus") & typed
            kinds = {
                "af": rhythm == "af",
                "healthy" if healthy and (timing.symbols == "N").all() else "sinus": sinus,
                "atrial": sinus & np.isin(timing.symbols, ("A", "S")),
                "ventricular": sinus & (timing.symbols == "V"),
            }
            for kind, wanted in kinds.items():
                if wanted.sum() >= 10:
                    self._places[kind].append((timing, timing.beats_s[wanted]))

    def draw(self, duration_s: float, rng: np.random.Generator) -> Script | None:
        """``None`` if no stretch is found whose beats and rhythms are all known."""
        if not any((shares := {kind: self._shares[kind] for kind in self._places}).values()):
            return None
        places = self._places[draw_key(shares, rng)]
        for _ in range(_ATTEMPTS):
            timing, times_s = places[rng.integers(len(places))]
            start_s = rng.choice(times_s) - rng.uniform(0, duration_s)
            if script := self._cut(timing, start_s, duration_s, rng):
                return script
        return None

    def _cut(
        self, timing: Timing, start_s: float, duration_s: float, rng: np.random.Generator
    ) -> Script | None:
        span = slice(*np.searchsorted(timing.beats_s, [start_s - 1, start_s + duration_s + 1]))
        beats_s, symbols = timing.beats_s[span] - start_s, timing.symbols[span].tolist()
        first, last = np.searchsorted(self._bounds[timing.id], [start_s, start_s + duration_s])
        episodes = [
            Episode(e.start_s - start_s, e.end_s - start_s, _rhythm(timing, e))
            for e in timing.episodes[max(first - 1, 0) : last]
        ]
        gaps_s = np.diff([-1, *beats_s, duration_s + 1])
        known = first and all(episode.label for episode in episodes) and "Q" not in symbols
        if not known or gaps_s.max() > 3 or gaps_s[1:-1].min() < 0.25:
            return None
        pr_s = min(draw_pr_s(rng), 0.06 + 0.22 * float(np.median(gaps_s)))
        ectopic_p, ectopic_pr_s = rng.choice(["ectopic", "inverted"]), pr_s * rng.uniform(0.75, 1.1)
        script, aberrancy = Script(duration_s, episodes=episodes), rng.uniform(-4, 1)
        for time_s, symbol in zip(beats_s.tolist(), symbols, strict=True):
            in_af = any(e.label == "af" and e.start_s <= time_s < e.end_s for e in episodes)
            if BEAT_CLASS[symbol] == "V":
                script.beats.append(Beat(time_s, "V", "focus"))
            elif in_af:
                script.beats.append(Beat(time_s, "N"))
            elif BEAT_CLASS[symbol] == "S":
                shape = "aberrant" if rng.random() < aberrancy / 2 else "own"
                script.beats.append(Beat(time_s, "A", shape))
                script.p_waves.append((time_s - ectopic_pr_s, str(ectopic_p)))
            else:
                script.beats.append(Beat(time_s, "N"))
                script.p_waves.append((time_s - pr_s, "sinus"))
        return script


def _rhythm(timing: Timing, episode: Episode) -> str:
    """``sinus`` or ``af``; or nothing, for a rhythm that beat times alone cannot stage."""
    detail = meaning(timing.id, episode.label)
    return "sinus" if detail in _AS_SINUS else "af" if detail == "af" else ""
