"""Train a beat network against the patient adversary."""

import torch
from torch import Tensor
from torch.nn import functional as F

from bsm.labels import BEAT_CLASS
from bsm.nets.adversary import PatientAdversary
from bsm.nets.beat_network import BeatNetwork
from bsm.training.stage import Batch, Schedule, Stage, Step

_BEATS_PER_STRIP = 8


class BeatStage(Stage):
    network: BeatNetwork
    same_class: Tensor

    def __init__(
        self,
        name: str,
        network: BeatNetwork,
        n_patients: int,
        lambda2: float,
        schedule: Schedule,
        seed: int,
    ) -> None:
        super().__init__(name, network, network.rows, schedule, seed)
        self.adversary = PatientAdversary(network.head.in_features, n_patients, lambda2)
        self.n_beat_rows = sum(row in BEAT_CLASS for row in network.rows)
        classes = [BEAT_CLASS.get(row, row) for row in network.rows]
        same = torch.tensor([[float(a == b) for a in classes] for b in classes])
        self.register_buffer("same_class", same, persistent=False)

    def step(self, batch: Batch) -> Step:
        features, target = self.network.features(batch["signal"]), batch["target"]
        log_scores = self.network.head(features).float().log_softmax(-1)
        truth = torch.where(target.sum(-1) > 0, target.argmax(-1), -1)
        if not self.training:
            # A few validation patients cannot judge N against L or R, so judge the classes.
            with torch.autocast("cuda" if target.is_cuda else "cpu", enabled=False):
                by_class = (log_scores.exp() @ self.same_class + 1e-6).log()
            return Step(self._beat_loss(by_class, target), log_scores.argmax(-1), truth)
        loss = self._beat_loss(log_scores, target)
        patient_loss, accuracy = self._patient_loss(features, target, batch["patient"])
        figures = {"patient_loss": patient_loss, "patient_accuracy": accuracy}
        return Step(loss, log_scores.argmax(-1), truth, patient_loss, figures)

    def _beat_loss(self, log_scores: Tensor, target: Tensor) -> Tensor:
        """Cross-entropy for each beat, not each column, so λ2 means the same in both recipes."""
        n_beats = target[..., : self.n_beat_rows].sum().clamp(min=1)
        return -(target * log_scores).sum() / n_beats

    def _patient_loss(
        self, features: Tensor, target: Tensor, patient: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The adversary's loss and accuracy, at the beats of real patients."""
        beat = target[..., : self.n_beat_rows].sum(-1)
        weight, columns = beat.topk(min(_BEATS_PER_STRIP, beat.shape[1]))
        weight = weight * (patient >= 0).unsqueeze(1)
        weight = weight / weight.sum().clamp(min=1)
        logits = self.adversary(features.take_along_dim(columns.unsqueeze(-1), 1)).float()
        patient = patient.clamp(min=0).unsqueeze(1).expand_as(columns)
        losses = F.cross_entropy(logits.transpose(1, 2), patient, reduction="none")
        return (weight * losses).sum(), (weight * (logits.argmax(-1) == patient)).sum()
