"""Write what ``--windows`` and ``--export`` ask for. It follows from a stored result alone."""

import re
import sys
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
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
        """For each NAME and its input's file name. Returns whether all went well."""
        has_windows = self.window_s is not None or bool(self.markers)
        if not has_windows and not self.exports:
            return True

        def save(path: Path, content: bytes) -> None:
            check_replaceable(path, protected)
            with writing(path, "--out"), atomic_path(path) as temporary:
                temporary.write_bytes(content)

        names = (*COLUMNS, *(self.markers[0].notes if self.markers else ()))
        every_row, all_well = [], True
        for name, file_name in files.items():
            try:
                found = load(out / f"{name}.summary.json")
                for kind in self.exports:
                    save(out / (name + FURTHER_ENDINGS[kind]), EXPORTS[kind](found))
                if has_windows:
                    rows = self._windows(found, name, file_name)
                    save(
                        out / (name + FURTHER_ENDINGS["windows"]), rows_as_csv(names, rows).encode()
                    )
                    own = {"file": text_cell(file_name), "name": text_cell(name)}
                    every_row += [own | row for row in rows]
            except InputError as error:
                print(error, file=sys.stderr)
                all_well = False
        if has_windows and files:
            table = rows_as_csv(("file", "name", *names), every_row)
            save(out / f"{WINDOWS_NAME}.csv", table.encode())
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


def _note_cell(text: str) -> str:
    """A user's own figure, such as a dose, stays a figure."""
    return text if re.fullmatch(r"-?(0|[1-9]\d{0,10})(\.\d+)?", text) else text_cell(text)
