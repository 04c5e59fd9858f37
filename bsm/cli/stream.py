"""``bsm stream``: the options. ``bsm.cli.streaming`` does the work."""

from pathlib import Path
from typing import Annotated

from typer import Option

from bsm.cli import annotate as shared


def stream(
    fs: Annotated[
        float | None, Option(help="The sampling rate in Hz, unless a header states it.")
    ] = None,
    out: shared.Out = Path("annotations"),
    name: Annotated[
        str, Option(help="The files' name. One that is taken gains a number.")
    ] = "stream",
    lead: shared.Lead = None,
    start: shared.Start = None,
    model: shared.Model = None,
    report: Annotated[bool, Option("--report", help="Write the HTML page at the end.")] = False,
) -> None:
    """Annotate samples from standard input as they arrive, and print JSON lines.

    This is no monitor. Do not use it to watch over anyone.
    """
    from bsm.cli.jobs import Options
    from bsm.cli.streaming import follow

    began, _ = shared.parse_times(start, None, None)
    follow(name, Options(out, tuple(lead or ()), fs, model, report, "cpu", start=began))
