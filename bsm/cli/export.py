"""``bsm export``: write the networks as ONNX."""

from pathlib import Path
from typing import Annotated

import typer

from bsm.cli.messages import warn


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for the files.")],
    model: Annotated[
        Path | None, typer.Option(metavar="RUN_DIR", help="A run folder, in place of our weights.")
    ] = None,
) -> None:
    """Write the beat, context and rhythm networks as ONNX."""
    from bsm.inference.export import export_model

    written = export_model(model, folder)
    print(f"Wrote {', '.join(map(str, written))}", flush=True)
    for path in (folder / "context.onnx", folder / "rhythm.onnx"):
        if path not in written and path.exists():
            warn(f"{path} is from another model. Do not mix them.")
