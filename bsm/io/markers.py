"""Read a user's table of windows, such as the conditions of a study."""

from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from bsm.errors import InputError
from bsm.io.moments import Moment, parse_moment, seconds_into
from bsm.io.user_tables import read_rows
from bsm.recording import StartTime

_ROLES = {
    "start_s": "start_s start onset onset_s from time time_s",
    "end_s": "end_s end offset offset_s to stop",
    "duration_s": "duration_s duration",
    "file": "file name recording record filename file_name",
}


class Marker(NamedTuple):
    """A row. With no ``end`` or ``duration_s``, it lasts until the next one."""

    where: str
    file: str
    """Empty if it applies to every recording."""
    start: Moment
    end: Moment | None
    duration_s: float | None
    notes: dict[str, str]
    """Its further cells, by their headings."""

    def is_for(self, file_name: str, name: str) -> bool:
        return PureWindowsPath(self.file).name.casefold() in (
            "",
            *map(str.casefold, (file_name, name)),
        )


def read_markers(path: Path) -> list[Marker]:
    """A CSV with ``start_s``, and perhaps ``end_s`` or ``duration_s``, ``file`` and others."""
    markers = []
    for row in read_rows(path, _ROLES, ["start_s"]):
        start = parse_moment(row.figure("start_s"), row.where)
        end, duration_s = (
            parse_moment(text, row.where) if (text := row.figure(role)) else None
            for role in ("end_s", "duration_s")
        )
        if not isinstance(duration_s, float | None):
            raise InputError(f"{row.where}: give its duration in seconds.")
        file = row.cells.get("file", "")
        markers.append(Marker(row.where, file, start, end, duration_s or None, row.notes))
    if not markers:
        raise InputError(f"{path}: has no rows under its headings. Add one for each window.")
    return markers


def spans_of_markers(
    markers: Sequence[Marker], began: StartTime, recorded_s: tuple[float, float], name: str
) -> list[tuple[float, float]]:
    """Each one's start and end in a recording. The last open one lasts to its end."""
    starts_s = [seconds_into(marker.start, began, recorded_s, name) for marker in markers]
    spans = []
    for marker, start_s in zip(markers, starts_s, strict=True):
        if marker.end is not None:
            end_s = seconds_into(marker.end, began, (start_s, float("inf")), name)
        elif marker.duration_s is not None:
            end_s = start_s + marker.duration_s
        else:
            later_s = (at_s for at_s in starts_s if at_s > start_s)
            end_s = min(later_s, default=max(recorded_s[1], start_s + 1))
        if end_s <= start_s:
            raise InputError(f"{marker.where}: the window must end after it starts.")
        spans.append((start_s, end_s))
    return spans
