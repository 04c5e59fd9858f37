"""Name and write the files that annotating a recording gives."""

import errno
import hashlib
import json
import os
import unicodedata
import uuid
import zlib
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bsm.errors import InputError
from bsm.io.corrections import ENDING as CORRECTIONS_ENDING
from bsm.io.json_files import plain
from bsm.io.tables import HEADERS, stored_table
from bsm.io.wfdb.annotations import encode_annotations
from bsm.recording import Annotation

FORMAT = 1

TABLE_HEADERS = {f".{kind}.csv": ",".join(names[:3]) for kind, names in HEADERS.items()}
"""How each table has begun in every release."""

FURTHER_ENDINGS = {
    "windows": ".windows.csv",
    "edf": ".annotations.edf",
    "mne": ".mne.csv",
    "rr": ".rr.txt",
}
"""Of the files that are written on request."""

_NEWER_KEYS = (
    *("intervals", "longest_pause_s", "rhythm_s", "start_s", "assume_sinus", "file"),
    *("findings", "corrections", "input_digest", "corrections_digest", "source"),
)
_MAX_NAME_BYTES = 230
"""Leaves room for our longest ending within the 255 bytes that file systems allow."""

_Content = bytes | Callable[[Path], None]


class OutputPaths(NamedTuple):
    """A recording's output files. ``summary`` exists only when the others are whole."""

    beats: Path
    rhythms: Path
    events: Path
    hours: Path
    wfdb: Path
    arrays: Path
    summary: Path


def output_paths(folder: Path, name: str) -> OutputPaths:
    """Where ``write_annotation`` puts the files of ``name``."""
    endings = (*TABLE_HEADERS, ".bsm", ".arrays.npz", ".summary.json")
    return OutputPaths(*(folder / (name + ending) for ending in endings))


def output_name(path: Path) -> str:
    """The NAME of a recording's outputs when no other input competes for it."""
    return _shortened(path.with_suffix("").stem if path.suffix.lower() == ".gz" else path.stem)


def unique_names(paths: Sequence[Path], reserved: Collection[str] = ()) -> list[str]:
    """A NAME for each path that differs from the others and ``reserved``, whatever the case.

    Inputs that share a stem gain their extension, else their folder's name, else a digest of
    their path. The order of ``paths`` changes nothing.
    """
    schemes: list[Callable[[Path], str]] = [
        output_name,
        lambda path: f"{path.stem}_{path.suffix[1:]}",
        lambda path: f"{path.resolve().parent.name}_{path.stem}",
        lambda path: f"{path.stem}_{_digest(str(path.absolute()))}",
    ]
    names: dict[Path, str] = {}
    taken = {_folded(name) for name in reserved}
    for scheme in schemes:
        proposed = {path: _shortened(scheme(path)) for path in paths if path not in names}
        counts = Counter(map(_folded, proposed.values()))
        for path, name in proposed.items():
            if scheme is schemes[-1] or (counts[_folded(name)] == 1 and _folded(name) not in taken):
                names[path] = name
        taken |= counts.keys()
    return [names[path] for path in paths]


def write_annotation(
    annotation: Annotation,
    folder: Path,
    name: str,
    *,
    extra_summary: dict[str, Any] | None = None,
    protected: Collection[Path] = (),
) -> None:
    """Write all of ``output_paths(folder, name)``, or none of them.

    ``extra_summary`` adds keys to the summary. ``protected`` files, as ``source_files`` lists
    them, are never replaced. A failure while writing leaves an earlier result as it was.
    """
    paths = output_paths(folder, name)
    fs = annotation.summary.fs
    summary = {"format": FORMAT, **vars(annotation.summary), **(extra_summary or {})}
    # Keys keep the order in which they were released.
    summary |= {key: summary.pop(key) for key in _NEWER_KEYS if key in summary}
    tables = [stored_table(annotation, kind) for kind in HEADERS]
    summary["tables_crc"] = [zlib.crc32(table) for table in tables]
    contents: list[_Content] = [
        *tables,
        encode_annotations(annotation.beats, annotation.rhythms, fs),
        partial(_save_arrays, annotation),
        (json.dumps(plain(summary), indent=2) + "\n").encode(),
    ]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in paths:
            check_replaceable(path, protected)
        _write_together(paths, contents)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            cause = "the disk is full. Free some space or choose another --out."
        else:
            cause = f"{error.strerror or 'the system refused'}. Choose another --out."
        raise InputError(f"{folder}: cannot write the results of {name}: {cause}") from None


