"""Train a beat network against the patient adversary."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from bsm.checks import one_of
from bsm.labels import BEAT_CLASS, NO_BEAT
from bsm.nets.beat.adversary import PATCH_RADIUS, FeatureAdversary, MapAdversary, patch_features
from bsm.nets.beat.base import BeatNetwork
from bsm.training.sampling import Batch
from bsm.training.stage import StageModule, Step

ADVERSARIES = ("features", "map")

_BEATS_PER_STRIP = 8
# P waves fill a tenth of the columns, and the beat loss counts beats.
WAVE_WEIGHTS = {
    **{"p_wave": 7.0, "ectopic_p": 4.0, "f_waves": 1.0, "flutter": 0.5, "vf": 1.5},
    **{"p_extent": 1.0, "qrs_extent": 3.0, "t_extent": 1.0, "quality": 2.0, "not_ecg": 1.5},
}


class BeatModule(StageModule):
    """Minimises ``L_beat − lambda2 · L_patient``, by a reversed gradient.

    The ``adversary`` reads the trunk's ``features`` at beats, or the ``map`` around N beats. Its
    weight rises to ``lambda2`` over the first ``ramp`` of the steps. If a batch has ``n_clean``
    strips that are not augmented, it sees only those. ``options`` go to ``StageModule``.
    """

    name = "beat"
    network: BeatNetwork
    same_class: Tensor
    row_weights: Tensor
    wave_weights: Tensor
    ramped_lambda2: Tensor
    """A tensor, since a step would be compiled again for each new number."""

    def __init__(
        self,
        network: BeatNetwork,
        n_patients: int,
        lambda2: float = 0.0,
        adversary: str = "features",
        ramp: float = 0.0,
        ectopic_weight: float = 1.0,
        *,
        wave_weights: Mapping[str, float] = WAVE_WEIGHTS,
        ventricular_weight: float = 5.0,
        **options: Any,
    ) -> None:
        super().__init__(network, network.beat_rows, **options)
        one_of("adversary", adversary, ADVERSARIES)
        self.lambda2, self.ramp, self.ventricular_weight = lambda2, ramp, ventricular_weight
        self.register_buffer("ramped_lambda2", torch.tensor(float(lambda2)), persistent=False)
        # A centred network, or one with no N row, gives no patch around an N beat as it trains.
        has_patches = "N" in network.beat_rows and not network.centred
        self.adversary = (
            MapAdversary(2 * len(network.beat_rows) * (2 * PATCH_RADIUS + 1), n_patients)
            if adversary == "map" and has_patches
            else FeatureAdversary(network.head.in_features, n_patients)
        )
        self.n_beat_rows = sum(row in BEAT_CLASS for row in network.beat_rows)
        classes = [BEAT_CLASS.get(row, row) for row in network.beat_rows]
        same = torch.tensor([[float(a == b) for a in classes] for b in classes])
        self.register_buffer("same_class", same, persistent=False)
        weights = [float(ectopic_weight) if name in ("S", "V") else 1.0 for name in classes]
        self.register_buffer("row_weights", torch.tensor(weights), persistent=False)
        given = WAVE_WEIGHTS | dict(wave_weights)
        weights = [float(given[row]) for row in network.rows if row in WAVE_WEIGHTS]
        self.register_buffer("wave_weights", torch.tensor(weights), persistent=False)

    def model_step(self, batch: Batch) -> Step:
        target = batch["target"]
        features = self.network.features(batch["signal"])
        logits, n_rows = self.network.head(features).float(), len(self.labels)
        log_scores = logits[..., :n_rows].log_softmax(-1)
        wave_loss: Tensor | float = 0.0
        if "waves" in batch:
            taught = slice(len(self.wave_weights))
            wave_loss = self._wave_loss(
                logits[..., n_rows:][..., taught], batch["waves"][..., taught]
            )
            wave_loss += self._weak_loss(log_scores, batch["readable"], batch["ventricular"])
        truth = torch.where(target.sum(-1) > 0, target.argmax(-1), -1)
        if not self.training:
            # A few validation patients cannot judge N against L or R, so judge the classes.
            with _float32(target):
                by_class = (log_scores.exp() @ self.same_class + 1e-6).log()
            return Step(self._beat_loss(by_class, target) + wave_loss, log_scores.argmax(-1), truth)
        loss = self._beat_loss(log_scores * self.row_weights, target) + wave_loss
        seen = slice(batch.get("n_clean"))
        patient_loss, accuracy = self._patient_loss(
            features[seen], log_scores[seen], target[seen], batch["patient"][seen]
        )
        logged: dict[str, Tensor | float] = {
            "patient_loss": patient_loss,
            "patient_accuracy": accuracy,
            "lambda2": self.ramped_lambda2,
        }
        return Step(loss, log_scores.argmax(-1), truth, patient_loss, logged)

    def on_train_batch_start(self, batch: Batch, batch_idx: int) -> None:
        n_steps = self.ramp and self.ramp * self.trainer.estimated_stepping_batches
        self.ramped_lambda2.fill_(
            self.lambda2 * min(self.global_step / n_steps if n_steps else 1, 1)
        )

    def _beat_loss(self, log_scores: Tensor, target: Tensor) -> Tensor:
        """Cross-entropy for each beat, not each column, so λ2 means the same in both recipes."""
        n_beats = target[..., : self.n_beat_rows].sum().clamp(min=1)
        return -(target * log_scores).sum() / n_beats

    def _wave_loss(self, logits: Tensor, target: Tensor) -> Tensor:
        """Each wave row's mean cross-entropy, over the columns where its target is known."""
        known, target = ~target.isnan(), target.nan_to_num()
        losses = F.binary_cross_entropy_with_logits(logits, target, reduction="none")
        losses = (losses * known).sum((0, 1)) / known.sum((0, 1)).clamp(min=1)
        return (losses * self.wave_weights).sum()

    def _weak_loss(self, log_scores: Tensor, readable: Tensor, ventricular: Tensor) -> Tensor:
        """Where no beat is marked: the ECG can be read, and any beat that is found in VT is V."""
        log_beat = log_scores[..., : self.n_beat_rows].logsumexp(-1)
        loss = -(log_beat.logaddexp(log_scores[..., self.labels.index(NO_BEAT)]) * readable).mean()
        if "V" not in self.labels:
            return loss
        # With no gradient through the weight, finding fewer beats is no way out.
        weight = log_beat.detach().exp() * ventricular
        not_v = log_beat - log_scores[..., self.labels.index("V")]
        return loss + self.ventricular_weight * (weight * not_v).mean()

    def _patient_loss(
        self, features: Tensor, log_scores: Tensor, target: Tensor, patient: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The adversary's loss and accuracy, at the beats of real patients."""
        if isinstance(self.adversary, MapAdversary):
            # One type only: otherwise it would pay to hide that a beat is L or V.
            normal = target[:, PATCH_RADIUS:-PATCH_RADIUS, self.network.beat_rows.index("N")]
            beat = (normal == 1).float()
            seen = log_scores.unfold(1, 2 * PATCH_RADIUS + 1, 1)
        else:
            beat, seen = target[..., : self.n_beat_rows].sum(-1), features
        weight, columns = beat.topk(min(_BEATS_PER_STRIP, beat.shape[1]))
        weight = (weight * (patient >= 0).unsqueeze(1)).flatten()
        strips = torch.arange(len(columns), device=columns.device).unsqueeze(1)
        seen = seen[strips, columns].flatten(0, 1).flatten(1).float()
        patient = patient.clamp(min=0).unsqueeze(1).expand_as(columns).flatten()
        with _float32(target):
            if isinstance(self.adversary, MapAdversary):
                seen = patch_features(seen.exp())
                logits = self.adversary(seen, self.ramped_lambda2)
                self.adversary.observe(seen, patient, weight)
            else:
                logits = self.adversary(seen, self.ramped_lambda2)
        weight = weight / weight.sum().clamp(min=1)
        losses = F.cross_entropy(logits, patient, reduction="none")
        return (weight * losses).sum(), (weight * (logits.argmax(1) == patient)).sum()


def _float32(tensor: Tensor) -> torch.autocast:
    return torch.autocast("cuda" if tensor.is_cuda else "cpu", enabled=False)
