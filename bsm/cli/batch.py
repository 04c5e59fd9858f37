"""Plan a batch of files, skip what is done, spread the rest, and say what happened."""

import sys
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from bsm import __version__
from bsm.cli.cluster import Cluster
from bsm.cli.further import WINDOWS_NAME, Further
from bsm.cli.jobs import Job, Options, Result, Worker, file_state, stored_result
from bsm.cli.messages import warn, writing
from bsm.cpus import usable_cpus
from bsm.errors import InputError
from bsm.inference.weights import read_model
from bsm.io.cache import digest
from bsm.io.outputs import FURTHER_ENDINGS, output_paths, unique_names
from bsm.io.reading import count_parts, find_recordings, source_files
from bsm.labels import rhythm_in_words
from bsm.report.batch import BATCH_NAME, BatchRow, other_results, write_batch_table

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
    model_id = read_model(options.model)[1]["id"]
    markers = [further.marker_file.resolve()] if further.marker_file else []
    paths = [path for path in find_recordings(inputs) if path.resolve() not in markers]
    sources = [source_files(path) for path in paths]
    settings: tuple[object, ...] = (
        __version__,
        model_id,
        options.leads,
        options.fs,
        options.device,
    )
    settings += (options.true_fs, options.start, options.no_date)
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
    if force:
        summaries = (output_paths(options.out, job.name).summary for job in jobs)
        jobs = [replace(j, replaces=file_state(s)) for j, s in zip(jobs, summaries, strict=True)]
    results = {job: done for job in jobs if (done := stored_result(job, options))}
    for result in results.values():
        _print_result(result)
    pending = [job for job in jobs if job not in results]
    # Only an input named like an output is at risk, and each output is checked against these.
    endings = (*(path.name for path in output_paths(Path(), "")), *FURTHER_ENDINGS.values())
    endings += (".html", f"{BATCH_NAME}.csv", f"{WINDOWS_NAME}.csv")
    sources.append(markers)
    protected = frozenset(f for files in sources for f in files if f.name.lower().endswith(endings))
    spread = cluster.run if cluster else _run_here
    with closing(spread(Worker(options, protected), pending, n_processes)) as arriving:
        for result in arriving:
            results[result.job] = result
            _print_result(result)
    others, problems = other_results(options.out, {*names})
    warn(*problems)
    if len(jobs) > 1 or others or (options.out / f"{BATCH_NAME}.csv").exists():
        rows = [
            BatchRow(r.job.name, r.job.path.name, r.summary, r.error, r.unfinished)
            for r in map(results.__getitem__, jobs)
        ]
        with writing(options.out, "--out"):
            write_batch_table(options.out, rows + others, options.report, protected=protected)
    finished = {job.name: job.path.name for job in jobs if not results[job].error}
    return further.write(options.out, finished, protected) and len(finished) == len(jobs)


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
    line = f"{result.job.name}: {', '.join(parts)}"
    if result.reused:
        line += " (unchanged)"
    print("".join(character if character.isprintable() else "?" for character in line))
    named = f"{result.job.path.name}: "
    warn(*(f"{path}: {warning.removeprefix(named)}" for warning in summary.warnings))
