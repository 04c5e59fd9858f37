"""The further files that a recording is read from, in a folder or in an archive."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import combinations
from pathlib import Path, PurePath, PureWindowsPath
from typing import TypeVar

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.decoding import WESTERN, decode
from bsm.io.wfdb.header import is_header, parse_header

AnyPath = TypeVar("AnyPath", bound=PurePath)
Peek = Callable[[PurePath, int], bytes]
"""Gives so many first bytes of a file, and none of one that cannot be read."""

_BIDS_KEY = re.compile(rb'"(?:SamplingFrequency|Columns)"')
_MOST_ENTITIES, _BIDS_LEVELS = 8, 4


def is_file(path: PurePath) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (pathlib raises where we may not look)


def peek(path: PurePath, n_bytes: int) -> bytes:
    # Opening a pipe would wait for ever.
    if is_file(path):
        with suppress(OSError), Path(path).open("rb") as file:
            return file.read(n_bytes)
    return b""


def companions(path: AnyPath, peek: Peek) -> list[AnyPath]:
    """Those that it may need, likeliest first. They need not exist."""
    if is_header(path):
        with suppress(InputError):  # ``read`` will say why.
            header = parse_header(Path(path), peek(path, limits.MAX_HEADER_BYTES))
            return [path.parent / name for name in sorted(header.named_files - {path.name})]
    elif path.suffix.lower() in (".vhdr", ".ahdr"):
        text = decode(peek(path, limits.MAX_HEADER_BYTES), WESTERN)
        named = re.findall(r"(?im)^(?:Data|Marker)File=([^\r\n\0]+)", text)
        names = [PureWindowsPath(name.strip().replace("$b", path.stem)).name for name in named]
        # Files are often renamed, while the header keeps their old names.
        names = [path.stem + PurePath(name).suffix for name in names] + names
        return [path.parent / name for name in dict.fromkeys(names) if name not in ("", "..")]
    elif path.suffix.lower() == ".set":
        return [path.with_suffix(".fdt")]
    elif path.name.endswith((".tsv", ".tsv.gz")):
        return [own for own in _sidecars(path) if _BIDS_KEY.search(peek(own, 1 << 20))]
    return []


def all_companions(path: AnyPath, peek: Peek) -> list[AnyPath]:
    """With the signal files of a WFDB record's segments."""
    own = companions(path, peek)
    inner = [file for segment in filter(is_header, own) for file in companions(segment, peek)]
    return list(dict.fromkeys(own + inner))


def _sidecars(path: AnyPath) -> list[AnyPath]:
    """In BIDS, a JSON further up, or with fewer parts to its name, serves all tables under it."""
    stem = path.name.rpartition(".tsv")[0]
    *entities, ending = stem.split("_")
    if ending != "physio" or len(entities) > _MOST_ENTITIES:
        return [path.with_name(f"{stem}.json")]
    full = path.absolute() if isinstance(path, Path) else path
    return [
        folder / "_".join([*own, "physio.json"])
        for folder in [path.parent, *full.parents[1:_BIDS_LEVELS]]
        for n_entities in range(len(entities), -1, -1)
        for own in combinations(entities, n_entities)
    ]
