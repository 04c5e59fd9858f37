"""Load any database by the name that a config gives it."""

import inspect
import os
from pathlib import Path

from bsm.datasets.database import databases, is_final_test, report_unknown_labels
from bsm.datasets.own import load_own
from bsm.datasets.record import Record, rhythm_labels
from bsm.errors import InputError
from bsm.io.leads import Wanted


def database_names() -> list[str]:
    """Each database that has signals, and its named parts."""
    return [
        f"{name}{part}"
        for name, database in databases().items()
        if database.load and not database.timing_only
        for part in ("", *(f":{own}" for own in database.parts))
    ]


def load_database(
    name_or_path: str | Path,
    root: Path,
    lead: Wanted = None,
    *,
    fs: float | None = None,
    skipped: list[str] | None = None,
) -> list[Record]:
    """One lead of each record of a database, or of the user's own data at a path.

    ``lead=None`` is the database's usual lead. ``fs`` is for own files that state no rate.
    ``skipped`` receives the ids of the damaged strips that were left out. ``NAME:final`` gives the
    final-test patients, whom ``NAME`` leaves out in every database but Chapman.
    """
    names = database_names()
    if not isinstance(name_or_path, str) or name_or_path.removesuffix(":final") not in names:
        if not os.path.exists(os.path.expanduser(name_or_path)):  # noqa: PTH110, PTH111 - No raise.
            raise InputError(
                f"{name_or_path}: no such database, folder or file. "
                f"Choose one of {', '.join(names)}, or give the path of your own data."
            )
        return load_own(name_or_path, lead, fs)
    name, _, part = name_or_path.partition(":")
    database, final = databases()[name], part.endswith("final")
    if final and database.studied == ".*":
        raise InputError(f"{name}: has no final test, since all of it has been looked at.")
    assert database.load is not None
    lead = database.leads[0] if lead is None else lead
    offered = {
        "lead": lead,
        "final": final,
        "names": database.parts.get(part.removesuffix(":final")),
        "skipped": skipped,
    }
    taken = inspect.signature(database.load).parameters
    records = database.load(root, **{key: offered[key] for key in offered.keys() & taken})
    records = [record for record in records if not final or is_final_test(record.patient)]
    report_unknown_labels(rhythm_labels(records))
    return records
