"""``bsm download``: fetch a public database."""

from pathlib import Path
from typing import Annotated

import typer

from bsm.datasets import location


def download(
    name: Annotated[str, typer.Argument(help="A database of docs/data.md, such as mitdb.")],
    data_root: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Where databases live. Default: $BSM_DATA, else your cache folder."
        ),
    ] = None,
) -> None:
    """Download a public database, or resume or repair a copy.

    Set BSM_MIRROR to use another address than https://physionet.org/files.
    """
    from bsm.datasets.database import databases
    from bsm.datasets.download import download_database
    from bsm.runs.tables import print_line

    folder = download_database(name, location.data_root(data_root))
    print_line(f"{databases()[name].title} is in {folder}, and its checksums match.")
    print_line(f"Credit and licence: {databases()[name].credit}")
