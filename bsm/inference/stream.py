"""Annotate ECG while it arrives. This is no monitor, and must not be used to watch over anyone."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bsm.analysis.events import unbroken_intervals, without_beats
from bsm.dsp.preprocess import COLUMNS_PER_S, FS, GAIN_BLOCK_S, HELD_S, Prepared, prepare
from bsm.dsp.spans import inside, true_spans
from bsm.errors import InputError
from bsm.inference import seconds
from bsm.inference.findings import Findings
from bsm.inference.runtime import open_runtime
from bsm.io import limits
from bsm.io.arrays import as_numbers
from bsm.io.channels import TWELVE_LEADS
from bsm.labels import BEAT_CLASSES
from bsm.recording import Beats, Episode, FloatArray

# The stream moves on a second at a time. These times count back from that second.
_REMAP_S = 8
"""The map is drawn again this far back, since the filters and the network had not seen enough."""
_WINDOW_S = HELD_S + _REMAP_S
"""What the gain control and the later networks read. Nothing older is kept."""
_BEAT_LAG_S, _LATEST_BEAT_S = 3.0, 4.7
_SETTLE_S = 30

_REFRACTORY_S = 0.15
_COLUMNS = round(COLUMNS_PER_S)
_LONGEST_GAP_S = 86400


class Update(NamedTuple):
    """What is new. Samples and times count from the start of the stream."""

    beats: Beats
    rhythm: str | None
    """The label of the last second, which may yet change; ``None`` before the first has ended."""
    episodes: tuple[Episode, ...]
    """Those that are now settled. One after another, they cover the stream."""
    detail: str = ""
    """That of ``rhythm``."""


class Stream:
    """Takes samples at ``fs``, in any unit and polarity. How they are cut changes no answer.

    >>> stream = bsm.Stream(fs=130)
    >>> for samples in device:
    ...     print(stream.push(samples).beats.times_s)
    >>> last = stream.close()
    """

    def __init__(
        self,
        fs: float,
        *,
        n_leads: int | None = None,
        model: str | Path | None = None,
        device: str = "cpu",
    ) -> None:
        limits.check_rate("stream", fs := float(fs))
        self._runtime = open_runtime(model, device)
        if not self._runtime.about.reads_waves:
            raise InputError(f"{model}: reads windows. A stream needs a model that labels seconds.")
        self.fs, self._n_leads, self._lead_axis = fs, n_leads, 1
        self._pieces: list[FloatArray] = []
        self._n_samples, self._first_sample, self._closed = 0, 0, False
        self._start_s, self._now_s, self._last_beat_s = 0, 0, -math.inf
        self._maps = np.empty((0, 0, 0), np.float32)
        self._current: Episode | None = None
        self._open: Episode | None = None
        """The settled part of the episode that has not ended."""

    @property
    def duration_s(self) -> float:
        return self._n_samples / self.fs

    def push(self, samples: ArrayLike, start_s: float | None = None) -> Update:
        """``samples`` is ``(samples,)``, or 2-D with several leads. NaN is missing signal.

        So is any gap before ``start_s``, the time of the first sample. A refused piece changes
        nothing.
        """
        if self._closed:
            raise InputError("stream: is closed. Start a new one.")
        gap_s = 0 if start_s is None else start_s - self.duration_s
        if not -1 < gap_s <= _LONGEST_GAP_S:
            raise InputError(
                f"stream: has reached {self.duration_s:g} s, and cannot go on at {start_s:g} s. "
                "Count in seconds from its start, or start a new one."
            )
        leads, found = self._leads_first(as_numbers("stream", samples)), []
        if leads.size:
            gap = np.broadcast_to(np.nan, (len(leads), max(round(gap_s * self.fs), 0)))
            found = self._take(gap) + self._take(leads)
        return self._update(found)

    def close(self) -> Update:
        """The last beats and episodes."""
        is_due, self._closed = self._n_samples and not self._closed, True
        return self._update([self._step()] if is_due else [])

    def _leads_first(self, piece: np.ndarray) -> np.ndarray:
        """The first piece says how many leads there are, and along which axis."""
        if not piece.size:
            return piece
        n_leads, shape = self._n_leads, piece.shape
        if piece.ndim < 2:
            # With several leads, this can only be one sample of each.
            piece = piece.reshape(-1, n_leads if n_leads == piece.size else 1)
            n_leads, axis = n_leads or 1, 1
        else:
            is_one_sample = min(shape) == 1 and max(shape) <= len(TWELVE_LEADS)
            n_leads = n_leads or (max(shape) if is_one_sample else min(shape))
            axis = self._lead_axis if shape[self._lead_axis] == n_leads else 1 - self._lead_axis
        if piece.ndim > 2 or piece.shape[axis] != n_leads or n_leads > len(TWELVE_LEADS):
            raise InputError(
                f"stream: got a piece of shape {shape}. Give each as (samples,) or (samples, "
                f"leads), with the same leads, {len(TWELVE_LEADS)} at most. n_leads says how many."
            )
        self._n_leads, self._lead_axis = n_leads, axis if len(shape) == 2 else self._lead_axis
        return piece.T if axis else piece

    def _take(self, leads: np.ndarray) -> list[tuple[Beats, list[Episode]]]:
        found = []
        while leads.shape[1]:
            n_wanted = round((self._now_s + 1) * self.fs) - self._n_samples
            piece, leads = leads[:, :n_wanted].astype(float), leads[:, n_wanted:]
            self._pieces.append(piece)
            self._n_samples += piece.shape[1]
            if piece.shape[1] == n_wanted:
                self._now_s += 1
                found.append(self._step())
        return found

    def _step(self) -> tuple[Beats, list[Episode]]:
        # The gain control's blocks and the map's columns keep their places as the window moves.
        start_s = max(self._now_s - _WINDOW_S, 0) // GAIN_BLOCK_S * GAIN_BLOCK_S
        first = round(start_s * self.fs)
        raw = np.concatenate(self._pieces, 1)[:, first - self._first_sample :]
        self._maps = self._maps[..., (start_s - self._start_s) * _COLUMNS :]
        self._pieces, self._first_sample, self._start_s = [raw], first, start_s
        duration_s, about = self.duration_s - start_s, self._runtime.about
        if np.isfinite(raw).any():
            leads = [prepare(lead, self.fs, about.denoise) for lead in raw]
            mapped = seconds.fused(self._runtime, self._extend_maps(leads), leads)
            (own,) = seconds.read_maps(self._runtime, [mapped])
            lost = np.column_stack(true_spans(own.unreadable)) / COLUMNS_PER_S
            findings = Findings(
                own.beat_s, own.beat_scores, [*map(tuple, lost.tolist())], own.cell_scores, None
            )
            beat_s, scores, rhythms = seconds.decode(about, findings, duration_s)
        else:
            self._maps = self._maps[..., :0]
            beat_s, scores = np.empty(0), np.empty((0, len(BEAT_CLASSES)), np.float32)
            rhythms = (Episode(0, duration_s, "NOISE", 1.0, "noise"),)
        rhythms = tuple(
            replace(e, start_s=e.start_s + start_s, end_s=e.end_s + start_s) for e in rhythms
        )
        self._current = rhythms[-1]
        return self._new_beats(beat_s + start_s, scores, rhythms), self._settle(rhythms)

    def _extend_maps(self, leads: Sequence[Prepared]) -> FloatArray:
        kept_s = max(self._maps.shape[2] // _COLUMNS - _REMAP_S, 0)
        first_s = max(kept_s - math.ceil(self._runtime.about.radius / FS), 0)
        maps = np.stack(self._runtime.build_maps([lead.signal[first_s * FS :] for lead in leads]))
        if kept_s:
            new = maps[..., (kept_s - first_s) * _COLUMNS :]
            maps = np.concatenate([self._maps[..., : kept_s * _COLUMNS], new], 2)
        self._maps = maps
        return maps

    def _new_beats(
        self, beat_s: FloatArray, scores: FloatArray, rhythms: Sequence[Episode]
    ) -> Beats:
        """Those that have had their time to settle. One that shows only later is left out."""
        unreadable = without_beats(rhythms)
        earliest_s = max(self._last_beat_s + _REFRACTORY_S, self.duration_s - _LATEST_BEAT_S)
        is_due = self._closed | (beat_s <= self._now_s - _BEAT_LAG_S)
        is_new = is_due & (beat_s > earliest_s) & ~inside(beat_s, unreadable)
        beat_s, scores = beat_s[is_new], scores[is_new]
        since_s = np.append(self._last_beat_s, beat_s)
        is_whole = unbroken_intervals(since_s, unreadable) & (since_s[:-1] >= self._start_s)
        self._last_beat_s = since_s[-1]
        return Beats(
            np.round(beat_s * self.fs).astype(np.int64).clip(max=self._n_samples - 1),
            np.array(BEAT_CLASSES)[scores.argmax(1)],
            scores.max(1).clip(max=1),
            beat_s.round(4),
            np.where(is_whole, 1000 * np.diff(since_s), np.nan).round(1),
        )

    def _settle(self, rhythms: Sequence[Episode]) -> list[Episode]:
        """Fix the rhythm of the time that is now old enough, and return what has ended by then."""
        until_s, ended = self.duration_s if self._closed else self._now_s - _SETTLE_S, []
        for episode in rhythms:
            held = self._open
            start_s, end_s = held.end_s if held else 0.0, round(min(episode.end_s, until_s), 3)
            if end_s <= start_s:
                continue
            self._open = replace(episode, start_s=start_s, end_s=float(end_s))
            if held and (held.label, held.detail) == (episode.label, episode.detail):
                share = (end_s - start_s) / (end_s - held.start_s)
                score = held.score + share * (episode.score - held.score)
                self._open = replace(self._open, start_s=held.start_s, score=score)
            elif held:
                ended.append(held)
        if self._closed and self._open:
            ended.append(replace(self._open, end_s=self.duration_s))
        decoding = self._runtime.about.decoding
        return [replace(e, sure=decoding.is_sure(e)) if decoding else e for e in ended]

    def _update(self, found: Sequence[tuple[Beats, list[Episode]]]) -> Update:
        parts = [beats for beats, _ in found]
        names = ("samples", "labels", "scores", "times_s", "rr_ms")
        beats = _NO_BEATS
        if parts:
            beats = Beats(*(np.concatenate([getattr(p, name) for p in parts]) for name in names))
        episodes = tuple(episode for _, ended in found for episode in ended)
        if self._current is None:
            return Update(beats, None, episodes)
        return Update(beats, self._current.label, episodes, self._current.detail)


_NO_BEATS = Beats(np.empty(0, np.int64), np.empty(0, "U1"), np.empty(0), np.empty(0), np.empty(0))
