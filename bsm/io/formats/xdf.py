"""Read the streams that Lab Streaming Layer records. Their names are not shown."""

import logging
import mmap
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.arrays import as_floats
from bsm.io.channels import Kind, describe, millivolts_per, with_type
from bsm.io.formats.tracks import Track, choose_tracks, library, parsing
from bsm.io.leads import Wanted
from bsm.io.problems import warn
from bsm.io.start_times import from_text
from bsm.io.text.timestamps import UnusableTimes, place_by_stamps
from bsm.recording import Recording, Samples


def read_xdf(path: Path, wanted: Wanted, fs: float | None) -> Recording:
    pyxdf = library("pyxdf", path, "XDF")
    limits.check_unpacked(path, size := path.stat().st_size, size, in_memory=True)

    def on_log(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            warn(f"{path}: is damaged or cut off, and what is whole was read.")
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    with parsing(path, "an XDF file"), path.open("rb") as file:
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            if content.find(b"<!ENTITY") >= 0:
                raise InputError(f"{path}: has XML that defines entities. Export it without.")
        logger.addFilter(on_log)
        try:
            # By default, a dropout of up to 500 samples would pass for jitter.
            streams, header = pyxdf.load_xdf(
                file, synchronize_clocks=False, jitter_break_threshold_samples=0
            )
        finally:
            logger.removeFilter(on_log)
        tracks = [
            track
            for number, stream in enumerate(streams, 1)
            for track in _tracks(path, stream, number, fs)
        ]
        if len(tracks) > limits.MAX_CHANNELS:
            tracks = [track for track in tracks if track.channel.kind != Kind.OTHER] or tracks
        start = from_text(_text(_child(header, "info"), "datetime"))
        return choose_tracks(path, tracks, wanted, start)


def _tracks(path: Path, stream: Any, number: int, fs: float | None) -> Iterator[Track]:
    info = stream["info"]
    nominal_fs, kind = float(_text(info, "nominal_srate")), _text(info, "type")
    if describe(kind).kind == Kind.UNKNOWN and describe(_text(info, "name")).kind <= Kind.ECG:
        kind = "ECG"
    is_slow = nominal_fs < limits.MIN_FS and (nominal_fs or describe(kind).kind > Kind.ECG)
    if is_slow or _text(info, "channel_format") == "string" or not len(stream["time_stamps"]):
        return
    described = _child(_child(info, "desc"), "channels").get("channel", [])
    n_channels = stream["time_series"].shape[1]
    for index in range(n_channels):
        about = described[index] if index < len(described) else None
        label, unit = _text(about, "label") or _text(about, "name"), _text(about, "unit")
        if not label:
            label = "ECG" if describe(kind).kind <= Kind.ECG else f"stream {number}"
            label += f" channel {index + 1}" if n_channels > 1 else ""
        # An amplifier's stream is called EEG, whatever its inputs were put on.
        own_kind = _text(about, "type") or kind
        channel = with_type(describe(label, unit), "" if own_kind.upper() == "EEG" else own_kind)
        yield Track(channel, partial(_read, path, stream, index, unit, nominal_fs or fs))


def _read(
    path: Path, stream: Any, index: int, unit: str, fs: float | None
) -> tuple[Samples, float]:
    values = as_floats(stream["time_series"][:, index]) * (millivolts_per(unit) or 1)
    with suppress(UnusableTimes):
        return place_by_stamps(path, values, stream["time_stamps"], 1.0, True, fs)
    if fs is None:
        raise InputError(
            f"{path}: its ECG has no steady rate. Pass it with --fs, such as --fs 250."
        )
    warn(f"{path}: its times give no rate. The samples were read in their order, at {fs:g} Hz.")
    return values, fs


def _child(element: Any, name: str) -> Any:
    """pyxdf gives an element as lists of its children by name, or as its text, or as ``None``."""
    children = element.get(name) if isinstance(element, dict) else None
    return (children[0] if isinstance(children, list) else children) or {}


def _text(element: Any, name: str) -> str:
    text = _child(element, name)
    return text.strip() if isinstance(text, str) else ""
