"""The rhythm stage's settings and data."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import torch

from bsm.batches import fill_batches
from bsm.checks import at_least, list_of, mapping_of, one_of, within
from bsm.datasets.record import Record, leads_by_record
from bsm.datasets.synthetic.rhythms import RHYTHMS
from bsm.errors import InputError
from bsm.nets.batching import batches_by_length
from bsm.nets.beat.base import BeatNetwork
from bsm.nets.catalog import TABLE_NETWORK
from bsm.training.leads import augment_record, mix_leads, usual_leads
from bsm.training.preparation import Preparation
from bsm.training.rhythm.examples import Example, Windowing
from bsm.training.rhythm.map_windows import MapWindows
from bsm.training.rhythm.table_windows import TableWindows
from bsm.training.rhythm.variation import Variation
from bsm.training.sampling import Batch, SampledDataModule, Sampler, draw_weights
from bsm.training.settings import StageSettings

Allowed = Callable[[Example], Collection[str]]
"""The answers that count as right for an example."""

_RECORDS_AT_ONCE = 400


@dataclass(frozen=True, kw_only=True)
class RhythmSettings(StageSettings):
    """See ``configs/method/rhythm_network.yaml``."""

    window_s: float = 10.0
    hop_s: float = 10.0
    aligned: bool = False
    val_fraction: float = 0.15
    balance: float = 1.0
    label_weights: dict[str, float | None] = field(default_factory=dict)
    crops: list[int] = field(default_factory=list)
    copies: int = 0
    stretch: float = 0.0
    vary: Variation = field(default_factory=Variation)
    simulated: int = 0
    remixed: int = 0
    staged: int = 0
    simulated_share: float = 0.2
    simulated_rhythms: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name in ("window_s", "hop_s"):
            within(f"rhythm.{name}", getattr(self, name), low=0.1)
        for name in ("balance", "stretch", "simulated_share"):
            within(f"rhythm.{name}", getattr(self, name), high=1)
        within("rhythm.val_fraction", self.val_fraction, 0.01, 0.9)
        for name in ("copies", "simulated", "remixed", "staged"):
            at_least(f"rhythm.{name}", getattr(self, name), 0)
        list_of("rhythm.crops", self.crops, partial(at_least, least=1))
        list_of(
            "rhythm.simulated_rhythms",
            self.simulated_rhythms,
            partial(one_of, allowed=RHYTHMS),
        )
        mapping_of("rhythm.label_weights", self.label_weights, _check_weight)

    @property
    def windowing(self) -> Windowing:
        as_image = self.network.get("name") != TABLE_NETWORK
        return Windowing(self.window_s, self.hop_s, as_image, self.aligned)

    @property
    def reads_peaks(self) -> bool:
        return not (self.windowing.as_image or self.aligned)


def _check_weight(name: str, weight: Any) -> None:
    if weight is not None:
        within(name, weight)


def own_label(example: Example) -> Collection[str]:
    return [example.label]


class RhythmDataModule(SampledDataModule):
    """Labelled windows of maps that have these ``rows``. Only those with ``labels`` are used."""

    def __init__(
        self,
        train: Sequence[Example],
        val: Sequence[Example],
        rows: Sequence[str],
        labels: Sequence[str],
        batch_size: int = 32,
        steps_per_epoch: int | None = 200,
        settings: RhythmSettings | None = None,
        allowed: Allowed = own_label,
    ) -> None:
        super().__init__(batch_size, steps_per_epoch)
        self.rows, self.labels, self.allowed = rows, tuple(labels), allowed
        self.settings = settings or RhythmSettings()
        self.train, self.val = (
            [example for example in examples if set(allowed(example)) & set(labels)]
            for examples in (train, val)
        )
        if not self.train or not self.val:
            raise InputError(
                f"No {'validation' if self.train else 'training'} window has one of the labels "
                f"{', '.join(labels)}. Add patients, or shorten rhythm.window_s."
            )

    @classmethod
    def from_records(
        cls,
        train: Sequence[Record],
        val: Sequence[Record],
        beat_network: BeatNetwork,
        labels: Sequence[str],
        settings: RhythmSettings | None = None,
        preparation: Preparation | None = None,
        **options: Any,
    ) -> Self:
        """Map records that have a label or episodes, and cut their windows."""
        settings, preparation = settings or RhythmSettings(), preparation or Preparation()
        hosts = usual_leads([record for record in train if record.beats])
        recorded, unseen = (
            settings.windowing.examples(preparation, beat_network, preparation.leads(records))
            for records in ([r for r in train if not r.beats] + hosts, usual_leads(val))
        )
        copies = augmented_examples(preparation, settings, beat_network, train, hosts)
        rows = beat_network.rows
        return cls(recorded + copies, unseen, rows, labels, settings=settings, **options)

    def build(self) -> tuple[Sampler, list[Batch]]:
        settings, train, val = self.settings, self.train, self.val
        as_image, weights = settings.windowing.as_image, sampling_weights(train, settings)
        drawn = (self.labels, self._masks(train), weights, settings.crops, settings.vary)
        sampler = (
            MapWindows([example.place for example in train if example.place], self.rows, *drawn)
            if as_image
            else TableWindows([example.input for example in train], *drawn)
        )
        allowed, weights = self._masks(val), sampling_weights(val, settings).float() * len(val)
        batches = batches_by_length([e.input for e in val], torch.device("cpu"), as_image)
        return sampler, [
            {"input": batch, "allowed": allowed[chosen], "weight": weights[chosen]}
            for chosen, batch in batches
        ]

    def _masks(self, examples: Sequence[Example]) -> torch.Tensor:
        answers = map(self.allowed, examples)
        return torch.tensor([[label in own for label in self.labels] for own in answers])


def augmented_examples(
    preparation: Preparation,
    settings: RhythmSettings,
    network: BeatNetwork,
    records: Sequence[Record],
    hosts: Sequence[Record],
) -> list[Example]:
    """``copies`` noisy versions of each record, simulated patients, and remixes of ``hosts``."""

    def augmented(sources: Sequence[list[Record]], number: int) -> Iterator[Record]:
        rng = preparation.rng("rhythm copies", number)
        for leads in sources:
            yield augment_record(mix_leads(leads, rng), preparation.noise, rng, settings.stretch)

    def synthetic() -> Iterator[Record]:
        made = settings.simulated, settings.remixed, hosts, settings.simulated_rhythms
        return augmented([[record] for record in preparation.synthesise(*made)], -1)

    copies = fill_batches(leads_by_record(records) * settings.copies, len, _RECORDS_AT_ONCE)
    parts = [partial(augmented, some, number) for number, some in enumerate(copies)]
    key, examples = [record.id for record in (*records, *hosts)], []
    for number, make in enumerate([*parts, partial(synthetic)]):
        leads = preparation.made_leads(["rhythm", key, number], make)
        examples += settings.windowing.examples(preparation, network, leads)
    return examples


def sampling_weights(examples: Sequence[Example], settings: RhythmSettings) -> torch.Tensor:
    """How often each example is drawn. The weights sum to 1."""
    groups = ((example.patient, example.label, 1) for example in examples)
    share = settings.simulated_share if settings.simulated + settings.remixed else None
    # A patient's many windows are worth more than one, but far less than as many patients.
    weights = draw_weights(groups, math.sqrt, share, settings.balance, settings.label_weights)
    return torch.from_numpy(weights)