def check_replaceable(path: Path, protected: Collection[Path]) -> None:
    """Refuse to put an output where an input or a folder is."""
    if not path.exists():
        return
    if path.is_dir():
        raise InputError(f"{path}: is a folder, where a result should go. Choose another --out.")
    # Names are compared first, to spare a batch a system call for each of its inputs.
    name = path.name.lower()
    for other in protected:
        if other.name.lower() == name and other.exists() and other.samefile(path):
            raise InputError(f"{path}: is an input, and is not overwritten. Choose another --out.")


def edited_tables(paths: OutputPaths, stored: dict[str, Any]) -> list[Path]:
    """Those that are no longer as they were written with this stored summary."""
    return [
        path
        for path, crc in zip(paths, stored.get("tables_crc", ()), strict=False)
        if path.is_file() and zlib.crc32(path.read_bytes()) != crc
    ]


def is_output(path: Path) -> bool:
    """Whether a file that could pass for a recording belongs to the result beside it."""
    return path.name.endswith((CORRECTIONS_ENDING, ".csv.bak")) or any(
        path.with_name(f"{path.name.removesuffix(ending)}.summary.json").exists()
        for ending in (".arrays.npz", *FURTHER_ENDINGS.values())
        if path.name.endswith(ending)
    )


def _save_arrays(annotation: Annotation, path: Path) -> None:
    """What would be too slow to write as text."""
    scores = annotation.seconds._asdict() | {"event_scores": [e.score for e in annotation.events]}
    # Rounded as in the tables, since the last digits depend on the rest of the batch.
    arrays: dict[str, Any] = {name: np.round(own, 3) for name, own in scores.items()}
    if annotation.legacy_events:
        arrays["legacy_events"] = True
    if model := annotation.uncorrected:
        names = ("samples", "labels", "scores", "times_s")
        arrays |= {f"uncorrected_{name}": getattr(model.beats, name) for name in names}
        rest = [[*map(vars, model.rhythms)], model.rhythm, model.warnings]
        arrays["uncorrected"] = np.bytes_(json.dumps(plain(rest)))
    with path.open("wb") as file:
        np.savez(file, format=FORMAT, **annotation.waves._asdict(), **arrays)


def _write_together(paths: OutputPaths, contents: Sequence[_Content]) -> None:
    token = uuid.uuid4().hex
    staged = [paths.summary.with_name(f".{token}.{index}.part") for index in range(len(paths))]
    leftovers: Iterable[Path] = staged
    try:
        for temporary, content in zip(staged, contents, strict=True):
            if isinstance(content, bytes):
                temporary.write_bytes(content)
            else:
                content(temporary)
        # From here old and new files would mix. Even a kill leaves no summary to vouch for them.
        leftovers = [*staged, *paths]
        paths.summary.unlink(missing_ok=True)
        for temporary, path in zip(staged, paths, strict=True):
            os.replace(temporary, path)
    except BaseException:
        for path in leftovers:
            with suppress(OSError):
                path.unlink()
        raise


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:10]


def _shortened(name: str) -> str:
    encoded = name.encode(errors="replace")
    if len(encoded) <= _MAX_NAME_BYTES:
        return name
    return f"{encoded[: _MAX_NAME_BYTES - 11].decode(errors='ignore')}_{_digest(name)}"
