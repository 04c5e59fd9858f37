"""From a recording to its beat-score map, in one call."""

import os
from dataclasses import replace
from pathlib import Path

import torch
from numpy.typing import ArrayLike

from bsm.dsp.preprocess import prepare
from bsm.errors import InputError
from bsm.inference.model import Model
from bsm.io.leads import TWELVE_LEADS
from bsm.io.problems import warn
from bsm.io.reading import read
from bsm.maps.build import BeatScoreMap, map_signal
from bsm.nets.beat.folded import for_scoring
from bsm.nets.devices import choose_device
from bsm.recording import Recording


def as_recording(recording: Recording | ArrayLike, fs: float | None, n_leads: int = 1) -> Recording:
    """Of a 2-D array, the best ``n_leads`` are used."""
    if isinstance(recording, str | os.PathLike):
        return read(recording, fs=fs)
    if not isinstance(recording, Recording):
        whole = read(recording, fs=fs, leads="all")
        if 1 < n_leads < len(whole.leads) != len(TWELVE_LEADS):
            warn(
                f"array: only {n_leads} of its {len(whole.leads)} leads are used. "
                "Choose them with bsm.read(array, fs=..., leads=...)."
            )
        return replace(whole, other_leads=whole.other_leads[: n_leads - 1])
    if fs is not None and fs != recording.fs:
        raise InputError(
            f"{recording.name}: it has its own rate. To change that, pass fs to bsm.read."
        )
    return recording


def beat_score_map(
    recording: Recording | ArrayLike,
    fs: float | None = None,
    *,
    model: str | Path | None = None,
    device: str = "auto",
) -> BeatScoreMap:
    """The map of one lead, on ``device``. The arguments are those of ``bsm.annotate``."""
    recording = as_recording(recording, fs)
    loaded = Model.load(model, ["beat"]).to(choose_device(device))
    signal = prepare(recording.signal[:], recording.fs, loaded.denoise).signal
    return map_signal(for_scoring(loaded.beat), torch.from_numpy(signal))
