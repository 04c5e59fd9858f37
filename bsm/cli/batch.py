"""Plan a batch of files, skip what is done, spread the rest, and say what happened."""

import json
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

from bsm import __version__
from bsm.cli.jobs import Job, Options, Result, Worker
from bsm.cli.messages import warn, writing
from bsm.errors import InputError
from bsm.inference.weights import read_model
from bsm.io.cache import digest
from bsm.io.outputs import output_paths, unique_names
from bsm.io.reading import count_parts, find_recordings, source_files
from bsm.labels import rhythm_in_words
from bsm.recording import Summary
from bsm.report.batch import BATCH_NAME, BatchRow, write_batch_table

_FILES_AT_ONCE = 64
_FILES_WORTH_A_PROCESS = 100


def annotate_files(
    inputs: Sequence[Path], options: Options, n_processes: int | None, force: bool
) -> bool:
    """Annotate every recording in ``inputs``, and return whether none was refused."""
    model_id = read_model(options.model)[1]["id"]
    paths = find_recordings(inputs)
    sources = [source_files(path) for path in paths]
    settings: tuple[object, ...] = (
        __version__,
        model_id,
        options.leads,
        options.fs,
        options.device,
    )
    settings += (options.true_fs, options.start, options.no_date)
    parts = [
        (path, part if n_parts > 1 else None, files)
        for path, files, n_parts in zip(paths, sources, map(count_parts, paths), strict=True)
        for part in range(1, n_parts + 1)
    ]
    named = [p if part is None else p.with_stem(f"{p.stem}_{part}") for p, part, _ in parts]
    jobs = [
        Job(path, name, digest([settings, part, [_file_state(file) for file in files]]), part)
        for (path, part, files), name in zip(parts, unique_names(named, [BATCH_NAME]), strict=True)
    ]
    results = {} if force else {job: done for job in jobs if (done := _stored_result(job, options))}
    for result in results.values():
        _print_result(result)
    pending = [job for job in jobs if job not in results]
    # Only an input named like an output is at risk, and each output is checked against these.
    endings = (*(path.name for path in output_paths(Path(), "")), ".html", f"{BATCH_NAME}.csv")
    protected = frozenset(f for files in sources for f in files if f.name.lower().endswith(endings))
    if n_processes is None:
        # Short files cost mostly Python's time, which threads cannot share.
        n_processes = min(len(pending) // _FILES_WORTH_A_PROCESS, os.cpu_count() or 1, 4)
    worker = Worker(options, protected, max(min(n_processes, len(pending)), 1))
    for result in _run_jobs(worker, pending):
        results[result.job] = result
        _print_result(result)
    if len(jobs) > 1:
        rows = [BatchRow(j.name, j.path.name, results[j].summary, results[j].error) for j in jobs]
        with writing(options.out, "--out"):
            write_batch_table(options.out, rows, options.report, protected=protected)
    return not any(result.error for result in results.values())


def _file_state(file: Path) -> tuple[str, int, int] | None:
    with suppress(OSError):
        status = file.stat()
        return str(file), status.st_size, status.st_mtime_ns
    return None


def _stored_result(job: Job, options: Options) -> Result | None:
    """The stored result, if it is whole and was made from this very input."""
    outputs = output_paths(options.out, job.name)
    wanted = [*outputs, options.out / f"{job.name}.html"] if options.report else outputs
    with suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads(outputs.summary.read_bytes())
        fresh = stored["fingerprint"] == job.fingerprint
        if (
            fresh
            and all(path.stat().st_size for path in wanted)
            and (stored["report"] or not options.report)
        ):
            summary = Summary(**{field.name: stored[field.name] for field in fields(Summary)})
            return Result(job, summary, reused=True)
    return None


def _run_jobs(worker: Worker, jobs: Sequence[Job]) -> Iterator[Result]:
    if worker.n_processes == 1:
        yield from worker.run(jobs)
        return
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
    from multiprocessing import get_context

    size = min(-(-len(jobs) // (2 * worker.n_processes)), _FILES_AT_ONCE)
    groups = [jobs[first : first + size] for first in range(0, len(jobs), size)]
    pool = ProcessPoolExecutor(worker.n_processes, get_context("spawn"))
    try:
        for results in pool.map(worker.run_all, groups):
            yield from results
    except BrokenExecutor:
        raise InputError(
            "A worker process was killed, perhaps for lack of memory. "
            "Run again with fewer --jobs; finished files are skipped."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _print_result(result: Result) -> None:
    summary, path = result.summary, result.job.path
    if summary is None:
        print(result.error, file=sys.stderr)
        return
    counts = summary.beat_counts
    ectopic = ", ".join(f"{n} {label}" for label, n in counts.items() if n and label != "N")
    beats = f"{sum(counts.values())} beats"
    leads = f"leads {' + '.join(summary.leads)}" if summary.leads[1:] else f"lead {summary.lead}"
    rhythm = f"{summary.rhythm} ({rhythm_in_words(summary.rhythm, summary.detail)})"
    parts = [leads, rhythm, f"{beats} ({ectopic})" if ectopic else beats]
    if summary.mean_heart_rate_bpm is not None:
        parts.append(f"{summary.mean_heart_rate_bpm:.0f} a minute")
    if summary.af_burden:
        parts.append(f"AF {summary.af_burden:.0%}")
    line = f"{result.job.name}: {', '.join(parts)}"
    if result.reused:
        line += " (unchanged)"
    print("".join(character if character.isprintable() else "?" for character in line))
    warn(*result.notes, *(f"{path}: {warning}" for warning in summary.warnings))
