"""The beat stage's settings and data."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from bsm.checks import at_least, one_of, positive, within
from bsm.datasets.record import Record
from bsm.errors import InputError
from bsm.labels import BEAT_CLASS, BEAT_CLASSES
from bsm.nets.beat.base import BeatNetwork
from bsm.training.beat.module import ADVERSARIES
from bsm.training.beat.strips import BeatStrips
from bsm.training.leads import mixed_excerpts, shows_its_beats, usual_leads
from bsm.training.preparation import Preparation
from bsm.training.sampling import Batch, SampledDataModule, Sampler
from bsm.training.settings import StageSettings

VALIDATION_BATCHES = 12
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

    def loss_options(self) -> dict[str, Any]:
        """The arguments of ``BeatModule`` that these settings give."""
        return {
            name: getattr(self, name) for name in ("lambda2", "adversary", "ramp", "ectopic_weight")
        }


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
        stager: Any = None,
    ) -> None:
        super().__init__(batch_size, steps_per_epoch)
        self.stager, self.all_train, self.all_val = stager, train, val
        train, val = ([record for record in records if record.beats] for records in (train, val))
        if not (train and val):
            raise InputError("The beat stage needs training and validation records with beats.")
        self.train, self.val, self.network, self.name = train, val, network, name
        self.settings, self.preparation = settings or BeatSettings(), preparation or Preparation()
        self.patients = sorted({record.patient for record in train})

    def build(self) -> tuple[Sampler, list[Batch]]:
        settings, preparation = self.settings, self.preparation
        if self.network.has_waves:
            from bsm.annotator.beat import wave_batches  # The shipped recipe builds on this class.

            return wave_batches(self)
        usual = preparation.leads(hosts := usual_leads(self.train))
        mixes = mixed_excerpts(self.train, settings.lead_mixes, preparation.rng(self.name))
        mixed = [lead for lead in preparation.leads(mixes) if shows_its_beats(lead)]
        synthetic = preparation.made_leads(
            [self.name], lambda: preparation.synthesise(settings.simulated, settings.remixed, hosts)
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
        return sampler, [unseen.draw(self.batch_size) for _ in range(VALIDATION_BATCHES)]
