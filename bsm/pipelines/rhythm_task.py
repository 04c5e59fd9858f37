"""Which rhythms are told apart, in which records, and how those are split."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from bsm.checks import at_least, list_of, mapping_of, one_of, within
from bsm.datasets.catalog import database_names
from bsm.datasets.chapman import GROUP_OF
from bsm.datasets.cinc2017 import scorable
from bsm.datasets.database import meaning
from bsm.datasets.nstdb import KINDS, load_noise
from bsm.datasets.record import Record
from bsm.datasets.splits import hold_out, patient_folds
from bsm.dsp.noise import add_noise
from bsm.dsp.preprocess import FS
from bsm.dsp.resample import resample
from bsm.errors import InputError
from bsm.labels import MEANINGS
from bsm.recording import FloatArray
from bsm.training.rhythm.examples import Windowing
from bsm.training.workspace import Fold, Source, Workspace, source_name


@dataclass(frozen=True)
class RhythmTask:
    """See ``configs/method/maps.yaml``."""

    data: Source
    test_data: Source | None = None
    lead: str | None = None
    fs: float | None = None
    exclude: list[str] = field(default_factory=list)
    labels: list[str] | None = None
    counts: dict[str, int] = field(default_factory=dict)
    folds: int = 5
    protocol: str = "patient"
    added_noise: str | None = None
    snr_db: float = 6.0
    also_test: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.protocol not in ("patient", "overlapping"):
            raise InputError(
                f"task.protocol must be patient or overlapping, not {self.protocol!r}."
            )
        if self.protocol == "overlapping" and self.test_data:
            raise InputError(
                "task.protocol=overlapping deals out task.data. Set task.test_data=null."
            )
        if self.added_noise not in (None, "white", "nstdb", *KINDS):
            raise InputError(f"task.added_noise must be white, nstdb, {', '.join(KINDS)} or null.")
        if wrong := [name for name in self.exclude if "/" not in str(name)]:
            raise InputError(f"task.exclude: {wrong[0]} is not a record id such as mitdb/202.")
        mapping_of("task.counts", self.counts, partial(at_least, least=1))
        list_of("task.also_test", self.also_test, partial(one_of, allowed=_whole_databases()))
        at_least("task.folds", self.folds, 2)
        within("task.snr_db", self.snr_db, -60, 120)

    def load(self, workspace: Workspace, source: Source) -> list[Record]:
        records = self.select_and_add_noise(workspace, workspace.load(source, self.lead, self.fs))
        if source == "chapman" and not set(self.labels or ()) - set(GROUP_OF.values()):
            return [replace(record, label=GROUP_OF[str(record.label)]) for record in records]
        return records

    def load_elsewhere(
        self, workspace: Workspace, name: str, labels: Sequence[str]
    ) -> list[Record]:
        """Another database's records under our ``labels``, without what fits none or several."""

        def ours(record: Record, theirs: str | None) -> str | None:
            allowed = meaning(record.id, theirs).split()
            fitting = [label for label in labels if MEANINGS.get(label) in allowed]
            return fitting[0] if len(fitting) == 1 else None

        records, loaded = [], self.select_and_add_noise(workspace, workspace.load(name))
        counts = scorable(loaded)
        for record in (record for record in loaded if counts(record.id)):
            named = [(episode, ours(record, episode.label)) for episode in record.episodes]
            episodes = tuple(replace(episode, label=label) for episode, label in named if label)
            if (label := record.label and ours(record, record.label)) or episodes:
                records.append(replace(record, label=label, episodes=episodes))
        if not records:
            raise InputError(f"task.also_test: {name} has no record of {' or '.join(labels)}.")
        return records

    def select_and_add_noise(self, workspace: Workspace, records: Sequence[Record]) -> list[Record]:
        """Drop the excluded records, and add the task's noise to the others."""
        records = [record for record in records if record.id not in self.exclude]
        if self.added_noise is None:
            return records
        real = None
        if self.added_noise != "white":
            kinds = KINDS if self.added_noise == "nstdb" else [self.added_noise]
            workspace.noise_used |= dict.fromkeys(kinds)
            real = sum(
                rows[0] / rows[0].std()
                for rows in load_noise(workspace.run.data_root, kinds).values()
            )
        noisy = []
        for record in records:
            rng, signal = (
                workspace.preparation.rng("added noise", record.id),
                record.recording.signal[:],
            )
            noise: FloatArray
            if real is None:
                noise = rng.normal(size=len(signal))
            else:
                noise = resample(
                    np.roll(real, rng.integers(np.size(real))), FS, record.recording.fs
                )
            recording = replace(record.recording, signal=add_noise(signal, noise, self.snr_db))
            noisy.append(replace(record, recording=recording))
        return noisy

    def choose_labels(
        self, records: Sequence[Record], windowing: Windowing
    ) -> tuple[tuple[str, ...], list[str]]:
        """The labels that can be tested, and a note on each that cannot."""
        patients: dict[str, set[str]] = {}
        for record in records:
            for window in windowing.windows(record):
                patients.setdefault(window.label, set()).add(record.patient)
        needed = 2 if self.protocol == "patient" and self.test_data is None else 1
        labels, notes = [], []
        for label in map(str, self.labels or sorted(patients)):
            if len(owners := patients.get(label, ())) >= needed:
                labels.append(label)
            elif owners:
                notes.append(
                    f"{label} occurs in one patient ({min(owners)}), so it cannot be tested "
                    "on new patients and is left out."
                )
            else:
                notes.append(f"{label} has no window in the training data, and is left out.")
        if len(labels) < 2:
            raise InputError(
                f"{source_name(self.data)}: fewer than two rhythms can be learned and tested. "
                f"It has {', '.join(sorted(patients)) or 'none'}. "
                "Check task.labels, or add patients."
            )
        return tuple(labels), notes

    def split(
        self,
        records: list[Record],
        test: list[Record],
        stratum: Callable[[Record], Hashable],
        val_fraction: float,
        seed: int,
    ) -> list[Fold]:
        """Under the overlapping protocol, each record is in training, validation and test."""
        if self.protocol == "overlapping":
            return [Fold(records, records, records)] * self.folds
        if self.test_data is not None:
            return [Fold(*hold_out(records, val_fraction, seed, stratum), test)]
        folds = []
        for tested in patient_folds(records, self.folds, seed, stratum):
            ids = {record.id for record in tested}
            rest = [record for record in records if record.id not in ids]
            folds.append(Fold(*hold_out(rest, val_fraction, seed, stratum), tested))
        return folds


def _whole_databases() -> list[str]:
    return [name for name in database_names() if ":" not in name]


def rarest_rhythm(
    records: Sequence[Record], windowing: Windowing, labels: Sequence[str]
) -> Callable[[Record], Hashable]:
    """Stratifies a record by the rarest label that fills at least a twentieth of its windows."""
    counts = {
        record.id: Counter(w.label for w in windowing.windows(record) if w.label in labels)
        for record in records
    }
    totals = sum(counts.values(), Counter[str]())

    def stratum(record: Record) -> Hashable:
        own = counts[record.id]
        return min(
            (k for k in own if 20 * own[k] >= own.total()), key=totals.__getitem__, default=""
        )

    return stratum


def scored_shares(records: Sequence[Record]) -> dict[str, float]:
    """For each label that has records which only train, the share of its records that is scored."""
    counts = scorable(records)
    totals = Counter(str(record.label) for record in records)
    extra = Counter(str(record.label) for record in records if not counts(record.id))
    return {label: 1 - n / totals[label] for label, n in sorted(extra.items())}
