"""A recording under review. Each change is in its file of corrections before it is answered."""

import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bsm.analysis.corrections import REACH_S, correct
from bsm.dsp.spans import true_spans
from bsm.errors import InputError
from bsm.io.atomic import atomic_path
from bsm.io.corrections import read_corrections, state_of, stored_bytes, with_rows
from bsm.recording import Annotation, Correction, Recording, Strip
from bsm.report.excerpts import ROW_S
from bsm.report.families import Shapes
from bsm.report.page import from_its_start, review_page
from bsm.report.strips import choose_gain, pack

_LONGEST_CLIP_S = 70
_GAIN_SAMPLES = 8
_SLACK_S = 0.04


class OutOfDateError(InputError):
    """A request rests on figures that another tab, or an edit of the file, has since changed."""


class State(NamedTuple):
    file: bytes | None
    corrections: list[Correction]
    annotation: Annotation
    shown: Annotation
    """In the page's times, which begin where the annotated part does."""

    @property
    def revision(self) -> str:
        return state_of(self.file) or "none"


class Review:
    """``recording`` and ``strip`` are as for ``write_report``. ``path`` is the corrections'."""

    def __init__(
        self,
        name: str,
        annotation: Annotation,
        strip: Callable[[float, float], Strip],
        recording: Recording,
        path: Path,
    ) -> None:
        self.name, self._recording, self._path = name, recording, path
        self._strip = lru_cache(8)(strip)
        self._lock, self._earlier = threading.RLock(), list[tuple[bytes | None, int]]()
        self._model = correct(annotation, [])
        shown = from_its_start(self._model)
        # These are of the model's beats, so that no correction moves a beat to another shape.
        self._shapes = Shapes.of(recording, shown.beats, every_beat=True)
        starts_s = np.linspace(0, max(recording.duration_s - ROW_S, 0), _GAIN_SAMPLES) // ROW_S
        samples = [strip(ROW_S * at, ROW_S * (at + 1)) for at in np.unique(starts_s).tolist()]
        self._gain = choose_gain(samples, shown.beat_s, shown.beats.labels)
        self._state = State(None, [], self._model, shown)

    def current(self) -> State:
        """With any edit that was made to the file by hand."""
        with self._lock:
            if (file := stored_bytes(self._path)) != self._state.file:
                self._state = self._state_with(file, read_corrections(self._path))
                self._earlier.clear()
            return self._state

    def page(self) -> str:
        with self._lock:
            state, can_undo = self.current(), bool(self._earlier)
        families = self._shapes.families(state.shown.beats)
        more = {"revision": state.revision, "canUndo": can_undo, "reach": REACH_S}
        more["firstS"] = state.annotation.summary.start_s
        return review_page(self.name, state.annotation, self._recording, families, self._gain, more)

    def clip(self, start_s: float, end_s: float) -> dict[str, Any]:
        state, duration_s = self.current(), self._recording.duration_s
        if not 0 <= start_s < min(end_s, duration_s) or end_s - start_s > _LONGEST_CLIP_S:
            raise InputError(f"Ask for up to {_LONGEST_CLIP_S} s, between 0 and {duration_s:g} s.")
        packed = pack(
            self._strip(start_s, end_s), self._gain, state.shown.beats, state.shown.beat_s
        )
        return {"span": (start_s, end_s), "revision": state.revision, **packed}

    def beats(self, label: str, shape: int | None) -> list[tuple[float, float]]:
        """The time and score of each beat of a class, or of one family in it."""
        shown = self.current().shown
        own = shown.beats.labels == label
        if shape is not None:
            own &= self._shapes.shape_of(shown.beats) == shape
        assert shown.beats.scores is not None
        return np.column_stack([shown.beat_s, shown.beats.scores])[own].round(4).tolist()

    def add(self, change: Correction, revision: str, whole_family: bool = False) -> None:
        """A change in the page's times. One that would not be applied is refused."""
        with self._lock:
            state = self._unchanged_since(revision) if whole_family else self.current()
            first_s = self._model.summary.start_s
            rows = [
                row._replace(
                    start_s=round(row.start_s + first_s, 4), end_s=round(row.end_s + first_s, 4)
                )
                for row in (self._for_family(change, state) if whole_family else [change])
            ]
            new = self._state_with(with_rows(state.file, rows), [*state.corrections, *rows])
            if new.annotation.summary.corrections <= state.annotation.summary.corrections:
                said = state.annotation.summary.warnings
                why = [own for own in new.annotation.summary.warnings if own not in said]
                if why:
                    raise InputError(why[-1].removeprefix(f"{change.where}: ").capitalize())
            self._save(new)
            self._earlier.append((state.file, len(state.corrections)))

    def undo(self, revision: str) -> None:
        with self._lock:
            state = self._unchanged_since(revision)
            if not self._earlier:
                raise InputError(f"Nothing is left to undo. Older rows are in {self._path.name}.")
            file, n_rows = self._earlier[-1]
            self._save(self._state_with(file, state.corrections[:n_rows]))
            self._earlier.pop()

    def _unchanged_since(self, revision: str) -> State:
        if (state := self.current()).revision != revision:
            raise OutOfDateError("The corrections have changed elsewhere. Look, and try again.")
        return state

    def _for_family(self, change: Correction, state: State) -> list[Correction]:
        """A row for each stretch of beats in the family of the beat at the change's start."""
        beats, beat_s = state.shown.beats, state.shown.beat_s
        shapes, away_s = self._shapes.shape_of(beats), np.abs(beat_s - change.start_s)
        if change.kind != "beat" or away_s.min(initial=np.inf) > REACH_S:
            raise InputError("Choose a beat of the family first.")
        if shapes[at := away_s.argmin()] < 0:
            raise InputError("This beat was added by hand, and is in no family.")
        firsts, lasts = true_spans((shapes == shapes[at]) & (beats.labels == beats.labels[at]))
        # A span is a little wider than its beats, which another model will place slightly apart.
        slack_s = _SLACK_S * (lasts - firsts > 1)
        spans = np.column_stack([beat_s[firsts] - slack_s, beat_s[lasts - 1] + slack_s]).clip(0)
        return [change._replace(start_s=start_s, end_s=end_s) for start_s, end_s in spans.tolist()]

    def _state_with(self, file: bytes | None, corrections: Sequence[Correction]) -> State:
        annotation = correct(self._model, corrections)
        return State(file, [*corrections], annotation, from_its_start(annotation))

    def _save(self, state: State) -> None:
        # Working out the figures takes long enough for an editor to have saved meanwhile.
        self._unchanged_since(self._state.revision)
        try:
            if state.file is None:
                self._path.unlink()
            else:
                with atomic_path(self._path) as temporary:
                    temporary.write_bytes(state.file)
        except OSError as error:
            raise InputError(
                f"{self._path.name}: not saved: {error.strerror}. Is it open in another program?"
            ) from None
        self._state = state
