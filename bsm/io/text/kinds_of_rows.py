"""Tables whose rows are of several kinds, such as a heart rate each second among the ECG."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bsm.io.channels import ECG_WORD, Kind, describe, fold, millivolts_per, words
from bsm.io.leads import Leads, Wanted, choose_lead, is_counter
from bsm.io.text.clock_times import clock_seconds
from bsm.io.text.header import Role, name_columns
from bsm.io.text.layout import Content, Layout, split_line
from bsm.io.text.numbers import parse_column

_MOST_KINDS, _LONGEST_TURN, _ROWS_TO_TIME = 20, 32, 5000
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
    places = dict.fromkeys([*named, *layout.holding(Content.WORDS), *_coded(layout, text)])
    if not places:
        return layout
    # Some files have all rows of one kind before those of the next.
    n_lines = -1 if named else _ROWS_TO_TIME
    lines = text.split("\n", n_lines)[:n_lines]
    rows = [split_line(line, layout.delimiter) for line in lines]
    for at in places:
        own = [row for row in rows if len(row) > at and any(row)]
        spelled = {row[at] for row in own}
        if len(spelled) > 4 * _MOST_KINDS:
            continue
        kind_of = {cell: " ".join(words(cell)) for cell in spelled}
        kinds = Counter(cells := [kind_of[row[at]] for row in own])
        if not 0 < len(kinds) <= _MOST_KINDS or not (usual := kinds.most_common(1)[0][0]):
            continue
        others = [kind for kind in kinds if kind != usual]
        # The label of an activity or of a beat lasts for a while. Kinds of row take turns.
        n_changes = sum(a != b for a, b in pairwise(cells))
        take_turns = n_changes > max(8, (len(cells) - kinds[usual]) / _LONGEST_TURN)
        leads = [k for k in kinds if describe(k).kind <= Kind.ECG and kinds[k] > kinds[usual] / 10]
        # "V" beside "N" is a beat, and not a lead.
        ecg = leads if leads[1:] else [kind for kind in leads if ECG_WORD.search(kind)]
        if (
            ecg
            or any(map(_MEASUREMENT.search, others))
            or (at in named and take_turns)
            or _take_no_time(layout, own, [cell == usual for cell in cells])
        ):
            layout = _keeping(source, layout, at, ecg or [usual], wanted)
            return _with_unit(layout, own[cells.index((ecg or [usual])[0])])
    return layout


def _coded(layout: Layout, text: str) -> list[int]:
    """The columns of whole numbers that hardly change, in a table with room for a time too."""
    if len(layout.holding(Content.NUMBER, Content.CLOCK)) < 3:
        return []
    rows = [split_line(line, layout.delimiter) for line in text.split("\n", 40)[:40]]
    seen = {at: {r[at] for r in rows if len(r) > at} for at in layout.holding(Content.NUMBER)}
    return [at for at in seen if len(seen[at]) < 4 and all(map(str.isdecimal, seen[at]))][:3]


def _take_no_time(layout: Layout, rows: list[list[str]], is_usual: list[bool]) -> bool:
    """Whether the usual rows follow each other as closely where other rows stand between them.

    The rows with a beat's label or a marker are samples, and leave a hole.
    """
    places = np.flatnonzero(is_usual[:_ROWS_TO_TIME])
    parted = np.diff(places) > 1
    if not 3 <= np.count_nonzero(parted) < len(parted) / 4:
        return False
    for at in layout.holding(Content.NUMBER, Content.CLOCK)[:4]:
        cells = [rows[place][at] if len(rows[place]) > at else "" for place in places]
        is_clock = layout.contents[at] == Content.CLOCK
        times = clock_seconds(cells) if is_clock else parse_column(cells).values
        if np.isfinite(times).all() and is_counter(times):
            steps = np.abs(np.diff(times))
            usual = np.median(steps[~parted])
            if usual and np.mean(steps[parted] < 1.5 * usual) > 0.8:
                return True
    return False


def _with_unit(layout: Layout, row: list[str]) -> Layout:
    """A cell of an ECG row may give the unit of its value."""
    scale = next(filter(None, (millivolts_per(cell) for cell in row if len(cell) > 1)), None)
    columns = [
        c._replace(scale=c.scale or scale) if c.role == Role.SIGNAL else c for c in layout.columns
    ]
    return replace(layout, columns=tuple(columns))


def _keeping(source: object, layout: Layout, at: int, kinds: list[str], wanted: Wanted) -> Layout:
    contents = (*layout.contents[:at], Content.WORDS, *layout.contents[at + 1 :])
    if len(kinds) == 1:
        columns = list(layout.columns)
        if ECG_WORD.search(kinds[0]) and all(c.channel.kind > Kind.ECG for c in columns):
            # --lead ECG then finds the column of values.
            for place, column in enumerate(columns):
                if contents[place] == Content.NUMBER and column.role == Role.SIGNAL:
                    aliases = (*column.channel.aliases, "ECG")
                    columns[place] = column._replace(
                        channel=column.channel._replace(aliases=aliases)
                    )
        return replace(layout, contents=contents, columns=tuple(columns), only=(at, kinds[0]))
    # Leads in rows of their own. One is read, and the column of values takes its name.
    channels = [name_columns((kind.upper(),), ("",))[0].channel for kind in kinds]
    name = next(iter(wanted.named), None) if isinstance(wanted, Leads) else wanted
    index = choose_lead(source, channels, None if name == "all" else name)
    columns = list(layout.columns)
    values = max(i for i, content in enumerate(contents) if content == Content.NUMBER)
    columns[values] = columns[values]._replace(channel=channels[index])
    return replace(layout, contents=contents, columns=tuple(columns), only=(at, kinds[index]))
