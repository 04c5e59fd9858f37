"""Follow standard input: print what is found, keep the samples, and annotate them at the end."""

import json
import os
import shlex
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import typer

from bsm.cli.batch import annotate_files
from bsm.cli.jobs import Options
from bsm.cli.messages import warn, writing
from bsm.errors import InputError, InputWarning
from bsm.inference.stream import Stream, Update
from bsm.io.arrays import GrowingArray
from bsm.io.json_files import plain
from bsm.io.leads import Leads
from bsm.io.outputs import output_paths
from bsm.io.text.live import LiveTable

_NOTICE = "This is no monitor. Do not use it to watch over anyone."
_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")


def follow(name: str, options: Options) -> None:
    """Until the input ends, or Ctrl-C."""
    if not name or Path(name).name != name:
        raise InputError(f"--name {name}: give a name with no folder. --out says where it goes.")
    if sys.stdin.isatty():
        raise InputError("Pipe samples into this command, as in: bsm stream --fs 250 < ecg.csv")
    print(_NOTICE, file=sys.stderr)
    with _input() as chunks, warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = lambda message, *_, **__: warn(str(message))
        table = LiveTable(chunks, Leads(options.leads), options.fs)
        stream = Stream(table.fs, n_leads=len(table.names), model=options.model)
        with writing(options.out, "--out"):
            kept = _new_array(options.out, name, len(table.names))
        leads = ("all",) if table.names[1:] else ()
        flags = ["--fs", f"{table.fs:.10g}", *(["--lead", "all"] if leads else [])]
        print(f"Reading {' + '.join(table.names)} into {kept.path}", file=sys.stderr)
        all_well = _relay(table, stream, kept)
    with redirect_stdout(sys.stderr):
        all_well &= annotate_files(
            [kept.path], replace(options, fs=table.fs, leads=leads), 1, False
        )
        again = shlex.join([str(kept.path), *flags, "--out", str(options.out)])
        print(f"To check the results, run: bsm review {again}")
    if not all_well:
        raise typer.Exit(2)


def _relay(table: LiveTable, stream: Stream, kept: GrowingArray) -> bool:
    """Returns whether all that arrived was read and kept. What came before a fault always is."""
    printer, all_well = _Printer(), True
    try:
        try:
            for samples in table:
                with writing(kept.path, "--out"):
                    kept.append(samples)
                printer.show(stream.push(samples), stream.duration_s)
        except InputError as error:
            print(error, file=sys.stderr)
            all_well = False
        printer.show(stream.close(), stream.duration_s)
    except BrokenPipeError:  # Whoever read the lines has gone.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return all_well


def _new_array(out: Path, name: str, n_leads: int) -> GrowingArray:
    out.mkdir(parents=True, exist_ok=True)
    for number in count(1):
        free = name if number == 1 else f"{name}_{number}"
        if not output_paths(out, free).summary.exists():
            with suppress(FileExistsError):
                return GrowingArray(out / f"{free}.npy", n_leads)
    raise AssertionError


@contextmanager
def _input() -> Iterator[Iterator[bytes]]:
    """What has arrived, until the end or a signal. A signal interrupts nothing but the waiting."""
    is_stopped = is_waiting = False

    def stop(*_: object) -> None:
        nonlocal is_stopped
        is_stopped = True
        if is_waiting:
            raise KeyboardInterrupt

    def chunks() -> Iterator[bytes]:
        nonlocal is_waiting
        stdin: Any = sys.stdin.buffer
        while True:
            try:
                is_waiting = True
                chunk = b"" if is_stopped else stdin.read1()
                is_waiting = False
            except (KeyboardInterrupt, OSError):  # A device that is unplugged gives the second.
                is_waiting, chunk = False, b""
            if not chunk:
                return
            yield chunk

    with ExitStack() as stack:
        for number in filter(None, (getattr(signal, name, None) for name in _ENDING_SIGNALS)):
            # Under nohup, a closed terminal is not the end.
            if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:
                stack.callback(signal.signal, number, signal.signal(number, stop))
        yield chunks()


class _Printer:
    def __init__(self) -> None:
        self._rhythm: tuple[str | None, str] = (None, "")

    def show(self, update: Update, now_s: float) -> None:
        beats = update.beats
        columns = {"sample": beats.samples, "time_s": beats.times_s, "label": beats.labels}
        columns |= {"score": beats.scores, "rr_ms": beats.rr_ms}
        rows = zip(*map(plain, columns.values()), strict=True)
        lines = [{"type": "beat", **dict(zip(columns, row, strict=True))} for row in rows]
        lines += [{"type": "episode", **vars(episode)} for episode in update.episodes]
        if self._rhythm != (rhythm := (update.rhythm, update.detail)):
            self._rhythm = label, detail = rhythm
            lines.append({"type": "rhythm", "time_s": now_s, "label": label, "detail": detail})
        for line in lines:
            print(json.dumps(plain(line, 4)), flush=True)
