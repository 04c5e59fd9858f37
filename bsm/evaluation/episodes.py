"""Episode and duration statistics for atrial fibrillation."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from bsm.dsp.spans import Span, joined_spans
from bsm.evaluation.scores import percent
from bsm.labels import RHYTHMS_OF
from bsm.recording import Episode

AF_LABELS = frozenset(label for label, allowed in RHYTHMS_OF.items() if allowed == ("AFIB",))
"""The labels that every score counts as AF: those of the AFIB rhythm, which includes flutter."""

# WFDB's epicmp knows flutter by the start of a note, and so do we.
_FLUTTER_LABELS = frozenset(label for label in AF_LABELS if label.startswith("AFL"))


def af_counts(
    reference: Sequence[Episode],
    detected: Sequence[Episode],
    *,
    unscored: Sequence[Episode] = (),
    flutter_is_af: bool = True,
    ignore_flutter: bool = False,
) -> dict[str, float]:
    """Count one record's AF episodes and seconds. Counts of several records add up.

    Any overlap is an episode hit, and touching stretches are one episode. So is an episode that an
    ``unscored`` stretch interrupts. Without ``flutter_is_af`` only AFIB is AF, on either side, as
    in ``epicmp``. ``ignore_flutter`` is its ``-x``: only AFIB is AF, and a call during reference
    flutter costs nothing.
    """
    labels = AF_LABELS if flutter_is_af and not ignore_flutter else {"AFIB"}
    true, called = spans_of(reference, labels), spans_of(detected, labels)
    skipped = joined_spans((stretch.start_s, stretch.end_s) for stretch in unscored)
    flutter = spans_of(reference, _FLUTTER_LABELS) if ignore_flutter else []
    true_s, found_s = _scored_seconds(true, called, skipped)
    called_s, right_s = _scored_seconds(called, true, joined_spans(skipped + flutter))
    return {
        "reference_episodes": len(true_s),
        "reference_episodes_found": sum(seconds > 0 for seconds in found_s),
        "detected_episodes": len(called_s),
        "detected_episodes_true": sum(seconds > 0 for seconds in right_s),
        "reference_s": sum(true_s),
        "detected_s": sum(called_s),
        "overlap_s": sum(found_s),
    }


def af_scores(counts: Mapping[str, float]) -> dict[str, float]:
    """Episode and duration Se and +P, and duration F1, in percent; NaN where undefined."""
    both_s = counts["reference_s"] + counts["detected_s"] if counts["reference_s"] else 0
    ratios = {
        "episode_se": (counts["reference_episodes_found"], counts["reference_episodes"]),
        "episode_ppv": (counts["detected_episodes_true"], counts["detected_episodes"]),
        "duration_se": (counts["overlap_s"], counts["reference_s"]),
        "duration_ppv": (counts["overlap_s"], counts["detected_s"]),
        "duration_f1": (2 * counts["overlap_s"], both_s),
    }
    return {key: float(percent(part, whole)) for key, (part, whole) in ratios.items()}


def spans_of(episodes: Iterable[Episode], labels: Collection[str]) -> list[Span]:
    """The time that episodes with these labels cover."""
    return joined_spans((item.start_s, item.end_s) for item in episodes if item.label in labels)


def _scored_seconds(
    episodes: list[Span], others: list[Span], skipped: list[Span]
) -> tuple[list[float], list[float]]:
    """For each episode with any scored time: that time, and how much of it ``others`` cover."""
    edges = [-float("inf"), *(edge for span in skipped for edge in span), float("inf")]
    scored = list(zip(edges[::2], edges[1::2], strict=True))
    lengths, overlaps = [], []
    for episode in episodes:
        if pieces := _common([episode], scored):
            lengths.append(sum(end - start for start, end in pieces))
            overlaps.append(sum(end - start for start, end in _common(pieces, others)))
    return lengths, overlaps


def _common(first: list[Span], second: list[Span]) -> list[Span]:
    return [(max(a, c), min(b, d)) for a, b in first for c, d in second if max(a, c) < min(b, d)]
