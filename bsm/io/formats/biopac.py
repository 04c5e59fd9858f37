"""Read Biopac's AcqKnowledge files."""

import logging
from functools import partial
from pathlib import Path
from typing import Any

from bsm.io import limits
from bsm.io.channels import describe, millivolts_per
from bsm.io.formats.tracks import Track, choose_tracks, library, parsing
from bsm.io.leads import Wanted
from bsm.recording import FloatArray, Recording


def read_biopac(path: Path, wanted: Wanted, fs: float | None) -> Recording:
    bioread = library("bioread", path, "Biopac's .acq")
    logging.getLogger("bioread").setLevel(logging.CRITICAL)  # It quotes the file's journal.

    def read(index: int) -> tuple[FloatArray, float]:
        with path.open("rb") as file:
            channel: Any = bioread.read(file, channel_indexes=[index]).channels[index]
        return channel.data * (millivolts_per(channel.units) or 1), float(
            channel.samples_per_second
        )

    with parsing(path, "an AcqKnowledge file"), path.open("rb") as file:
        channels = bioread.read_headers(file).channels
        n_bytes = sum(channel.data_length for channel in channels)
        limits.check_unpacked(path, n_bytes, path.stat().st_size, in_memory=True)
        tracks = [
            Track(describe(channel.name or f"signal {i}", channel.units), partial(read, i))
            for i, channel in enumerate(channels)
        ]
        return choose_tracks(path, tracks, wanted)
