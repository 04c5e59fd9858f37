"""Train the per-second rhythm network, on labels that may allow several answers."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from bsm.datasets.record import is_simulated
from bsm.errors import InputError
from bsm.labels import DETAILS, WAVE_ROWS
from bsm.nets.rhythm.per_second import COLUMNS
from bsm.training.mapped import Mapped
from bsm.training.rhythm.data import RhythmSettings
from bsm.training.sampling import Batch, SampledDataModule, Sampler
from bsm.training.stage import StageModule, Step

_WIDTHS_S = (36, 36, 36, 30, 30, 30, 10, 10, 4)
_MOST_SECONDS = 200
"""A patient with more of one rhythm is drawn no more often for it."""
_OPEN, _ALARM = len(DETAILS), len(DETAILS) + 1
_VALIDATION_BATCHES = 24
# For each of WAVE_ROWS. The beat network is far surer of f waves in the patients that it knows.
_WAVE_SPREADS = (0.7, 0.7, 1.2, 1.2, 0.7)
# A window that cuts an alarm's 10 s short may have cut its VT off.
_WHOLE_ALARM_S, _ALARM_WEIGHT = 9, 3


class SecondModule(StageModule):
    """Maximises the chance of each second's allowed answers, and of VT or VF in a true alarm."""

    name = "rhythm"
    ventricular: Tensor

    def __init__(self, network: torch.nn.Module, **options: Any) -> None:
        super().__init__(network, DETAILS, **options)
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
        missed = -(likeliest + 0.002).log() * (alarm.sum(1) >= _WHOLE_ALARM_S) * _ALARM_WEIGHT
        loss = (losses.sum() + missed.sum()) / batch["present"].sum()
        truth = torch.where((fit == 1).sum(-1) == 1, fit.argmax(-1), -1)
        return Step(loss, scores.argmax(-1), truth)


class SecondDataModule(SampledDataModule):
    def __init__(
        self,
        train: Sequence[Mapped],
        val: Sequence[Mapped],
        batch_size: int,
        steps_per_epoch: int | None,
        settings: RhythmSettings,
    ) -> None:
        super().__init__(batch_size, steps_per_epoch)
        self.train, self.val, self.settings = train, val, settings

    def build(self) -> tuple[Sampler, list[Batch]]:
        settings = self.settings
        sampler = SecondWindows(self.train, settings, augmented=True)
        unseen = SecondWindows(self.val, settings)
        return sampler, [unseen.draw(self.batch_size) for _ in range(_VALIDATION_BATCHES)]


class SecondWindows(Sampler):
    """A batch has ``input`` (windows, columns, rows), and ``fit``, ``alarm`` and ``present``."""

    maps: Tensor
    fit: Tensor
    alarm: Tensor
    starts: Tensor
    wave_spreads: Tensor

    def __init__(
        self, mapped: Sequence[Mapped], settings: RhythmSettings, augmented: bool = False
    ) -> None:
        super().__init__()
        self.augmented, self.type_spread = augmented, settings.vary.types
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
        self.register_buffer("wave_spreads", torch.tensor(_WAVE_SPREADS))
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
        biased = types * (self.type_spread * torch.randn(n, 1, n_types, device=device)).exp()
        types.copy_(biased * types.sum(-1, True) / (biased.sum(-1, True) + 1e-9))
        odds = (self.wave_spreads * torch.randn(n, 1, len(WAVE_ROWS), device=device)).exp()
        waves.copy_(waves * odds / (1 + waves * (odds - 1)))
        hidden = torch.rand(n, 1, 1, device=device) < 0.05
        waves[..., :-1] *= torch.where(hidden, torch.rand(n, 1, 1, device=device) / 2, 1)
        return maps


def _weights(mapped: Sequence[Mapped], settings: RhythmSettings) -> np.ndarray:
    """For each second. Rare rhythms are favoured by ``balance``, among real and made-up alike."""
    kinds = []
    of_patient: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(_ALARM + 2, int))
    for own in mapped:
        n_best = (own.fit.numpy() == 1).sum(1)
        kind = np.where(n_best == 1, own.fit.numpy().argmax(1), _OPEN)
        # The last kind is for seconds whose labels tell nothing.
        kind = np.where(own.alarm, _ALARM, np.where(n_best == len(DETAILS), _ALARM + 1, kind))
        kinds.append(kind)
        of_patient[own.patient] = of_patient[own.patient] + np.bincount(kind, minlength=_ALARM + 2)
    favoured = np.array([*(settings.label_weights.get(name) or 1 for name in DETAILS), 1, 2, 0])
    shares = {}
    for side, share in ((False, 1 - settings.simulated_share), (True, settings.simulated_share)):
        counts = [
            n.clip(max=_MOST_SECONDS) for p, n in of_patient.items() if is_simulated(p) == side
        ]
        totals = np.sum(counts, axis=0) + np.zeros(len(favoured))
        each = favoured * totals.clip(min=1) ** -settings.balance
        shares[side] = (share + 1e-9) * each / (each @ totals + 1e-12)
    weights = np.concatenate(
        [
            (shares[is_simulated(own.patient)] / (of_patient[own.patient] / _MOST_SECONDS).clip(1))[
                kind
            ]
            for own, kind in zip(mapped, kinds, strict=True)
        ]
    )
    if not weights.any():
        raise InputError("The training or validation records have no rhythm labels or beats.")
    return weights
