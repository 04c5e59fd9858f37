"""From a recording to its beat-score map, in one call."""

from pathlib import Path

import torch
from numpy.typing import ArrayLike

from bsm.dsp.preprocess import prepare
from bsm.inference.model import Model
from bsm.io.reading import as_recording
from bsm.maps.build import BeatScoreMap, map_signal
from bsm.nets.beat.folded import for_scoring
from bsm.nets.devices import choose_device
from bsm.recording import Recording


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
