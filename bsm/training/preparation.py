"""What the stages of one run do alike to their records: preprocess, simulate and map."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import torch
from filelock import FileLock
from torch import Tensor

from bsm.batches import fill_batches
from bsm.datasets.packing import pack_records, unpack_records
from bsm.datasets.record import Record
from bsm.datasets.synthetic.remix import remix_records
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.dsp.preprocess import FS, check_denoiser
from bsm.io.cache import Arrays, cached_arrays, digest
from bsm.io.problems import warn
from bsm.maps.build import build_maps
from bsm.maps.cached import cached_maps
from bsm.nets.beat.base import BeatNetwork
from bsm.nets.beat.folded import for_scoring
from bsm.recording import FloatArray
from bsm.training.hardware import share
from bsm.training.leads import Lead, noise_bank, prepare_lead

T = TypeVar("T")

SIMULATED_S = 120

_GROUP_SAMPLES = 3600 * FS


def seed_for(*parts: object) -> int:
    """A seed for one part of a run, that does not depend on what was drawn before."""
    return int(digest(parts)[:8], 16)


@dataclass
class Preparation:
    """``real_noise`` comes from ``load_noise``, and ``cache`` is a folder for maps."""

    denoise: str = "db4"
    real_noise: Mapping[str, FloatArray] = field(default_factory=dict)
    seed: int = 0
    cache: Path | None = None
    shared: Path | None = None
    """A folder for the jobs that differ from this one only in λ2."""
    simulated_ids: dict[str, None] = field(default_factory=dict, init=False)
    """Every record made so far, for the run's list of what it learned from."""

    def __post_init__(self) -> None:
        check_denoiser(self.denoise)

    @cached_property
    def noise(self) -> FloatArray:
        rows = [row for channels in self.real_noise.values() for row in channels]
        return noise_bank(rows, self.denoise, self.seed)

    def rng(self, *purpose: object) -> np.random.Generator:
        return np.random.default_rng(seed_for(self.seed, *purpose))

    def leads(self, records: Iterable[Record]) -> list[Lead]:
        return [prepare_lead(record, self.denoise) for record in records]

    def once(self, key: Sequence[object], compute: Callable[[], Arrays]) -> Arrays:
        """What ``compute`` gives. Of the jobs that share a folder, only the first calls it."""
        if self.shared is None:
            return compute()
        with FileLock(self.shared / f"{digest(key)}.lock"):
            return cached_arrays(self.shared, key, compute)

    def made_leads(self, key: Sequence[object], make: Callable[[], Iterable[Record]]) -> list[Lead]:
        """The ``leads`` of records that are costly to make, so that a sweep makes them ``once``."""

        def compute() -> Arrays:
            noted, self.simulated_ids = self.simulated_ids, {}
            arrays = pack_records(prepare_lead(own, self.denoise).as_record() for own in make())
            made, self.simulated_ids = self.simulated_ids, noted
            return arrays | {"made_up": np.frombuffer(" ".join(made).encode(), np.uint8)}

        arrays = self.once(key, compute)
        self.simulated_ids |= dict.fromkeys(arrays["made_up"].tobytes().decode().split())
        return [Lead(own, torch.from_numpy(own.recording.signal)) for own in unpack_records(arrays)]

    def synthesise(
        self, n_simulated: int, n_remixed: int, hosts: Sequence[Record], rhythms: Sequence[str] = ()
    ) -> list[Record]:
        """Simulated patients, then simulated rhythms made of the beats of ``hosts``."""
        # Far from the seeds of the `simulated` database, which may be tested.
        first = 10**6 * (1 + seed_for(self.seed) % 1000)
        seeds = range(first, first + n_simulated)
        records = [simulate_record(seed, SIMULATED_S, rhythms=rhythms) for seed in seeds]
        remixes = remix_records(hosts, n_remixed, self.rng("remix"), rhythms)
        if n_remixed and not remixes:
            warn("No record is remixed: beat.data has too few normal or ventricular beats.")
        self.simulated_ids |= dict.fromkeys(record.id for record in records + remixes)
        return records + remixes

    def read_maps(
        self,
        network: BeatNetwork,
        leads: Sequence[Lead],
        read: Callable[[Lead, Tensor], T],
        exact: bool = False,
    ) -> list[T]:
        """``read(lead, map)`` for each lead. The processes share the work, an hour at a time.

        ``exact`` maps are those that are scored, and are cached. The others only train a later
        stage or choose its epoch, so bfloat16 will do.
        """
        if exact and self.cache:
            maps_of = partial(cached_maps, network, folder=self.cache)
        else:
            maps_of = partial(build_maps, for_scoring(network, bfloat16=not exact))

        def work(group: list[Lead]) -> list[T]:
            maps = maps_of([lead.signal for lead in group])
            return [read(lead, scores) for lead, scores in zip(group, maps, strict=True)]

        groups = list(fill_batches(leads, lambda lead: len(lead.signal), _GROUP_SAMPLES))
        return [result for results in share(work, groups) for result in results]
