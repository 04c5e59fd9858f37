"""The beat stage's settings and data."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from bsm.checks import at_least, one_of, positive, within
from bsm.datasets.record import Record
from bsm.errors import InputError
from bsm.labels import BEAT_CLASS, BEAT_CLASSES
from bsm.nets.beat.base import BeatNetwork
from bsm.training.beat.module import ADVERSARIES
from bsm.training.beat.strips import BeatStrips
from bsm.training.beat.wave_strips import WaveStrips
from bsm.training.leads import Lead, mixed_excerpts, shows_its_beats, usual_leads
from bsm.training.preparation import Preparation
from bsm.training.sampling import Batch, SampledDataModule, Sampler
from bsm.training.settings import StageSettings
from bsm.training.staging import Stager

_VALIDATION_BATCHES = 12
_LONG_S = 100
_SHARES = (
    *("normal_share", "balance", "simulated_share", "tall_t_share", "clean_share", "ramp"),
    *("moved_p_share",),
)


@dataclass(frozen=True, kw_only=True)
class BeatSettings(StageSettings):
    """See ``configs/method/beat_network.yaml`` and ``configs/recipe/fast.yaml``."""

    data: Any = "mitdb"
    types: list[str] = field(default_factory=lambda: list(BEAT_CLASSES))
    from_run: str | None = None
    val_fraction: float = 0.15
    # The data module reads these,
    augment: bool = True
    strip_s: float | None = None
    normal_share: float = 1.0
    balance: float = 0.0
    clean_share: float = 0.0
    tall_t_share: float = 0.0
    lead_mixes: int = 0
    simulated: int = 0
    remixed: int = 0
    simulated_share: float = 0.3
    staged: int = 0
    moved_p_share: float = 0.4
    # and the module is given these.
    lambda2: float = 0.0
    adversary: str = "features"
    ramp: float = 0.0
    ectopic_weight: float = 1.0
    twin: bool = False

    def __post_init__(self) -> None:
        within("lambda2", self.lambda2)
        for name in _SHARES:
            within(f"beat.{name}", getattr(self, name), high=1)
        within("beat.val_fraction", self.val_fraction, 0.01, 0.9)
        for name in ("lead_mixes", "simulated", "remixed", "staged"):
            at_least(f"beat.{name}", getattr(self, name), 0)
        one_of("beat.adversary", self.adversary, ADVERSARIES)
        positive("beat.ectopic_weight", self.ectopic_weight)
        one_of("beat.twin", self.twin, (True, False))
        if self.strip_s is not None:
            within("beat.strip_s", self.strip_s, 2, 20)
        if unknown := [name for name in self.types if name not in BEAT_CLASS]:
            raise InputError(f"beat.types: {unknown[0]!r} is not a WFDB beat symbol.")


class BeatDataModule(SampledDataModule):
    """Strips of records with labelled beats, in the shape that ``network`` learns from.

    If its map has wave rows, those learn from whatever the records say of them, beats or none.
    """

    def __init__(
        self,
        train: Sequence[Record],
        val: Sequence[Record],
        network: BeatNetwork,
        batch_size: int = 16,
        steps_per_epoch: int | None = 250,
        settings: BeatSettings | None = None,
        preparation: Preparation | None = None,
        name: str = "beat",
        stager: Stager | None = None,
    ) -> None:
        super().__init__(batch_size, steps_per_epoch)
        self.stager = stager or Stager(train, (), preparation or Preparation())
        self.wave_val = val
        train, val = ([record for record in records if record.beats] for records in (train, val))
        if not (train and val):
            raise InputError("The beat stage needs training and validation records with beats.")
        self.train, self.val, self.network, self.name = train, val, network, name
        self.settings, self.preparation = settings or BeatSettings(), preparation or Preparation()
        self.patients = sorted({record.patient for record in train})

    def build(self) -> tuple[Sampler, list[Batch]]:
        settings, preparation = self.settings, self.preparation
        if self.network.rows != self.network.beat_rows:
            return self._build_with_waves()
        usual = preparation.leads(hosts := usual_leads(self.train))
        mixes = mixed_excerpts(self.train, settings.lead_mixes, preparation.rng(self.name))
        mixed = [lead for lead in preparation.leads(mixes) if shows_its_beats(lead)]
        synthetic = preparation.leads(
            preparation.synthesise(settings.simulated, settings.remixed, hosts)
        )
        remixed = synthetic[settings.simulated :]
        strips = partial(
            BeatStrips,
            network=self.network,
            normal_share=settings.normal_share,
            balance=settings.balance,
        )
        training_strips = partial(
            strips,
            patients=self.patients,
            simulated_share=settings.simulated_share if synthetic else None,
            strip_s=settings.strip_s,
        )
        noise = preparation.noise if settings.augment else None
        has_clean = settings.augment and settings.clean_share
        sampler: Sampler = training_strips(
            usual + mixed + synthetic,
            noise=noise,
            tall_t_share=settings.tall_t_share,
            clean=training_strips(usual + remixed) if has_clean else None,
            clean_share=settings.clean_share,
        )
        unseen: Sampler = strips(preparation.leads(usual_leads(self.val)))
        return sampler, [unseen.draw(self.batch_size) for _ in range(_VALIDATION_BATCHES)]

    def _build_with_waves(self) -> tuple[Sampler, list[Batch]]:
        settings, preparation, stager = self.settings, self.preparation, self.stager
        rng, leads = preparation.rng(self.name), []
        for own in stager.records:
            first, *others = preparation.leads(
                own if len(own) < 3 else own[:1] + _one_of(own[1:], rng)
            )
            leads += [first, *(lead for lead in others if _may_teach(lead))]
        long = [record for record in self.train if record.recording.duration_s > _LONG_S]
        for record in mixed_excerpts(long, settings.lead_mixes, rng):
            if shows_its_beats(preparation.leads([record])[0]):
                leads += preparation.leads([stager.through_device(record, rng)])
        leads += preparation.leads(
            preparation.synthesise(settings.simulated, settings.remixed, usual_leads(long))
        )
        n_staged = settings.schedule.at_most(settings.staged)
        leads += preparation.leads(own[0] for own in stager.stage(n_staged, [20], 0, "beat"))
        leads += preparation.leads(
            own[0] for own in stager.stage_look_alikes(n_staged // 10, 0.15, "beat")
        )
        sampler = WaveStrips(
            leads,
            self.network,
            self.patients,
            settings.balance,
            settings.simulated_share,
            settings.moved_p_share,
            noise=preparation.noise if settings.augment else None,
            tall_t_share=settings.tall_t_share,
            strip_s=settings.strip_s,
            clean_share=settings.clean_share,
        )
        unseen = WaveStrips(preparation.leads(usual_leads(self.wave_val)), self.network)
        return sampler, [unseen.draw(self.batch_size) for _ in range(_VALIDATION_BATCHES)]


def _one_of(leads: list[Record], rng: np.random.Generator) -> list[Record]:
    return [leads[rng.integers(len(leads))]]


def _may_teach(lead: Lead) -> bool:
    return not lead.record.beats or shows_its_beats(lead)
