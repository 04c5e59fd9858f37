"""Tables whose rows are of several kinds, such as a heart rate each second among the ECG."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

from bsm.io.leads import Kind, Leads, Wanted, choose_lead, describe, fold, words
from bsm.io.text.header import name_columns
from bsm.io.text.layout import Content, Layout, split_line

_MOST_KINDS = 20
_KIND_COLUMN = re.compile(
    r"(?:\w+[ _]?)?(?:type|typ|source|sensor|kind|stream)(?:[ _]?(?:id|name))?|channel|lead|signal"
)
_MEASUREMENT = re.compile(r"(?<![a-z])(?:hr|heart|rr|ibi|bpm|puls|acc|gyr|batt|temp|ppg|resp|spo2)")


def with_one_kind(source: object, layout: Layout, text: str, wanted: Wanted) -> Layout:
    """The layout with ``only`` set, if a column tells what each row of ``text`` measures."""
    if layout.delimiter is None:
        return layout
    named = (
        [
            at
            for at in layout.holding(Content.NUMBER, Content.WORDS)
            if _KIND_COLUMN.fullmatch(fold(layout.columns[at].channel.aliases[0]))
        ]
        if all(column.channel.aliases for column in layout.columns)
        else []
    )
    if not (places := dict.fromkeys([*named, *layout.holding(Content.WORDS)])):
        return layout
    rows = [split_line(line, layout.delimiter) for line in text.split("\n", 5000)[:5000]]
    for at in places:
        cells = [" ".join(words(row[at])) for row in rows if len(row) > at and any(row)]
        kinds = Counter(cells)
        if not 0 < len(kinds) <= _MOST_KINDS or not (usual := kinds.most_common(1)[0][0]):
            continue
        ecg = [kind for kind in kinds if describe(kind).kind <= Kind.ECG]
        others = [kind for kind in kinds if kind != usual]
        # A label of the activity lasts for a while. Kinds of row take turns.
        take_turns = sum(a != b for a, b in pairwise(cells)) > 8
        measured = any(_MEASUREMENT.search(fold(kind)) for kind in others)
        # N, V and "I" may be the labels of beats, which leave the rows what they are.
        ecg = [kind for kind in ecg if kinds[kind] > kinds[usual] / 10]
        if ecg or measured or (at in named and take_turns):
            return _keeping(source, layout, at, ecg or [usual], wanted)
    return layout


def _keeping(source: object, layout: Layout, at: int, kinds: list[str], wanted: Wanted) -> Layout:
    contents = (*layout.contents[:at], Content.WORDS, *layout.contents[at + 1 :])
    if len(kinds) == 1:
        return replace(layout, contents=contents, only=(at, kinds[0]))
    # Leads in rows of their own. One is read, and the column of values takes its name.
    channels = [name_columns((kind.upper(),), ("",))[0].channel for kind in kinds]
    name = next(iter(wanted.named), None) if isinstance(wanted, Leads) else wanted
    index = choose_lead(source, channels, None if name == "all" else name)
    columns = list(layout.columns)
    values = max(i for i, content in enumerate(contents) if content == Content.NUMBER)
    columns[values] = columns[values]._replace(channel=channels[index])
    return replace(layout, contents=contents, columns=tuple(columns), only=(at, kinds[index]))
