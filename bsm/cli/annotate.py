"""``bsm annotate``: the options. ``bsm.cli.batch`` does the work."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from bsm.errors import InputError

if TYPE_CHECKING:
    from bsm.io.moments import Moment
    from bsm.recording import StartTime

# `bsm review` has these too.
Out = Annotated[Path, Option(help="The folder for the results.")]
Lead = Annotated[
    list[str] | None,
    Option(help="Names or numbers from 0, such as II,V5; or all. Default: up to 3 ECG leads."),
]
Fs = Annotated[float | None, Option(help="The sampling rate in Hz, if a file has none.")]
TrueFs = Annotated[float | None, Option(help="The rate in Hz, whatever a file says.")]
Start = Annotated[
    str | None, Option(help="When the recording began, as 2025-03-04T09:30 or 09:30.")
]
NoDate = Annotated[
    bool, Option("--no-date", help="Show clock times without the date, for sharing.")
]
Model = Annotated[Path | None, Option(help="A run folder, in place of our weights.")]
Device = Annotated[str, Option(help="auto, cpu, cuda or cuda:N.")]
From = Annotated[
    str | None, Option("--from", help="Begin here: in seconds, or by the clock, as 22:30.")
]
To = Annotated[str | None, Option(help="End here. Times stay those of the whole file.")]
AssumeSinus = Annotated[
    bool, Option("--assume-sinus", help="Measure HRV as if all were sinus rhythm.")
]


def annotate(
    inputs: Annotated[
        list[Path], Argument(metavar="FILE_OR_FOLDER...", help="See docs/formats.md for the kinds.")
    ],
    out: Out = Path("annotations"),
    lead: Lead = None,
    fs: Fs = None,
    true_fs: TrueFs = None,
    start: Start = None,
    no_date: NoDate = False,
    model: Model = None,
    report: Annotated[bool, Option("--report", help="Also write an HTML page.")] = False,
    device: Device = "auto",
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
    from_: From = None,
    to: To = None,
    windows: Annotated[
        str | None,
        Option(help="Also give figures for each window: a length in seconds, or a CSV of markers."),
    ] = None,
    export: Annotated[
        list[str] | None, Option(help="Also write edf (EDF+), mne or rr, as in edf,rr.")
    ] = None,
    assume_sinus: AssumeSinus = False,
) -> None:
    """Find the beats, rhythms and events in ECG recordings."""
    from bsm.cli.batch import annotate_files
    from bsm.cli.cluster import Cluster
    from bsm.cli.further import Further
    from bsm.cli.jobs import Options

    if sbatch and cluster != "slurm":
        raise InputError("--sbatch is for SLURM's jobs. Add --cluster slurm.")
    where = None if cluster is None else Cluster.from_options(cluster, sbatch or ())
    (began, between), leads = parse_times(start, from_, to), tuple(lead or ())
    further = Further.from_options(windows, export or ())
    options = Options(
        out, leads, fs, model, report, device, true_fs, began, no_date, between, assume_sinus
    )
    if not annotate_files(inputs, options, jobs, force, where, further):
        raise typer.Exit(2)


def parse_times(
    start: str | None, from_: str | None, to: str | None
) -> tuple["StartTime", tuple["Moment | None", "Moment | None"]]:
    from bsm.io.moments import parse_moment
    from bsm.io.start_times import given_start

    first, last = (
        None if text is None else parse_moment(text, flag)
        for flag, text in (("--from", from_), ("--to", to))
    )
    return None if start is None else given_start(start), (first, last)
