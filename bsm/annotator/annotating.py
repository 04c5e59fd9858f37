"""Annotate labelled records as a user would, to fit or score the answers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from bsm.batches import fill_batches
from bsm.datasets.record import Record
from bsm.inference.annotator import Annotator
from bsm.io.leads import USUAL_LEADS, adds_less
from bsm.recording import Annotation
from bsm.training.hardware import share

_RECORDS_AT_ONCE = 64


def chosen_leads(leads: Sequence[Record]) -> list[Record]:
    """Those of a record's leads that ``bsm annotate`` would use."""
    others = sorted(leads[1:], key=lambda own: adds_less(own.recording.lead))
    return [leads[0], *others[: USUAL_LEADS - 1]]


def together(leads: Sequence[Record]) -> Record:
    first, *others = (own.recording for own in chosen_leads(leads))
    return replace(leads[0], recording=replace(first, other_leads=tuple(others)))


def annotated(
    annotator: Annotator, records: Sequence[Record]
) -> Iterator[tuple[Record, Annotation]]:
    groups = list(fill_batches((r.recording for r in records), lambda _: 1, _RECORDS_AT_ONCE))
    return zip(records, chain(*share(annotator.annotate, groups)), strict=True)
