"""Score finished weights on patients that they have not seen, with no training."""

from dataclasses import dataclass, replace

from bsm.inference.model import Model
from bsm.pipelines.annotator_scores import Scorecard
from bsm.pipelines.workspace import Fold, Workspace
from bsm.runs.run import Outcome, Run
from bsm.training.fit import StageTrainer


@dataclass(frozen=True)
class FinalTest:
    """See ``configs/experiment/final_test.yaml``."""

    trainer: StageTrainer
    model: str | None
    data: dict[str, list[str | int | None]]

    def __call__(self, run: Run) -> Outcome:
        model = Model.load(self.model)
        workspace = Workspace(run, self.trainer, model.denoise, [], model)
        records = [
            record
            for name, leads in self.data.items()
            for lead in leads
            for record in workspace.load(f"{name}:final", lead)
        ]
        workspace.begin([fold := Fold([], [], records)], None)
        scorecard = Scorecard(workspace, records)
        outcome = scorecard.add(model, records, 0)
        extra = {**scorecard.extra(), "model": model.id, **workspace.extra(records)}
        return replace(outcome, splits=[workspace.split(fold)], extra=extra)
