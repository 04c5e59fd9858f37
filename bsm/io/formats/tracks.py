"""The channels that a file holds, and how the wanted ones become a recording."""

import importlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bsm.errors import InputError, InputWarning
from bsm.installs import install_command
from bsm.io import limits
from bsm.io.channels import Channel
from bsm.io.leads import Wanted, choose_leads, open_leads
from bsm.recording import Recording, Samples, StartTime


@dataclass(frozen=True)
class Track:
    """``read`` gives the samples, in mV if the unit is known, and their rate."""

    channel: Channel
    read: Callable[[], tuple[Samples, float]]


def choose_tracks(
    path: Path,
    tracks: Sequence[Track],
    wanted: Wanted,
    start_time: StartTime = None,
    looks_like_ecg: Callable[[int], bool] | None = None,
) -> Recording:
    limits.check_channels(path, len(tracks))

    def open_lead(index: int) -> Recording:
        samples, fs = tracks[index].read()
        limits.check_length(path, len(samples), fs)
        return Recording(samples, fs, tracks[index].channel.name, path.name, start_time=start_time)

    channels = [track.channel for track in tracks]
    return open_leads(path, choose_leads(path, channels, wanted, looks_like_ecg), wanted, open_lead)


def library(name: str, path: Path, kind: str) -> Any:
    """A module of the ``formats`` extra."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"{path}: reading {kind} needs the formats extra. {install_command('formats')}"
        ) from None


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Libraries fail on damage in every way, and their words may quote a patient's details."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except (InputError, PermissionError):
            raise
        except Exception:
            raise InputError(
                f"{path}: is damaged or cut off, or not {kind} that can be read. Export it again."
            ) from None
    for warning in caught:
        if issubclass(warning.category, InputWarning):
            warnings.warn(warning.message, stacklevel=3)
