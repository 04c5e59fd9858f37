"""Turn bytes into text."""

from codecs import BOM_UTF8
from collections.abc import Sequence
from pathlib import Path

from charset_normalizer import from_bytes

WESTERN = ("cp1252", "latin_1")
# With more to choose from, a header's one "µV" passes for Big5 or Korean, and the unit is lost.
_USUAL = (*WESTERN, "cp1251", "cp932", "gb2312")
_UNICODE = ("utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32")
START_BYTES = 1 << 14
"""How much of a file tells its format and its encoding."""


def encoding_of(start: bytes, code_pages: Sequence[str] = _USUAL) -> str | None:
    """Unicode or one of ``code_pages``; ``None`` if the bytes are not text."""
    if len(start) == START_BYTES:  # It may end amid a character.
        start = start.rstrip(bytes(range(128, 256)))
    matches = from_bytes(start, threshold=0.6, cp_isolation=[*_UNICODE, *code_pages])
    # The likeliest comes first. Numbers tell nothing, but valid UTF-8 is hardly ever an accident.
    return min((own.encoding for own in matches), key=lambda name: name != "utf_8", default=None)


def decode(content: bytes, code_pages: Sequence[str] = _USUAL) -> str:
    """Empty for what is not text."""
    content = content.removeprefix(BOM_UTF8)
    encoding = encoding_of(content[:START_BYTES], code_pages)
    return content.decode(encoding, "replace").removeprefix("\ufeff") if encoding else ""


def read_start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(START_BYTES)
