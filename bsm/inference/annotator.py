"""Annotate recordings of any length: long ones in chunks, short ones many at a time."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike

from bsm.analysis.summary import as_sinus, with_warning
from bsm.batches import fill_batches
from bsm.dsp.preprocess import FS, HELD_S, Prepared, filter_lead, prepare
from bsm.dsp.spans import true_spans
from bsm.errors import InputError
from bsm.inference import seconds
from bsm.inference.findings import Evidence, Findings
from bsm.inference.mapping import as_recording
from bsm.inference.model import Model
from bsm.inference.rules import conclusions as rules
from bsm.inference.rules import evidence as windows
from bsm.io.leads import USUAL_LEADS
from bsm.labels import NO_BEAT
from bsm.maps.build import COLUMNS_PER_S
from bsm.maps.fuse import map_leads
from bsm.nets.beat.base import HOP
from bsm.nets.beat.folded import for_scoring
from bsm.nets.catalog import blueprint
from bsm.nets.devices import choose_device
from bsm.recording import Annotation, FloatArray, Recording, Strip, Waves

CHUNK_S = 1800.0

BFLOAT16_AFTER_S = 2 * 3600.0
"""Longer recordings are mapped in bfloat16 where that is fast. Shorter ones have little to gain."""

# Covers the reach of the gain control and of the rhythm networks. A whole number of cells.
_MARGIN_S = 6 * windows.CELL_S
_SEAM_S = 0.05
_NO_RHYTHM_NETWORK = "This model has no rhythm network, so readable stretches are all OTHER."


class Decoder(NamedTuple):
    """How a model's networks are run, and how what they say becomes an annotation."""

    gather: Callable[[Model, Sequence[Sequence[Prepared]]], list[Evidence]]
    conclude: Callable[[Model, Recording, Findings, str], Annotation]
    cell_s: float
    """The time that has one rhythm."""
    most_leads: int | None


_BY_SECOND = Decoder(seconds.gather_evidence, seconds.conclude, 1.0, None)
_BY_WINDOW = Decoder(windows.gather_evidence, rules.conclude, windows.CELL_S, 1)


@dataclass(frozen=True)
class _Chunk:
    """The part of a recording that a chunk answers for, and the wider part that it reads."""

    recording: Recording
    start_s: float
    end_s: float
    margin_s: float

    @property
    def bfloat16(self) -> bool:
        return self.recording.duration_s > BFLOAT16_AFTER_S

    @property
    def samples(self) -> slice:
        fs = self.recording.fs
        return slice(
            round(max(self.start_s - self.margin_s, 0) * fs),
            round((self.end_s + self.margin_s) * fs),
        )


class Annotator:
    """A model on a device, loaded once for any number of recordings."""

    def __init__(
        self, model: Model | str | Path | None = None, device: str = "auto", n_threads: int = 1
    ) -> None:
        self._n_threads = n_threads
        self.model = model if isinstance(model, Model) else Model.load(model)
        if NO_BEAT not in self.model.beat.rows:
            raise InputError(f"{model}: a recipe=paper network cannot find beats. Use a fast run.")
        self.model_id = self.model.id
        self.decoder = _BY_SECOND if self.model.reads_waves else _BY_WINDOW
        further_s = HELD_S if self.model.denoise == "bandpass_held" else 0
        if self.model.rhythm is not None:
            further_s = max(further_s, blueprint(self.model.rhythm)["settings"].get("context_s", 0))
        self._margin_s = _MARGIN_S + further_s
        self.model.to(choose_device(device))

    @cached_property
    def _float32(self) -> Model:
        return replace(self.model, beat=for_scoring(self.model.beat))

    @cached_property
    def _bfloat16(self) -> Model:
        return replace(self.model, beat=for_scoring(self.model.beat, True))

    def annotate(
        self, recordings: Sequence[Recording], chunk_s: float = CHUNK_S
    ) -> list[Annotation]:
        """Memory grows with ``chunk_s``, a multiple of 5 s, and hardly with the recordings."""
        recordings = [self.usable(recording) for recording in recordings]
        chunks = [_chunks(recording, chunk_s, self._margin_s) for recording in recordings]
        parts = deque(self._findings([chunk for own in chunks for chunk in own], chunk_s))
        return [
            self._conclude(recording, _join([parts.popleft() for _ in own]))
            for recording, own in zip(recordings, chunks, strict=True)
        ]

    def usable(self, recording: Recording) -> Recording:
        """With only the leads that this model reads."""
        return replace(recording, other_leads=recording.leads[1 : self.decoder.most_leads])

    def _conclude(self, recording: Recording, findings: Findings) -> Annotation:
        found = self.decoder.conclude(self.model, recording, findings, self.model_id)
        return with_warning(found, _NO_RHYTHM_NETWORK) if self.model.rhythm is None else found

    def _findings(self, chunks: Sequence[_Chunk], batch_s: float) -> Iterator[Findings]:
        """Each chunk's findings in order. Few batches are read ahead, which bounds the memory."""
        with ThreadPoolExecutor(self._n_threads) as pool:
            pending: deque[Future[list[Findings]]] = deque()
            for batch in _batches(chunks, batch_s):
                signals = [[lead.signal[c.samples] for lead in c.recording.leads] for c in batch]
                model = self._bfloat16 if batch[0].bfloat16 else self._float32
                pending.append(pool.submit(self._run_batch, model, batch, signals))
                if len(pending) > self._n_threads:
                    yield from pending.popleft().result()
            for future in pending:
                yield from future.result()

    def _run_batch(
        self, model: Model, chunks: Sequence[_Chunk], signals: Sequence[Sequence[FloatArray]]
    ) -> list[Findings]:
        stretches = [
            [prepare(signal, chunk.recording.fs, self.model.denoise) for signal in leads]
            for chunk, leads in zip(chunks, signals, strict=True)
        ]
        try:
            evidence, cell_s = self.decoder.gather(model, stretches), self.decoder.cell_s
            return [_own_part(*both, cell_s) for both in zip(chunks, evidence, strict=True)]
        except torch.OutOfMemoryError as error:
            raise MemoryError(str(error)) from None

    def strip(self, recording: Recording, start_s: float, end_s: float) -> Strip:
        """The filtered ECG and the map between two times, for display."""
        span = _Chunk(recording, start_s, end_s, self._margin_s).samples
        offset_s, denoise = span.start / recording.fs, self.model.denoise
        raws = [lead.signal[span] for lead in self.usable(recording).leads]
        signals = [
            np.where(dead, np.nan, signal)
            for signal, dead in (filter_lead(raw, recording.fs, denoise) for raw in raws)
        ]
        prepared = [prepare(raw, recording.fs, denoise) for raw in raws]
        scores = next(map_leads(self._float32.beat, [prepared], self.model.fusing)).fused()
        first, last = (round((time_s - offset_s) * COLUMNS_PER_S) for time_s in (start_s, end_s))
        return Strip(
            offset_s + first / COLUMNS_PER_S,
            signals[0][first * HOP : last * HOP],
            FS,
            scores[:, first:last].cpu().numpy(),
            self.model.beat.rows,
            COLUMNS_PER_S,
            tuple(signal[first * HOP : last * HOP] for signal in signals[1:]),
        )


