"""Set several annotators' scores side by side, on the records that all of them have."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bsm.errors import InputError
from bsm.evaluation.annotator import find_files
from bsm.evaluation.bootstrap import Tally, intervals
from bsm.io.json_files import plain
from bsm.io.problems import first_few


def shared_records(annotators: Sequence[tuple[Path, str]]) -> tuple[set[str], list[str]]:
    """The records that each folder and extension has, and a warning if others are left out."""
    each = [set(find_files(*annotator)) for annotator in annotators]
    if not (shared := set.intersection(*each)):
        raise InputError("The annotators have no record in common. Files are paired by name.")
    if lacking := sorted(set.union(*each) - shared):
        return shared, [f"Not scored, as not every annotator has them: {first_few(lacking)}."]
    return shared, []


def beat_differences(report: dict[str, Any], first: dict[str, Any]) -> dict[str, Any]:
    """Each gross beat score less ``first``'s, with its 95% interval over paired records."""
    if "beat" not in report or "beat" not in first:
        return {}
    ours, theirs = _tally(report["beat"]), _tally(first["beat"])
    paired, scores, base = intervals([ours], [theirs]), ours.scores(), theirs.scores()
    return plain(
        {
            key: {"difference": scores[key] - base[key], "interval": paired.get(key)}
            for key in scores
            if key in base
        }
    )


def _tally(beat: dict[str, Any]) -> Tally:
    names = sorted(beat["records"])
    counts = np.array([beat["records"][name]["confusion"] for name in names])
    return Tally("beat", tuple(beat["labels"]), np.array(names), counts)
