"""Write what ``--windows`` and ``--export`` ask for. It follows from a stored result alone."""

import csv
import re
import sys
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any, Self

from bsm.analysis.windows import COLUMNS, check_length, tabulate_windows
from bsm.cli.messages import warn, writing
from bsm.errors import InputError
from bsm.io.atomic import atomic_path
from bsm.io.cells import text_cell
from bsm.io.exports import EXPORTS
from bsm.io.markers import Marker, read_markers, spans_of_markers
from bsm.io.outputs import FURTHER_ENDINGS, check_replaceable
from bsm.io.problems import first_few
from bsm.io.stored import load
from bsm.io.tables import rows_as_csv
from bsm.recording import Annotation

WINDOWS_NAME = "_windows"
"""The stem of the table that has every recording's windows."""


@dataclass(frozen=True)
class Further:
    exports: tuple[str, ...] = ()
    window_s: float | None = None
    markers: Sequence[Marker] = ()
    marker_file: Path | None = None

    @classmethod
    def from_options(cls, windows: str | None, export: Sequence[str]) -> Self:
        exports = tuple(kind.strip().lower() for kinds in export for kind in kinds.split(","))
        if unknown := {*exports} - EXPORTS.keys():
            raise InputError(f"--export {min(unknown)}: choose among {', '.join(EXPORTS)}.")
        if windows is None:
            return cls(exports)
        window_s = None
        with suppress(ValueError):
            window_s = float(windows)
        if window_s is not None:
            return cls(exports, check_length(window_s))
        if not (path := Path(windows)).exists():
            raise InputError(f"--windows {windows}: give a length in seconds, or a CSV of markers.")
        markers = read_markers(path)
        if taken := {*markers[0].notes} & {"file", "name", *COLUMNS}:
            raise InputError(f"{path}: the results have a column {min(taken)!r} too. Rename yours.")
        return cls(exports, None, markers, path)

    def write(self, out: Path, files: dict[str, str], protected: Collection[Path]) -> bool:
        """For each NAME and its input's file name. Returns whether all went well.

        What an earlier command wrote is written again, if the result has changed since.
        """
        has_windows = self.window_s is not None or bool(self.markers)

        def save(path: Path, content: bytes) -> None:
            check_replaceable(path, protected)
            with writing(path, "--out"), atomic_path(path) as temporary:
                temporary.write_bytes(content)

        names = (*COLUMNS, *(self.markers[0].notes if self.markers else ()))
        every_row, all_well = [], True
        for name, file_name in files.items():
            paths = {kind: out / (name + ending) for kind, ending in FURTHER_ENDINGS.items()}
            summary = out / f"{name}.summary.json"
            stale = [kind for kind, path in paths.items() if _is_stale(path, summary, protected)]
            if not (has_windows or self.exports or stale):
                continue
            try:
                found = load(summary)
                for kind in EXPORTS.keys() & {*self.exports, *stale}:
                    save(paths[kind], EXPORTS[kind](found))
                if has_windows:
                    rows = self._windows(found, name, file_name)
                    save(paths["windows"], rows_as_csv(names, rows).encode())
                    own = {"file": text_cell(file_name), "name": text_cell(name)}
                    every_row += [own | row for row in rows]
                elif "windows" in stale:
                    save(paths["windows"], _measured_again(paths["windows"], found))
            except InputError as error:
                print(error, file=sys.stderr)
                all_well = False
        joined = out / f"{WINDOWS_NAME}.csv"
        if has_windows and files:
            save(joined, rows_as_csv(("file", "name", *names), every_row).encode())
        elif any(_is_stale(joined, out / f"{name}.summary.json", protected) for name in files):
            save(joined, _joined_again(joined, files))
        named = {marker.file: marker for marker in self.markers if marker.file}
        unused = [f for f, own in named.items() if not any(map(own.is_for, files.values(), files))]
        if unused:
            warn(f"{self.marker_file}: has markers for {first_few(unused)}, with no result here.")
        return all_well

    def _windows(self, found: Annotation, name: str, file_name: str) -> list[dict[str, Any]]:
        if self.window_s is not None:
            return tabulate_windows(found, self.window_s)
        markers = [marker for marker in self.markers if marker.is_for(file_name, name)]
        summary = found.summary
        spans = spans_of_markers(markers, summary.began, summary.span_s, file_name)
        rows = tabulate_windows(found, spans)
        if not markers:
            warn(f"{self.marker_file}: has no marker for {file_name}.")
        for marker, row in zip(markers, rows, strict=True):
            if not row["duration_s"]:
                warn(f"{marker.where}: lies outside what was annotated of {file_name}.")
            row |= {heading: _note_cell(text) for heading, text in marker.notes.items()}
        return rows


def _is_stale(path: Path, summary: Path, protected: Collection[Path]) -> bool:
    with suppress(OSError):
        is_older = path.stat().st_mtime_ns < summary.stat().st_mtime_ns
        return is_older and path.resolve() not in protected
    return False


def _stored_windows(path: Path) -> tuple[list[str], list[dict[str, Any]]]:
    """The headings and rows of a table that we wrote."""
    with suppress(OSError, ValueError, csv.Error), path.open(encoding="utf-8", newline="") as file:
        reader = csv.DictReader(file)
        rows = [
            row | {key: float(row[key] or "") for key in COLUMNS[:2]}
            for row in reader
            if {*COLUMNS} <= row.keys()
        ]
        if {*COLUMNS} <= {*(names := list(reader.fieldnames or ()))}:
            return names, rows
    raise InputError(f"{path}: is out of date, and is not as we wrote it. Pass --windows again.")


def _measured_again(path: Path, found: Annotation) -> bytes:
    names, rows = _stored_windows(path)
    figures = tabulate_windows(found, [(row["start_s"], row["end_s"]) for row in rows])
    return rows_as_csv(names, (row | own for row, own in zip(rows, figures, strict=True))).encode()


def _joined_again(path: Path, results: Collection[str]) -> bytes:
    """With the rows of these results as their own tables now have them."""
    (names, rows), by_cell = _stored_windows(path), {text_cell(name): name for name in results}
    joined: list[dict[str, Any]] = []
    for cell, group in groupby(rows, lambda row: row.get("name")):
        if cell not in by_cell:
            joined += group
        elif (own := path.with_name(by_cell[cell] + FURTHER_ENDINGS["windows"])).exists():
            first = next(group)
            joined += [{"file": first["file"], "name": cell} | r for r in _stored_windows(own)[1]]
    return rows_as_csv(names, joined).encode()


def _note_cell(text: str) -> str:
    """A user's own figure, such as a dose, stays a figure."""
    return text if re.fullmatch(r"-?(0|[1-9]\d{0,10})(\.\d+)?", text) else text_cell(text)
