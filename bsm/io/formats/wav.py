"""Read ECG that is stored as WAV, slice by slice."""

from functools import partial
from pathlib import Path

import soundfile

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.channels import Channel, Kind
from bsm.io.formats.tracks import Track, choose_tracks, parsing
from bsm.io.lazy import LazySamples, Piece
from bsm.io.leads import Leads, Wanted
from bsm.io.names import sensor_in_name
from bsm.recording import FloatArray, Recording, Samples


def read_wav(path: Path, wanted: Wanted, fs: float | None) -> Recording:
    with parsing(path, "a WAV file"):
        info = soundfile.info(path)
    is_chosen = wanted.named if isinstance(wanted, Leads) else wanted is not None
    if info.samplerate >= limits.SOUND_FS and not is_chosen:
        raise InputError(
            f"{path}: is sound, at {info.samplerate} Hz. If it does hold ECG, pass --lead 0."
        )

    def open_lead(index: int) -> tuple[Samples, float]:
        piece = Piece(0, info.frames, partial(_read, path.absolute(), index))
        return LazySamples(path, info.frames, [piece]), float(info.samplerate)

    sensor = sensor_in_name(path.stem)
    names = [f"channel {index}" for index in range(info.channels)]
    names = ["ECG"] if info.channels == 1 and not sensor else names
    tracks = [
        Track(Channel(name, Kind.OTHER if sensor else Kind.UNKNOWN), partial(open_lead, index))
        for index, name in enumerate(names)
    ]
    return choose_tracks(path, tracks, wanted)


def _read(path: Path, index: int, start: int, stop: int) -> FloatArray:
    with parsing(path, "a WAV file"):
        return soundfile.read(path, start=start, stop=stop, always_2d=True)[0][:, index]
