"""Move what was found in a part of a recording to the times of the whole."""

from dataclasses import replace

from bsm.analysis.findings import list_findings
from bsm.recording import Annotation, Episode, Waves


def shifted(found: Annotation, n_samples: int, start_time: str | None) -> Annotation:
    """Everything ``n_samples`` later, in a recording that began at ``start_time``."""
    shift_s = n_samples / found.summary.fs

    def later(episodes: tuple[Episode, ...]) -> tuple[Episode, ...]:
        return tuple(
            replace(e, start_s=e.start_s + shift_s, end_s=e.end_s + shift_s) for e in episodes
        )

    # The beats' times keep their four decimals, and so their intervals.
    times_s = (found.beat_s + round(shift_s, 4)).round(4)
    rhythms, events = later(found.rhythms), later(found.events)
    return replace(
        found,
        beats=replace(found.beats, samples=found.beats.samples + n_samples, times_s=times_s),
        rhythms=rhythms,
        events=events,
        hours=tuple(
            hour._replace(start_s=hour.start_s + shift_s, end_s=hour.end_s + shift_s)
            for hour in found.hours
        ),
        waves=Waves(*(marks + shift_s for marks in found.waves)),
        summary=replace(
            found.summary,
            start_s=found.summary.start_s + shift_s,
            start_time=start_time,
            findings=list_findings([*rhythms, *events]),
        ),
    )
