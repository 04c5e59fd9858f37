"""Annotate recordings of any length: long ones in chunks, short ones many at a time."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bsm.analysis.summary import as_sinus, with_warning
from bsm.batches import fill_batches
from bsm.cpus import return_freed_memory, threads_to_use
from bsm.dsp.preprocess import COLUMNS_PER_S, FS, HELD_S, HOP, Prepared, filter_lead, prepare
from bsm.dsp.spans import true_spans
from bsm.errors import InputError
from bsm.inference import seconds
from bsm.inference.findings import Evidence, Findings
from bsm.inference.runtime import About, Runtime, needs_torch, open_runtime
from bsm.installs import needing_install
from bsm.io.leads import USUAL_LEADS
from bsm.io.reading import as_recording
from bsm.labels import NO_BEAT
from bsm.recording import Annotation, FloatArray, Recording, Strip, Waves

if TYPE_CHECKING:
    from bsm.inference.model import Model

CHUNK_S = 1800.0
"""Twice this for a model with wide margins, since those are worked out twice."""

BFLOAT16_AFTER_S = 2 * 3600.0
"""torch maps longer recordings in bfloat16 where that is fast. Shorter ones have little to gain."""

MOST_THREADS = 4
"""Each holds a chunk in memory."""

# Covers the reach of the gain control and of the rhythm networks. A whole number of cells.
_MARGIN_S = 30.0
_SEAM_S = 0.05
_NO_RHYTHM_NETWORK = "This model has no rhythm network, so readable stretches are all OTHER."


class Decoder(NamedTuple):
    """How a model's networks are run, and how what they say becomes an annotation."""

    gather: Callable[[Any, Sequence[Sequence[Prepared]]], list[Evidence]]
    conclude: Callable[[About, Recording, Findings], Annotation]
    cell_s: float
    """The time that has one rhythm."""
    most_leads: int | None


def _decoder(about: About) -> Decoder:
    if about.reads_waves:
        return Decoder(seconds.gather_evidence, seconds.conclude, 1.0, None)
    from bsm.inference.rules import conclusions, evidence  # These need torch.

    return Decoder(evidence.gather_evidence, conclusions.conclude, evidence.CELL_S, 1)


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
        self, model: "Model | str | Path | None" = None, device: str = "auto", n_threads: int = 1
    ) -> None:
        self._n_threads, self._runtime = n_threads, open_runtime(model, device)
        about = self._runtime.about
        if NO_BEAT not in about.rows:
            raise InputError(f"{model}: a recipe=paper network cannot find beats. Use a fast run.")
        self.model_id, self.decoder = about.id, _decoder(about)
        further_s = HELD_S if about.denoise == "bandpass_held" else 0
        self._margin_s = _MARGIN_S + max(further_s, about.context_s)
        self._chunk_s = 2 * CHUNK_S if further_s else CHUNK_S

    @cached_property
    def model(self) -> "Model":
        """Its networks in torch, which ONNX Runtime does not use."""
        with needing_install("Annotator.model"):
            from bsm.inference.model import Model

        return getattr(self._runtime, "model", None) or Model.load()

    def annotate(
        self, recordings: Sequence[Recording], chunk_s: float | None = None
    ) -> list[Annotation]:
        """Memory grows with ``chunk_s``, a multiple of 5 s, and hardly with the recordings."""
        recordings, chunk_s = list(map(self.usable, recordings)), chunk_s or self._chunk_s
        chunks = [_chunks(recording, chunk_s, self._margin_s) for recording in recordings]
        parts = deque(self._findings([chunk for own in chunks for chunk in own], chunk_s))
        if len(parts) > len(recordings):
            return_freed_memory()
        return [
            self._conclude(recording, _join([parts.popleft() for _ in own]))
            for recording, own in zip(recordings, chunks, strict=True)
        ]

    def usable(self, recording: Recording) -> Recording:
        """With only the leads that this model reads."""
        return replace(recording, other_leads=recording.leads[1 : self.decoder.most_leads])

    def _conclude(self, recording: Recording, findings: Findings) -> Annotation:
        about = self._runtime.about
        found = self.decoder.conclude(about, recording, findings)
        return found if about.rhythm_labels else with_warning(found, _NO_RHYTHM_NETWORK)

    def _findings(self, chunks: Sequence[_Chunk], batch_s: float) -> Iterator[Findings]:
        """Each chunk's findings in order. Few batches are read ahead, which bounds the memory."""
        with ThreadPoolExecutor(self._n_threads) as pool:
            pending: deque[Future[list[Findings]]] = deque()
            for batch in _batches(chunks, batch_s):
                signals = [[lead.signal[c.samples] for lead in c.recording.leads] for c in batch]
                exact = self._runtime
                runtime = exact.for_long_recordings() if batch[0].bfloat16 else exact
                pending.append(pool.submit(self._run_batch, runtime, batch, signals))
                if len(pending) > self._n_threads:
                    yield from pending.popleft().result()
            for future in pending:
                yield from future.result()

    def _run_batch(
        self, runtime: Runtime, chunks: Sequence[_Chunk], signals: Sequence[Sequence[FloatArray]]
    ) -> list[Findings]:
        stretches = [
            [prepare(signal, chunk.recording.fs, runtime.about.denoise) for signal in leads]
            for chunk, leads in zip(chunks, signals, strict=True)
        ]
        evidence, cell_s = self.decoder.gather(runtime, stretches), self.decoder.cell_s
        return [_own_part(*both, cell_s) for both in zip(chunks, evidence, strict=True)]

    def strip(self, recording: Recording, start_s: float, end_s: float) -> Strip:
        """The filtered ECG and the map between two times, for display."""
        span = _Chunk(recording, start_s, end_s, self._margin_s).samples
        offset_s, denoise = span.start / recording.fs, self._runtime.about.denoise
        raws = [lead.signal[span] for lead in self.usable(recording).leads]
        signals = [
            np.where(dead, np.nan, signal)
            for signal, dead in (filter_lead(raw, recording.fs, denoise) for raw in raws)
        ]
        prepared = [prepare(raw, recording.fs, denoise) for raw in raws]
        scores = seconds.map_stretches(self._runtime, [prepared])[0].fused
        first, last = (round((time_s - offset_s) * COLUMNS_PER_S) for time_s in (start_s, end_s))
        return Strip(
            offset_s + first / COLUMNS_PER_S,
            signals[0][first * HOP : last * HOP],
            FS,
            scores[:, first:last],
            self._runtime.about.rows,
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
    # torch spreads each operation over the cores by itself.
    n_threads = 1 if needs_torch(None, device) else min(threads_to_use(), MOST_THREADS)
    return Annotator(None, device, n_threads)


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
