"""What a reader must see first, gravest first."""

from collections.abc import Sequence

from bsm.recording import Episode, Finding

GRAVEST_FIRST = ("vf", "vt", "pause", "av_block", "wenckebach", "af", "flutter")


def kind_of(episode: Episode) -> str:
    """A rhythm's detail or an event's label. A model that names no details still names AF."""
    return episode.detail or ("af" if episode.label == "AFIB" else episode.label)


def list_findings(episodes: Sequence[Episode]) -> tuple[Finding, ...]:
    """One for each grave kind among these rhythms and events."""
    findings, kinds = [], [*map(kind_of, episodes)]
    for label in GRAVEST_FIRST:
        if own := [e for e, kind in zip(episodes, kinds, strict=True) if kind == label]:
            # A sure episode stands for a rhythm, but of pauses it is the length that matters.
            shown = max(own, key=lambda e: (e.sure or label == "pause", e.duration_s))
            findings.append(
                Finding(
                    label=label,
                    sure=bool(shown.sure),
                    count=len(own),
                    total_s=round(sum(e.duration_s for e in own), 4),
                    start_s=round(shown.start_s, 4),
                    end_s=round(shown.end_s, 4),
                )
            )
    return tuple(findings)
