"""Annotate a group of files in one process. A bad file costs only its own result."""

import gc
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from bsm.analysis.parts import shifted
from bsm.analysis.summary import as_sinus
from bsm.batches import fill_batches
from bsm.cpus import threads_are_set
from bsm.errors import InputError, InputWarning
from bsm.inference.channels import channel_judge
from bsm.io.moments import Moment, part_of
from bsm.io.outputs import check_replaceable, output_paths, write_annotation
from bsm.io.reading import read
from bsm.io.start_times import without_date
from bsm.io.stored import read_summary
from bsm.recording import Annotation, Recording, StartTime, Summary

if TYPE_CHECKING:
    from bsm.inference.annotator import Annotator

# Short files are gathered until they add up to this, and go through the networks together.
_BATCH_S = 3600

FileState = tuple[str, int, int]


@dataclass(frozen=True)
class Options:
    out: Path
    leads: tuple[str, ...]
    fs: float | None
    model: Path | None
    report: bool
    device: str
    true_fs: float | None = None
    start: StartTime = None
    no_date: bool = False
    between: tuple[Moment | None, Moment | None] = (None, None)
    assume_sinus: bool = False


@dataclass(frozen=True)
class Job:
    path: Path
    name: str
    fingerprint: str
    """Changes when the input, the options, the model or the program does."""
    part: int | None = None
    """Its number, in a file that holds several recordings."""
    replaces: FileState | None = None
    """The summary that ``--force`` is to replace, which does not count as this job's result."""


@dataclass(frozen=True)
class Result:
    """Either ``summary`` or ``error`` is set."""

    job: Job
    summary: Summary | None = None
    error: str | None = None
    reused: bool = False
    unfinished: bool = False
    """The error is that its process was stopped, and need not be the file's fault."""


def file_state(file: Path) -> FileState | None:
    with suppress(OSError):
        status = file.stat()
        return str(file), status.st_size, status.st_mtime_ns
    return None


def stored_result(job: Job, options: Options) -> Result | None:
    """The stored result, if it is whole and was made from this very input."""
    outputs = output_paths(options.out, job.name)
    if job.replaces and job.replaces == file_state(outputs.summary):
        return None
    wanted = [*outputs, options.out / f"{job.name}.html"] if options.report else outputs
    with suppress(OSError, ValueError, KeyError, TypeError):
        summary, stored = read_summary(outputs.summary)
        fresh = stored["fingerprint"] == job.fingerprint
        if (
            fresh
            and all(path.stat().st_size for path in wanted)
            and (stored["report"] or not options.report)
        ):
            return Result(job, summary, reused=True)
    return None


class _Opened(NamedTuple):
    job: Job
    recording: Recording
    warnings: tuple[str, ...]
    """The reader's, which name no folder, since the results may be shared."""
    first_sample: int
    file_start: StartTime
    """``recording`` may be a part of the file, with a start time of its own."""


@cache
def _annotator(model: Path | None, device: str, n_processes: int) -> "Annotator":
    # Imported only now, so that a refusal does not wait for torch. The import makes many
    # objects that live for ever, which the garbage collector would keep going through.
    gc.disable()
    try:
        import torch

        from bsm.inference.annotator import Annotator
        from bsm.nets.devices import keep_freed_memory, limit_threads
    finally:
        gc.freeze()
        gc.enable()
    keep_freed_memory()
    if not threads_are_set():
        limit_threads()
    # Whole chunks side by side use the cores better than each small operation split among them.
    n_cpus = max(torch.get_num_threads() // n_processes, 1)
    n_threads = min(n_cpus, 4)
    torch.set_num_threads(n_cpus // n_threads)
    return Annotator(model, device, n_threads)


@dataclass(frozen=True)
class Worker:
    options: Options
    protected: frozenset[Path]
    n_processes: int = 1

    def run_all(self, jobs: Sequence[Job]) -> list[Result]:
        return list(self.run(jobs))

    def run(self, jobs: Sequence[Job]) -> Iterator[Result]:
        def duration_s(item: _Opened | Result) -> float:
            return item.recording.duration_s if isinstance(item, _Opened) else 0

        for batch in fill_batches(map(self._open, jobs), duration_s, _BATCH_S):
            yield from (item for item in batch if isinstance(item, Result))
            if opened := [item for item in batch if isinstance(item, _Opened)]:
                yield from self._annotate(opened)

    def _open(self, job: Job) -> _Opened | Result:
        options = self.options
        annotator = partial(_annotator, options.model, options.device, self.n_processes)
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", InputWarning)
                recording = read(
                    job.path,
                    leads=options.leads or "auto",
                    fs=options.fs,
                    true_fs=options.true_fs,
                    start=options.start,
                    part=job.part,
                    judge=channel_judge(options.model, annotator),
                )
            file_start, first_sample = recording.start_time, 0
            if options.between != (None, None):
                recording, first_sample = part_of(recording, *options.between, str(job.path))
        except Exception as error:
            return _refusal(job, error)
        if options.no_date:
            recording = replace(recording, start_time=without_date(recording.start_time))
            file_start = without_date(file_start)
        folder = str(job.path).removesuffix(job.path.name)
        said = (str(w.message) for w in caught if issubclass(w.category, InputWarning))
        said = (text.removeprefix(folder).replace(str(job.path), job.path.name) for text in said)
        return _Opened(job, recording, tuple(dict.fromkeys(said)), first_sample, file_start)

    def _annotate(self, batch: Sequence[_Opened]) -> Iterator[Result]:
        annotator = _annotator(self.options.model, self.options.device, self.n_processes)
        try:
            annotations = annotator.annotate([item.recording for item in batch])
        except Exception as error:
            # A file can go bad after its header was read. Find out which.
            if len(batch) == 1:
                yield _refusal(batch[0].job, error)
            else:
                yield from (result for one in batch for result in self._annotate([one]))
            return
        for (job, recording, said, first, began), annotation in zip(
            batch, annotations, strict=True
        ):
            if first:
                annotation = shifted(
                    annotation, first, None if began is None else began.isoformat()
                )
            if self.options.assume_sinus:
                annotation = as_sinus(annotation)
            summary = replace(annotation.summary, warnings=(*said, *annotation.summary.warnings))
            try:
                self._write(job, recording, replace(annotation, summary=summary), annotator)
            except Exception as error:
                yield _refusal(job, error)
            else:
                yield Result(job, summary)

    def _write(
        self, job: Job, recording: Recording, annotation: Annotation, annotator: "Annotator"
    ) -> None:
        out = self.options.out
        # The page goes first: the summary, written last, is the mark of a finished result.
        if self.options.report:
            from bsm.report.page import write_report

            check_replaceable(page := out / f"{job.name}.html", self.protected)
            write_report(page, job.name, annotation, partial(annotator.strip, recording), recording)
        extra = {
            "fingerprint": job.fingerprint,
            "report": self.options.report,
            "file": job.path.name,
        }
        write_annotation(annotation, out, job.name, extra_summary=extra, protected=self.protected)


def _refusal(job: Job, error: Exception) -> Result:
    if isinstance(error, MemoryError):
        return Result(job, error=f"{job.path}: too large for this machine's memory. Split it.")
    if isinstance(error, OSError):
        cause = os.strerror(error.errno) if error.errno else "a read or a write failed"
        return Result(job, error=f"{job.path}: {cause}. Check the disk and --out.")
    if isinstance(error, InputError):
        return Result(job, error=str(error))
    cause = f"{type(error).__name__}: {' '.join(str(error).split())}"
    return Result(job, error=f"{job.path}: failed unexpectedly ({cause}). Please report this.")
