"""Channel names that stand in a list above the table, whose own header only numbers them."""

import re
from collections.abc import Sequence

from bsm.io.channels import Kind, fold
from bsm.io.text.header import Column, Role, name_columns

_COUNT = re.compile(r"\W*(\d{1,3}) channels?\W*")
_NUMBERED = r"(?:ch|chan|channel|kanal|col|column)[ _#]?(\d{1,3})"
_ENTRY = re.compile(rf"(?i)\W*{_NUMBERED}(?: name| label)?\s*[:=,;\t-]\s*([^,;\t]+)[,;\t\s]*")


def lists_channels(preamble: Sequence[str]) -> bool:
    """Whether it has Biopac's ``3 channels``, after which come a name and a unit for each."""
    return bool(_biopac(preamble))


def with_listed_names(
    columns: tuple[Column, ...], preamble: Sequence[str], filled: Sequence[int]
) -> tuple[Column, ...]:
    """``filled`` are the indices of the columns that hold numbers."""
    entries = {int(m[1]): (m[2], "") for line in preamble if (m := _ENTRY.fullmatch(line))}
    listed = _biopac(preamble) or [entries[number] for number in sorted(entries)]
    places = [at for at in filled if _is_numbered(columns[at])]
    # With no header, the times come before the channels.
    places = places or [at for at in filled if not columns[at].named][-len(listed) :]
    if not listed or len(places) != len(listed):
        return columns
    renamed = list(columns)
    for at, (name, unit) in zip(places, listed, strict=True):
        (own,) = name_columns((name,), (unit,))
        old = columns[at].channel
        shown = old.name if own.channel.name.startswith("column ") else own.channel.name
        channel = own.channel._replace(name=shown, aliases=(old.name, *old.aliases, name))
        role = Role.TIME if own.role == Role.TIME and at == 0 else Role.SIGNAL
        renamed[at] = own._replace(role=role, channel=channel, named=True)
    return tuple(renamed)


def _is_numbered(column: Column) -> bool:
    return column.channel.kind == Kind.UNKNOWN and any(
        re.fullmatch(_NUMBERED, fold(n)) for n in column.channel.aliases
    )


def _biopac(preamble: Sequence[str]) -> list[tuple[str, str]]:
    lines = [line.strip('\t,; "') for line in preamble]
    for at, line in enumerate(lines[:10]):
        if found := _COUNT.fullmatch(line):
            body = lines[at + 1 : at + 1 + 2 * int(found[1])]
            if len(body) == 2 * int(found[1]):
                return list(zip(body[::2], body[1::2], strict=True))
    return []
