"""Run a review's server, and keep the stored results in step with the corrections."""

import os
import secrets
import signal
import socket
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import typer
import uvicorn
from filelock import FileLock, Timeout

from bsm.cli.batch import plan_jobs, run_jobs, write_shared
from bsm.cli.jobs import Job, Options, Result, Worker, stored_keys
from bsm.cli.messages import warn, writing
from bsm.errors import InputError
from bsm.io.corrections import ENDING
from bsm.io.outputs import edited_tables, output_paths
from bsm.io.reading import find_recordings
from bsm.io.stored import load
from bsm.recording import Recording
from bsm.report.batch import is_our_page
from bsm.report.captions import corrections_in_words
from bsm.report.review import Review, State
from bsm.report.server import HOST, review_app

_QUIET_S = 1.0
"""The tables are written once the corrections have stood this long, so as not to slow the next."""


def serve(file: Path, part: int, options: Options, port: int) -> None:
    """Until Ctrl-C. A recording is annotated first, unless its results are current."""
    if file.is_dir():
        raise InputError(f"{file}: is a folder. Review one recording at a time.")
    if file.name.endswith((ENDING, *(own.name for own in output_paths(Path(), "")))):
        raise InputError(f"{file}: is a result. Give its recording, with --out {file.parent}.")
    jobs, protected = plan_jobs(find_recordings([file]), options)
    if part > len(jobs):
        raise InputError(f"{file}: has no part {part}. Choose from 1 to {len(jobs)}.")
    job, out = _as_stored(jobs[part - 1], options), options.out
    page = out / f"{job.name}.html"
    with_page = replace(options, report=options.report or is_our_page(page))
    worker = Worker(replace(options, report=False), protected)
    if isinstance(opened := worker.open(job), Result):
        raise InputError(opened.error)
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(f"--port {port}: {cause}. Choose another, or leave it out.") from None
    with listener, _only_review(job, out):
        paths, stored = output_paths(out, job.name), stored_keys(job, options)
        if stored and stored.get("fingerprint") != job.fingerprint:
            warn(f"{file}: is annotated anew, as its options, model, release or file have changed.")
        if not run_jobs([job], worker, 1, bool(edited_tables(paths, stored))):
            raise typer.Exit(2)
        recording = worker.annotator().usable(opened.recording)
        strip = partial(worker.annotator().strip, recording)
        review = Review(job.name, load(paths.summary), strip, recording, out / (job.name + ENDING))
        store = partial(_store, job, recording)
        written = _listen(review, listener, partial(store, worker))
        state = review.current()
        if state is not written or (with_page.report and not page.exists()):
            store(replace(worker, options=with_page), state)
    count = corrections_in_words(state.annotation.summary.corrections)
    print(f"The results in {out} have {count}.")


def _as_stored(job: Job, options: Options) -> Job:
    """Under the NAME that a batch gave it, which differs if it had a namesake there."""
    for path in sorted(options.out.glob("*.summary.json")):
        named = replace(job, name=path.name.removesuffix(".summary.json"))
        if (
            job.name in named.name
            and stored_keys(named, options).get("input_digest") == job.input_digest
        ):
            return named
    return job


def _only_review(job: Job, out: Path) -> AbstractContextManager[object]:
    with writing(out, "--out"):
        out.mkdir(parents=True, exist_ok=True)
        with suppress(Timeout):
            return FileLock(out / f".{job.name}.lock").acquire(blocking=False)
    raise InputError(f"{job.path}: is being reviewed already. Use that address, or stop it first.")


def _listen(review: Review, listener: socket.socket, store: Callable[[State], None]) -> State:
    """Serve until told to stop, and return the last state that was stored."""
    token, written, stopped = secrets.token_urlsafe(24), review.current(), threading.Event()

    def follow() -> None:
        nonlocal written
        seen = failed = written
        while not stopped.wait(_QUIET_S):
            try:
                state = review.current()
            except InputError:  # The page says what is wrong with the file.
                continue
            if state is seen and state is not written and state is not failed:
                try:
                    store(state)
                    written = state
                except (InputError, OSError) as error:
                    warn(f"{error} The corrections themselves are saved.")
                    failed = state
            seen = state

    app = review_app(review, token)
    server = uvicorn.Server(uvicorn.Config(app, log_level="warning", lifespan="off", ws="none"))
    # uvicorn raises the signal again once it has stopped, and the results are yet to be written.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    (follower := threading.Thread(target=follow, daemon=True)).start()
    with suppress(KeyboardInterrupt):
        print(f"Open http://{HOST}:{listener.getsockname()[1]}/?token={token}")
        print("Each change is saved at once. Press Ctrl-C here when you are done.", flush=True)
        server.run([listener])
    stopped.set()
    follower.join()
    return written


def _store(job: Job, recording: Recording, worker: Worker, state: State) -> None:
    worker.write(job, recording, state.annotation, state.file)
    write_shared([Result(job, state.annotation.summary)], worker)
