"""Load any database by the name that a config gives it."""

import os
from pathlib import Path

from bsm.datasets.chapman import load_chapman
from bsm.datasets.cinc2017 import load_cinc2017
from bsm.datasets.mitdb import DS1, DS2, load_mitdb
from bsm.datasets.own import load_own
from bsm.datasets.ptbxl import load_ptbxl
from bsm.datasets.record import Record
from bsm.datasets.svdb import load_svdb
from bsm.errors import InputError

NAMES = ("mitdb", "mitdb:DS1", "mitdb:DS2", "svdb", "chapman", "cinc2017", "ptbxl")


def load_database(
    name_or_path: str | Path,
    root: Path,
    lead: str | int | None = None,
    *,
    fs: float | None = None,
    skipped: list[str] | None = None,
) -> list[Record]:
    """One lead of each record of a database in ``NAMES``, or of the user's own data at a path.

    ``lead=None`` is the database's usual lead. ``fs`` is for own files that state no rate.
    ``skipped`` receives the ids of the damaged Chapman, CinC or PTB-XL records left out.
    """
    match name_or_path:
        case "mitdb":
            return load_mitdb(root, None, lead)
        case "mitdb:DS1":
            return load_mitdb(root, DS1, lead)
        case "mitdb:DS2":
            return load_mitdb(root, DS2, lead)
        case "svdb":
            return load_svdb(root, None, 0 if lead is None else lead)
        case "chapman":
            return load_chapman(root, "II" if lead is None else lead, skipped=skipped)
        case "cinc2017":  # It has one lead, so there is nothing to choose.
            return load_cinc2017(root, skipped=skipped)
        case "ptbxl":
            return load_ptbxl(root, "II" if lead is None else lead, skipped=skipped)
    if not os.path.exists(os.path.expanduser(name_or_path)):  # noqa: PTH110, PTH111 - Never raise.
        raise InputError(
            f"{name_or_path}: no such database, folder or file. "
            f"Choose one of {', '.join(NAMES)}, or give the path of your own data."
        )
    return load_own(name_or_path, lead, fs)
