"""The shipped model's recipe: a beat network, its maps, and the two networks that read them."""

from dataclasses import dataclass, replace
from functools import cache

import torch

from bsm.annotator.beat import train_beat_network
from bsm.annotator.calibration import calibrate
from bsm.annotator.context import train_context_network
from bsm.annotator.corpus import map_corpus, map_plain
from bsm.annotator.joint import train_together
from bsm.annotator.rhythm import for_rows_of, train_rhythm_network
from bsm.annotator.settings import BeatStage, ContextStage, JointStage, RhythmStage, Staging
from bsm.annotator.staging import Stager
from bsm.annotator.sureness import with_sureness
from bsm.errors import InputError
from bsm.inference.model import Model
from bsm.labels import DETAILS, NO_BEAT
from bsm.nets.catalog import build_network
from bsm.nets.rhythm.per_second import COLUMNS
from bsm.training.settings import keys_of
from bsm.training.workspace import Fold, Workspace

# What shapes the corpus or the split, and so is read even of a stage that does not train.
_DATA_KEYS = {
    "beat": ("data", "val_fraction"),
    "rhythm": ("copies", "staged", "look_alikes", "paired_share", "rough_share", "moving_share"),
    "context": ("simulated", "lead_mixes", "staged"),
}
_FOR_WINDOWS = (
    *("window_s", "hop_s", "aligned", "val_fraction", "crops", "stretch", "simulated", "remixed"),
    *("simulated_rhythms", "vary.rate", "vary.polarity", "vary.waves", "vary.shift_s"),
)


@dataclass(frozen=True)
class Recipe:
    beat: BeatStage
    rhythm: RhythmStage | None
    context: ContextStage
    staging: Staging
    joint: JointStage | None = None

    def train(self, workspace: Workspace, fold: Fold, suffix: str) -> Model:
        """Each network goes on from ``workspace.earlier``'s, if any. One ``from_run`` is kept."""
        beat, rhythm, context = workspace.starting_networks()
        # Rare rhythms and artefacts are staged from the training patients' own waves.
        stager = Stager(fold.train, workspace.timings, workspace.preparation, self.staging)
        # 1. A network learns to draw the map: beats, waves and their extents, quality and noise.
        if not self.beat.from_run:
            beat = train_beat_network(workspace, self.beat, stager, fold, f"beat{suffix}", beat)
        # 2. It maps the records, copies of them through other devices, and staged ECG.
        corpus = cache(lambda: map_corpus(beat, stager, fold.val, self.rhythm, self.context))
        # 3. A CNN learns to read each second's rhythm from those maps alone.
        if self.rhythm and not self.rhythm.from_run:
            name = f"rhythm{suffix}"
            rhythm = train_rhythm_network(workspace, self.rhythm, corpus(), name, rhythm)
        # 4. A last network types each beat against its neighbours, in that rhythm and every lead.
        if not self.context.from_run:
            name = f"context{suffix}"
            context = train_context_network(
                workspace, self.context, corpus(), rhythm, name, context
            )
        # 5. The first two learn together, which fills the free rows with what the others lack.
        if self.joint and self.rhythm and self._trains_together and beat.has_further_rows:
            mapped, name = corpus(), f"joint{suffix}"
            beat, rhythm = train_together(workspace, self.joint, self.rhythm, mapped, rhythm, name)
            calibrate(rhythm, map_plain(beat, stager, fold.val), self.rhythm.fit_rare_odds)
        model = Model(workspace.preparation.denoise, beat, context, rhythm)
        if earlier := workspace.earlier:
            model.fusing, model.decoding = earlier.fusing, earlier.decoding
        # 6. The validation patients show which episodes can be trusted.
        return with_sureness(model, fold.val, workspace.device) if rhythm else model

    @property
    def _trains_together(self) -> bool:
        return self.joint is not None and (self.joint.again or not self.beat.from_run)

    def given_networks(self) -> Model | None:
        """Those that ``from_run`` names, with all that they learned from."""
        model = Model.load(self.beat.from_run, ["beat"]) if self.beat.from_run else None
        for stage in ("rhythm", "context"):
            if path := getattr(getattr(self, stage), "from_run", None):
                other = Model.load(path, ["beat", stage])
                if model is None or Model("", other.beat).id != Model("", model.beat).id:
                    raise InputError(
                        f"{stage}.from_run needs a beat.from_run with the same beat network."
                    )
                if not other.reads_waves:
                    raise InputError(f"{path}: has no {stage} network of this recipe to give.")
                model = replace(model.with_history(other), **{stage: getattr(other, stage)})
        return model

    def check(self, earlier: Model | None) -> None:
        """Try the networks, so that a bad one stops the run at its start."""
        beat = earlier.beat if earlier else build_network(self.beat.network, self.beat.types)
        if NO_BEAT not in getattr(beat, "rows", ()):
            raise InputError("beat.network must be a BeatNetwork that finds its own beats.")
        if self.rhythm:
            described = for_rows_of(beat, self.rhythm.network)
            network = build_network(described, DETAILS, len(beat.rows), by_second=True)
            shape = tuple(network.eval()(torch.rand(2, 4 * COLUMNS, len(beat.rows))).shape)
            if shape != (2, 4, len(DETAILS)):
                raise InputError(
                    f"rhythm.network must label each second here: for 2 maps of 4 s it gave "
                    f"{shape}, not (2, 4, {len(DETAILS)}). See docs/experiments.md."
                )

    def unread(self) -> dict[str, str]:
        """The settings that this recipe will not read, each with the reason."""
        papers = ["beat.twin", "beat.normal_share", "context.remixed"]
        papers += [f"rhythm.{key}" for key in _FOR_WINDOWS]
        unread = dict.fromkeys(papers, "only the recipes that label windows have it")
        for stage, kept in _DATA_KEYS.items():
            is_read = stage == "rhythm" and self._trains_together  # It draws the joint's windows.
            if getattr(settings := getattr(self, stage), "from_run", None) and not is_read:
                unread |= dict.fromkeys(keys_of(stage, settings, kept), f"{stage}.from_run is set")
        if not self._trains_together:
            unread["joint"] = "beat.from_run is set" if self.joint else "method.joint is null"
        if self.rhythm is None:
            return unread | {"rhythm": "this run trains no rhythm network"}
        for name in self.rhythm.label_weights.keys() - {*DETAILS}:
            unread[f"rhythm.label_weights.{name}"] = f"the rhythms are {', '.join(DETAILS)}"
        shared = "it learns from the corpus of rhythm.copies and rhythm.staged"
        return unread | dict.fromkeys(("context.lead_mixes", "context.staged"), shared)
