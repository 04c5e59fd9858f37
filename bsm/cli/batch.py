"""Plan a batch of files, skip what is done, spread the rest, and say what happened."""

import shutil
import sys
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from bsm import __version__
from bsm.cli.cluster import Cluster
from bsm.cli.further import WINDOWS_NAME, Further
from bsm.cli.jobs import Job, Options, Result, Worker, file_state, stored_keys, stored_result
from bsm.cli.messages import warn, writing
from bsm.cpus import usable_cpus
from bsm.errors import InputError
from bsm.inference.weights import read_model
from bsm.io.cache import digest
from bsm.io.corrections import ENDING
from bsm.io.outputs import FURTHER_ENDINGS, edited_tables, output_paths, unique_names
from bsm.io.reading import count_parts, find_recordings, source_files
from bsm.labels import rhythm_in_words
from bsm.recording import Summary
from bsm.report.batch import BATCH_NAME, BatchRow, other_results, write_batch_table
from bsm.report.captions import corrections_in_words, findings_in_short

_FILES_AT_ONCE = 64
_FILES_WORTH_A_PROCESS = 100


def annotate_files(
    inputs: Sequence[Path],
    options: Options,
    n_processes: int | None,
    force: bool,
    cluster: Cluster | None = None,
    further: Further = Further(),  # noqa: B008
) -> bool:
    """Annotate every recording in ``inputs``, and return whether each has its result."""
    markers = [further.marker_file.resolve()] if further.marker_file else []
    paths = [path for path in find_recordings(inputs) if path.resolve() not in markers]
    jobs, protected = plan_jobs(paths, options, markers)
    return run_jobs(jobs, Worker(options, protected), n_processes, force, cluster, further)


def plan_jobs(
    paths: Sequence[Path], options: Options, other_inputs: Sequence[Path] = ()
) -> tuple[list[Job], frozenset[Path]]:
    """A job for each recording, and the inputs that an output must not replace."""
    model_id = read_model(options.model)[1]["id"]
    sources = [source_files(path) for path in paths]
    settings: tuple[object, ...] = (__version__, model_id, options.leads, options.fs)
    settings += (options.device, options.true_fs, options.start, options.no_date)
    settings += (options.between, options.assume_sinus)
    parts = [
        (path, part if n_parts > 1 else None, files)
        for path, files, n_parts in zip(paths, sources, map(count_parts, paths), strict=True)
        for part in range(1, n_parts + 1)
    ]
    named = [p if part is None else p.with_stem(f"{p.stem}_{part}") for p, part, _ in parts]
    names = unique_names(named, [BATCH_NAME, WINDOWS_NAME])
    jobs = [
        Job(path, name, digest([settings, part, [file_state(file) for file in files]]), part)
        for (path, part, files), name in zip(parts, names, strict=True)
    ]
    # Only an input named like an output is at risk, and each output is checked against these.
    endings = (*(path.name for path in output_paths(Path(), "")), *FURTHER_ENDINGS.values())
    endings += (".html", f"{BATCH_NAME}.csv", f"{WINDOWS_NAME}.csv")
    inputs = (file for files in (*sources, other_inputs) for file in files)
    return jobs, frozenset(file for file in inputs if file.name.lower().endswith(endings))


def run_jobs(
    jobs: Sequence[Job],
    worker: Worker,
    n_processes: int | None,
    force: bool,
    cluster: Cluster | None = None,
    further: Further = Further(),  # noqa: B008
) -> bool:
    """Bring the jobs' results up to date, with all that follows from them."""
    options = worker.options
    if force:
        summaries = (output_paths(options.out, job.name).summary for job in jobs)
        jobs = [replace(j, replaces=file_state(s)) for j, s in zip(jobs, summaries, strict=True)]
    results = {job: done for job in jobs if (done := stored_result(job, options))}
    for result in results.values():
        _print_result(result)
    pending = [job for job in jobs if job not in results]
    earlier = {job: _keep_edits(job, options) for job in pending}
    spread = cluster.run if cluster else _run_here
    with closing(spread(worker, pending, n_processes)) as arriving:
        for result in arriving:
            results[result.job] = result
            _print_result(result)
            if result.summary and earlier[result.job]:
                _after_replacing(result.job, result.summary, earlier[result.job], options)
    return write_shared([results[job] for job in jobs], worker, further)


def write_shared(
    results: Sequence[Result],
    worker: Worker,
    further: Further = Further(),  # noqa: B008
) -> bool:
    """Write the batch's table, windows and exports. Returns whether every job has all of its."""
    options, protected = worker.options, worker.protected
    others, problems = other_results(options.out, {result.job.name for result in results})
    warn(*problems)
    if len(results) > 1 or others or (options.out / f"{BATCH_NAME}.csv").exists():
        rows = [
            BatchRow(r.job.name, r.job.path.name, r.summary, r.error, r.unfinished) for r in results
        ]
        with writing(options.out, "--out"):
            write_batch_table(options.out, rows + others, options.report, protected=protected)
    finished = {r.job.name: r.job.path.name for r in results if not r.error}
    return further.write(options.out, finished, protected) and len(finished) == len(results)


def _keep_edits(job: Job, options: Options) -> dict[str, Any]:
    """Copy aside any table that was edited, and return the keys of the summary to be replaced."""
    stored = stored_keys(job, options)
    with writing(options.out, "--out"):
        for path in edited_tables(output_paths(options.out, job.name), stored):
            shutil.copyfile(path, copy := path.with_name(f"{path.name}.bak"))
            warn(
                f"{path}: was edited, and is written anew. Yours is kept as {copy.name}. "
                f"To make changes last, put them in {job.name}{ENDING}."
            )
    return stored


def _after_replacing(job: Job, summary: Summary, earlier: dict[str, Any], options: Options) -> None:
    file_name = earlier.get("file", job.path.name)
    is_other = earlier.get("input_digest", job.input_digest) != job.input_digest
    if is_other := is_other or file_name != job.path.name:
        warn(
            f"{job.path}: its results replace those of another input with the same name "
            f"({file_name}). To keep both, annotate them together, or use another --out."
        )
        if summary.corrections:
            warn(f"{job.name}{ENDING}: was applied. If it is that other input's, move it away.")
    if earlier.get("report") and not options.report:
        warn(f"{job.name}.html: is removed, as the results are new. Pass --report to remake it.")
    if is_other or (earlier.get("start_s"), earlier["duration_s"]) != (
        summary.start_s,
        summary.duration_s,
    ):
        # Those windows were cut for another stretch of time.
        (options.out / (job.name + FURTHER_ENDINGS["windows"])).unlink(missing_ok=True)


def _run_here(
    worker: Worker, jobs: Sequence[Job], n_processes: int | None
) -> Generator[Result, None, None]:
    if n_processes is None:
        # Short files cost mostly Python's time, which threads cannot share.
        n_processes = min(len(jobs) // _FILES_WORTH_A_PROCESS, usable_cpus(), 4)
    worker = replace(worker, n_processes=max(min(n_processes, len(jobs)), 1))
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
    if summary.corrections:
        parts.append(corrections_in_words(summary.corrections))
    findings = f"{findings_in_short(summary.findings)}; " if summary.findings else ""
    line = f"{result.job.name}: {findings}{', '.join(parts)}"
    if result.reused:
        line += " (unchanged)"
    print("".join(character if character.isprintable() else "?" for character in line))
    named = f"{result.job.path.name}: "
    warn(*(f"{path}: {warning.removeprefix(named)}" for warning in summary.warnings))
