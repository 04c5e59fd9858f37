"""Gather the subcommands, and turn a refusal into a message and exit status 2."""

import io
import sys

import typer

from bsm.cli.annotate import annotate
from bsm.cli.download import download
from bsm.cli.export import export
from bsm.cli.results import results
from bsm.cli.score import score
from bsm.cli.simulate import simulate
from bsm.cpus import let_idle_threads_sleep
from bsm.errors import InputError

app = typer.Typer(
    help="Find beats and rhythms in ECG recordings. A research tool, not a medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


for command in (annotate, score, results, download, export, simulate):
    app.command()(command)


def main() -> None:
    let_idle_threads_sleep()
    # Redirected output on Windows is in a code page, which may lack a letter of a file's name.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="bsm")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
