"""Go on training an annotator, such as the shipped one, on a user's own records."""

from copy import deepcopy
from dataclasses import dataclass, replace

from bsm.errors import InputError
from bsm.evaluation.scores import beat_scores, rhythm_scores
from bsm.inference.model import Model
from bsm.labels import DETAILS, RHYTHMS, RHYTHMS_OF
from bsm.nets.catalog import blueprint
from bsm.pipelines import stages
from bsm.pipelines.annotator import AnnotatorMethod
from bsm.pipelines.annotator_scores import Scorecard
from bsm.pipelines.workspace import Fold, Source, Workspace
from bsm.runs.run import Outcome, Run
from bsm.training.staging import Stager


@dataclass(frozen=True)
class FineTuning(AnnotatorMethod):
    """See ``configs/experiment/finetune.yaml``."""

    start: str | None
    data: Source
    lead: str | None
    fs: float | None

    def __call__(self, run: Run) -> Outcome:
        if self.beat.from_run:
            raise InputError("To fine-tune a run, give it as method.start, not beat.from_run.")
        start = Model.load(self.start)
        if start.context is None:
            raise InputError(f"{self.start}: fine-tuning starts from a run of beats or release.")
        workspace = Workspace(run, self.trainer, self.denoise, self.noise, start)
        records, test = (
            [
                r
                for r in workspace.load(source, self.lead, self.fs)
                if r.beats or r.label or r.episodes
            ]
            if source
            else []
            for source in (self.data, self.test_data)
        )
        if unknown := sorted(
            {r.label for r in records + test if r.label} - {*RHYTHMS_OF, *DETAILS}
        ):
            raise InputError(
                f"The model has no rhythm {unknown[0]!r}. Use {', '.join(RHYTHMS + DETAILS)}, "
                "or learn your own labels with +experiment=own."
            )
        if not any(record.beats or start.rhythm for record in records):
            raise InputError("task.data has no labels that this model can learn from.")
        outcome = self.train_and_score(workspace, records, test)

        # The starting weights on the same patients, which shows whether fine-tuning helped.
        scorecard = Scorecard(workspace, records + test)
        tested, before, notes = scorecard.add(start, test or records, 0), scorecard.extra(), []
        for task, scores in (("beat", beat_scores), ("rhythm", rhythm_scores)):
            if table := getattr(tested, task):
                before[task] = scores(table)
                old, new = before[task]["macro_f1"], scores(getattr(outcome, task))["macro_f1"]
                notes.append(f"Fine-tuning took {task} macro F1 from {old:.1f} to {new:.1f}.")
        extra = outcome.extra | {"before": before}
        return replace(outcome, notes=notes + outcome.notes, extra=extra)

    def train(self, workspace: Workspace, fold: Fold, suffix: str) -> Model:
        """A network that the records have no labels for stays as it is."""
        assert workspace.earlier is not None
        model = deepcopy(workspace.earlier)
        stager = Stager(fold.train, (), workspace.preparation)
        has_beats = any(record.beats for record in fold.train)
        if has_beats:
            stages.train_beat_networks(
                workspace, self.beat, fold, f"beat{suffix}", start=model.beat, stager=stager
            )
        if model.reads_waves:
            method = self if model.rhythm else replace(self, rhythm=None)
            method.train_on_wave_map(workspace, model, stager, fold, suffix)
            return model
        if has_beats:
            stages.train_context_network(
                workspace, self.context, model.beat, fold, f"context{suffix}", model.context
            )
        if model.rhythm and self.rhythm and any(r.label or r.episodes for r in fold.train):
            rhythm = replace(self.rhythm, network=blueprint(model.rhythm)["settings"])
            replace(self, rhythm=rhythm).train_rhythm(workspace, model, fold, f"rhythm{suffix}")
        return model
