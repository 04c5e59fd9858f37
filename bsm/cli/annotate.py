"""``bsm annotate``: the options. ``bsm.cli.batch`` does the work."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from bsm.errors import InputError


def annotate(
    inputs: Annotated[
        list[Path], Argument(metavar="FILE_OR_FOLDER...", help="See docs/formats.md for the kinds.")
    ],
    out: Annotated[Path, Option(help="The folder for the results.")] = Path("annotations"),
    lead: Annotated[
        list[str] | None,
        Option(help="Names or numbers from 0, such as II,V5; or all. Default: up to 3 ECG leads."),
    ] = None,
    fs: Annotated[float | None, Option(help="The sampling rate in Hz, if a file has none.")] = None,
    true_fs: Annotated[float | None, Option(help="The rate in Hz, whatever a file says.")] = None,
    start: Annotated[
        str | None, Option(help="When the recording began, as 2025-03-04T09:30 or 09:30.")
    ] = None,
    no_date: Annotated[
        bool, Option("--no-date", help="Show clock times without the date, for sharing.")
    ] = False,
    model: Annotated[Path | None, Option(help="A run folder, in place of our weights.")] = None,
    report: Annotated[bool, Option("--report", help="Also write an HTML page.")] = False,
    device: Annotated[str, Option(help="auto, cpu, cuda or cuda:N.")] = "auto",
    jobs: Annotated[
        int | None, Option(min=1, help="Processes, or cluster jobs, to spread the files over.")
    ] = None,
    cluster: Annotated[
        str | None, Option(help="slurm, for an array of jobs; or local, to try that here.")
    ] = None,
    sbatch: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="An option of sbatch, such as partition=cpu. Repeatable."),
    ] = None,
    force: Annotated[bool, Option("--force", help="Redo finished, unchanged files too.")] = False,
    from_: Annotated[
        str | None, Option("--from", help="Begin here: in seconds, or by the clock, as 22:30.")
    ] = None,
    to: Annotated[str | None, Option(help="End here. Times stay those of the whole file.")] = None,
    windows: Annotated[
        str | None,
        Option(help="Also give figures for each window: a length in seconds, or a CSV of markers."),
    ] = None,
    export: Annotated[
        list[str] | None, Option(help="Also write edf (EDF+), mne or rr, as in edf,rr.")
    ] = None,
    assume_sinus: Annotated[
        bool, Option("--assume-sinus", help="Measure HRV as if all were sinus rhythm.")
    ] = False,
) -> None:
    """Find the beats, rhythms and events in ECG recordings."""
    from bsm.cli.batch import annotate_files
    from bsm.cli.cluster import Cluster
    from bsm.cli.further import Further
    from bsm.cli.jobs import Options
    from bsm.io.moments import parse_moment
    from bsm.io.start_times import given_start

    if sbatch and cluster != "slurm":
        raise InputError("--sbatch is for SLURM's jobs. Add --cluster slurm.")
    where = None if cluster is None else Cluster.from_options(cluster, sbatch or ())
    start_time = None if start is None else given_start(start)
    first, last = (
        None if text is None else parse_moment(text, flag)
        for flag, text in (("--from", from_), ("--to", to))
    )
    further = Further.from_options(windows, export or ())
    options = Options(
        out,
        tuple(lead or ()),
        fs,
        model,
        report,
        device,
        true_fs,
        start_time,
        no_date,
        (first, last),
        assume_sinus,
    )
    if not annotate_files(inputs, options, jobs, force, where, further):
        raise typer.Exit(2)
