"""Where the R peaks of the LDA's test records come from."""

from pathlib import Path

import numpy as np

from bsm.baselines.checks import import_extra
from bsm.baselines.protocols import reference_beats
from bsm.datasets.record import Record
from bsm.errors import InputError
from bsm.io.json_files import read_json
from bsm.recording import IntArray
from bsm.runs.layout import misfit
from bsm.runs.stored import FORMAT, METRICS

PEAK_SOURCES = ("reference", "network", "xqrs", "neurokit")


def find_peaks(record: Record, source: str, model: Path | None) -> IntArray:
    """Sample numbers in order. ``model`` is the network's run folder."""
    recording = record.recording
    if source == "reference":
        return reference_beats(record).samples
    if source == "network":
        from bsm.inference.annotator import annotate

        return annotate(recording, model=model).beats.samples
    signal = np.asarray(recording.signal[:], float)
    if source == "xqrs":
        from wfdb.processing import xqrs_detect

        peaks = xqrs_detect(signal, recording.fs, verbose=False)
    else:
        neurokit = import_extra("neurokit2")
        cleaned = neurokit.ecg_clean(signal, recording.fs)
        peaks = neurokit.ecg_findpeaks(cleaned, recording.fs)["ECG_R_Peaks"]
    return np.unique(peaks).astype(int)


def network_training_records(model: Path | None) -> list[str]:
    """Whatever shaped the network, so that the split can refuse one that saw test patients."""
    if model is None:
        raise InputError(
            "peaks=network needs a network that has not seen the test patients. "
            "Train one with +experiment=beats, and give its folder as method.model."
        )
    metrics = read_json(model / METRICS, FORMAT)
    if fault := misfit(metrics, {"splits": [{"train": [str], "val": [str]}]}):
        raise InputError(f"{model / METRICS}: {fault}. Restore it, or repeat the run.")
    return [name for split in metrics["splits"] for name in (*split["train"], *split["val"])]
