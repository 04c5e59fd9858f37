"""Batches for the map's wave rows, in which real P waves are moved about, inverted or removed."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from bsm.datasets.wave_targets import wave_targets
from bsm.dsp.preprocess import FS
from bsm.errors import InputError
from bsm.labels import WAVE_ROWS
from bsm.nets.beat.base import HOP
from bsm.recording import FloatArray
from bsm.training.beat.signal_sampler import SignalSampler
from bsm.training.leads import Lead
from bsm.training.sampling import Batch, Sampler

# How often a strip is centred on a P wave, on f waves, on VF, and on anything else that is known.
_SHARES = np.array([0.5, 0.15, 0.1, 0.25])
_CENTRE_EVERY = 3
_HIDING_HEIGHT = 0.5


class WaveStrips(SignalSampler):
    """A batch has ``signal`` (batch, samples) and ``waves`` (batch, columns, wave rows).

    A network can guess a P wave from the QRS that follows it, and would then miss every P wave that
    matters. So in ``staged_share`` of the augmented strips, the P waves are removed, moved to
    another time and rate, or joined by moved copies of themselves, as in heart block.
    """

    p_waves: Tensor
    targets: Tensor
    centres: Tensor

    def __init__(
        self, leads: Sequence[Lead], n_samples: int, noise: FloatArray | None, staged_share: float
    ) -> None:
        super().__init__(leads, n_samples, noise)
        self.staged_share = staged_share
        p_waves = torch.zeros(len(self.signal), dtype=torch.half)
        targets = np.full((len(self.signal) // HOP + 1, len(WAVE_ROWS)), np.nan, np.float16)
        centres, kinds, patients = [], [], []
        for lead, start in zip(leads, self.starts, strict=True):
            columns = np.arange(-(-start // HOP), (start + len(lead.signal)) // HOP)
            targets[columns] = wave_targets(lead.record, (HOP * columns - start) / FS)
            p_waves[start : start + len(lead.signal)] = cut_p_waves(lead)
            columns = columns[::_CENTRE_EVERY]
            own = np.column_stack([targets[columns] == 1, np.isfinite(targets[columns]).any(1)])
            centres.append(HOP * columns[own.any(1)])
            kinds.append(own[own.any(1)].argmax(1))
            patients.append(lead.record.patient)
        self.register_buffer("p_waves", p_waves)
        self.register_buffer("targets", torch.from_numpy(targets))
        self.register_buffer("centres", torch.from_numpy(np.concatenate(centres)))
        self.set_weights(torch.from_numpy(_weights(kinds, patients)))

    def draw(self, n: int) -> Batch:
        centre = self.centres[self.pick(n), None]
        centre = centre + (self._uniform(n, -0.25, 0.25) * self.n_samples).long()
        offsets, _ = self._offsets(n)
        signal, waves = self._cut(self.signal, centre, offsets), self._targets(centre, offsets)
        if self.augmented:
            signal, waves = self._stage(signal, waves, centre, offsets)
            signal = self._add_noise(self._reshape(signal))
        return {"signal": signal, "waves": waves}

    def _targets(self, centre: Tensor, offsets: Tensor) -> Tensor:
        return self.targets[(centre + offsets[:, ::HOP].long() + HOP // 2) // HOP].float()

    def _stage(
        self, signal: Tensor, waves: Tensor, centre: Tensor, offsets: Tensor
    ) -> tuple[Tensor, Tensor]:
        n, own = len(signal), waves[..., 0]
        staged = self._chance(n, self.staged_share) & (own == 1).any(1, keepdim=True)
        kept = self._chance(n, 0.5)
        rest = signal - ~kept * self._cut(self.p_waves, centre, offsets)
        moved = offsets * self._log_uniform(n, 0.8, 1.25) + self._uniform(n, -0.6, 0.6) * FS
        present = kept | self._chance(n, 0.6)
        gain = present * self._log_uniform(n, 0.8, 1.4) * (1 - 2 * self._chance(n, 0.25).float())
        target = self._targets(centre, moved)[..., 0].nan_to_num() * present
        # Nothing can be asked where a P wave may remain unmarked, or is lost under a QRS.
        height = F.max_pool1d(rest.abs().unsqueeze(1), 3 * HOP + 1, HOP, 3 * HOP // 2)[:, 0]
        unknown = own.isnan() | ((target > 0) & (height > _HIDING_HEIGHT))
        target = target.maximum(own * kept).masked_fill(unknown, torch.nan)
        target = torch.where(staged, target, own)
        signal = torch.where(staged, rest + gain * self._cut(self.p_waves, centre, moved), signal)
        return signal, torch.cat([target.unsqueeze(-1), waves[..., 1:]], -1)


def cut_p_waves(lead: Lead) -> Tensor:
    """The lead's marked P waves alone: each less the straight line between its ends."""
    alone = torch.zeros_like(lead.signal)
    for wave in lead.record.waves:
        span = slice(round(wave.start_s * FS), round(wave.end_s * FS) + 1)
        if wave.label == "P" and len(cut := lead.signal[span]):
            alone[span] = cut - torch.linspace(cut[0], cut[-1], len(cut))
    return alone


def _weights(kinds: Sequence[np.ndarray], patients: Sequence[str]) -> FloatArray:
    """Each kind of centre gets its share, and within a kind each patient gets the same."""
    counts = [np.bincount(own, minlength=len(_SHARES)) for own in kinds]
    of_patient: dict[str, np.ndarray] = {}
    for patient, own in zip(patients, counts, strict=True):
        of_patient[patient] = of_patient.get(patient, 0) + own
    n_patients = np.sum([own > 0 for own in of_patient.values()], axis=0)
    if lacking := [row for row, n in zip(WAVE_ROWS, n_patients, strict=False) if not n]:
        raise InputError(
            f"The training or validation records show no {lacking[0]}. See +experiment=waves."
        )
    shares = _SHARES / np.maximum(n_patients, 1)
    return np.concatenate(
        [shares[own] / of_patient[name][own] for name, own in zip(patients, kinds, strict=True)]
    )


class BeatAndWaveStrips(Sampler):
    """The wave strips come last in ``signal``, so that one pass of the network serves both."""

    def __init__(self, beats: Sampler, waves: WaveStrips, wave_share: float) -> None:
        super().__init__()
        self.beats, self.waves, self.wave_share = beats, waves, wave_share
        self.n_examples = beats.n_examples

    def draw(self, n: int) -> Batch:
        n_waves = max(min(round(n * self.wave_share), n - 1), 1)
        beats, waves = self.beats.draw(max(n - n_waves, 1)), self.waves.draw(n_waves)
        return beats | waves | {"signal": torch.cat([beats["signal"], waves["signal"]])}
