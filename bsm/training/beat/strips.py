"""Batches for a beat network: strips of ECG, with a target in each column."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from bsm.dsp.preprocess import FS, LIMIT
from bsm.errors import InputError
from bsm.labels import BEAT_CLASS, NO_BEAT, UNREADABLE
from bsm.nets.beat.base import HOP, BeatNetwork
from bsm.recording import FloatArray, IntArray, StrArray
from bsm.training.beat.signal_sampler import SignalSampler
from bsm.training.leads import Lead
from bsm.training.sampling import Batch, draw_weights


def rows_of(symbols: StrArray, rows: Sequence[str]) -> IntArray:
    """Each beat's row in a map: that of its symbol, else that of its class, else -1."""
    index = {symbol: rows.index(name) for symbol, name in BEAT_CLASS.items() if name in rows}
    index |= {row: i for i, row in enumerate(rows)}
    return np.array([index.get(symbol, -1) for symbol in symbols], dtype=np.int64)


def rarity(classes: IntArray, power: float) -> FloatArray:
    """Weights that sum to 1 and favour the rare classes; at ``power=1`` classes weigh the same."""
    _, inverse, counts = np.unique(classes, return_inverse=True, return_counts=True)
    weights = counts[inverse] ** -float(power)
    return weights / weights.sum()


def lead_shares(leads: Sequence[Lead], simulated_share: float | None) -> FloatArray:
    """How often each lead is drawn: every real patient equally, and so every simulated one."""
    return draw_weights(
        ((lead.record.patient, None, 1) for lead in leads), lambda _: 1, simulated_share
    )


