"""Gather the subcommands, and turn a refusal into a message and exit status 2."""

import atexit
import io
import os
import sys
from contextlib import suppress

import typer

from bsm.cli.annotate import annotate
from bsm.cli.download import download
from bsm.cli.export import export
from bsm.cli.results import results
from bsm.cli.review import review
from bsm.cli.score import score
from bsm.cli.simulate import simulate
from bsm.cli.stream import stream
from bsm.cpus import let_idle_threads_sleep
from bsm.errors import InputError
from bsm.installs import needing_install

app = typer.Typer(
    help="Find beats and rhythms in ECG recordings. A research tool, not a medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


for command in (annotate, review, stream, score, results, download, export, simulate):
    app.command()(command)


def main() -> None:
    let_idle_threads_sleep()
    # Redirected output on Windows is in a code page, which may lack a letter of a file's name.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with needing_install("This command"):
            app(prog_name="bsm")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


def run() -> None:
    """``main`` as a process of its own, which ends without taking torch apart piece by piece."""
    status: object = None

    def leave() -> None:
        if isinstance(status, int) and "torch" in sys.modules:
            # Output that cannot be written is left to Python's own exit, which reports it.
            with suppress(OSError, ValueError):
                for output in filter(None, (sys.stdout, sys.stderr)):
                    output.flush()
                os._exit(status)

    # The first to register is the last to run, so threads have ended and libraries have cleaned up.
    atexit.register(leave)
    try:
        main()
    except SystemExit as stop:
        status = stop.code
        raise
