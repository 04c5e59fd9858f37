"""What the stages of one run have in common: hardware, preprocessing, noise and map building."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from bsm.batches import fill_batches
from bsm.datasets.catalog import load_database
from bsm.datasets.nstdb import load_noise
from bsm.datasets.record import Record, lead_digest
from bsm.datasets.splits import (
    OVERLAPPING_WINDOWS_EXEMPTION,
    Split,
    make_split,
    patient_of,
    patients_who_may_part,
)
from bsm.datasets.synthetic.remix import remix_records
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.dsp.preprocess import FS
from bsm.errors import InputError, InputWarning
from bsm.inference.model import Model
from bsm.io.atomic import write_text
from bsm.io.cache import digest
from bsm.maps.build import build_maps
from bsm.maps.cached import cached_maps
from bsm.nets.beat.base import BeatNetwork
from bsm.nets.beat.folded import for_scoring
from bsm.nets.catalog import build_network
from bsm.recording import FloatArray
from bsm.runs.run import Run
from bsm.training.fit import CHECKPOINTS, fit
from bsm.training.hardware import Hardware, share
from bsm.training.leads import Lead, noise_bank, prepare_lead
from bsm.training.stage import Stage, StageData, seed_for

T = TypeVar("T")

_GROUP_SAMPLES = 3600 * FS
_SIMULATED_S = 120
_SIMULATED_RHYTHMS = (("N", "AFIB"), ("AFIB", "N"))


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
    from_run: str | None = None

    def __post_init__(self) -> None:
        self.reused = Model.load(self.from_run) if self.from_run else None
        if self.reused is not None:
            self.denoise = self.reused.denoise
        self.noise_used = dict.fromkeys(self.noise_kinds)
        self._patient_of_signal: dict[str, str] = {}
        self._met_before: set[str] = set()
        self._loaded: list[object] = [self.reused.id] if self.reused else []
        self.skipped: list[str] = []
        self.simulated_ids: dict[str, None] = {}
        self.real_noise = (
            load_noise(self.run.data_root, self.noise_kinds) if self.noise_kinds else {}
        )

    @property
    def earlier_patients(self) -> dict[str, str]:
        return self.reused.patients if self.reused else {}

    @property
    def earlier_signals(self) -> frozenset[str]:
        return self.reused.signals if self.reused else frozenset()

    @cached_property
    def noise(self) -> FloatArray:
        rows = [row for channels in self.real_noise.values() for row in channels]
        return noise_bank(rows, self.denoise, self.run.seed)

    def rng(self, *purpose: object) -> np.random.Generator:
        return np.random.default_rng(seed_for(self.run.seed, *purpose))

    def load(
        self, source: str, lead: str | int | None = None, fs: float | None = None
    ) -> list[Record]:
        """A database, a path, or ``simulated:FIRST-LAST`` (seeds) with an optional ``:SECONDS``."""
        if str(source).startswith("simulated:"):
            return _simulated_database(source)
        records = load_database(str(source), self.run.data_root, lead, fs=fs, skipped=self.skipped)
        return [self._identified(record) for record in records]

    def _identified(self, record: Record) -> Record:
        """A user's file can be reached by two lists under two names, and is still one patient."""
        content = lead_digest(record.recording)
        beats = record.beats and digest([record.beats.samples, record.beats.labels.tolist()])
        labels = (record.label, beats, repr(record.episodes))
        self._loaded.append((record.id, record.patient, content, labels))
        patient = self._patient_of_signal.setdefault(
            record.usual_lead_digest or content, record.patient
        )
        if record.usual_lead_digest is None:
            return record
        if record.usual_lead_digest in self.earlier_signals:
            self._met_before.add(patient)
        return replace(record, patient=patient)

    def split(
        self,
        train: Sequence[Record],
        val: Sequence[Record],
        test: Sequence[Record],
        exemption: str | None,
    ) -> Split:
        """Name a fold's sides. What a reused network saw is training, wherever we would put it."""
        earlier = self.reused.trained_on if self.reused else ()
        seen = {self.earlier_patients.get(name, patient_of(name)) for name in earlier}
        seen = (seen | self._met_before) - patients_who_may_part(exemption)
        train = [*train, *(record for record in (*val, *test) if record.patient in seen)]
        if exemption != OVERLAPPING_WINDOWS_EXEMPTION:
            learned = {record.patient for record in train}
            val = [r for r in val if r.patient not in learned and r.id not in earlier]
        also = [*(f"nstdb/{kind}" for kind in self.noise_used), *self.simulated_ids, *earlier]
        return make_split(train, val, test, also_train=also, exemption=exemption)

    def check_same_data(self) -> None:
        """Call once the data is loaded. Checkpoints made from other data may have seen a test."""
        path, now = self.run.folder / CHECKPOINTS / "data.txt", digest(self._loaded)
        begun = any(path.parent.glob("*.safetensors"))
        if begun and path.exists() and path.read_text() != now:
            raise InputError(f"{self.run.folder}: was begun on other data. Choose another run_dir.")
        write_text(path, now)

    def simulate(self, n_patients: int, rhythms: Sequence[str] = ()) -> list[Record]:
        """Patients to learn from. Their seeds are far from those of the ``simulated`` database."""
        first = 10**6 * (1 + seed_for(self.run.seed) % 1000)
        seeds = range(first, first + n_patients)
        return self._noted([simulate_record(s, _SIMULATED_S, rhythms=rhythms) for s in seeds])

    def remix(
        self, hosts: Sequence[Record], n_records: int, rhythms: Sequence[str] = ()
    ) -> list[Record]:
        """Simulated rhythms made of the beats of these training records."""
        remixes = remix_records(hosts, n_records, self.rng("remix"), rhythms)
        if n_records and not remixes:
            message = "No record is remixed: beat.data has too few normal or ventricular beats."
            warnings.warn(message, InputWarning, stacklevel=2)
        return self._noted(remixes)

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

        Maps that are not cached only train a later stage or choose its epoch, so bfloat16 will do.
        """
        rough = None if cache else for_scoring(network, rough=True)

        def work(group: list[Lead]) -> list[T]:
            signals = [lead.signal for lead in group]
            if rough is None:
                maps = cached_maps(network, signals, self.run.data_root / "cache" / "maps")
            else:
                maps = build_maps(rough, signals)
            return [read(lead, scores) for lead, scores in zip(group, maps, strict=True)]

        groups = list(fill_batches(leads, lambda lead: len(lead.signal), _GROUP_SAMPLES))
        return [result for results in share(work, groups) for result in results]


def _simulated_database(source: str) -> list[Record]:
    if not (found := re.fullmatch(r"simulated:(\d{1,5})-(\d{1,5})(?::([1-9]\d{0,3}))?", source)):
        raise InputError(f"{source}: give the patients' numbers, as in simulated:0-19.")
    first, last, duration_s = (int(part or _SIMULATED_S) for part in found.groups())
    return [
        simulate_record(seed, duration_s, rhythms=_SIMULATED_RHYTHMS[seed % 2])
        for seed in range(first, last + 1)
    ]
