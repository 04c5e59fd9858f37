"""Leads that come in several stretches, each with its own start, as a cart's groups do."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from bsm.io import limits
from bsm.io.channels import Channel
from bsm.io.formats.tracks import Track, choose_tracks
from bsm.io.lazy import LazySamples, Piece, copy_of
from bsm.io.leads import Wanted
from bsm.io.problems import warn
from bsm.io.start_times import later
from bsm.recording import FloatArray, Recording, Samples, StartTime

_WHOLE_SHARE = 0.9


class Stretch(NamedTuple):
    """``values`` are in mV, from ``start_s`` after the file's start time."""

    channel: Channel
    values: FloatArray
    fs: float
    start_s: float = 0.0

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.values) / self.fs


def join_stretches(
    path: Path, stretches: Sequence[Stretch], start_time: StartTime, wanted: Wanted
) -> Recording:
    """Each lead on one time axis, with NaN where it was not recorded."""
    leads: dict[tuple[Channel, float], list[Stretch]] = {}
    for stretch in stretches:
        if len(stretch.values):
            leads.setdefault((stretch.channel, stretch.fs), []).append(stretch)
    limits.check_channels(path, len(leads))
    for _, fs in leads:
        if not fs > 0:
            limits.check_rate(path, fs)
    first_s = min(stretch.start_s for own in leads.values() for stretch in own)
    ends_s: dict[float, float] = {}
    for (_, fs), own in leads.items():
        ends_s[fs] = max(ends_s.get(fs, first_s), *(stretch.end_s for stretch in own))
    covered_s = {key: sum(s.end_s - s.start_s for s in own) for key, own in leads.items()}

    def track(channel: Channel, fs: float) -> Track:
        def read() -> tuple[Samples, float]:
            limits.check_length(path, n_samples := (ends_s[fs] - first_s) * fs, fs)
            pieces = _pieces(path, leads[channel, fs], first_s)
            return LazySamples(path, round(n_samples), pieces), fs

        is_partial = covered_s[channel, fs] < _WHOLE_SHARE * (ends_s[fs] - first_s)
        return Track(channel._replace(is_partial=is_partial), read)

    return choose_tracks(path, [track(*key) for key in leads], wanted, later(start_time, first_s))


def _pieces(path: Path, stretches: list[Stretch], first_s: float) -> list[Piece]:
    """Where stretches overlap, the earlier or else the longer one counts."""
    pieces: list[Piece] = []
    for stretch in sorted(stretches, key=lambda own: (own.start_s, -len(own.values))):
        start = round((stretch.start_s - first_s) * stretch.fs)
        stop, taken = start + len(stretch.values), pieces[-1].stop if pieces else 0
        if pieces and (start, stop) == pieces[-1][:2]:
            warn(f"{path}: has lead {stretch.channel.name} twice at one time. The first was read.")
        if stop > taken:
            read = partial(copy_of, stretch.values)
            pieces.append(Piece(max(start, taken), stop, read, max(taken - start, 0)))
    return pieces
