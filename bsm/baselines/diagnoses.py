"""PTB-XL's diagnostic classes, as the FDM-CMA and OMP papers assign them to records."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bsm.errors import InputError

SUPERCLASSES = ("NORM", "CD", "HYP", "MI", "STTC")

# fmt: off
SUBCLASSES = ("NORM", "STTC", "AMI", "IMI", "LAFB/LPFB", "IRBBB", "LVH", "CLBBB",
              "NST_", "ISCA", "CRBBB", "IVCD", "ISC_", "_AVB", "ISCI")
"""Those that are the first certain diagnosis of 100 records or more in the whole database."""
# fmt: on


@dataclass(frozen=True)
class Diagnoses:
    """The superclass and subclass of each diagnostic statement."""

    superclass: dict[str, str]
    subclass: dict[str, str]

    def only_superclass(self, codes: dict[str, float]) -> str | None:
        """FDM-CMA's label: the superclass of a record that has exactly one."""
        found = {self.superclass[code] for code in codes if code in self.superclass}
        return found.pop() if len(found) == 1 else None

    def first_certain(self, codes: dict[str, float], n_classes: int) -> str | None:
        """OMP's label among 2, 5 or 15, from the first diagnosis with a likelihood of 100."""
        certain = [code for code, odds in codes.items() if odds == 100 and code in self.subclass]
        if not certain or self.subclass[certain[0]] not in SUBCLASSES:
            return None
        if n_classes == len(SUBCLASSES):
            return self.subclass[certain[0]]
        label = self.superclass[certain[0]]
        return "OTHER" if n_classes == 2 and label != "NORM" else label


def read_diagnoses(root: Path) -> Diagnoses:
    path = root / "ptbxl" / "scp_statements.csv"
    try:
        table = pd.read_csv(path, index_col=0).dropna(subset="diagnostic_class")
        return Diagnoses(dict(table["diagnostic_class"]), dict(table["diagnostic_subclass"]))
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path}: missing or damaged. Run `bsm download ptbxl`.") from error
