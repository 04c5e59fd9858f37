"""The first stage of every map method: train a beat network, or reuse one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch.nn import functional as F

from bsm.checks import at_least, within
from bsm.datasets.record import Record
from bsm.dsp.preprocess import FS
from bsm.errors import InputError
from bsm.evaluation.probe import probe_patients
from bsm.experiments.pipeline import Pipeline, by_id
from bsm.labels import BEAT_CLASS, NO_BEAT
from bsm.nets.beat_network import HOP, BeatNetwork
from bsm.nets.catalog import build_network
from bsm.recording import IntArray
from bsm.training.beat_stage import BeatStage
from bsm.training.beat_strips import BeatStrips
from bsm.training.leads import Lead, excerpt, mix_leads, shows_its_beats
from bsm.training.stage import Schedule, StageData

_VALIDATION_BATCHES = 12
_PROBED_BEATS = 60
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
    sources: list[str] = field(init=False)

    def __post_init__(self) -> None:
        within("lambda2", self.lambda2)
        for name in ("normal_share", "balance", "simulated_share", "tall_t_share"):
            within(f"beat.{name}", getattr(self, name), high=1)
        within("beat.val_fraction", self.val_fraction, 0.01, 0.9)
        at_least("beat.lead_mixes", self.lead_mixes, 0)
        at_least("beat.simulated", self.simulated, 0)
        if unknown := [name for name in self.types if name not in BEAT_CLASS]:
            raise InputError(f"beat.types: {unknown[0]!r} is not a WFDB beat symbol.")
        if not isinstance(build_network(self.network, tuple(self.types)), BeatNetwork):
            raise InputError("beat.network.name must name a beat network, such as one_pass.")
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


def train_beat_network(
    pipeline: Pipeline,
    settings: BeatSettings,
    train: Sequence[Record],
    val: Sequence[Record],
    name: str = "beat",
) -> BeatNetwork:
    usual = pipeline.prepare(usual_leads(train))
    mixes = pipeline.prepare(mixed_excerpts(train, settings.lead_mixes, pipeline.rng(name)))
    leads = usual + [lead for lead in mixes if shows_its_beats(lead)]
    leads += pipeline.prepare(pipeline.simulate(settings.simulated))
    patients = sorted({record.patient for record in train})

    network = pipeline.new_network(name, settings.network, settings.types)
    strips = BeatStrips(
        leads,
        network,
        patients,
        pipeline.noise if settings.augment else None,
        settings.normal_share,
        settings.balance,
        settings.simulated_share if settings.simulated else None,
        settings.tall_t_share,
    )
    unseen = BeatStrips(
        pipeline.prepare(usual_leads(val)),
        network,
        (),
        None,
        settings.normal_share,
        settings.balance,
    )
    del leads, mixes, usual
    schedule = settings.schedule
    validation = [unseen.draw(schedule.batch_size) for _ in range(_VALIDATION_BATCHES)]
    stage = BeatStage(name, network, len(patients), settings.lambda2, schedule, pipeline.run.seed)
    pipeline.fit(stage, StageData(strips, validation, schedule))
    return network


@torch.no_grad()
def features_at(network: BeatNetwork, lead: Lead, samples: IntArray) -> torch.Tensor:
    """``(beats, features)``: the trunk's output with each sample at the centre of a column."""
    radius, device = network.radius, network.head.weight.device
    windows = F.pad(lead.signal, (radius, radius + 2 * HOP)).unfold(0, 2 * radius + HOP, 1)
    chosen = torch.from_numpy(samples).split(64)
    return torch.cat([network.column_features(windows[some].to(device))[:, 0] for some in chosen])


def probe_network(network: BeatNetwork, leads: Sequence[Lead]) -> dict[str, float]:
    """How well a probe can still tell these patients from the network's features.

    Only N-class beats are probed, so that a patient's mix of beat types gives nothing away.
    """
    features = {}
    for lead in leads:
        assert lead.record.beats is not None
        normal = lead.beat_samples[
            [BEAT_CLASS[symbol] == "N" for symbol in lead.record.beats.labels]
        ]
        # One window for every 4 s at most: neighbours would only repeat each other.
        n_beats = min(_PROBED_BEATS, len(normal), max(len(lead.signal) // (4 * FS), 2))
        if n_beats >= 2 and lead.record.patient not in features:
            spaced = normal[np.linspace(0, len(normal) - 1, n_beats).astype(int)]
            features[lead.record.patient] = features_at(network, lead, spaced).cpu().numpy()
    return probe_patients(list(features.values())) if len(features) > 1 else {}
