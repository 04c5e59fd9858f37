"""Lightning's ``limit_*_batches`` and ``fast_dev_run``, for the work that is done outside it.

A run that draws few batches need not simulate, map, probe and score hours of ECG.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from bsm.datasets.record import Record
from bsm.datasets.subsets import some_records, total_s
from bsm.training.preparation import SIMULATED_S
from bsm.training.settings import StageSettings
from bsm.training.workspace import Fold

Stage = TypeVar("Stage", bound=StageSettings)

CUT_SHORT = "The trainer's limits left records out, so these are not the experiment's scores."

_MADE_UP_S = {"simulated": SIMULATED_S, "remixed": SIMULATED_S, "staged": 30}


@dataclass(frozen=True)
class Limits:
    """Those of one stage, whose examples last ``example_s``. ``arguments`` are the trainer's."""

    arguments: Mapping[str, Any]
    stage: StageSettings
    example_s: float

    @property
    def are_set(self) -> bool:
        return any(self.most_s(side, 1) < math.inf for side in ("train", "val", "test"))

    def most_s(self, side: str, whole_s: float = math.inf) -> float:
        """How much of ``whole_s`` the batches of ``train``, ``val`` or ``test`` can hold."""
        arguments, schedule = {**self.arguments, **self.stage.trainer}, self.stage.schedule
        trial = int(arguments.get("fast_dev_run") or 0)
        limit = trial or arguments.get(f"limit_{side}_batches")
        if isinstance(limit, int):
            n_epochs = schedule.epochs if side == "train" and not trial else 1
            return n_epochs * limit * schedule.batch_size * self.example_s
        # A share of the training steps still draws from all the records.
        return whole_s * limit if limit is not None and limit < 1 and side != "train" else math.inf

    def records(
        self, side: str, records: Sequence[Record], kind: Callable[[Record], Hashable]
    ) -> Sequence[Record]:
        if (most_s := self.most_s(side, total_s(records))) == math.inf:
            return records
        return tuple(some_records(records, most_s, kind, least=2 if side == "train" else 1))

    def fold(self, fold: Fold, kind: Callable[[Record], Hashable]) -> Fold:
        return Fold(*(self.records(side, own, kind) for side, own in vars(fold).items()))

    def made_up(self, stage: Stage) -> Stage:
        """The settings with no more made-up records than the batches can hold."""
        if (most_s := self.most_s("train")) == math.inf:
            return stage
        fewer: dict[str, Any] = {
            name: min(getattr(stage, name), math.ceil(most_s / each_s))
            for name, each_s in _MADE_UP_S.items()
        }
        return replace(stage, **fewer)