def _chunks(recording: Recording, chunk_s: float, margin_s: float) -> list[_Chunk]:
    # A last few seconds join the chunk before them.
    starts_s = np.arange(0, max(recording.duration_s - 2 * _MARGIN_S, 1e-9), chunk_s).tolist()
    ends_s = [*starts_s[1:], recording.duration_s]
    return [_Chunk(recording, *span, margin_s) for span in zip(starts_s, ends_s, strict=True)]


def _batches(chunks: Sequence[_Chunk], batch_s: float) -> Iterator[list[_Chunk]]:
    for _, alike in groupby(chunks, lambda chunk: chunk.bfloat16):
        yield from fill_batches(alike, lambda chunk: chunk.end_s - chunk.start_s, batch_s)


def _own_part(chunk: _Chunk, evidence: Evidence, cell_s: float) -> Findings:
    """The evidence without the chunk's margins, in the recording's time."""
    offset_s = chunk.samples.start / chunk.recording.fs
    beat_s = evidence.beat_s + offset_s
    own = (beat_s > chunk.start_s - _SEAM_S) & (beat_s < chunk.end_s + _SEAM_S)
    first_s, last_s = chunk.start_s - offset_s, chunk.end_s - offset_s
    unreadable = evidence.unreadable[
        round(first_s * COLUMNS_PER_S) : round(last_s * COLUMNS_PER_S) + 1
    ]
    noise_s = chunk.start_s + np.column_stack(true_spans(unreadable)) * (1 / COLUMNS_PER_S)
    is_whole = chunk.start_s == 0 and chunk.end_s == chunk.recording.duration_s
    cells = slice(round(first_s / cell_s), max(round(last_s / cell_s), 1))
    waves = (at[(at[:, 1] >= first_s) & (at[:, 1] < last_s)] for at in evidence.waves)
    return Findings(
        beat_s[own],
        evidence.beat_scores[own],
        list(map(tuple, noise_s.tolist())),
        evidence.cell_scores[cells],
        evidence.verdict if is_whole else None,
        Waves(*(marks + offset_s for marks in waves)),
        evidence.quality[cells],
    )


def _join(parts: Sequence[Findings]) -> Findings:
    return Findings(
        np.concatenate([part.beat_s for part in parts]),
        np.concatenate([part.beat_scores for part in parts]),
        [span for part in parts for span in part.unreadable],
        np.concatenate([part.cell_scores for part in parts]),
        parts[0].verdict,
        Waves(*map(np.concatenate, zip(*(part.waves for part in parts), strict=True))),
        np.concatenate([part.quality for part in parts]),
    )


@cache
def _shipped(device: str) -> Annotator:
    return Annotator(None, device)


def annotate(
    recording: Recording | ArrayLike,
    fs: float | None = None,
    *,
    model: str | Path | None = None,
    device: str = "auto",
    assume_sinus: bool = False,
) -> Annotation:
    """Find and type the beats of a recording, and name its rhythms.

    ``recording`` comes from ``bsm.read``, or is an array sampled at ``fs``, in any unit and
    polarity, with up to three leads in 2-D. ``model`` is a run folder; the default is the shipped
    weights. With ``assume_sinus``, no rhythm withholds HRV.
    """
    recording = as_recording(recording, fs, USUAL_LEADS)
    annotator = _shipped(device) if model is None else Annotator(model, device)
    found = annotator.annotate([recording])[0]
    return as_sinus(found) if assume_sinus else found
