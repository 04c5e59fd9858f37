"""Unpack or convert a file into a temporary folder, which lasts as long as its samples do."""

import re
import shutil
import warnings
import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path, PurePosixPath
from tempfile import mkdtemp

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.formats.archives import copy_unpacked, open_archive
from bsm.io.formats.bids import table_header
from bsm.io.formats.parquet import write_parquet_table
from bsm.io.formats.workbook import write_sheet
from bsm.recording import FloatArray, Recording, Samples


def unpack(
    path: Path, kind: str, member: PurePosixPath | None = None, keep: bool = False
) -> "Unpacked":
    """With ``keep``, the same copy serves again, for the next of several recordings in it."""
    status = path.stat()
    return (
        _kept(path, kind, member, status.st_size, status.st_mtime_ns)
        if keep
        else Unpacked(path, kind, member)
    )


@lru_cache(maxsize=limits.MAX_NESTING)
def _kept(path: Path, kind: str, member: PurePosixPath | None, *_: int) -> "Unpacked":
    return Unpacked(path, kind, member)


class Unpacked:
    def __init__(self, path: Path, kind: str, member: PurePosixPath | None) -> None:
        self._folder = folder = Path(mkdtemp(prefix="bsm-"))
        self.remove = weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path, self._others = folder / f"{path.stem}.txt", list[Path]()
        try:
            if member is not None:
                self.path, *self._others = open_archive(path).unpack(member, folder)
            elif kind == "xlsx":
                write_sheet(path, self.path)
            elif kind == "parquet":
                write_parquet_table(path, self.path)
            elif kind == "bids":
                copy_unpacked(path, self.path, table_header(path))
            else:
                self.path = folder / (path.stem if path.stem.strip(".") else "recording")
                copy_unpacked(path, self.path)
        except BaseException:
            self.remove()
            raise

    def read(self, read: Callable[[Path], Recording], shown: str) -> Recording:
        """Messages say ``shown``, and name neither our copy nor the members of an archive."""
        names = {file.name: "another file" for file in self._others}
        names |= {str(self.path): shown} | ({self.path.name: shown} if self.path.suffix else {})
        folder = re.escape(str(self._folder))
        pattern = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))

        def renamed(message: object) -> str:
            found = rf"(?<!\w)(?:{pattern})(?!\w)|{folder}[^:]*"
            return re.sub(found, lambda name: names.get(name[0], shown), str(message))

        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                recording = read(self.path)
        except InputError as error:
            raise InputError(renamed(error)) from None
        for warning in caught:
            warnings.warn(renamed(warning.message), warning.category, stacklevel=3)
        first, *others = (
            replace(r, signal=_Samples(r.signal, self, shown)) for r in recording.leads
        )
        return replace(first, other_leads=tuple(others))


@dataclass(frozen=True)
class _Samples:
    samples: Samples
    unpacked: Unpacked
    shown: str

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, span: slice, /) -> FloatArray:
        try:
            return self.samples[span]
        except InputError:
            raise InputError(f"{self.shown}: is damaged or cut off. Export it again.") from None

    def __array__(self, dtype: object = None, copy: bool | None = None) -> FloatArray:
        return self[:]
