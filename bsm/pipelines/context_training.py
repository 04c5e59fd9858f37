"""The context stage: its settings and its training."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from torch import Tensor, nn

from bsm.checks import at_least, within
from bsm.datasets.record import Record
from bsm.errors import InputError
from bsm.maps.beats import read_beats
from bsm.nets import beat_table as columns
from bsm.nets.beat.base import BeatNetwork
from bsm.nets.catalog import build_network
from bsm.pipelines.beat_training import mixed_excerpts, usual_leads
from bsm.pipelines.pipeline import Pipeline
from bsm.training.beat_strips import lead_shares
from bsm.training.context_stage import LABELS, ContextStage, ContextWindows, label_candidates
from bsm.training.leads import Lead, degrade, shows_its_beats
from bsm.training.stage import Schedule, StageData

_VALIDATION_BATCHES = 16


@dataclass(frozen=True)
class ContextSettings:
    """See ``configs/method/annotator.yaml``."""

    network: dict[str, Any]
    schedule: Schedule
    balance: float = 0.3
    lead_mixes: int = 4
    simulated: int = 0
    remixed: int = 0
    simulated_share: float = 0.3

    def __post_init__(self) -> None:
        for name in ("balance", "simulated_share"):
            within(f"context.{name}", getattr(self, name), high=1)
        for name in ("lead_mixes", "simulated", "remixed"):
            at_least(f"context.{name}", getattr(self, name), 0)
        if self.network.get("name") != "context":
            raise InputError("context.network.name must be context.")
        build_network(self.network, LABELS)


def context_leads(
    pipeline: Pipeline, settings: ContextSettings, train: Sequence[Record]
) -> list[Lead]:
    """The usual leads, and versions that are new to the beat network, so that it errs on them."""
    rng = pipeline.rng("context")
    mixes = pipeline.prepare(mixed_excerpts(train, settings.lead_mixes, rng))
    sources = [lead.record for lead in mixes if shows_its_beats(lead)]
    remixes = pipeline.remix(sources, settings.remixed)
    sources += pipeline.simulate(settings.simulated) + remixes
    degraded = [degrade(record, pipeline.noise, rng, stretch=0.15) for record in sources]
    return pipeline.prepare(usual_leads(train) + degraded)


def labelled_tables(
    pipeline: Pipeline, network: BeatNetwork, leads: Sequence[Lead]
) -> tuple[list[Tensor], list[Tensor]]:
    """Each lead's table of candidate beats, and their true classes."""

    def read(lead: Lead, scores: Tensor) -> Tensor:
        return read_beats(scores, network.rows, lead.signal, columns.CANDIDATE).cpu()

    tables = pipeline.read_maps(network, leads, read)
    return tables, [label_candidates(*pair) for pair in zip(tables, leads, strict=True)]


def train_context_network(
    pipeline: Pipeline,
    settings: ContextSettings,
    beat_network: BeatNetwork,
    train: Sequence[Record],
    val: Sequence[Record],
    name: str = "context",
) -> nn.Module:
    leads = context_leads(pipeline, settings, train)
    shares = lead_shares(leads, settings.simulated_share).tolist()
    windows = ContextWindows(
        *labelled_tables(pipeline, beat_network, leads), shares, settings.balance, True
    )
    leads = pipeline.prepare(usual_leads(val))
    shares = lead_shares(leads, None).tolist()
    unseen = ContextWindows(*labelled_tables(pipeline, beat_network, leads), shares)
    network = pipeline.new_network(name, settings.network, LABELS)
    schedule = settings.schedule
    validation = [unseen.draw(schedule.batch_size) for _ in range(_VALIDATION_BATCHES)]
    stage = ContextStage(name, network, LABELS, schedule, pipeline.run.seed)
    pipeline.fit(stage, StageData(windows, validation, schedule))
    return network
