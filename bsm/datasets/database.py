"""What is known of a public database. Each has a file here, which ends in its ``DATABASE``."""

import hashlib
import pkgutil
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from bsm.io.problems import warn
from bsm.labels import DETAILS, MEANINGS


@dataclass(frozen=True, kw_only=True)
class Database:
    """The name of its file is its name in configs, its folder's, and the start of its ids."""

    title: str
    location: str
    """``<slug>/<version>`` under PhysioNet's ``files/``; or, with no ``files``, its address."""
    n_records: int
    credit: str
    """The citation and the licence."""
    load: Callable[..., list[Any]] | None = None
    """Given the data root, and those of ``lead``, ``final``, ``names``, ``skipped`` it takes."""
    leads: tuple[str | int | None, ...] = (None,)
    """Those that the shipped recipe reads. The first is the usual one, which every record has."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """Each rhythm label, with the ``DETAILS`` that it allows. An empty text tells nothing."""
    files: str = ""
    """A regular expression for the published files that the reader needs.

    Nothing else in a downloaded list is fetched, so no match may lead out of the folder.
    """
    is_large: bool = False
    """Over a gigabyte, and so never downloaded unasked."""
    parts: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The ``names`` of the records, or of the channels, that ``NAME:PART`` stands for."""
    studied: str = ""
    """A regular expression for the patients who were looked at, and so cannot be a final test."""
    papers_use_all: bool = False
    """Whether the papers' experiments may learn from its final-test patients too."""
    timing_only: bool = False
    healthy: bool = False
    """Whether any rhythm but sinus that is found in it is a false one."""
    weak_labels: bool = False
    """Whether its rhythm labels may teach, but support no score."""
    score_only: bool = False

    def __post_init__(self) -> None:
        if wrong := {name for own in self.labels.values() for name in own.split()} - {*DETAILS}:
            raise ValueError(f"{self.title}: {min(wrong)!r} is not one of {', '.join(DETAILS)}")


@cache
def databases() -> dict[str, Database]:
    names = (module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]))
    modules = {name: import_module(f"bsm.datasets.{name}") for name in names}
    return {name: own.DATABASE for name, own in modules.items() if hasattr(own, "DATABASE")}


_OWN = Database(title="", location="", n_records=0, credit="", labels=MEANINGS, studied=".*")


def database_of(name: str) -> Database:
    """That of a record's or a patient's id. A user's own data has the usual labels."""
    return databases().get(name.partition("/")[0], _OWN)


def meaning(record_id: str, label: str | None) -> str:
    """The details that a record's label allows, with spaces between. Each detail means itself."""
    return label if label in DETAILS else database_of(record_id).labels.get(label or "", "")


def report_unknown_labels(labelled: Iterable[tuple[str, str | None]]) -> None:
    """Warn once of each label, given with its record's id, that has no meaning."""
    unknown = defaultdict(list)
    for name, label in dict.fromkeys(labelled):
        if label not in (None, *DETAILS, *database_of(name).labels):
            unknown[label].append(name)
    for label, (first, *others) in unknown.items():
        choices = ", ".join(dict.fromkeys([*database_of(first).labels, *DETAILS]))
        warn(
            f"{first}{f' and {len(others):,} more' if others else ''}: the rhythm label {label!r} "
            f"is unknown, so it teaches nothing and is not scored. The known ones are {choices}. "
            "A database's file can add to them."
        )


def is_final_test(patient: str) -> bool:
    """Whether nothing may train on this patient, or look at them, until a release is fixed.

    It is true of a fifth. It follows from the id alone, so every copy agrees. It must never change.
    """
    lot = int.from_bytes(hashlib.sha256(patient.encode()).digest()[:8], "big")
    studied = re.fullmatch(database_of(patient).studied, patient.partition("/")[2], re.DOTALL)
    return lot % 5 == 0 and not studied
