"""What a map method works with: it loads the data, guards the splits, and stores the weights."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch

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
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.datasets.timing import Timing, load_timing
from bsm.errors import InputError
from bsm.inference.model import Model
from bsm.io.atomic import write_text
from bsm.io.cache import digest
from bsm.io.problems import warn
from bsm.io.weights import FILE_NAME
from bsm.nets.beat.base import BeatNetwork
from bsm.nets.catalog import build_network
from bsm.runs.folder import CHECKPOINTS, begin, has_checkpoints
from bsm.runs.run import Run
from bsm.training.fit import StageTrainer
from bsm.training.hardware import rank
from bsm.training.preparation import SIMULATED_S, Preparation, seed_for
from bsm.training.sampling import SampledDataModule
from bsm.training.settings import StageSettings
from bsm.training.stage import StageModule

Source = str | Iterable[Record]
"""A database's name, a path, ``simulated:FIRST-LAST[:SECONDS]``, or what a ``_target_`` gave."""

_SIMULATED_RHYTHMS = (("N", "AFIB"), ("AFIB", "N"))


@dataclass(frozen=True)
class Fold:
    train: Sequence[Record]
    val: Sequence[Record]
    test: Sequence[Record]


def sources_in(data: Any) -> list[Source]:
    """A setting that holds one source or a list of them, as a list."""
    is_several = isinstance(data, list) and not any(isinstance(item, Record) for item in data)
    return data if is_several else [data]


def source_name(source: Source) -> str:
    return source if isinstance(source, str) else "The dataset"


