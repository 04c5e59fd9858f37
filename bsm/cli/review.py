"""``bsm review``: the options. ``bsm.cli.serving`` does the work."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bsm.cli import annotate as shared


def review(
    file: Annotated[Path, Argument(metavar="FILE", help="One recording, annotated or not yet.")],
    out: shared.Out = Path("annotations"),
    lead: shared.Lead = None,
    fs: shared.Fs = None,
    true_fs: shared.TrueFs = None,
    start: shared.Start = None,
    no_date: shared.NoDate = False,
    model: shared.Model = None,
    report: Annotated[bool, Option("--report", help="Write the HTML page at the end.")] = False,
    device: shared.Device = "auto",
    from_: shared.From = None,
    to: shared.To = None,
    assume_sinus: shared.AssumeSinus = False,
    part: Annotated[int, Option(min=1, help="Which recording, in a file of several.")] = 1,
    port: Annotated[int, Option(min=0, max=65535, help="The default is any free one.")] = 0,
) -> None:
    """Check and correct a recording's labels in a browser. Give the options of `bsm annotate`."""
    from bsm.cli.jobs import Options
    from bsm.cli.serving import serve

    began, between = shared.parse_times(start, from_, to)
    leads = tuple(lead or ())
    options = Options(
        out, leads, fs, model, report, device, true_fs, began, no_date, between, assume_sinus
    )
    serve(file, part, options, port)
