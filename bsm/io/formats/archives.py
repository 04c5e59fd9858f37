"""Unpack a gzip file, or list a zip archive as the folder that it holds and unpack from it."""

import gzip
import os
import re
from functools import cached_property, lru_cache
from pathlib import Path, PurePath, PurePosixPath

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.channels import ECG_WORD, lead_name
from bsm.io.companions import all_companions
from bsm.io.decoding import START_BYTES, decode
from bsm.io.formats.exports import is_json
from bsm.io.formats.packed_cells import has_packed_cells
from bsm.io.formats.tracks import parsing
from bsm.io.formats.variables import FEWEST_SAMPLES
from bsm.io.formats.zips import open_zip
from bsm.io.names import is_documentation, is_hidden, sensor_in_name
from bsm.io.problems import warn
from bsm.io.sources import recordings_among

_BLOCK = 1 << 20
_TABLES = (".csv", ".tsv", ".txt")
# At the start of a name, these are as likely someone's initials.
_OTHER_TABLE = re.compile(r"(?i)(?<![a-z])(?:hr|rr|temp)$")


def copy_unpacked(path: Path, target: Path, header: str = "") -> None:
    """Copy a file under ``header``, and inflate it if it is gzip."""
    with parsing(path, "a gzip file"), path.open("rb") as file, target.open("wb") as out:
        content = gzip.open(file) if file.peek(2).startswith(b"\x1f\x8b") else file  # noqa: SIM115
        out.write(header.encode())
        try:
            while block := content.read1(_BLOCK):
                limits.check_unpacked(path, out.tell() + len(block), file.tell())
                out.write(block)
        except EOFError:
            if out.tell() < START_BYTES / 2:
                raise
            warn(f"{path}: is cut off, and was read as far as it goes.")


def open_archive(path: Path) -> "Archive":
    """Each recording of an archive is read in turn, so the last ones stay open."""
    status = path.stat()
    return _open_archive(path, status.st_ino, status.st_size, status.st_mtime_ns, os.getpid())


@lru_cache(maxsize=limits.MAX_NESTING)
def _open_archive(path: Path, *_: int) -> "Archive":
    return Archive(path)


class Archive:
    def __init__(self, path: Path) -> None:
        self.path, self.zip = path, open_zip(path)
        members = {
            PurePosixPath(m.filename): m for m in self.zip.infolist() if m.filename[-1:] != "/"
        }
        self.members = {name: members[name] for name in sorted(members) if not is_hidden(name)}
        self.several: set[PurePath] = set()
        """The recordings that may each hold several."""
        self.parts: list[tuple[PurePosixPath, int | None]] = []
        """Each recording's member and its part in that, once they have been counted."""

    @cached_property
    def kind(self) -> str:
        """``xlsx``, ``npz`` or ``zip``."""
        names = self.zip.namelist()
        if "xl/workbook.xml" in names:
            return "xlsx"
        if {"mimetype", "[Content_Types].xml", "Index/Document.iwa"} & {*names}:
            raise InputError(f"{self.path}: is an office document. Save the table as .xlsx or CSV.")
        return "npz" if names and all(name.endswith(".npy") for name in names) else "zip"

    def peek(self, name: PurePath, n_bytes: int) -> bytes:
        if (member := self.members.get(PurePosixPath(name))) is None:
            return b""
        try:
            with parsing(self.path, "a zip file"), self.zip.open(member) as file:
                return file.read(n_bytes)
        except InputError:  # It is refused when its turn comes.
            return b""

    @cached_property
    def recordings(self) -> list[PurePosixPath]:
        """The members that a folder's search would find, less the tables of other things."""
        found = self._without_side_tables(recordings_among([*self.members], self.peek))
        # With nothing likelier, these are worth a try.
        found = found or [
            name
            for name in self.members
            if name.suffix.lower() in (".json", ".xml", ".log", ".wav", "")
            if not is_documentation(name.name)
        ]
        if not found:
            raise InputError(
                f"{self.path}: is a zip archive with no ECG in it, only notes or other sensors. "
                "Export the ECG signal itself."
            )
        return found

    def count_passed_over(self) -> int:
        used = {file for name in self.recordings for file in all_companions(name, self.peek)}
        return len(self.members.keys() - used - {*self.recordings})

    def unpack(self, name: PurePosixPath, folder: Path) -> list[Path]:
        """The member, and then the files that it needs. None can land outside ``folder``."""
        needed = [name, *(PurePosixPath(file) for file in all_companions(name, self.peek))]
        members = [self.members[file] for file in needed if file in self.members]
        n_packed = min(sum(m.compress_size for m in members), self.path.stat().st_size)
        limits.check_unpacked(self.path, sum(m.file_size for m in members), n_packed)
        with parsing(self.path, "a zip file"):
            first, *_ = [Path(self.zip.extract(member, folder)) for member in members]
        return [first, *(first.with_name(file.name) for file in needed[1:])]

    def _without_side_tables(self, names: list[PurePosixPath]) -> list[PurePosixPath]:
        """Exports bring notes, and tables of other sensors or of a whole account."""
        packed, unnamed, aside = (set[PurePosixPath]() for _ in range(3))
        for name in names:
            suffix = name.suffix.lower()
            start = decode(self.peek(name, START_BYTES)) if suffix in (*_TABLES, ".json") else ""
            if is_json(start) or suffix in (".zip", ".parquet"):
                self.several.add(name)
            elif has_packed_cells(start):
                packed.add(name)
            elif names[1:] and (start or not self.members[name].file_size) and _is_note(start):
                aside.add(name)
            elif (start or suffix == ".wav") and not _names_ecg(f"{name.stem}\n{start[:2000]}"):
                is_other = sensor_in_name(name.stem) or _OTHER_TABLE.search(name.stem)
                (aside if is_other and names[1:] else unnamed).add(name)
        self.several |= packed
        aside |= unnamed if packed else set()
        return [name for name in names if name not in aside]


def _is_note(start: str) -> bool:
    return len(re.findall(r"\d+", start)) < FEWEST_SAMPLES


def _names_ecg(text: str) -> bool:
    cells = re.findall(r"(?m)(?:^|[,;\t])([^,;\t\n\d][^,;\t\n]{0,20})", text)
    return bool(ECG_WORD.search(text.lower())) or any(map(lead_name, cells))