class Workspace:
    """``earlier`` is a model that the run builds on. What it learned from counts as training."""

    def __init__(
        self,
        run: Run,
        trainer: StageTrainer,
        denoise: str,
        noise: Sequence[str],
        earlier: Model | None = None,
    ) -> None:
        self.run, self.trainer, self.device = run, trainer, trainer.hardware.device
        self.earlier = earlier and earlier.to(self.device)
        self.preparation = Preparation(
            earlier.denoise if earlier else denoise,
            load_noise(run.data_root, noise) if noise else {},
            run.seed,
            run.data_root / "cache" / "maps",
        )
        self.noise_used = dict.fromkeys(noise)
        self.timings: list[Timing] = []
        """Real scripts for staged ECG. They only ever train."""
        self.skipped: list[str] = []
        self._patient_of_signal: dict[str, str] = {}
        self._met_before: set[str] = set()
        self._loaded: list[object] = [earlier.id] if earlier else []

    def load(
        self, source: Source, lead: str | int | None = None, fs: float | None = None
    ) -> list[Record]:
        if not isinstance(source, str | int):
            records = _own_records(source)
        elif str(source).startswith("simulated:"):
            return _simulated_database(str(source))
        else:
            root = self.run.data_root
            records = load_database(str(source), root, lead, fs=fs, skipped=self.skipped)
        return [self._identified(record) for record in records]

    def load_annotated(self, data: Any, all_leads: bool) -> list[Record]:
        """Records with beat labels: the usual lead of each, then the other where there is one."""
        records, others = [], []
        for source in sources_in(data):
            usual = [record for record in self.load(source) if record.beats]
            if not usual:
                raise InputError(f"{source_name(source)}: no record has beats to learn from.")
            records += usual
            if all_leads and source_name(source).partition(":")[0] in ("mitdb", "svdb"):
                taken = {(record.id, record.recording.lead) for record in usual}
                channels = (record for index in (0, 1) for record in self.load(source, index))
                others += [r for r in channels if (r.id, r.recording.lead) not in taken]
        return records + others

    def load_scripts(self, names: Sequence[str]) -> None:
        """Those that are here. Staging has written scripts too, so none is worth a download."""
        root = self.run.data_root
        if absent := [name for name in names if not (root / name).is_dir()]:
            warn(f"Staging goes without the scripts of {', '.join(absent)}. See docs/data.md.")
        self.timings = [t for name in names if name not in absent for t in load_timing(name, root)]
        self._loaded += [(timing.id, timing.beats_s) for timing in self.timings]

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
        if self.earlier and record.usual_lead_digest in self.earlier.signals:
            self._met_before.add(patient)
        return replace(record, patient=patient)

    def split(self, fold: Fold, exemption: str | None = None) -> Split:
        """Name a fold's records, and refuse a patient who is both learned and tested."""
        earlier = self.earlier.trained_on if self.earlier else ()
        named = self.earlier.patients if self.earlier else {}
        seen = {named.get(name, patient_of(name)) for name in earlier}
        seen = (seen | self._met_before) - patients_who_may_part(exemption)
        train = [*fold.train, *(r for r in (*fold.val, *fold.test) if r.patient in seen)]
        val = fold.val
        if exemption != OVERLAPPING_WINDOWS_EXEMPTION:
            learned = {record.patient for record in train}
            val = [r for r in val if r.patient not in learned and r.id not in earlier]
        noise = (f"nstdb/{kind}" for kind in self.noise_used)
        also = [
            *noise,
            *(timing.id for timing in self.timings),
            *self.preparation.simulated_ids,
            *earlier,
        ]
        return make_split(train, val, fold.test, also_train=also, exemption=exemption)

    def begin(self, folds: Iterable[Fold], exemption: str | None) -> None:
        """Call once the data is loaded. Checkpoints made from other data may have seen a test."""
        for fold in folds:
            self.split(fold, exemption)
        path, now = self.run.folder / CHECKPOINTS / "data.txt", digest(self._loaded)
        if has_checkpoints(self.run) and path.exists() and path.read_text() != now:
            raise InputError(f"{self.run.folder}: was begun on other data. Choose another run_dir.")
        if rank() == 0:
            write_text(path, now)
            begin(self.run)

    def new_network(self, stage: str, settings: dict[str, Any], *shape: Any) -> Any:
        torch.manual_seed(seed_for(self.run.seed, stage))
        return build_network(settings, *shape)

    def fit(
        self,
        name: str,
        module: StageModule,
        data: SampledDataModule,
        settings: StageSettings,
        beat_network: BeatNetwork | None = None,
    ) -> None:
        """A stage that reads the maps of ``beat_network`` starts afresh when that has changed."""
        # A twin is drawn the same batches.
        module.name, seed = name, seed_for(self.run.seed, name.removesuffix("_twin"))
        folder = name if beat_network is None else f"{name}-{Model('', beat_network).id}"
        self.trainer.fit(module, data, settings, self.run.folder / CHECKPOINTS / folder, seed)

    def save(self, model: Model, fold: Fold, split: Split, number: int | None) -> None:
        """Store a fold's weights with what shaped them. With no number, they are the run's own."""
        if rank() != 0:
            return
        seen = dict.fromkeys(split.train + split.val)
        records = [record for record in (*fold.train, *fold.val) if record.id in seen]
        patients = {r.id: r.patient for r in records if r.patient != r.id}
        signals = frozenset(r.usual_lead_digest for r in records if r.usual_lead_digest)
        if self.earlier:
            patients, signals = patients | self.earlier.patients, signals | self.earlier.signals
            before = {*self.earlier.trained_on, *self.earlier.signals}
            model = replace(model, rhythm_only=model.rhythm_only - before)
        name = FILE_NAME if number is None else FILE_NAME.replace(".", f"-fold{number}.")
        model = replace(model, trained_on=tuple(seen), patients=patients, signals=signals)
        model.save(self.run.folder / name)

    def extra(self, records: Sequence[Record]) -> dict[str, Any]:
        """For ``metrics.json``."""
        patients = {record.id: record.patient for record in records}
        return {"skipped_records": len(set(self.skipped)), "patients": patients}


def _own_records(source: Any) -> list[Record]:
    """Those of a dataset that has ``__len__`` and ``__getitem__``, or of any iterable."""
    if hasattr(source, "__len__") and not hasattr(source, "__iter__"):
        source = map(source.__getitem__, range(len(source)))
    records = list(source) if isinstance(source, Iterable) else []
    if not records or not all(isinstance(record, Record) for record in records):
        raise InputError("A dataset's _target_ must give one or more bsm.Record objects.")
    digests: dict[str, str] = {}
    return [
        replace(r, usual_lead_digest=digests.setdefault(r.id, lead_digest(r.recording)))
        for r in records
    ]


def _simulated_database(source: str) -> list[Record]:
    if not (found := re.fullmatch(r"simulated:(\d{1,5})-(\d{1,5})(?::([1-9]\d{0,3}))?", source)):
        raise InputError(f"{source}: give the patients' numbers, as in simulated:0-19.")
    first, last, duration_s = (int(part or SIMULATED_S) for part in found.groups())
    return [
        simulate_record(seed, duration_s, rhythms=_SIMULATED_RHYTHMS[seed % 2])
        for seed in range(first, last + 1)
    ]
