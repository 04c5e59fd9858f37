"""Batches for a map with wave rows: each strip teaches whatever its record's labels tell."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from bsm.annotator.settings import BeatStage
from bsm.datasets.details import is_quiet, taught_rhythms
from bsm.datasets.record import is_simulated
from bsm.datasets.wave_targets import HALF_QUALITY, further_targets, wave_targets
from bsm.dsp.marks import centre_marks
from bsm.dsp.preprocess import FS
from bsm.dsp.tracks import details_at, during
from bsm.errors import InputError
from bsm.labels import (
    DETAILS,
    ECTOPIC_P,
    FURTHER_ROWS,
    NO_BEAT,
    NOT_ECG,
    P_EXTENT,
    P_WAVE,
    QUALITY,
    T_EXTENT,
    UNREADABLE,
    VF,
    WAVE_ROWS,
)
from bsm.nets.beat.base import HOP, BeatNetwork
from bsm.recording import Beats, FloatArray, IntArray, Recording
from bsm.training.beat.strips import BeatStrips, rarity, rows_of
from bsm.training.leads import Lead
from bsm.training.sampling import Batch, draw_weights

_CENTRE_EVERY = FS // HOP
_MOST_CENTRES = 300
"""A patient with more of one kind is drawn no more often for it."""
_HIDING_HEIGHT = 0.5
_ARREST_S = 1.5
_ROWS = WAVE_ROWS + FURTHER_ROWS
_P, _ECTOPIC_P, _VF, _P_EXTENT, _T_EXTENT, _QUALITY = map(
    _ROWS.index, (P_WAVE, ECTOPIC_P, VF, P_EXTENT, T_EXTENT, QUALITY)
)


class Column:
    """What is known of the beats at a column. No enum, which ``torch.compile`` cannot compare."""

    LISTED = 0
    UNKNOWN = 1
    READABLE = 2
    VENTRICULAR = 3
    NONE = 4
    UNREADABLE = 5


class WaveStrips(BeatStrips):
    """Adds ``waves`` (batch, columns, wave rows), and the masks ``readable`` and ``ventricular``.

    A network can guess a P wave from the QRS that follows it, and would then miss every P wave that
    matters. So in ``moved_p_share`` of the real strips, the P waves are removed, moved to another
    time and rate, or joined by moved copies of themselves, as in heart block.
    """

    gap_samples = 8 * FS
    p_waves: Tensor
    targets: Tensor
    known: Tensor
    centres: Tensor
    centre_patient: Tensor

    def __init__(
        self,
        leads: Sequence[Lead],
        network: BeatNetwork,
        patients: Sequence[str] = (),
        settings: BeatStage | None = None,
        noise: FloatArray | None = None,
    ) -> None:
        self.settings = settings = settings or BeatStage(simulated_share=0)
        centred = [_centred(lead) for lead in leads]
        super().__init__(
            centred,
            network,
            noise=noise,
            tall_t_share=settings.tall_t_share,
            strip_s=settings.strip_s,
            clean_share=settings.clean_share,
        )
        self.register_buffer("p_waves", torch.zeros(len(self.signal), dtype=torch.half))
        targets = np.zeros((len(self.signal) // HOP + 2, len(_ROWS)), np.float16)
        targets[:, len(WAVE_ROWS) :] = np.nan
        known = np.full(len(targets), Column.LISTED, np.int8)
        groups: list[tuple[str, str, IntArray, FloatArray]] = []
        for lead, start in zip(leads, self.starts, strict=True):
            columns = np.arange(-(-start // HOP), (start + len(lead.signal)) // HOP)
            time_s = (HOP * columns - start) / FS
            waves, ventricular = wave_targets(lead.record, time_s)
            targets[columns] = np.hstack([waves, further_targets(lead.record, time_s)])
            known[columns] = _known(lead, time_s, targets[columns], ventricular)
            if not is_simulated(lead.record.id):
                self.p_waves[start : start + len(lead.signal)] = cut_p_waves(lead)
            columns, time_s = (
                own[_CENTRE_EVERY // 2 :: _CENTRE_EVERY] for own in (columns, time_s)
            )
            for kind, wanted in _kinds(lead, time_s, targets[columns], known[columns]).items():
                at = HOP * columns[wanted]
                groups += [(lead.record.patient, kind, at, np.ones(len(at)))] if len(at) else []
            if beats := lead.record.beats:
                weights = len(beats) * rarity(rows_of(beats.labels, self.rows), settings.balance)
                groups.append((lead.record.patient, "beat", start + lead.beat_samples, weights))
        number = {patient: i for i, patient in enumerate(patients)}
        owners = [np.full(len(at), number.get(patient, -1)) for patient, _, at, _ in groups]
        self.register_buffer("targets", torch.from_numpy(targets))
        self.register_buffer("known", torch.from_numpy(known))
        self.register_buffer("centres", torch.from_numpy(np.concatenate([g[2] for g in groups])))
        self.register_buffer("centre_patient", torch.from_numpy(np.concatenate(owners)))
        sizes = ((patient, kind, len(at)) for patient, kind, at, _ in groups)
        each = draw_weights(
            sizes, partial(min, _MOST_CENTRES), settings.simulated_share, 1, settings.centres
        )
        if not each.any():
            raise InputError("beat.centres leaves no strip of these records to draw.")
        weights = np.concatenate([own * group[3] for own, group in zip(each, groups, strict=True)])
        self.set_weights(torch.from_numpy(weights))

    def draw(self, n: int) -> Batch:
        picked, (offsets, speed) = self.pick(n), self._offsets(n)
        centre = self.centres[picked, None] + (self._uniform(n, -0.3, 0.3) * self.n_samples).long()
        at = centre + offsets[:, ::HOP].round().long()
        signal, waves = self._cut(self.signal, centre, offsets), self._waves(at)
        known, target = self.known[(at + HOP // 2) // HOP], self._column_targets(at, speed)
        target = target * (known == Column.LISTED).unsqueeze(-1)
        target[..., self.rows.index(NO_BEAT)] += known == Column.NONE
        target[..., self.rows.index(UNREADABLE)] += known == Column.UNREADABLE
        n_clean = min(math.ceil(n * self.clean_share), n - 1)
        if self.augmented:
            changed, moved = self._move_p_waves(signal, waves, centre, offsets)
            if self.tall_t_share:
                has_own = (moved[..., _ECTOPIC_P + 1 : _VF + 1] > 0).any(2)
                has_own |= moved[..., _T_EXTENT] > 0
                plain = (has_own | (known > 0)).any(1, True)
                raised = self._raise_t_waves(changed, centre + offsets.floor().long())
                changed = torch.where(plain, changed, raised)
            changed = self._reshape(self._saturate(changed, self.settings.saturated_share))
            # Much of the data has been through a noisy device already.
            noise, noisy = self._some_noise(n), self._chance(n, self.settings.noisy_share)
            changed = torch.where(noisy, self._with_noise(changed, noise), changed)
            moved[..., _QUALITY] = _with_added(moved[..., _QUALITY], noise * noisy)
            if n_clean:
                changed[:n_clean], moved[:n_clean] = signal[:n_clean], waves[:n_clean]
            signal, waves = changed, moved
        waves[..., _QUALITY] = 1 / (1 + (waves[..., _QUALITY] / HALF_QUALITY) ** 1.5)
        return {
            **{"signal": signal, "target": target, "patient": self.centre_patient[picked]},
            **{"waves": waves, "ventricular": known == Column.VENTRICULAR},
            "readable": (known == Column.READABLE) | (known == Column.VENTRICULAR),
        } | ({"n_clean": n_clean} if n_clean else {})

    def _waves(self, at: Tensor) -> Tensor:
        column = at // HOP
        before, after = self.targets[column].float(), self.targets[column + 1].float()
        return torch.lerp(before, after, (at % HOP / HOP).unsqueeze(-1))

    def _move_p_waves(
        self, signal: Tensor, waves: Tensor, centre: Tensor, offsets: Tensor
    ) -> tuple[Tensor, Tensor]:
        n, own, alone = len(signal), waves[..., _P], self._cut(self.p_waves, centre, offsets)
        staged = self._chance(n, self.settings.moved_p_share) & (alone != 0).any(1, keepdim=True)
        kept, inverted = self._chance(n, 0.5), self._chance(n, 0.25)
        rest = signal - ~kept * alone
        moved = offsets * self._log_uniform(n, 0.8, 1.25) + self._uniform(n, -0.6, 0.6) * FS
        present = kept | self._chance(n, 0.6)
        gain = present * self._log_uniform(n, 0.8, 1.4) * (1 - 2 * inverted.float())
        elsewhere = self._waves(centre + moved[:, ::HOP].round().long())
        elsewhere = elsewhere.nan_to_num() * present.unsqueeze(-1)
        added, extent = elsewhere[..., _P], waves[..., _P_EXTENT]
        # Nothing can be asked where a P wave may remain unmarked, or is lost under a QRS.
        height = F.max_pool1d(rest.abs().unsqueeze(1), 3 * HOP + 1, HOP, 3 * HOP // 2)[:, 0]
        unknown = own.isnan() | ((added > 0) & (height > _HIDING_HEIGHT))
        rows = {
            _P: added.maximum(own * kept),
            _ECTOPIC_P: added * inverted,
            _P_EXTENT: elsewhere[..., _P_EXTENT].maximum(extent * kept),
        }
        waves = waves.clone()
        for i, row in rows.items():
            waves[..., i] = torch.where(staged, row.masked_fill(unknown, torch.nan), waves[..., i])
        signal = torch.where(staged, rest + gain * self._cut(self.p_waves, centre, moved), signal)
        return signal, waves


def _with_added(level: Tensor, noise: Tensor) -> Tensor:
    """``(batch, columns)`` noise levels with more noise. One that was unknown may now be known."""
    power = noise.square().unflatten(1, (-1, HOP)).mean(2).unsqueeze(1)
    added = F.avg_pool1d(power, _CENTRE_EVERY + 1, 1, _CENTRE_EVERY // 2, count_include_pad=False)
    added = added[:, 0].sqrt()
    return torch.where(added > HALF_QUALITY, level.nan_to_num(), level).hypot(added)


def _centred(lead: Lead) -> Lead:
    """With its marks at the centres of its own QRS complexes, and an empty list if it has none."""
    signal, beats = lead.signal.numpy(), Beats(np.zeros(0, int), np.zeros(0, str))
    if lead.record.beats:
        beats = Beats(np.sort(centre_marks(signal, lead.beat_samples)), lead.record.beats.labels)
    record = replace(lead.record, recording=Recording(signal, FS), beats=beats, flutter=())
    return Lead(record, lead.signal)


def _known(
    lead: Lead, time_s: FloatArray, targets: FloatArray, ventricular: np.ndarray
) -> IntArray:
    known = np.full(len(time_s), Column.UNKNOWN if lead.record.beats is None else Column.LISTED)
    if lead.record.beats is None:
        truth = details_at(taught_rhythms(lead.record), time_s)
        known[(truth >= 0) & (truth != DETAILS.index("noise"))] = Column.READABLE
        known[ventricular] = Column.VENTRICULAR
    known[targets[:, _VF] == 1] = Column.NONE
    # Seconds of a quiet lead that is off look like asystole. Only its edges can tell them apart.
    buried = np.where(is_quiet(lead.record, time_s), Column.NONE, Column.UNREADABLE)
    for episode in lead.record.unreadable:
        if episode.score == 1:
            known[during(episode, time_s)] = buried[during(episode, time_s)]
    # A pulse wave is much like slow VT. It has its own row, and must not teach that VT is noise.
    if any(episode.label == NOT_ECG for episode in lead.record.unreadable):
        known[:] = Column.UNKNOWN
    return known


def _kinds(
    lead: Lead, time_s: FloatArray, targets: FloatArray, known: IntArray
) -> dict[str, np.ndarray]:
    p_wave, _, f_waves, flutter, vf, _, _, t_extent, _, not_ecg = targets.T
    beats_s = lead.beat_samples / FS if lead.record.beats else np.zeros(0)
    before, after = (np.searchsorted(beats_s, time_s + lag_s) for lag_s in (-_ARREST_S, _ARREST_S))
    return {
        "arrest": (known == Column.LISTED) & (before == after) & is_simulated(lead.record.id),
        **{"extents": np.isfinite(t_extent), "not_ecg": not_ecg == 1},
        "p_wave": np.isfinite(p_wave) & (f_waves != 1) & (vf != 1) & (known != Column.UNREADABLE),
        **{"f_waves": f_waves == 1, "flutter": flutter == 1, "vf": vf == 1},
        **{"ventricular": known == Column.VENTRICULAR, "unreadable": known == Column.UNREADABLE},
        "other": (vf == 0) & (f_waves != 1) & np.isin(known, (Column.UNKNOWN, Column.READABLE)),
    }


def cut_p_waves(lead: Lead) -> Tensor:
    """The lead's marked P waves alone: each less the straight line between its ends."""
    signal, alone = lead.signal.numpy(), np.zeros(len(lead.signal), np.float32)
    for wave in lead.record.waves:
        span = slice(round(wave.start_s * FS), round(wave.end_s * FS) + 1)
        if wave.label == "P" and len(cut := signal[span]):
            alone[span] = cut - np.linspace(cut[0], cut[-1], len(cut))
    return torch.from_numpy(alone)
