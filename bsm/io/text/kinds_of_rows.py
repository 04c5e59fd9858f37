"""Tables whose rows are of several kinds, such as a heart rate each second among the ECG."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

from bsm.io.leads import ECG_WORD, Kind, Leads, Wanted, choose_lead, describe, fold, words
from bsm.io.text.header import Role, name_columns
from bsm.io.text.layout import Content, Layout, split_line

_MOST_KINDS, _LONGEST_TURN = 20, 32
_KIND_COLUMN = re.compile(
    r"(?:\w+[ _]?)?(?:type|typ|source|sensor|kind|stream)(?:[ _]?(?:id|name))?|channel|lead|signal"
)
_MEASUREMENT = re.compile(r"(?<![a-z])(?:hr|heart|rr|ibi|bpm|puls|acc|gyr|batt|temp|ppg|resp|spo2)")


def with_one_kind(source: object, layout: Layout, text: str, wanted: Wanted) -> Layout:
    """The layout with ``only`` set, if a column tells what each row of ``text`` measures."""
    if layout.delimiter is None:
        return layout
    signals = [
        at for at in layout.holding(Content.NUMBER) if layout.columns[at].role == Role.SIGNAL
    ]
    named = [
        at
        for at in layout.holding(Content.NUMBER, Content.WORDS)
        if signals != [at]
        if any(_KIND_COLUMN.fullmatch(fold(name)) for name in layout.columns[at].channel.aliases)
    ]
    if not (places := dict.fromkeys([*named, *layout.holding(Content.WORDS)])):
        return layout
    rows = [split_line(line, layout.delimiter) for line in text.split("\n", 5000)[:5000]]
    for at in places:
        cells = [" ".join(words(row[at])) for row in rows if len(row) > at and any(row)]
        kinds = Counter(cells)
        if not 0 < len(kinds) <= _MOST_KINDS or not (usual := kinds.most_common(1)[0][0]):
            continue
        others = [kind for kind in kinds if kind != usual]
        # The label of an activity or of a beat lasts for a while. Kinds of row take turns.
        n_changes = sum(a != b for a, b in pairwise(cells))
        take_turns = n_changes > max(8, (len(cells) - kinds[usual]) / _LONGEST_TURN)
        leads = [k for k in kinds if describe(k).kind <= Kind.ECG and kinds[k] > kinds[usual] / 10]
        # "V" beside "N" is a beat, and not a lead.
        ecg = leads if leads[1:] else [kind for kind in leads if ECG_WORD.search(kind)]
        if ecg or any(map(_MEASUREMENT.search, others)) or (at in named and take_turns):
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
