"""The rhythm stage: its settings, its varied and simulated examples, and its training."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import nn

from bsm.checks import at_least, list_of, mapping_of, one_of, within
from bsm.datasets.record import Record, is_simulated
from bsm.datasets.synthetic.rhythms import RHYTHMS
from bsm.errors import InputError
from bsm.maps.build import COLUMNS_PER_S
from bsm.nets.batching import batches_by_length
from bsm.nets.beat.base import BeatNetwork
from bsm.nets.catalog import IMAGE_NETWORKS, build_network
from bsm.pipelines.pipeline import Pipeline, by_id
from bsm.pipelines.rhythm_examples import Example, Windowing
from bsm.training.leads import degrade, mix_leads
from bsm.training.map_windows import MapWindows
from bsm.training.rhythm_stage import RhythmStage, TableWindows
from bsm.training.stage import Sampler, Schedule, StageData
from bsm.training.variation import Variation

Allowed = Callable[[Example], Collection[str]]
"""The answers that count as right for an example; none if it is not to be used."""

_RECORDS_AT_ONCE = 400


@dataclass(frozen=True)
class RhythmSettings:
    """See ``configs/method/rhythm_network.yaml``."""

    network: dict[str, Any]
    schedule: Schedule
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
    simulated_share: float = 0.0
    simulated_rhythms: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name in ("window_s", "hop_s"):
            within(f"rhythm.{name}", getattr(self, name), low=0.1)
        for name in ("balance", "stretch", "simulated_share"):
            within(f"rhythm.{name}", getattr(self, name), high=1)
        within("rhythm.val_fraction", self.val_fraction, 0.01, 0.9)
        for name in ("copies", "simulated", "remixed"):
            at_least(f"rhythm.{name}", getattr(self, name), 0)
        list_of("rhythm.crops", self.crops, partial(at_least, least=1))
        list_of("rhythm.simulated_rhythms", self.simulated_rhythms, _check_rhythm)
        mapping_of("rhythm.label_weights", self.label_weights, _check_weight)
        one_of("rhythm.network.name", self.network.get("name"), (*IMAGE_NETWORKS, "rhythm"))

    def network_for(self, rows: Sequence[str]) -> dict[str, Any]:
        """The network's settings, with the height of the map where it needs that."""
        return self.network | ({"n_rows": len(rows)} if self.network["name"] == "map_cnn" else {})

    def check_network(self) -> None:
        """Try it once, so that a bad setting or a failed download stops the run at its start."""
        network = build_network(self.network_for(("N", "V")), ("first", "second")).eval()
        if self.windowing.as_image:
            try:
                network(torch.zeros(1, round(self.window_s * COLUMNS_PER_S), 2))
            except (AssertionError, RuntimeError, ValueError) as error:
                raise InputError(
                    f"rhythm.network cannot read a map of {self.window_s:g} s: {error} "
                    "Choose another backbone or height."
                ) from None

    @property
    def windowing(self) -> Windowing:
        as_image = self.network["name"] in IMAGE_NETWORKS
        return Windowing(self.window_s, self.hop_s, as_image, self.aligned)


def _check_rhythm(name: str, rhythm: Any) -> None:
    one_of(name, rhythm, tuple(RHYTHMS))


def _check_weight(name: str, weight: Any) -> None:
    if weight is not None:
        within(name, weight)


def varied_examples(
    pipeline: Pipeline,
    settings: RhythmSettings,
    network: BeatNetwork,
    records: Sequence[Record],
    hosts: Sequence[Record],
) -> list[Example]:
    """``copies`` degraded versions of each record, simulated patients, and remixes of ``hosts``."""
    rng = pipeline.rng("rhythm copies")
    sources = list(by_id(records).values()) * settings.copies
    made = pipeline.simulate(settings.simulated, settings.simulated_rhythms)
    made += pipeline.remix(hosts, settings.remixed, settings.simulated_rhythms)
    sources += [[record] for record in made]
    examples = []
    for first in range(0, len(sources), _RECORDS_AT_ONCE):
        copies = [
            degrade(mix_leads(leads, rng), pipeline.noise, rng, settings.stretch)
            for leads in sources[first : first + _RECORDS_AT_ONCE]
        ]
        examples += settings.windowing.examples(pipeline, network, pipeline.prepare(copies))
    return examples


def train_rhythm_network(
    pipeline: Pipeline,
    settings: RhythmSettings,
    rows: Sequence[str],
    labels: Sequence[str],
    allowed: Allowed,
    train: Sequence[Example],
    val: Sequence[Example],
    name: str = "rhythm",
) -> nn.Module:
    train, val = ([example for example in side if allowed(example)] for side in (train, val))
    if not train or not val:
        raise InputError(
            f"No {'validation' if train else 'training'} window has one of the labels "
            f"{', '.join(labels)}. Add patients, or shorten rhythm.window_s."
        )

    def masks(examples: Sequence[Example]) -> torch.Tensor:
        return torch.tensor([[label in a for label in labels] for a in map(allowed, examples)])

    network = pipeline.new_network(name, settings.network_for(rows), labels)
    images = settings.windowing.as_image
    drawn = (labels, masks(train), sampling_weights(train, settings), settings.crops, settings.vary)
    windows: Sampler
    if images:
        windows = MapWindows([example.place for example in train if example.place], rows, *drawn)
    else:
        windows = TableWindows([example.input for example in train], *drawn)
    val_allowed, val_weights = masks(val), sampling_weights(val, settings).float() * len(val)
    validation = [
        {"input": batch, "allowed": val_allowed[chosen], "weight": val_weights[chosen]}
        for chosen, batch in batches_by_length([e.input for e in val], torch.device("cpu"), images)
    ]
    stage = RhythmStage(name, network, labels, settings.schedule, pipeline.run.seed)
    pipeline.fit(stage, StageData(windows, validation, settings.schedule))
    return network


def sampling_weights(examples: Sequence[Example], settings: RhythmSettings) -> torch.Tensor:
    """How often each example is drawn. The weights sum to 1."""
    # A patient's many windows are worth more than one, but far less than as many patients.
    n_alike = Counter((example.patient, example.label) for example in examples)
    weights = np.array([n_alike[example.patient, example.label] ** -0.5 for example in examples])
    labels = np.array([example.label for example in examples])
    simulated = np.array([is_simulated(example.record) for example in examples])
    simulated &= bool(settings.simulated + settings.remixed) and not simulated.all()
    for side, share in (
        (simulated, settings.simulated_share),
        (~simulated, 1 - settings.simulated_share),
    ):
        for label in np.unique(labels[side]):
            group = side & (labels == label)
            factor = settings.label_weights.get(label)
            weights[group] /= weights[group].sum() ** settings.balance
            weights[group] *= 1 if factor is None else factor
        if simulated.any():
            weights[side] *= share / weights[side].sum()
    return torch.from_numpy(weights / weights.sum())
