"""``bsm results``: turn a folder of runs into tables and a plot."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from bsm.cli.messages import warn, writing


class Format(StrEnum):
    MARKDOWN = "markdown"
    CSV = "csv"
    LATEX = "latex"


def results(
    runs_dir: Annotated[Path, typer.Argument(help="A folder with finished runs at any depth.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the tables and the plot here, not in RUNS_DIR."),
    ] = None,
    store: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also merge the summaries into this JSON file."),
    ] = None,
    table_format: Annotated[
        Format | None,
        typer.Option("--format", help="Print only a table with one row for each λ2, for a paper."),
    ] = None,
) -> None:
    """Summarise runs over seeds, compare each λ2 with 0, and plot score and probe against λ2."""
    from bsm.io.atomic import atomic_path, write_text
    from bsm.runs.compare import find_runs, summarise
    from bsm.runs.compare_plot import lambda2_figure
    from bsm.runs.compare_store import merge_into_store
    from bsm.runs.compare_tables import notes, paper_table, runs_table, tables, to_csv, to_markdown
    from bsm.runs.tables import print_line, print_tables

    runs, warnings = find_runs(runs_dir)
    groups = summarise(runs)
    if table_format:
        for line in getattr(paper_table(groups), table_format)().splitlines():
            print_line(line)
        warn(*notes(groups), *warnings)
        if out is None and store is None:
            return
    else:
        print_tables([*tables(groups), runs_table(runs, runs_dir)], notes(groups))

    folder = out or runs_dir
    written = [folder / "results.md", folder / "results.csv"]
    with writing(folder, "--out"):
        write_text(written[0], to_markdown(groups))
        write_text(written[1], to_csv(groups))
        if figure := lambda2_figure(groups):
            written.append(folder / "results.png")
            with atomic_path(written[-1]) as temporary:
                figure.savefig(temporary, dpi=120)
        else:
            print_line("No run trained a beat network at a λ2, so there is no plot.")
    if store is not None:
        with writing(store, "--store"):
            warnings += merge_into_store(store, groups)
        written.append(store)
    print_line(f"Wrote {', '.join(map(str, written))}")
    warn(*warnings)
