"""The first stage of every map method: train a beat network, or reuse one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from bsm.checks import at_least, one_of, positive, within
from bsm.datasets.record import Record
from bsm.errors import InputError
from bsm.labels import BEAT_CLASS, NO_BEAT
from bsm.nets.beat.base import BeatNetwork
from bsm.nets.catalog import build_network
from bsm.pipelines.pipeline import Pipeline, by_id
from bsm.training.beat_stage import ADVERSARIES, BeatStage
from bsm.training.beat_strips import BeatStrips
from bsm.training.leads import excerpt, mix_leads, shows_its_beats
from bsm.training.stage import Schedule, StageData

_VALIDATION_BATCHES = 12
_MIXED_S = 450


@dataclass(frozen=True)
class BeatSettings:
    """See ``configs/method/beat_network.yaml``."""

    data: list[str] | str
    types: list[str]
    network: dict[str, Any]
    schedule: Schedule
    lambda2: float = 0.0
    from_run: str | None = None
    val_fraction: float = 0.15
    augment: bool = True
    normal_share: float = 1.0
    balance: float = 0.0
    lead_mixes: int = 0
    simulated: int = 0
    simulated_share: float = 0.0
    tall_t_share: float = 0.0
    remixed: int = 0
    strip_s: float | None = None
    clean_share: float = 0.0
    adversary: str = "features"
    ramp: float = 0.0
    ectopic_weight: float = 1.0
    twin: bool = False
    sources: list[str] = field(init=False)

    def __post_init__(self) -> None:
        within("lambda2", self.lambda2)
        for name in (
            "normal_share",
            "balance",
            "simulated_share",
            "tall_t_share",
            "clean_share",
            "ramp",
        ):
            within(f"beat.{name}", getattr(self, name), high=1)
        within("beat.val_fraction", self.val_fraction, 0.01, 0.9)
        at_least("beat.lead_mixes", self.lead_mixes, 0)
        at_least("beat.simulated", self.simulated, 0)
        at_least("beat.remixed", self.remixed, 0)
        one_of("beat.adversary", self.adversary, ADVERSARIES)
        positive("beat.ectopic_weight", self.ectopic_weight)
        one_of("beat.twin", self.twin, (True, False))
        if self.strip_s is not None:
            within("beat.strip_s", self.strip_s, 2, 20)
        if unknown := [name for name in self.types if name not in BEAT_CLASS]:
            raise InputError(f"beat.types: {unknown[0]!r} is not a WFDB beat symbol.")
        network = build_network(self.network, tuple(self.types))
        if not isinstance(network, BeatNetwork):
            raise InputError("beat.network.name must name a beat network, such as one_pass.")
        if network.centred or "N" not in self.types:
            # Such a network gives no patch of the map around an N beat while it trains.
            object.__setattr__(self, "adversary", "features")
        sources = self.data if isinstance(self.data, list) else [self.data]
        object.__setattr__(self, "sources", sources)


def check_finds_beats(pipeline: Pipeline, settings: BeatSettings) -> None:
    """Refuse a beat network with no "no beat" row where the peaks of its map are needed."""
    reused = pipeline.reused
    network = reused.beat if reused else build_network(settings.network, tuple(settings.types))
    if NO_BEAT not in network.rows:
        raise InputError(
            "These settings need a beat network that finds its own beats. "
            "Use recipe=fast, and reuse only a run made with it."
        )


def load_annotated(pipeline: Pipeline, sources: Sequence[str], all_leads: bool) -> list[Record]:
    """Records with beat labels: the usual lead of each, then the other where there is one."""
    records, others = [], []
    for source in sources:
        usual = [record for record in pipeline.load(source) if record.beats]
        if not usual:
            raise InputError(f"{source}: no record has beat annotations to learn from.")
        records += usual
        if all_leads and source.partition(":")[0] in ("mitdb", "svdb"):
            taken = {(record.id, record.recording.lead) for record in usual}
            channels = (record for index in (0, 1) for record in pipeline.load(source, index))
            others += [r for r in channels if (r.id, r.recording.lead) not in taken]
    return records + others


def mixed_excerpts(
    records: Sequence[Record], n_each: int, rng: np.random.Generator
) -> list[Record]:
    """For each record, ``n_each`` stretches that tile it, each along a new axis."""
    mixes = []
    for leads in by_id(records).values():
        spare_s = max(leads[0].recording.duration_s - _MIXED_S, 0)
        for start_s in np.linspace(0, spare_s, n_each):
            mixes.append(mix_leads([excerpt(r, start_s, start_s + _MIXED_S) for r in leads], rng))
    return mixes


def usual_leads(records: Sequence[Record]) -> list[Record]:
    return [leads[0] for leads in by_id(records).values()]


def train_beat_networks(
    pipeline: Pipeline,
    settings: BeatSettings,
    train: Sequence[Record],
    val: Sequence[Record],
    lambda2s: Sequence[float],
    name: str = "beat",
) -> list[BeatNetwork]:
    """A network for each weight of the adversary, all from the same start and the same batches."""
    networks = [pipeline.new_network(name, settings.network, settings.types) for _ in lambda2s]
    patients = sorted({record.patient for record in train})
    strips = _training_strips(pipeline, settings, networks[0], train, patients, name)
    drawn = (settings.normal_share, settings.balance)
    unseen = BeatStrips(pipeline.prepare(usual_leads(val)), networks[0], (), None, *drawn)
    schedule, seed = settings.schedule, pipeline.run.seed
    validation = [unseen.draw(schedule.batch_size) for _ in range(_VALIDATION_BATCHES)]
    for index, (network, lambda2) in enumerate(zip(networks, lambda2s, strict=True)):
        stage = BeatStage(
            name,
            network,
            len(patients),
            lambda2,
            schedule,
            seed,
            settings.adversary,
            settings.ramp,
            strips.n_clean(schedule.batch_size),
            settings.ectopic_weight,
        )
        stage.name += "_twin" if index else ""
        pipeline.fit(stage, StageData(strips, validation, schedule))
    return networks


def _training_strips(
    pipeline: Pipeline,
    settings: BeatSettings,
    network: BeatNetwork,
    train: Sequence[Record],
    patients: Sequence[str],
    name: str,
) -> BeatStrips:
    usual = pipeline.prepare(usual_leads(train))
    mixes = pipeline.prepare(mixed_excerpts(train, settings.lead_mixes, pipeline.rng(name)))
    simulated = pipeline.prepare(pipeline.simulate(settings.simulated))
    remixes = pipeline.prepare(pipeline.remix(usual_leads(train), settings.remixed))
    strips = partial(
        BeatStrips,
        network=network,
        patients=patients,
        normal_share=settings.normal_share,
        balance=settings.balance,
        simulated_share=settings.simulated_share if simulated or remixes else None,
        strip_s=settings.strip_s,
    )
    return strips(
        usual + [lead for lead in mixes if shows_its_beats(lead)] + simulated + remixes,
        noise=pipeline.noise if settings.augment else None,
        tall_t_share=settings.tall_t_share,
        clean=strips(usual + remixes) if settings.augment and settings.clean_share else None,
        clean_share=settings.clean_share,
    )
