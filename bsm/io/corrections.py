"""Read ``NAME.corrections.csv``, which is the user's own, and add rows to it."""

import codecs
import math
from collections.abc import Sequence
from pathlib import Path

from bsm.errors import InputError
from bsm.io.cache import digest
from bsm.io.decoding import START_BYTES, decode, encoding_of
from bsm.io.problems import read_bytes
from bsm.io.user_tables import heading_keys, read_rows
from bsm.labels import BEAT_CLASSES, DETAILS, NO_BEAT
from bsm.recording import Correction

ENDING = ".corrections.csv"
HEADER = ("start_s", "end_s", "kind", "label")

_LABELS = {"beat": (*BEAT_CLASSES, NO_BEAT), "rhythm": DETAILS}
# Plain "utf_16" would put a second byte-order mark before the new rows.
_BY_MARK = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


def stored_bytes(path: Path) -> bytes | None:
    return read_bytes(path, "Check its permissions.") if path.exists() else None


def state_of(content: bytes | None) -> str | None:
    """What a summary keeps of the file, to tell later whether it has changed."""
    return None if content is None else digest([content])


def read_corrections(path: Path) -> list[Correction]:
    """In the file's order. No file, or an empty one, has none."""
    if not (stored_bytes(path) or b"").strip():
        return []
    corrections = []
    for row in read_rows(path, {name: name for name in HEADER}, ["start_s"]):
        if missing := [name for name in HEADER if name not in row.cells]:
            raise InputError(f"{path}: has no column {missing[0]}. Begin it: {','.join(HEADER)}")
        times = row.figure("start_s"), row.figure("end_s")
        checked = parse_correction(*times, row.cells["kind"], row.cells["label"], row.where)
        # This may be quoted in results that are shared, so it names no folder.
        corrections.append(checked._replace(where=path.name + row.where.removeprefix(str(path))))
    return corrections


def parse_correction(start: str, end: str, kind: str, label: str, where: str) -> Correction:
    try:
        start_s, end_s = float(start), float(end or start)
    except ValueError:
        start_s = end_s = math.nan
    if not 0 <= start_s <= end_s < math.inf:
        raise InputError(
            f"{where}: {start!r} to {end!r} is not a span. "
            "Give seconds from the start of the file, the earlier first."
        )
    if (kind := kind.lower()) not in _LABELS:
        raise InputError(f"{where}: there is no kind {kind!r}. Write beat or rhythm.")
    known = {own.lower(): own for own in _LABELS[kind]}
    if label.lower() not in known:
        choices = ", ".join(known.values())
        raise InputError(f"{where}: {label!r} is no label for a {kind}. Choose from {choices}.")
    if kind == "rhythm" and end_s - start_s < 0.001:
        raise InputError(f"{where}: a rhythm must end after it starts. Give its end_s.")
    return Correction(start_s, end_s, kind, known[label.lower()], where)


def with_rows(content: bytes | None, corrections: Sequence[Correction]) -> bytes:
    """A readable file's every byte, and then these rows in its own columns and encoding."""
    if not content or not content.strip():
        content = f"{','.join(HEADER)}\n".encode()
    text = decode(content, ["cp1252"])
    layouts = ((d, heading_keys(line.split(d))) for d in ",;\t" for line in text.splitlines())
    delimiter, names = next(((d, keys) for d, keys in layouts if {*HEADER} <= {*keys}), ("", []))
    if not delimiter:
        raise InputError(f"No row can be added to the corrections. Begin them: {','.join(HEADER)}")
    added = [] if text.endswith(("\n", "\r")) else [""]
    for start_s, end_s, kind, label, _ in corrections:
        # Four decimals cannot be taken for thousands, whatever the file's decimal mark.
        cells = dict(zip(HEADER, (f"{start_s:.4f}", f"{end_s:.4f}", kind, label), strict=True))
        added.append(delimiter.join(cells.get(name, "") for name in names))
    line_end = "\r\n" if "\r\n" in text else "\n"
    encoding = _BY_MARK.get(content[:2]) or encoding_of(content[:START_BYTES], ["cp1252"])
    return content + line_end.join([*added, ""]).encode(encoding or "ascii")
