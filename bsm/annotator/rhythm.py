"""The rhythm stage: a network learns to label each second, where several answers may fit."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from bsm.annotator.calibration import calibrate
from bsm.annotator.corpus import Corpus, Mapped
from bsm.annotator.settings import RhythmStage
from bsm.errors import InputError
from bsm.labels import DETAILS, WAVE_ROWS
from bsm.nets.rhythm.per_second import COLUMNS, SecondNetwork
from bsm.training.sampling import Batch, SampledDataModule, Sampler, confuse, draw_weights
from bsm.training.stage import StageModule, Step
from bsm.training.workspace import Workspace

_WIDTHS_S = (36, 36, 36, 30, 30, 30, 10, 10, 4)
_MOST_SECONDS = 200
"""A patient with more of one rhythm is drawn no more often for it."""
# A second is one rhythm, or may be several, or lies in a true alarm, or has no label at all.
_KINDS = (*DETAILS, "open", "alarm", "unlabelled")
_OTHER_WEIGHTS = {"alarm": 2.0, "unlabelled": 0.0}
_VALIDATION_BATCHES = 24
# A window that cuts an alarm's 10 s short may have cut its VT off.
_WHOLE_ALARM_S = 9


def train_rhythm_network(
    workspace: Workspace,
    settings: RhythmStage,
    corpus: Corpus,
    name: str,
    start: SecondNetwork | None,
) -> SecondNetwork:
    shape = DETAILS, len(corpus.network.rows)
    network = workspace.new_network(name, settings.network, *shape, start=start, by_second=True)
    network.temperature.fill_(1)
    module = partial(SecondModule, alarm_weight=settings.alarm_weight)
    workspace.fit(
        name, module, network, SecondDataModule(corpus, settings), settings, corpus.network
    )
    calibrate(network, corpus.val)
    return network


class SecondModule(StageModule):
    """Maximises the chance of each second's allowed answers, and of VT or VF in a true alarm."""

    name = "rhythm"
    ventricular: Tensor

    def __init__(self, network: torch.nn.Module, alarm_weight: float = 3, **options: Any) -> None:
        super().__init__(network, DETAILS, **options)
        self.alarm_weight = alarm_weight
        ventricular = torch.tensor([float(name in ("vt", "vf")) for name in DETAILS])
        self.register_buffer("ventricular", ventricular, persistent=False)

    def model_step(self, batch: Batch) -> Step:
        scores, fit, alarm = (
            self.network(batch["input"]).float().softmax(-1),
            batch["fit"],
            batch["alarm"],
        )
        # The floor bounds what a wrong label can cost, and rhythm labels are often wrong.
        losses = -((scores * fit).sum(-1) * 0.998 + 0.002).log()
        likeliest = ((scores * self.ventricular).sum(-1) * alarm).amax(1)
        missed = -(likeliest + 0.002).log() * (alarm.sum(1) >= _WHOLE_ALARM_S) * self.alarm_weight
        loss = (losses.sum() + missed.sum()) / batch["present"].sum()
        truth = torch.where((fit == 1).sum(-1) == 1, fit.argmax(-1), -1)
        return Step(loss, scores.argmax(-1), truth)


class SecondDataModule(SampledDataModule):
    def __init__(self, corpus: Corpus, settings: RhythmStage) -> None:
        super().__init__(**settings.batches)
        self.corpus, self.settings = corpus, settings

    def build(self) -> tuple[Sampler, list[Batch]]:
        sampler = SecondWindows(self.corpus.train, self.settings, augmented=True)
        # The same windows whatever the weights, so that runs can be set side by side.
        unseen = SecondWindows(self.corpus.val, RhythmStage(balance=0.4))
        return sampler, [unseen.draw(self.batch_size) for _ in range(_VALIDATION_BATCHES)]


