"""Annotate a group of files in one process. A bad file costs only its own result."""

import gc
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from bsm.analysis.corrections import correct
from bsm.analysis.parts import shifted
from bsm.analysis.summary import as_sinus
from bsm.batches import fill_batches
from bsm.cpus import keep_freed_memory, threads_to_use
from bsm.errors import InputError, InputWarning
from bsm.inference.annotator import MOST_THREADS, Annotator
from bsm.inference.channels import channel_judge
from bsm.inference.runtime import needs_torch
from bsm.io.cache import digest
from bsm.io.corrections import ENDING, read_corrections, state_of, stored_bytes
from bsm.io.moments import Moment, part_of
from bsm.io.outputs import check_replaceable, edited_tables, output_paths, write_annotation
from bsm.io.reading import read
from bsm.io.start_times import without_date
from bsm.io.stored import load, read_summary
from bsm.recording import Annotation, Correction, Recording, StartTime, Summary
from bsm.report.batch import is_our_page, link_back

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

    @property
    def input_digest(self) -> str:
        """Tells this input from a namesake, without naming its folder."""
        return digest([str(self.path.resolve()), self.part])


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


def stored_keys(job: Job, options: Options) -> dict[str, Any]:
    """Those of the summary under this job's NAME, or none if it cannot be read."""
    with suppress(InputError, OSError):
        return read_summary(output_paths(options.out, job.name).summary)[1]
    return {}


def _stored_answer(job: Job, options: Options) -> tuple[Summary, dict[str, Any]] | None:
    """The stored summary and its keys, if the result is whole and was made from this very input."""
    outputs = output_paths(options.out, job.name)
    if job.replaces and job.replaces == file_state(outputs.summary):
        return None
    with suppress(OSError, ValueError, KeyError, TypeError):
        summary, stored = read_summary(outputs.summary)
        fresh = stored["fingerprint"] == job.fingerprint and "findings" in stored
        if fresh and all(path.stat().st_size for path in outputs):
            return summary, stored
    return None


def stored_result(job: Job, options: Options) -> Result | None:
    """That result, if it also follows the corrections as they are now, and has any page wanted."""
    if (answer := _stored_answer(job, options)) is None:
        return None
    (summary, stored), page = answer, options.out / f"{job.name}.html"
    with suppress(OSError, ValueError, KeyError):
        corrections = state_of(stored_bytes(options.out / (job.name + ENDING)))
        has_page = not options.report or (stored["report"] and page.stat().st_size)
        if has_page and stored["corrections_digest"] == corrections:
            return Result(job, summary, reused=True)
    return None


class Opened(NamedTuple):
    job: Job
    recording: Recording
    warnings: tuple[str, ...]
    """The reader's, which name no folder, since the results may be shared."""
    first_sample: int
    file_start: StartTime
    """``recording`` may be a part of the file, with a start time of its own."""
    corrections: list[Correction]
    corrections_file: bytes | None


