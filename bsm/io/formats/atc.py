"""Read AliveCor's ATC: blocks, each with a name, a length, its content and a checksum."""

import struct
from functools import partial
from pathlib import Path

import numpy as np

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.channels import TWELVE_LEADS, describe
from bsm.io.formats.tracks import Track, choose_tracks
from bsm.io.leads import Wanted
from bsm.io.problems import warn
from bsm.io.start_times import from_text
from bsm.recording import FloatArray, Recording

_HEADER_BYTES = 12
_LEADS = dict(
    zip((b"ecg ", b"ecg2", b"ecg3", b"ecg4", b"ecg5", b"ecg6"), TWELVE_LEADS, strict=False)
)


def read_atc(path: Path, wanted: Wanted, fs: float | None) -> Recording:
    limits.check_document(path, path.stat().st_size)
    blocks = _blocks(path, path.read_bytes())
    if len(blocks.get(b"fmt ", b"")) < 5 or not blocks.keys() & _LEADS:
        raise InputError(f"{path}: is an ATC file with no ECG, or a damaged one. Export it again.")
    _, rate, nanovolts = struct.unpack_from("<BHH", blocks[b"fmt "])
    tracks = [
        Track(describe(lead), partial(_read, blocks[name], rate, nanovolts))
        for name, lead in _LEADS.items()
        if name in blocks
    ]
    recorded = blocks.get(b"info", b"")[:32].partition(b"\0")[0].decode("latin-1")
    return choose_tracks(path, tracks, wanted, from_text(recorded))


def _blocks(path: Path, content: bytes) -> dict[bytes, bytes]:
    blocks: dict[bytes, bytes] = {}
    at, n_blocks = _HEADER_BYTES, 0
    while at + 8 <= len(content):
        name, length = struct.unpack_from("<4sI", content, at)
        end, n_blocks = at + 8 + length, n_blocks + 1
        limits.check_members(path, n_blocks)
        blocks.setdefault(name, content[at + 8 : end])
        checksum = int(np.frombuffer(content[at:end], np.uint8).sum(dtype=np.uint32))
        if name in _LEADS and end > len(content):
            warn(f"{path}: is cut off, and lead {_LEADS[name]} was read as far as it goes.")
        elif name in _LEADS and content[end : end + 4] != struct.pack("<I", checksum):
            warn(f"{path}: lead {_LEADS[name]} fails its checksum, and may be damaged.")
        at = end + 4
    return blocks


def _read(block: bytes, rate: int, nanovolts: int) -> tuple[FloatArray, float]:
    return np.frombuffer(block, "<i2", len(block) // 2) * (nanovolts * 1e-6 or 1), float(rate)
