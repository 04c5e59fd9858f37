"""Render each ``docs/NAME.md.j2`` into ``docs/NAME.md``, or the README: ``python docs/tables.py``.

The figures come from ``docs/results.json``. docs/runs.md lists the functions of a template.
"""

import sys
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from bsm.errors import InputError
from bsm.io.atomic import write_text
from bsm.runs.compare_store import command, look_up, read_store
from bsm.runs.notation import difference, digits_of, headline_keys, name_of, number, spread

DOCS = Path(__file__).parent


def verdict(change: Mapping[str, Any]) -> str:
    """How a paired difference reads, so that a sentence cannot outlive its figures.

    It is clear only when the interval over patients and every seed agree on its sign.
    """
    if change["difference"] is None or change["interval"] is None:
        return "not clearly different"
    ends = [*change["interval"], change["min"], change["max"]]
    return "higher" if min(ends) > 0 else "lower" if max(ends) < 0 else "not clearly different"


def render_pages(folder: Path = DOCS) -> dict[Path, str]:
    """The text that each generated page should have."""
    groups = read_store(folder / "results.json")
    environment = Environment(
        loader=FileSystemLoader(folder),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    functions = (command, difference, digits_of, headline_keys, name_of, number, spread, verdict)
    environment.globals.update(
        {function.__name__: function for function in functions},
        groups=groups,
        run=partial(look_up, groups),
        runs=lambda experiment: [group for group in groups if group["experiment"] == experiment],
    )
    return {
        (folder.parent if path.stem == "README.md" else folder)
        / path.stem: f"<!-- Edit docs/{path.name}, then run `python docs/tables.py`. -->\n"
        + environment.get_template(path.name).render()
        for path in sorted(folder.glob("*.md.j2"))
    }


def main() -> None:
    try:
        pages = render_pages()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    for path, text in pages.items():
        write_text(path, text)
        print(f"Wrote {path}")


if __name__ == "__main__":
    main()
