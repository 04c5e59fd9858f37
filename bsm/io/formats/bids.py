"""A BIDS physio table has its rate and the names of its columns in a JSON file."""

import json
from pathlib import Path
from typing import Any

from bsm.io import limits
from bsm.io.channels import millivolts_per
from bsm.io.companions import companions, peek
from bsm.io.decoding import decode
from bsm.io.formats.tracks import parsing


def table_header(path: Path) -> str:
    """The lines that would state them above the table; none if no JSON does."""
    if not path.name.endswith((".tsv", ".tsv.gz")):
        return ""
    stated: dict[str, Any] = {}
    for sidecar in companions(path, peek):
        with parsing(sidecar, "BIDS JSON"):
            stated = json.loads(decode(peek(sidecar, limits.MAX_HEADER_BYTES))) | stated
    if "SamplingFrequency" not in stated:
        return ""
    with parsing(path, "BIDS physio"):
        names = [_with_unit(name, stated.get(name)) for name in stated.get("Columns", ())]
        return f"# fs={float(stated['SamplingFrequency'])}\n" + "\t".join(names) + "\n"


def _with_unit(name: str, about: Any) -> str:
    unit = about.get("Units") if isinstance(about, dict) else None
    # In brackets, "s" would make a time of any column.
    name = f"{name} ({unit})" if millivolts_per(str(unit)) else name
    return " ".join(name.split())
