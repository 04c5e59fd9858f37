"""What the stages of one run have in common: hardware, preprocessing, noise and map building."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from bsm.datasets.catalog import load_database
from bsm.datasets.nstdb import load_noise
from bsm.datasets.record import Record
from bsm.datasets.remix import remix_records
from bsm.datasets.simulator import simulate_record
from bsm.dsp.preprocess import FS
from bsm.errors import InputError
from bsm.experiments.run import Run
from bsm.maps.build import build_maps
from bsm.maps.cached import cached_maps
from bsm.nets.beat_network import BeatNetwork
from bsm.nets.catalog import build_network
from bsm.nets.folded import for_scoring
from bsm.recording import FloatArray
from bsm.training.fit import fit
from bsm.training.hardware import Hardware, share
from bsm.training.leads import Lead, noise_bank, prepare_lead
from bsm.training.stage import Stage, StageData, seed_for

T = TypeVar("T")

_GROUP_SAMPLES = 3600 * FS
_SIMULATED_S = 120
_SIMULATED_RHYTHMS = (("N", "AFIB"), ("AFIB", "N"))


def check_number(name: str, value: object, low: float = 0, high: float = np.inf) -> None:
    """Refuse a setting that is not a finite number in a range, ends included."""
    if not isinstance(value, int | float) or not (low <= value <= high and np.isfinite(value)):
        allowed = f"{low} or more" if high == np.inf else f"from {low} to {high}"
        raise InputError(f"{name} must be a number, {allowed}, not {value!r}.")


def by_id(records: Sequence[Record]) -> dict[str, list[Record]]:
    """The leads of each record, in the order given."""
    leads: dict[str, list[Record]] = {}
    for record in records:
        leads.setdefault(record.id, []).append(record)
    return leads


@dataclass
class Pipeline:
    run: Run
    hardware: Hardware
    denoise: str
    noise_kinds: Sequence[str]

    def __post_init__(self) -> None:
        self.skipped: list[str] = []
        self.simulated_ids: dict[str, None] = {}
        self.real_noise = (
            load_noise(self.run.data_root, self.noise_kinds) if self.noise_kinds else {}
        )

    @property
    def also_learned_from(self) -> list[str]:
        """The noise and simulated records used so far."""
        return [*(f"nstdb/{kind}" for kind in self.noise_kinds), *self.simulated_ids]

    @cached_property
    def noise(self) -> FloatArray:
        rows = [row for channels in self.real_noise.values() for row in channels]
        return noise_bank(rows, self.denoise, self.run.seed)

    def rng(self, *purpose: object) -> np.random.Generator:
        return np.random.default_rng(seed_for(self.run.seed, *purpose))

    def load(self, source: str, lead: str | int | None = None) -> list[Record]:
        """A database, a path, or ``simulated:FIRST-LAST`` (seeds) with an optional ``:SECONDS``."""
        if not str(source).startswith("simulated:"):
            return load_database(str(source), self.run.data_root, lead, skipped=self.skipped)
        if not (
            found := re.fullmatch(r"simulated:(\d{1,5})-(\d{1,5})(?::([1-9]\d{0,3}))?", source)
        ):
            raise InputError(f"{source}: give the patients' numbers, as in simulated:0-19.")
        first, last, duration_s = (int(part or _SIMULATED_S) for part in found.groups())
        return [
            simulate_record(seed, duration_s, rhythms=_SIMULATED_RHYTHMS[seed % 2])
            for seed in range(first, last + 1)
        ]

    def simulate(self, n_patients: int) -> list[Record]:
        """Patients to learn from. Their seeds are far from those of the ``simulated`` database."""
        first = 10**6 * (1 + seed_for(self.run.seed) % 1000)
        return self._noted([simulate_record(first + i, _SIMULATED_S) for i in range(n_patients)])

    def remix(self, hosts: Sequence[Record], n_records: int) -> list[Record]:
        """Simulated rhythms made of the beats of these training records."""
        return self._noted(remix_records(hosts, n_records, self.rng("remix")))

    def _noted(self, records: list[Record]) -> list[Record]:
        self.simulated_ids |= dict.fromkeys(record.id for record in records)
        return records

    def prepare(self, records: Sequence[Record]) -> list[Lead]:
        return [prepare_lead(record, self.denoise) for record in records]

    def new_network(self, stage: str, settings: dict[str, Any], labels: Sequence[str]) -> Any:
        torch.manual_seed(seed_for(self.run.seed, stage))
        return build_network(settings, tuple(labels))

    def fit(self, stage: Stage, data: StageData) -> None:
        fit(stage, data, self.hardware, self.run.folder)

    def read_maps(
        self,
        network: BeatNetwork,
        leads: Sequence[Lead],
        read: Callable[[Lead, Tensor], T],
        cache: bool = False,
    ) -> list[T]:
        """``read(lead, map)`` for each lead. The processes share the work, an hour at a time.

        Maps that are not cached are of throwaway training copies, for which bfloat16 will do.
        """
        rough = for_scoring(network, rough=True)

        def work(group: list[Lead]) -> list[T]:
            signals = [lead.signal for lead in group]
            if cache:
                maps = cached_maps(network, signals, self.run.data_root / "cache" / "maps")
            else:
                maps = build_maps(rough, signals)
            return [read(lead, scores) for lead, scores in zip(group, maps, strict=True)]

        return [result for results in share(work, list(_groups(leads))) for result in results]


def _groups(leads: Sequence[Lead]) -> Iterator[list[Lead]]:
    group, n_samples = [], 0
    for lead in leads:
        group.append(lead)
        n_samples += len(lead.signal)
        if n_samples >= _GROUP_SAMPLES:
            yield group
            group, n_samples = [], 0
    if group:
        yield group
