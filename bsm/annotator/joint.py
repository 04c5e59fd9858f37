"""The joint stage: the beat network learns from the rhythm loss too, mostly in its free rows."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from bsm.annotator.corpus import Corpus, Mapped
from bsm.annotator.rhythm import VALIDATION_BATCHES, SecondModule, SecondWindows
from bsm.annotator.settings import JointStage, RhythmStage
from bsm.datasets.record import is_simulated
from bsm.dsp.preprocess import FS
from bsm.labels import DETAILS, FREE_ROWS, UNREADABLE
from bsm.nets.beat.adversary import FeatureAdversary
from bsm.nets.beat.base import BeatNetwork
from bsm.nets.rhythm.per_second import COLUMNS, SecondNetwork
from bsm.training.sampling import Batch, SampledDataModule, Sampler
from bsm.training.stage import Step
from bsm.training.workspace import Workspace

_FREE = slice(-len(FREE_ROWS), None)
_HELD = slice(_FREE.start)
_LONG_S = 100


def train_together(
    workspace: Workspace,
    settings: JointStage,
    windows: RhythmStage,
    corpus: Corpus,
    rhythm: SecondNetwork,
    name: str,
) -> tuple[BeatNetwork, SecondNetwork]:
    """New copies of both networks. The rhythm network is then to be calibrated again."""
    beat, rhythm = deepcopy(corpus.network), deepcopy(rhythm)
    rhythm.temperature.fill_(1)
    both = workspace.new_network(name, start=nn.ModuleDict({"beat": beat, "rhythm": rhythm}))
    data = JointDataModule(corpus, settings, windows)
    module = partial(
        JointModule,
        n_sources=len({_source(own) for own in corpus.train}),
        hold_weight=settings.hold_weight,
        lambda2=settings.lambda2,
        alarm_weight=windows.alarm_weight,
    )
    workspace.fit(name, module, both, data, settings, corpus.network)
    del data.sampler  # It is gigabytes, and the Trainer holds it in a cycle.
    return beat, rhythm


class JointModule(SecondModule):
    """The rhythm loss, plus one that holds all but the free rows near the corpus's maps.

    That keeps each row's meaning, on which the context network and the user rely. An adversary
    names the source of each second of sinus rhythm from its free rows.
    """

    name = "joint"
    network: nn.ModuleDict

    def __init__(
        self,
        network: nn.ModuleDict,
        n_sources: int,
        hold_weight: float = 10.0,
        lambda2: float = 0.0,
        **options: Any,
    ) -> None:
        super().__init__(network, **options)
        self.hold_weight, self.lambda2 = hold_weight, lambda2
        self.adversary = FeatureAdversary(3 * len(FREE_ROWS), n_sources)

    def model_step(self, batch: Batch) -> Step:
        before, maps = batch["input"], self._map(batch)
        step = self.rhythm_step(self.network["rhythm"](maps), batch)
        # Square roots hold a small score about as firmly as a large one.
        moved = (maps[..., _HELD] + 1e-3).sqrt() - (before[..., _HELD] + 1e-3).sqrt()
        hold_loss = moved.square().sum() / (COLUMNS * batch["present"].sum())
        loss = step.loss + self.hold_weight * hold_loss
        if not self.training:
            return replace(step, loss=loss)
        # Only sinus rhythm, since a rare rhythm would itself give away that a record is staged.
        sinus = (step.truth == DETAILS.index("sinus")).flatten()
        source_loss = self._source_losses(maps, batch["source"]) @ (sinus / (sinus.sum() + 1))
        logged = {"hold_loss": hold_loss, "source_loss": source_loss}
        return replace(step, loss=loss, adversary_loss=source_loss, logged=logged)

    def _map(self, batch: Batch) -> Tensor:
        beat, before = self.network["beat"], batch["input"]
        assert isinstance(beat, BeatNetwork)
        # Its batch statistics stay as the beat stage left them.
        maps = beat.eval()(batch["signal"]).mT
        is_dead = before[..., beat.rows.index(UNREADABLE), None] == 1
        is_padding = before.sum(-1, keepdim=True) == 0
        return torch.where(is_dead | is_padding, before, maps)

    def _source_losses(self, maps: Tensor, source: Tensor) -> Tensor:
        free = maps[..., _FREE].unflatten(1, (-1, COLUMNS))
        features = torch.cat([free.mean(2), free.amin(2), free.amax(2)], -1).flatten(0, 1)
        logits = self.adversary(features, self.lambda2).float()
        return F.cross_entropy(logits, source.flatten(), reduction="none")


class JointDataModule(SampledDataModule):
    def __init__(self, corpus: Corpus, settings: JointStage, windows: RhythmStage) -> None:
        super().__init__(**settings.batches)
        self.corpus, self.windows = corpus, windows

    def build(self) -> tuple[Sampler, list[Batch]]:
        beat = self.corpus.network
        sampler = SignalWindows(self.corpus.train, self.windows, beat.radius, beat.rows)
        unseen = SignalWindows(self.corpus.val, RhythmStage(balance=0.4), beat.radius)
        return sampler, [unseen.draw(self.batch_size) for _ in range(VALIDATION_BATCHES)]


class SignalWindows(SecondWindows):
    """Windows of single leads. A batch also has each second's ``source``, and the ``signal``.

    That has ``radius`` more samples at each end. The maps are never confused.
    """

    signals: Tensor
    sources: Tensor

    def __init__(
        self, mapped: Sequence[Mapped], settings: RhythmStage, radius: int, rows: Sequence[str] = ()
    ) -> None:
        alone = [(own, own.signal) for own in mapped if own.signal is not None]
        super().__init__([own for own, _ in alone], settings, rows)
        self.radius = radius
        silence = torch.zeros(1, FS, dtype=torch.half)
        self.register_buffer("signals", torch.cat([*(signal for _, signal in alone), silence]))
        numbers: dict[str, int] = {}
        sources = [numbers.setdefault(_source(own), len(numbers)) for own, _ in alone]
        self.register_buffer("sources", torch.tensor(sources).repeat_interleave(self.starts.diff()))

    def cut(self, at: Tensor, start: Tensor, end: Tensor) -> Batch:
        margin_s, silence = -(-self.radius // FS), len(self.signals) - 1
        wider = at[:, :1] + torch.arange(-margin_s, at.shape[1] + margin_s, device=at.device)
        signal = self.signals[torch.where((wider >= start) & (wider < end), wider, silence)]
        signal = F.pad(signal.flatten(1).float(), (self.radius - margin_s * FS,) * 2)
        source = self.sources[start].expand_as(at)
        return super().cut(at, start, end) | {"signal": signal, "source": source}

    def _vary(self, maps: Tensor) -> Tensor:
        return maps


def _source(mapped: Mapped) -> str:
    """Made-up ECG is one source. So is a database of strips, which has too many patients."""
    is_patient = len(mapped.fit) > _LONG_S and not is_simulated(mapped.patient)
    return mapped.patient if is_patient else mapped.patient.partition("/")[0]
