"""Load any database by the name that a config gives it."""

import os
from pathlib import Path

from bsm.datasets.chapman import load_chapman
from bsm.datasets.cinc2015 import load_cinc2015
from bsm.datasets.cinc2017 import load_cinc2017
from bsm.datasets.ecgiddb import load_ecgiddb
from bsm.datasets.ludb import load_ludb
from bsm.datasets.mitdb import DS1, DS2, load_mitdb
from bsm.datasets.nsrdb import load_nsrdb
from bsm.datasets.own import load_own
from bsm.datasets.ptbxl import load_ptbxl
from bsm.datasets.qtdb import load_qtdb
from bsm.datasets.record import Record
from bsm.datasets.svdb import load_svdb
from bsm.datasets.vfdb import load_vfdb
from bsm.errors import InputError

_WITH_FINAL_TEST = {
    "ludb": load_ludb,
    "qtdb": load_qtdb,
    "vfdb": load_vfdb,
    "cinc2015": load_cinc2015,
    "nsrdb": load_nsrdb,
    "ecgiddb": load_ecgiddb,
}
NAMES = (
    *("mitdb", "mitdb:DS1", "mitdb:DS2", "svdb", "chapman", "cinc2017", "ptbxl"),
    *_WITH_FINAL_TEST,
)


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
    A database's final-test patients come only as ``NAME:final``.
    """
    if isinstance(name_or_path, str):
        name = name_or_path.removesuffix(":final")
        if name in _WITH_FINAL_TEST:
            return _WITH_FINAL_TEST[name](root, lead, name != name_or_path)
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
