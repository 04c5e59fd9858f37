"""Take less of a database, and still some of every kind of record in it."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from itertools import chain, zip_longest

import numpy as np
from scipy.optimize import brentq

from bsm.datasets.record import Record, excerpt, leads_by_record
from bsm.io.cache import digest

_SHORTEST_CUT_S = 600


def total_s(records: Sequence[Record], end_s: float = math.inf) -> float:
    """Each lead counts, up to ``end_s``."""
    return sum(min(record.recording.duration_s, end_s) for record in records)


def some_records(
    records: Sequence[Record],
    most_s: float,
    kind: Callable[[Record], Hashable],
    least: int = 1,
    end_s: float = math.inf,
) -> list[Record]:
    """Whole records of each kind in turn, until they last ``most_s``; but ``least`` of each kind.

    A digest of the id sets the order, so that one hospital's numbers do not all come first.
    """
    kinds: dict[Hashable, list[list[Record]]] = {}
    for leads in sorted(leads_by_record(records), key=lambda leads: digest([leads[0].id])):
        kinds.setdefault(kind(leads[0]), []).append(leads)
    chosen = set()
    for turn, each_kind in enumerate(zip_longest(*kinds.values())):
        for leads in filter(None, each_kind):
            if turn < least or most_s > 0:
                chosen.add(leads[0].id)
                most_s -= total_s(leads, end_s)
    return [record for record in records if record.id in chosen]


def within_hours(
    sources: Sequence[Sequence[Record]], weights: Sequence[float], hours: float
) -> list[Record]:
    """At most about ``hours`` of all the sources, read into memory. Nothing else is read.

    The sources get shares by their ``weights``, and leave what they do not need to the others. In
    one that has too much, long records lose their ends. If that is not enough, some are left out.
    """
    sizes_s = np.array([total_s(records) for records in sources])
    if sizes_s.sum() <= 3600 * hours:
        return list(map(_read, chain(*sources)))
    shares_s = weights * np.array(_level(sizes_s, np.array(weights), 3600 * hours))
    kept: list[Record] = []
    for records, share_s in zip(sources, shares_s, strict=True):
        if total_s(records) > share_s:
            durations_s = np.array([record.recording.duration_s for record in records])
            end_s = max(round(_level(durations_s, 1, share_s)), _SHORTEST_CUT_S)
            chosen = some_records(records, share_s, lambda record: record.label, end_s=end_s)
            records = [
                excerpt(r, 0, end_s) if r.recording.duration_s > end_s else r for r in chosen
            ]
        kept += map(_read, records)
    return kept


def _level(sizes: np.ndarray, weights: np.ndarray | float, total: float) -> float:
    """The cap at which the sizes, each cut to its weight times that, sum to ``total``."""
    return brentq(lambda cap: np.minimum(sizes, weights * cap).sum() - total, 0, sizes.sum())


def _read(record: Record) -> Record:
    signal = np.asarray(record.recording.signal[:], np.float32)
    return replace(record, recording=replace(record.recording, signal=signal))
