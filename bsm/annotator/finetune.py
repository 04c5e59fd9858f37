"""Go on training an annotator, such as the shipped one, on a user's own records."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from bsm.annotator.experiment import Experiment, without_final_test
from bsm.annotator.recipe import Recipe
from bsm.annotator.scores import Scorecard
from bsm.datasets.database import databases
from bsm.datasets.local_copy import log
from bsm.datasets.record import Record
from bsm.errors import InputError
from bsm.inference.model import Model
from bsm.labels import DETAILS, MEANINGS, RHYTHMS
from bsm.nets.catalog import NETWORKS, blueprint
from bsm.runs.run import Outcome
from bsm.training.workspace import Source, Workspace


@dataclass(frozen=True, kw_only=True)
class FineTuning(Experiment):
    """See ``configs/experiment/finetune.yaml``."""

    start: str | None
    data: Source
    lead: str | None
    fs: float | None

    def __post_init__(self) -> None:
        super().__post_init__()
        if any(getattr(own, "from_run", None) for own in (self.beat, self.rhythm, self.context)):
            raise InputError("To fine-tune a run, give it as method.start, not as a from_run.")

    @cached_property
    def original(self) -> Model:
        model = Model.load(self.start)
        if model.context is None:
            raise InputError(f"{self.start}: fine-tuning starts from a run of beats or release.")
        return model

    @property
    def has_own_rhythm_network(self) -> bool:
        return self.rhythm is not None and self.rhythm.network["name"] not in NETWORKS

    @cached_property
    def earlier(self) -> Model:
        """A user's own rhythm network takes the place of any other, and starts untrained."""
        model = self.original
        if self.rhythm and model.rhythm and self.has_own_rhythm_network:
            described = {"n_rows": len(model.beat.rows)} | self.rhythm.network
            if not blueprint(model.rhythm)["settings"].items() <= described.items():
                return replace(model, rhythm=None)
        return model

    @cached_property
    def chosen_recipe(self) -> Recipe:
        recipe, learns = super().chosen_recipe, self.original.rhythm or self.has_own_rhythm_network
        return recipe if learns else replace(recipe, rhythm=None)

    def unread(self) -> dict[str, str]:
        given = ["beat.network", "beat.types", "context.network"]
        given += [] if self.has_own_rhythm_network else ["rhythm.network"]
        unread = super().unread() | dict.fromkeys(given, "the networks are those of method.start")
        public = ("method.rhythm_data", "method.leads", "method.left_out")
        unread |= dict.fromkeys(public, "fine-tuning reads task.data, in task.lead")
        papers = ("protocol", "exclude", "labels", "counts", "added_noise", "snr_db")
        unread |= {f"task.{key}": "only the papers' experiments have it" for key in papers}
        if self.test_data:
            tested = "no weights learn from task.test_data"
            unread |= dict.fromkeys(("method.final", "method.tested_folds"), tested)
        return unread

    def load(self, workspace: Workspace) -> tuple[list[Record], list[Record]]:
        def labelled(source: Source) -> list[Record]:
            leads = None if self.lead is None else [self.lead]
            found = without_final_test(workspace.load_leads(source, leads, self.fs), [source])
            return [record for record in found if record.beats or record.label or record.episodes]

        records, test = labelled(self.data), labelled(self.test_data) if self.test_data else []
        for record in records + test:
            if record.database not in databases() and record.label not in (None, *MEANINGS):
                raise InputError(
                    f"The model has no rhythm {record.label!r}. Use "
                    f"{', '.join(RHYTHMS + DETAILS)}, or learn your own with +experiment=own."
                )
        if not any(record.beats or self.chosen_recipe.rhythm for record in records):
            raise InputError("task.data has no labels that this model can learn from.")
        if not any(record.beats for record in records):
            log.warning(
                "task.data has no beat labels, so beat.*, context.* and lambda2 are unread."
            )
        if self.test_data and not test:
            raise InputError("task.test_data has no labels to score.")
        return records, test

    def train_and_score(
        self, workspace: Workspace, records: list[Record], test: list[Record], scored: list[Record]
    ) -> Outcome:
        """The weights that are tested on ``task.test_data`` are the ones that are kept."""
        method = replace(self, final=False, tested_folds=None) if test else self
        return Experiment.train_and_score(method, workspace, records, test, scored)

    def score_start(self, card: Scorecard, records: Sequence[Record], fold: int) -> None:
        card.add(self.original, records, fold)