class SecondWindows(Sampler):
    """A batch has ``input`` (windows, columns, rows), and ``fit``, ``alarm`` and ``present``."""

    maps: Tensor
    fit: Tensor
    alarm: Tensor
    starts: Tensor
    wave_spreads: Tensor

    def __init__(
        self, mapped: Sequence[Mapped], settings: RhythmStage, augmented: bool = False
    ) -> None:
        super().__init__()
        self.augmented, self.settings = augmented, settings
        n_rows = mapped[0].scores.shape[1]
        # The last second is the padding.
        maps = torch.cat([*(own.scores for own in mapped), torch.zeros(COLUMNS, n_rows).half()])
        self.register_buffer("maps", maps.view(-1, COLUMNS, n_rows))
        self.register_buffer(
            "fit", torch.cat([*(m.fit for m in mapped), torch.ones(1, len(DETAILS))])
        )
        self.register_buffer(
            "alarm", torch.cat([*(m.alarm for m in mapped), torch.tensor([False])])
        )
        self.register_buffer("starts", torch.tensor([0, *(len(m.fit) for m in mapped)]).cumsum(0))
        spreads = [float(settings.wave_spreads[row]) for row in WAVE_ROWS]
        self.register_buffer("wave_spreads", torch.tensor(spreads))
        self.set_weights(torch.from_numpy(_weights(mapped, settings)))

    def draw(self, n: int) -> Batch:
        """``n`` full windows, or as many seconds in short ones."""
        width = self.choose(_WIDTHS_S) if self.augmented else _WIDTHS_S[0]
        picked = self.pick(n * _WIDTHS_S[0] // width)
        owner = torch.searchsorted(self.starts, picked, right=True) - 1
        start, end = self.starts[owner], self.starts[owner + 1]
        first = picked - torch.randint(width, picked.shape, device=picked.device)
        at = first.clamp(max=end - width).clamp(min=start)[:, None]
        at = at + torch.arange(width, device=at.device)
        present = at < end[:, None]
        at = torch.where(present, at, len(self.fit) - 1)
        maps = self.maps[at].flatten(1, 2).float()
        maps = self._vary(maps) if self.augmented else maps
        return {"input": maps, "fit": self.fit[at], "alarm": self.alarm[at], "present": present}

    def _vary(self, maps: Tensor) -> Tensor:
        """Confuse the map as a new patient would, and now and then hide the atria."""
        n, device, n_types = len(maps), maps.device, maps.shape[2] - len(WAVE_ROWS) - 2
        types, waves = maps[..., :n_types], maps[..., -len(WAVE_ROWS) :]
        types.copy_(confuse(types, self.settings.vary.types))
        odds = (self.wave_spreads * torch.randn(n, 1, len(WAVE_ROWS), device=device)).exp()
        waves.copy_(waves * odds / (1 + waves * (odds - 1)))
        hidden = torch.rand(n, 1, 1, device=device) < self.settings.hidden_atria_share
        waves[..., :-1] *= torch.where(hidden, torch.rand(n, 1, 1, device=device) / 2, 1)
        return maps


def _weights(mapped: Sequence[Mapped], settings: RhythmStage) -> np.ndarray:
    """For each second. Rare rhythms are favoured by ``balance``, among real and made-up alike."""
    groups: list[tuple[str, str, int]] = []
    places = []
    for own in mapped:
        fit = own.fit.numpy()
        n_best = (fit == 1).sum(1)
        cases = [own.alarm.numpy(), n_best == len(DETAILS), n_best != 1]
        kinds = np.select(
            cases, [*map(_KINDS.index, ("alarm", "unlabelled", "open"))], fit.argmax(1)
        )
        kinds, place, counts = np.unique(kinds, return_inverse=True, return_counts=True)
        places.append(len(groups) + place)
        groups += [
            (own.patient, _KINDS[kind], n) for kind, n in zip(kinds, counts.tolist(), strict=True)
        ]
    favoured = {name: settings.label_weights.get(name) for name in DETAILS} | _OTHER_WEIGHTS
    worth = partial(min, _MOST_SECONDS)
    weights = draw_weights(groups, worth, settings.simulated_share, settings.balance, favoured)[
        np.concatenate(places)
    ]
    if not weights.any():
        raise InputError("The training or validation records have no rhythm with a weight above 0.")
    return weights
