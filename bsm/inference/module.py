"""A trained model as one plain ``nn.Module``, to build on as on any pretrained network."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from bsm.checks import positive
from bsm.dsp.preprocess import DENOISERS, FS, LIMIT, prepare
from bsm.dsp.resample import resample
from bsm.errors import InputError
from bsm.inference.model import Model
from bsm.labels import DETAILS
from bsm.maps.fuse import fuse, fuse_leads
from bsm.maps.seconds import whole_seconds
from bsm.nets.beat.base import HOP
from bsm.nets.catalog import blueprint


class Output(NamedTuple):
    """There are 36 columns in a second."""

    features: Tensor
    """``(batch, columns, num_features)``: what the map is drawn from."""
    map: Tensor
    """``(batch, rows, columns)`` probabilities."""
    rhythm: Tensor | None
    """``(batch, seconds, details)`` logits; ``None`` for a model that does not label seconds."""


class Pretrained(nn.Module):
    """From raw ECG, in any unit and polarity, to an ``Output``. Several leads are fused."""

    def __init__(self, model: Model) -> None:
        super().__init__()
        self.beat, self.rhythm = model.beat, model.rhythm if model.reads_waves else None
        self.denoise, self.rows, self.fusing = model.denoise, model.beat.rows, model.fusing
        self.details = DETAILS if self.rhythm is None else tuple(blueprint(self.rhythm)["labels"])
        self.num_features = model.beat.head.in_features

    def forward(self, ecg: Tensor, fs: float) -> Output:
        """``ecg`` is ``(batch, samples)`` or ``(batch, leads, samples)``, and NaN where missing."""
        ecg, weight = torch.as_tensor(ecg), self.beat.head.weight
        positive("fs", fs := float(fs))
        if ecg.ndim not in (2, 3) or not ecg.numel() or ecg.shape[-1] < fs:
            raise InputError(
                f"The ECG has shape {tuple(ecg.shape)}. Give (batch, samples) or "
                "(batch, leads, samples), with at least a second of samples."
            )
        leads = ecg[None] if ecg.ndim == 2 else ecg.transpose(0, 1)
        if len(leads) > 1 and not self.beat.has_waves:
            raise InputError("This model reads one lead. Give it (batch, samples).")
        signals, dead = _Prepare.apply(leads.flatten(0, 1), fs, self.denoise)
        radius, rest = self.beat.radius, -signals.shape[1] % (HOP * self.beat.stride)
        padded = F.pad(signals.to(weight), (radius, rest + radius))
        features = self.beat.column_features(padded)[:, : dead.shape[1]]
        maps = self.beat.scores(features)
        features, maps, dead = (own.unflatten(0, leads.shape[:2]) for own in (features, maps, dead))
        _, weights, scores = fuse_leads(maps, dead, self.rows, self.fusing)
        features = fuse(features.mT, weights).mT
        seconds = whole_seconds(scores).to(weight.dtype)
        return Output(features, scores, None if self.rhythm is None else self.rhythm(seconds))


class _Prepare(torch.autograd.Function):
    """The NumPy preparation that annotating uses, with a gradient that holds the gain fixed."""

    @staticmethod
    def forward(ctx: Any, ecg: Tensor, fs: float, denoise: str) -> tuple[Tensor, Tensor]:
        ctx.leads = [prepare(lead, fs, denoise) for lead in ecg.detach().cpu().double().numpy()]
        ctx.input = fs, denoise, ecg.shape[1], ecg.device
        dead = torch.from_numpy(np.stack([lead.dead[::HOP] for lead in ctx.leads]))
        return torch.from_numpy(np.stack([lead.signal for lead in ctx.leads])), dead

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None, None]:
        fs, denoise, n_samples, device = ctx.input
        rows = np.zeros((len(ctx.leads), n_samples), np.float32)
        for row, lead, gradient in zip(rows, ctx.leads, gradients[0].numpy(), strict=True):
            passed = ~lead.dead & (np.abs(lead.signal) < LIMIT)
            gradient = gradient * passed / lead.height * (-1 if lead.inverted else 1)
            # A filter with no phase shift is its own adjoint, and resampling back nearly is one.
            back = FS / fs * resample(DENOISERS[denoise](gradient, FS), FS, fs)[:n_samples]
            row[: len(back)] = back
        return torch.from_numpy(rows).to(device), None, None


def pretrained(model: str | Path | None = None) -> Pretrained:
    """The shipped weights, or those of a run folder, on the CPU and in eval mode.

    >>> features, beat_map, rhythm = bsm.pretrained()(torch.randn(8, 2500), fs=250)
    """
    return Pretrained(Model.load(model)).eval()
