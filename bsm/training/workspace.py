"""What a map method works with: it loads the data, guards the splits, and stores the weights."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import torch

from bsm.datasets.catalog import load_database
from bsm.datasets.database import databases
from bsm.datasets.local_copy import log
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
from bsm.errors import InputError, InputWarning
from bsm.inference.model import Model
from bsm.io.atomic import write_text
from bsm.io.cache import digest
from bsm.io.channels import TWELVE_LEADS
from bsm.io.leads import Leads, Wanted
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
        data_seed: int | None = None,
    ) -> None:
        self.run, self.trainer, self.device = run, trainer, trainer.hardware.device
        self.earlier = earlier and earlier.to(self.device)
        self.preparation = Preparation(
            earlier.denoise if earlier else denoise,
            load_noise(run.data_root, noise) if noise else {},
            run.seed if data_seed is None else data_seed,
            run.data_root / "cache" / "maps",
        )
        self.noise_used = dict.fromkeys(noise)
        self.timings: list[Timing] = []
        """Real scripts for staged ECG. They only ever train."""
        self.skipped: list[str] = []
        self._patient_of_signal: dict[str, str] = {}
        self._met_before: set[str] = set()
        self._loaded: list[object] = [earlier.id] if earlier else []

    def load(self, source: Source, lead: Wanted = None, fs: float | None = None) -> list[Record]:
        if not isinstance(source, str | int):
            records = _own_records(source)
        elif str(source).startswith("simulated:"):
            return _simulated_database(str(source))
        else:
            root = self.run.data_root
            records = load_database(str(source), root, lead, fs=fs, skipped=self.skipped)
        leads = (replace(r, recording=own) for r in records for own in r.recording.leads)
        return list(map(self._identified, leads))

    def load_leads(
        self, source: Source, named: Sequence[str | int] | None = None, fs: float | None = None
    ) -> list[Record]:
        """Each record's usual lead; then those that its database or ``bsm annotate`` adds.

        ``named="all"`` adds whichever of the twelve standard leads the copy has.
        """
        database = databases().get(source_name(source).partition(":")[0])
        leads: Sequence[Wanted] = named or (database.leads if database else [Leads()])
        if named == "all":
            leads, named = [None, *TWELVE_LEADS], None
        records = self.load(source, leads[0], fs)
        usual = {record.id: _which_lead(record) for record in records if leads[1:]}
        for lead in leads[1:]:
            with self._in_silence(), suppress(*[] if named else [InputError]):
                others = [record for record in self.load(source, lead, fs) if record.id in usual]
                records += [record for record in others if _which_lead(record) != usual[record.id]]
        return records

    @contextmanager
    def _in_silence(self) -> Iterator[None]:
        """A copy may lack a further lead in some records, or in all. That is no news."""
        log.disabled, skipped = True, self.skipped.copy()
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                yield
        finally:
            log.disabled, self.skipped = False, skipped

    def load_annotated(
        self, data: Any, all_leads: bool, named: Mapping[str, Sequence[str | int]] = {}
    ) -> list[Record]:
        """The records that have beat labels, in their usual lead or in all."""
        records = []
        for source in sources_in(data):
            leads = named.get(source_name(source).partition(":")[0])
            loaded = self.load_leads(source, leads) if all_leads else self.load(source)
            if not (labelled := [record for record in loaded if record.beats]):
                raise InputError(f"{source_name(source)}: no record has beats to learn from.")
            records += labelled
        return records

    def load_those_here(self, names: Sequence[str]) -> tuple[list[Record], list[str]]:
        """The leads of the databases that need no download, and a note for each other one."""
        here = [name for name in names if (self.run.data_root / name).is_dir()]
        notes = [f"{name} is not here, and is not scored." for name in names if name not in here]
        return [record for name in here for record in self.load_leads(name)], notes

    def load_scripts(self, names: Sequence[str]) -> None:
        self.timings = [t for name in names for t in load_timing(name, self.run.data_root)]
        self._loaded += [(timing.id, timing.beats_s) for timing in self.timings]

    def _identified(self, record: Record) -> Record:
        """A user's file can be reached by two lists under two names, and is still one patient."""
        content = lead_digest(record.recording)
        beats = record.beats and digest([record.beats.samples, record.beats.labels.tolist()])
        # As an Episode was spelled before it had `sure`, so that earlier runs can be resumed.
        labels = (record.label, beats, repr(record.episodes).replace(", sure=True", ""))
        self._loaded.append((record.id, record.patient, content, labels))
        patient = self._patient_of_signal.setdefault(
            record.usual_lead_digest or content, record.patient
        )
        if record.usual_lead_digest is None:
            return record
        if self.earlier and record.usual_lead_digest in self.earlier.signals:
            self._met_before.add(patient)
        return replace(record, patient=patient)

    def met_patients(self) -> set[str]:
        """Those whom the earlier model has learned from or was validated on."""
        earlier = self.earlier.trained_on if self.earlier else ()
        named = self.earlier.patients if self.earlier else {}
        return {named.get(name, patient_of(name)) for name in earlier} | self._met_before

    def split(self, fold: Fold, exemption: str | None = None) -> Split:
        """Name a fold's records, and refuse a patient who is both learned and tested."""
        validated = set(self.earlier.validated_on if self.earlier else ())
        still = {record.id: record.patient for record in fold.val if record.id in validated}
        earlier = dict.fromkeys(self.earlier.trained_on if self.earlier else ())
        earlier = dict.fromkeys(name for name in earlier if name not in still)
        seen = self.met_patients() - set(still.values()) - patients_who_may_part(exemption)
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
        if self.run.shared:
            self.preparation.shared = self.run.shared / now
        if rank() == 0:
            write_text(path, now)
            begin(self.run)

    def starting_networks(self) -> list[Any]:
        """Copies of the earlier model's beat, rhythm and context networks, or ``None`` for each."""
        return [deepcopy(getattr(self.earlier, s, None)) for s in ("beat", "rhythm", "context")]

    def new_network(self, stage: str, *blueprint: Any, start: Any = None, **options: Any) -> Any:
        """``start``, or else a new network. Whatever is drawn next has the stage's seed."""
        torch.manual_seed(seed_for(self.run.seed, stage))
        return build_network(*blueprint, **options) if start is None else start

    def fit(
        self,
        name: str,
        make_module: Callable[..., StageModule],
        network: torch.nn.Module,
        data: SampledDataModule,
        settings: StageSettings,
        beat_network: BeatNetwork | None = None,
    ) -> None:
        """A stage that reads the maps of ``beat_network`` starts afresh when that has changed."""
        data.setup()
        module = make_module(network, **self.trainer.module_options(settings))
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
        model.validated_on = split.val if split.exemption != OVERLAPPING_WINDOWS_EXEMPTION else ()
        model.save(self.run.folder / name)

    def extra(self, records: Sequence[Record]) -> dict[str, Any]:
        """For ``metrics.json``."""
        patients = {record.id: record.patient for record in records}
        return {"skipped_records": len(set(self.skipped)), "patients": patients}


def _which_lead(record: Record) -> tuple[str, str]:
    """Some databases give two leads one name."""
    return record.recording.lead, lead_digest(record.recording)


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
