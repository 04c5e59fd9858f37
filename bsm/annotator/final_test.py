"""Score finished weights on patients that they have not seen, with no training."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from bsm.annotator.scores import Scorecard
from bsm.inference.model import Model
from bsm.runs.run import Outcome, Run
from bsm.training.fit import StageTrainer
from bsm.training.workspace import Fold, Workspace


@dataclass(frozen=True)
class FinalTest:
    """See ``configs/experiment/final_test.yaml``."""

    trainer: StageTrainer
    model: str | None
    data: dict[str, list[Any] | None]
    scored_data: Sequence[str] = ()

    def unread(self) -> dict[str, str]:
        return dict.fromkeys(("optimizer", "callbacks", "trainer.max_epochs"), "nothing trains")

    def __call__(self, run: Run) -> Outcome:
        model = Model.load(self.model)
        workspace = Workspace(run, self.trainer, model.denoise, [], model)
        records = [
            record
            for name, leads in self.data.items()
            for record in workspace.load_leads(f"{name}:final", leads)
        ]
        scored, absent = workspace.load_those_here(self.scored_data)
        records += scored
        workspace.begin([fold := Fold([], [], records)], None)
        scorecard = Scorecard(workspace, records)
        outcome = scorecard.add(model, records, 0)
        extra = {
            **scorecard.extra(),
            "test": scorecard.headline(),
            "model": model.id,
            **workspace.extra(records),
        }
        notes = [*scorecard.notes(), *absent]
        return replace(outcome, splits=[workspace.split(fold)], notes=notes, extra=extra)
