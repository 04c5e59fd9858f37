"""Read BrainVision, EEGLAB and FIF through MNE, slice by slice where it can."""

import re
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.channels import Kind, describe, with_type
from bsm.io.companions import companions, peek
from bsm.io.formats.hdf5 import check_whole
from bsm.io.formats.matlab import unpacked_size
from bsm.io.formats.tracks import Track, choose_tracks, library, parsing
from bsm.io.lazy import LazySamples, Piece
from bsm.io.leads import Wanted
from bsm.io.problems import warn
from bsm.recording import FloatArray, Recording, Samples, StartTime

_VOLTS = 107  # FIF's code for that unit.
_MOST_DECLARED = 8 * limits.MAX_CHANNELS
"""With the sensors of MEG, which are dropped."""


def read_brainvision(path: Path, wanted: Wanted, fs: float | None) -> Recording:
    mne = library("mne", path, "BrainVision")
    limits.check_document(path, path.stat().st_size)
    if path.suffix not in (".vhdr", ".ahdr"):
        raise InputError(f"{path}: is a BrainVision header. Give it the ending .vhdr.")
    declared = re.findall(rb"(?i)NumberOfChannels\s*[=:]\s*\+?([\d_]{1,20})", path.read_bytes())
    _check_declared(path, max((int(n.replace(b"_", b"") or 0) for n in declared), default=0))
    # The header may name a file anywhere, or one that has been renamed since.
    present = [file for file in companions(path, peek) if file.is_file()]
    markers = next((file.name for file in present if file.match("*mrk")), False)
    if not (data := [file.name for file in present if not file.match("*mrk")]):
        raise InputError(f"{path}: needs its .eeg file, which is missing. Put it in that folder.")
    with parsing(path, "a BrainVision recording"):
        overrides = {"data_fname": data[0], "marker_fname": markers}
        raw = mne.io.read_raw_brainvision(path, overrides=overrides, verbose="error")
        start = raw.info["meas_date"]  # MNE calls it UTC, but it is the recorder's local time.
        return _recording(path, raw, wanted, start and start.replace(tzinfo=None))


def read_eeglab(path: Path, wanted: Wanted, fs: float | None) -> Recording:
    mne, pymatreader = (library(name, path, "EEGLAB") for name in ("mne", "pymatreader"))
    with parsing(path, "a continuous EEGLAB dataset"):
        (check_whole if b"\x89HDF" in peek(path, 1024) else unpacked_size)(path)
        stated = pymatreader.read_mat(path, ["EEG", "nbchan"])
        _check_declared(path, int(stated.get("EEG", stated)["nbchan"]))
        del stated
        try:
            raw = mne.io.read_raw_eeglab(path, verbose="error")
        except FileNotFoundError:
            raise InputError(
                f"{path}: needs its .fdt file, which is missing. Put it in that folder."
            ) from None
        if (data := Path(raw.filenames[0])).suffix == ".fdt":
            n_bytes = 4 * int(raw.n_times) * len(raw.ch_names)
            limits.check_size(path, "its .fdt file", n_bytes, data.stat().st_size)
        return _recording(path, raw, wanted, None)


def read_fif(path: Path, wanted: Wanted, fs: float | None) -> Recording:
    mne = library("mne", path, "FIF")
    with parsing(path, "a continuous FIF recording"):
        raw = mne.io.read_raw_fif(path, "yes", verbose="error")
        start = raw.info["meas_date"]
        return _recording(path, raw, wanted, start and start + timedelta(seconds=raw.first_time))


def _check_declared(path: Path, n_channels: int) -> None:
    """MNE makes room for as many channels as a header claims."""
    if n_channels > _MOST_DECLARED:
        limits.check_channels(path, n_channels)


def _recording(path: Path, raw: Any, wanted: Wanted, start: StartTime) -> Recording:
    if any(Path(file).parent.resolve() != path.parent.resolve() for file in raw.filenames):
        raise InputError(f"{path}: has its samples in another folder. Put the files together.")
    n_samples, fs = int(raw.n_times), round(float(raw.info["sfreq"]), 6)
    n_breaks = sum(
        bool(re.match("boundary|New Segment|BAD boundary|BAD_ACQ_SKIP", mark["description"]))
        for mark in raw.annotations
        if 1 / fs < mark["onset"] - raw.first_time < (n_samples - 1) / fs
    )
    if n_breaks:
        warn(f"{path}: has breaks ({n_breaks}), and intervals across them are not the heart's.")

    def open_lead(index: int) -> tuple[Samples, float]:
        piece = Piece(0, n_samples, partial(_read, path, raw, index))
        return LazySamples(path, n_samples, [piece]), fs

    tracks = []
    for index, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True)):
        # MNE calls a channel EEG when nothing says what it is.
        channel = with_type(describe(name), "" if kind == "eeg" else kind.replace("grad", "meg"))
        tracks.append(Track(channel, partial(open_lead, index)))
    if len(tracks) > limits.MAX_CHANNELS:
        tracks = [track for track in tracks if track.channel.kind != Kind.OTHER] or tracks
    return choose_tracks(path, tracks, wanted, start)


def _read(path: Path, raw: Any, index: int, start: int, stop: int) -> FloatArray:
    with parsing(path, "a recording"):
        values: np.ndarray = raw.get_data([index], start, stop, verbose="error")[0]
    return values * (1000 if raw.info["chs"][index]["unit"] == _VOLTS else 1)
