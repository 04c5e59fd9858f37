"""Where the R peaks of the LDA's test records come from."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bsm.baselines.checks import import_extra
from bsm.baselines.protocols import reference_beats
from bsm.checks import one_of
from bsm.datasets.record import Record
from bsm.errors import InputError
from bsm.io.json_files import read_json
from bsm.recording import IntArray
from bsm.runs.layout import misfit
from bsm.runs.stored import FORMAT, METRICS

SOURCES = ("reference", "network", "xqrs", "neurokit")


@dataclass(frozen=True)
class PeakSource:
    """The annotations, or a detector. ``model`` is the network's run folder."""

    name: str
    model: Path | None

    def __post_init__(self) -> None:
        one_of("peaks", self.name, SOURCES)
        if self.name != "network" and self.model is not None:
            raise InputError("method.model is for our network. Add method.peaks=network.")

    def training_records(self) -> list[str]:
        """Whatever shaped the detector, so that the split can refuse one that saw test patients."""
        if self.name != "network":
            return []
        if self.model is None:
            raise InputError(
                "peaks=network needs a network that has not seen the test patients. "
                "Train one with +experiment=beats, and give its folder as method.model."
            )
        metrics = read_json(self.model / METRICS, FORMAT)
        if fault := misfit(metrics, {"splits": [{"train": [str], "val": [str]}]}):
            raise InputError(f"{self.model / METRICS}: {fault}. Restore it, or repeat the run.")
        return [name for split in metrics["splits"] for name in (*split["train"], *split["val"])]

    def find(self, record: Record) -> IntArray:
        """Sample numbers in order."""
        recording = record.recording
        if self.name == "reference":
            return reference_beats(record).samples
        if self.name == "network":
            from bsm.inference.annotator import annotate

            return annotate(recording, model=self.model).beats.samples
        signal = np.asarray(recording.signal[:], float)
        if self.name == "xqrs":
            from wfdb.processing import xqrs_detect

            peaks = xqrs_detect(signal, recording.fs, verbose=False)
        else:
            neurokit = import_extra("neurokit2")
            cleaned = neurokit.ecg_clean(signal, recording.fs)
            peaks = neurokit.ecg_findpeaks(cleaned, recording.fs)["ECG_R_Peaks"]
        return np.unique(peaks).astype(int)
