"""``bsm annotate``: the options. ``bsm.cli.batch`` does the work."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option


def annotate(
    inputs: Annotated[
        list[Path], Argument(metavar="FILE_OR_FOLDER...", help="WFDB, EDF, BDF, .npy or text.")
    ],
    out: Annotated[Path, Option(help="The folder for the results.")] = Path("annotations"),
    lead: Annotated[str | None, Option(help="A lead's name, or its number from 0.")] = None,
    fs: Annotated[float | None, Option(help="The sampling rate in Hz, if a file has none.")] = None,
    model: Annotated[Path | None, Option(help="A run folder, in place of our weights.")] = None,
    report: Annotated[bool, Option("--report", help="Also write an HTML page.")] = False,
    device: Annotated[str, Option(help="auto, cpu, cuda or cuda:N.")] = "auto",
    jobs: Annotated[int | None, Option(min=1, help="Processes to spread the files over.")] = None,
    force: Annotated[bool, Option("--force", help="Redo finished, unchanged files too.")] = False,
) -> None:
    """Find the beats, rhythms and events in ECG recordings."""
    from bsm.cli.batch import annotate_files
    from bsm.cli.jobs import Options

    options = Options(out, lead, fs, model, report, device)
    if not annotate_files(inputs, options, jobs, force):
        raise typer.Exit(2)