@cache
def _annotator(model: Path | None, device: str, n_processes: int) -> Annotator:
    keep_freed_memory()
    # Whole chunks side by side use the cores better than each small operation split among them.
    n_cpus = max(threads_to_use() // n_processes, 1)
    n_threads = min(n_cpus, MOST_THREADS)
    # Imports make many objects that live for ever, which the collector would keep going through.
    gc.disable()
    try:
        annotator = Annotator(model, device, n_threads)
    finally:
        gc.freeze()
        gc.enable()
    if needs_torch(model, device):
        from bsm.nets.devices import limit_threads

        limit_threads(n_cpus // n_threads)
    return annotator


@dataclass(frozen=True)
class Worker:
    options: Options
    protected: frozenset[Path]
    n_processes: int = 1

    def run_all(self, jobs: Sequence[Job]) -> list[Result]:
        return list(self.run(jobs))

    def run(self, jobs: Sequence[Job]) -> Iterator[Result]:
        def duration_s(item: Opened | Result) -> float:
            return item.recording.duration_s if isinstance(item, Opened) else 0

        for batch in fill_batches(map(self._open_or_correct, jobs), duration_s, _BATCH_S):
            yield from (item for item in batch if isinstance(item, Result))
            if opened := [item for item in batch if isinstance(item, Opened)]:
                yield from self._annotate(opened)

    def annotator(self) -> Annotator:
        return _annotator(self.options.model, self.options.device, self.n_processes)

    def _open_or_correct(self, job: Job) -> Opened | Result:
        """New corrections, or a page, need only the answer that the model has given already."""
        opened, paths = self.open(job), output_paths(self.options.out, job.name)
        if isinstance(opened, Opened) and (answer := _stored_answer(job, self.options)):
            with suppress(InputError, OSError):
                if not edited_tables(paths, answer[1]):
                    return self._finish(opened, load(paths.summary))
        return opened

    def open(self, job: Job) -> Opened | Result:
        options = self.options
        try:
            corrections_file = stored_bytes(path := options.out / (job.name + ENDING))
            corrections = read_corrections(path)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", InputWarning)
                recording = read(
                    job.path,
                    leads=options.leads or "auto",
                    fs=options.fs,
                    true_fs=options.true_fs,
                    start=options.start,
                    part=job.part,
                    judge=channel_judge(options.model, self.annotator),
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
        once = tuple(dict.fromkeys(said))
        return Opened(job, recording, once, first_sample, file_start, corrections, corrections_file)

    def _annotate(self, batch: Sequence[Opened]) -> Iterator[Result]:
        annotator = self.annotator()
        try:
            annotations = annotator.annotate([item.recording for item in batch])
        except Exception as error:
            # A file can go bad after its header was read. Find out which.
            if len(batch) == 1:
                yield _refusal(batch[0].job, error)
            else:
                yield from (result for one in batch for result in self._annotate([one]))
            return
        for item, annotation in zip(batch, annotations, strict=True):
            if item.first_sample:
                began = None if item.file_start is None else item.file_start.isoformat()
                annotation = shifted(annotation, item.first_sample, began)
            if self.options.assume_sinus:
                annotation = as_sinus(annotation)
            said = (*item.warnings, *annotation.summary.warnings)
            summary = replace(annotation.summary, warnings=said)
            yield self._finish(item, replace(annotation, summary=summary))

    def _finish(self, item: Opened, annotation: Annotation) -> Result:
        try:
            annotation = correct(annotation, item.corrections)
            self.write(item.job, item.recording, annotation, item.corrections_file)
        except Exception as error:
            return _refusal(item.job, error)
        return Result(item.job, annotation.summary)

    def write(
        self, job: Job, recording: Recording, annotation: Annotation, corrections: bytes | None
    ) -> None:
        """``corrections`` is the file that the annotation follows, if there is one."""
        options, out = self.options, self.options.out
        # The page goes first: the summary, written last, is the mark of a finished result.
        page = out / f"{job.name}.html"
        if options.report:
            from bsm.report.page import write_report

            check_replaceable(page, self.protected)
            strip = partial(self.annotator().strip, recording)
            write_report(page, job.name, annotation, strip, recording)
            link_back(page)
        elif is_our_page(page):
            page.unlink()
        extra: dict[str, Any] = {
            "fingerprint": job.fingerprint,
            "report": options.report,
            "file": job.path.name,
            "input_digest": job.input_digest,
            "corrections_digest": state_of(corrections),
        }
        if corrections is not None:  # Fine-tuning must find the recording again.
            source = job.path.resolve()
            with suppress(ValueError):  # It may be on another drive.
                source = Path(os.path.relpath(source, out.resolve()))
            extra["source"] = {"path": source.as_posix(), "part": job.part}
            extra["source"] |= {key: getattr(options, key) for key in ("leads", "fs", "true_fs")}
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