class BeatStrips(SignalSampler):
    """Strips that are cut around weighted beats.

    A batch has ``signal`` (batch, samples), ``target`` (batch, positions, rows), which is all zero
    where nothing is known, and ``patient`` (batch,), which is -1 outside ``patients``.
    A centred network gets R-centred windows, each with one position.
    """

    beat_at: Tensor
    beat_row: Tensor
    beat_patient: Tensor
    unlabelled: Tensor

    def __init__(
        self,
        leads: Sequence[Lead],
        network: BeatNetwork,
        patients: Sequence[str] = (),
        noise: FloatArray | None = None,
        normal_share: float = 1.0,
        balance: float = 0.0,
        simulated_share: float | None = None,
        tall_t_share: float = 0.0,
        strip_s: float | None = None,
        clean: "BeatStrips | None" = None,
        clean_share: float = 0.0,
    ) -> None:
        """Of each lead's N beats, ``normal_share`` are centres.

        The first ``clean_share`` of each batch is drawn from ``clean``, and ``n_clean`` counts it.
        """
        n_samples = network.strip_samples
        if strip_s is not None and not network.centred:
            n_samples = HOP * round(strip_s * FS / HOP)
        super().__init__(leads, n_samples, noise)
        self.rows, self.centred, self.tall_t_share = (
            network.beat_rows,
            network.centred,
            tall_t_share,
        )
        self.clean, self.clean_share = clean, clean_share
        number = {patient: i for i, patient in enumerate(patients)}
        at, rows, patient, weights, unlabelled = [], [], [], [], [-2, -1]
        for lead, start, share in zip(
            leads, self.starts, lead_shares(leads, simulated_share), strict=True
        ):
            assert lead.record.beats is not None
            symbols = lead.record.beats.labels
            at.append(start + lead.beat_samples)
            rows.append(rows_of(symbols, self.rows))
            patient.append(np.full(len(symbols), number.get(lead.record.patient, -1)))
            kept = (rows[-1] >= 0) & (
                (symbols != "N") | (torch.rand(len(symbols)) < normal_share).numpy()
            )
            as_they_come = not balance and simulated_share is None
            weights.append(kept * (1.0 if as_they_come else share * rarity(rows[-1], balance)))
            for span in lead.record.flutter:
                unlabelled += [start + round(span.start_s * FS), start + round(span.end_s * FS)]
        if not any(part.any() for part in weights):
            raise InputError("The training or validation patients have no beat of beat.types.")
        for name, parts in (("beat_at", at), ("beat_row", rows), ("beat_patient", patient)):
            self.register_buffer(name, torch.from_numpy(np.concatenate(parts)))
        self.register_buffer("unlabelled", torch.tensor(unlabelled))
        self.set_weights(torch.from_numpy(np.concatenate(weights)))

    def draw(self, n: int) -> Batch:
        n_clean = min(math.ceil(n * self.clean_share), n - 1)
        if self.clean is None or not n_clean:
            return self._draw_own(n)
        batch, clean = self._draw_own(n - n_clean), self.clean.draw(n_clean)
        return {key: torch.cat([clean[key], batch[key]]) for key in batch} | {"n_clean": n_clean}

    def _draw_own(self, n: int) -> Batch:
        beats = self.pick(n)
        centre = self.beat_at[beats, None]
        if not self.centred:
            centre = centre + (self._uniform(n, -0.5, 0.5) * self.n_samples).long()
        offsets, speed = self._offsets(n)
        signal = self._cut(self.signal, centre, offsets)
        if self.centred:
            target = F.one_hot(self.beat_row[beats, None], len(self.rows)).float()
        else:
            target = self._column_targets(centre + offsets[:, ::HOP].round().long(), speed)
        if self.augmented:
            if self.tall_t_share:
                signal = self._raise_t_waves(signal, centre + offsets.floor().long())
            signal = self._add_noise(self._reshape(signal))
            if NO_BEAT in self.rows:
                signal, target = self._interrupt(signal, target)
        return {"signal": signal, "target": target, "patient": self.beat_patient[beats]}

    def _column_targets(self, at: Tensor, speed: Tensor) -> Tensor:
        following = torch.searchsorted(self.beat_at, at).clamp(max=len(self.beat_at) - 1)
        previous = (following - 1).clamp(min=0)
        ahead, behind = ((self.beat_at[own] - at).abs() for own in (following, previous))
        row = self.beat_row[torch.where(ahead < behind, following, previous)]
        # A trapezoid: 1 in the nearest column, 2 in all, with its centroid on the R peak.
        beat = (1.5 - ahead.minimum(behind) / (speed * HOP)).clamp(0, 1)
        target = F.one_hot(row.clamp(min=0), len(self.rows)) * beat.unsqueeze(-1)
        if NO_BEAT in self.rows:
            target[..., self.rows.index(NO_BEAT)] = 1 - beat
        unknown = ((row < 0) & (beat > 0)) | (torch.searchsorted(self.unlabelled, at) % 2 == 1)
        return target * ~unknown.unsqueeze(-1)

    def _raise_t_waves(self, signal: Tensor, at: Tensor) -> Tensor:
        """Give every beat of some strips a peaked T wave, up to three times as tall as its R."""
        n = len(signal)
        # A wave starts columns after its beat, so each column's samples can share one search.
        latest = (torch.searchsorted(self.beat_at, at[:, ::HOP].contiguous()) - 1).clamp(min=0)
        since_s = (at - self.beat_at[latest].repeat_interleave(HOP, 1)[:, : at.shape[1]]) / FS
        lag = (since_s - self._uniform(n, 0.19, 0.36)) / self._uniform(n, 0.022, 0.055)
        height = self._log_uniform(n, 0.6, 3) * self._chance(n, self.tall_t_share)
        sign = self._sign(n, 0.25)
        waves = height * (-0.5 * lag.square().clamp(max=40)).exp()
        return (signal + sign * (waves - waves.mean(1, keepdim=True))) / (0.8 * height).clamp(min=1)

    def _interrupt(self, signal: Tensor, target: Tensor) -> tuple[Tensor, Tensor]:
        """Replace the start, the end or all of some strips by silence, or by noise alone."""
        n, time = len(signal), torch.linspace(0, 1, self.n_samples, device=signal.device)
        gone = ((time < self._uniform(n, -0.2, 1.2)) ^ self._chance(n, 0.5)) & self._chance(n, 0.22)
        noise, loud = self._noise(n), self._chance(n, 0.5)
        filling = loud * noise / self._height(noise) * self._log_uniform(n, 0.5, 1.5)
        row = torch.where(loud, self.rows.index(UNREADABLE), self.rows.index(NO_BEAT))
        target = torch.where(gone[:, ::HOP, None], F.one_hot(row, len(self.rows)).float(), target)
        return torch.where(gone, filling.clamp(-LIMIT, LIMIT), signal), target
