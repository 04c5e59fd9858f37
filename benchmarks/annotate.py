"""``bsm annotate`` as a whole process on a day of ECG, against other tools' beat detection alone.

The day is the 48 MIT-BIH records end to end. It also times both of their leads, ten days, and
one and 1,000 files of 30 s.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import neurokit2
import numpy as np
import sleepecg
from wfdb.processing import xqrs_detect

from benchmarks.timing import best_time
from bsm.cpus import usable_cpus
from bsm.datasets.location import data_root
from bsm.datasets.mitdb import load_mitdb
from bsm.evaluation.matching import match_beats
from bsm.recording import FloatArray

FS, GAIN = 360, 200
N_FILES, FILE_S = 1000, 30

# A child's peak memory starts at its parent's, so a small process in between starts ours.
_MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def write_record(base: Path, signal: FloatArray, repeats: int = 1) -> Path:
    """``signal`` is ``(samples,)`` or ``(samples, 2)``."""
    counts = np.round(signal * GAIN).astype("<i2").tobytes()
    base.parent.mkdir(exist_ok=True)
    with base.with_suffix(".dat").open("wb") as file:
        for _ in range(repeats):
            file.write(counts)
    name, header = base.name, base.with_suffix(".hea")
    leads = ("II", "V1")[: signal.ndim]
    lines = [f"{name}.dat 16 {GAIN}/mV 16 0 0 0 0 {lead}\n" for lead in leads]
    header.write_text(f"{name} {len(leads)} {FS} {repeats * len(signal)}\n" + "".join(lines))
    return header


def run_annotate(source: Path, out: Path, repeats: int = 2) -> tuple[float, float]:
    """The best wall time in seconds, and the peak memory in MB."""
    command = [sys.executable, "-m", "bsm", "annotate", str(source), "--out", str(out)]
    runs = []
    for _ in range(repeats):
        shutil.rmtree(out, ignore_errors=True)
        output = subprocess.check_output([sys.executable, "-c", _MEASURE, *command], text=True)
        seconds, peak = map(float, output.split())
        runs.append((seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)))
    return min(runs)


def write_csv(base: Path, signal: FloatArray) -> Path:
    base.parent.mkdir(exist_ok=True)
    rows = np.column_stack([np.arange(len(signal)) / FS, signal])
    path = base.with_suffix(".csv")
    np.savetxt(path, rows, "%.5f,%.3f", header="time_s,II", comments="")
    return path


def many_files(
    folder: Path, signal: FloatArray, write: Callable[[Path, FloatArray], Path]
) -> dict[str, float]:
    """The time for many short files, and its ratio to that for the same ECG in one."""
    folder.mkdir()
    part = signal[: N_FILES * FILE_S * FS]
    for index, strip in enumerate(np.split(part, N_FILES)):
        write(folder / "strips" / f"{index}", strip)
    many_s, _ = run_annotate(folder / "strips", folder / "out")
    joined_s, _ = run_annotate(write(folder / "joined", part), folder / "out")
    return {"seconds": many_s, "time_factor": many_s / joined_s}


def measure() -> dict[str, object]:
    signals = [record.recording.signal[:] for record in load_mitdb(data_root())]
    day = np.concatenate(signals)
    other_day = np.concatenate([r.recording.signal[:] for r in load_mitdb(data_root(), lead=1)])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        day_s, day_mb = run_annotate(write_record(folder / "day", day), folder / "out")
        found = np.loadtxt(folder / "out" / "day.beats.csv", delimiter=",", skiprows=1, usecols=1)
        both = np.column_stack([day, other_day])
        two_s, two_mb = run_annotate(write_record(folder / "two", both), folder / "out")
        ten_s, ten_mb = run_annotate(write_record(folder / "ten", day, 10), folder / "out", 1)
        short = write_record(folder / "short", day[: FILE_S * FS])
        short_s, _ = run_annotate(short, folder / "out", 5)
        torch_s, _ = best_time(
            lambda: subprocess.check_call([sys.executable, "-c", "import torch"])
        )
        thousand = {
            kind: many_files(folder / kind, day, write)
            for kind, write in (("wfdb", write_record), ("csv", write_csv))
        }
    ours: dict[str, object] = {
        "cores": usable_cpus(),
        "day_s": day_s,
        "day_peak_mb": day_mb,
        "two_leads_s": two_s,
        "two_leads_peak_mb": two_mb,
        "ten_days_time_factor": ten_s / day_s,
        "ten_days_memory_factor": ten_mb / day_mb,
        "short_file_s": short_s,
        "short_file_to_import_torch": short_s / torch_s,
        "thousand_files": thousand,
    }
    print(json.dumps(ours), "\nTiming the peers; XQRS takes minutes.", flush=True)

    # The peers get one record at a time, which spares their thresholds the jumps between patients.
    wide = [signal.astype(float) for signal in signals]
    started = time.perf_counter()
    detections = [xqrs_detect(signal, FS, verbose=False) for signal in wide]
    xqrs_s = time.perf_counter() - started
    sleepecg_s, _ = best_time(
        lambda: [sleepecg.detect_heartbeats(signal, FS) for signal in wide], 1
    )
    neurokit_s, _ = best_time(
        lambda: [neurokit2.ecg_findpeaks(neurokit2.ecg_clean(signal, FS), FS) for signal in wide], 1
    )
    starts = np.cumsum([0, *map(len, signals)])
    theirs = np.concatenate(
        [peaks + start for peaks, start in zip(detections, starts, strict=False)]
    )
    agreement = 2 * len(match_beats(theirs / FS, found)[0]) / (len(theirs) + len(found))
    if agreement < 0.98:
        raise SystemExit(f"Only {agreement:.1%} of the beats agree with XQRS's.")
    return ours | {
        "xqrs_s": xqrs_s,
        "agreement_with_xqrs": agreement,
        "ratio_to_neurokit2": neurokit_s / day_s,
        "ratio_to_sleepecg": sleepecg_s / day_s,
        "two_leads_ratio": xqrs_s / two_s,
        "ratio": xqrs_s / day_s,
    }
