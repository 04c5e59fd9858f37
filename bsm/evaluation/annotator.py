"""Score a folder of an annotator's WFDB files against a folder of references."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bsm.errors import InputError
from bsm.evaluation.bootstrap import tally_records
from bsm.evaluation.episodes import af_counts, af_scores
from bsm.evaluation.matching import compare_beats
from bsm.evaluation.predictions import Predictions, concatenate
from bsm.evaluation.scores import mean_of_defined
from bsm.evaluation.task_metrics import record_metrics, task_metrics
from bsm.io.json_files import plain
from bsm.io.wfdb.annotations import AnnotationFile, read_annotation_file
from bsm.io.wfdb.header import rate_and_duration
from bsm.labels import BEAT_CLASS, EC57_BEAT_CLASS
from bsm.recording import Beats, Episode
from bsm.runs.notation import some_of

FORMAT = 1
_LEARNING_PERIOD = Episode(-np.inf, 300, "learning")
_PACED_SYMBOLS = ["/", "f"]
# Files at different rates are compared on one clock, far finer than either.
_CLOCK_HZ = 1e10


@dataclass(frozen=True, eq=False)
class _Pair:
    """One record's two annotation files, with the rate at which each counts."""

    name: str
    reference: AnnotationFile
    reference_fs: float
    detected: AnnotationFile
    detected_fs: float
    duration_s: float


def score_annotator(
    reference_dir: Path,
    annotated_dir: Path,
    *,
    reference: str = "atr",
    annotator: str = "bsm",
    ec57: bool = False,
    ignore_flutter: bool = False,
) -> dict[str, Any]:
    """Beat and AF statistics of the records that both folders hold, as JSON values.

    ``beat`` or ``af`` is left out when no record can be scored for it; ``warnings`` says why.
    Atrial flutter is AF, except with ``ec57`` or ``ignore_flutter``: see ``af_counts``.
    """
    references, detections = _find(reference_dir, reference), _find(annotated_dir, annotator)
    names = sorted(references.keys() & detections.keys())
    if not names:
        raise InputError(
            f"{annotated_dir}: none of its records ({some_of(list(detections))}) is in "
            f"{reference_dir} ({some_of(list(references))}). Files are paired by name."
        )
    warnings: list[str] = []
    pairs = [_read_pair(name, references[name], detections[name], warnings) for name in names]
    paced = [p.name for p in pairs if ec57 and np.isin(p.reference.symbols, _PACED_SYMBOLS).any()]
    short = [p.name for p in pairs if ec57 and p.duration_s <= _LEARNING_PERIOD.end_s]
    excluded = {*paced, *short}
    pairs = [pair for pair in pairs if pair.name not in excluded]
    if not pairs:
        raise InputError(
            f"{reference_dir}: EC57 leaves out paced records and the first 5 minutes, so nothing "
            "is left to score. Drop --ec57."
        )

    with_beats = [p for p in pairs if np.isin(p.reference.symbols, list(BEAT_CLASS)).any()]
    with_rhythms = [p for p in pairs if p.reference.rhythms(p.reference_fs, p.duration_s)]
    scored = sorted({pair.name for pair in [*with_beats, *with_rhythms]})
    no_beats = sorted(pair.name for pair in set(pairs) - set(with_beats))
    no_rhythms = sorted(pair.name for pair in set(pairs) - set(with_rhythms))
    left_out = {
        f"Not scored, as there is no .{annotator} file": sorted(references.keys() - detections),
        f"Not scored, as there is no .{reference} file": sorted(detections.keys() - references),
        "Not scored under EC57, as they hold paced beats": paced,
        "Not scored under EC57, as they last 5 minutes or less": short,
        "Beats not scored, as the reference has none": no_beats,
        "AF not scored, as the reference has no rhythm notes": no_rhythms,
    }
    warnings += [f"{why}: {some_of(records)}." for why, records in left_out.items() if records]
    if not any(pair.detected.rhythms(pair.detected_fs, pair.duration_s) for pair in pairs):
        warnings.append(f"AF not scored, as no .{annotator} file has rhythm notes.")
        with_rhythms = []

    tasks = {}
    if tables := [table for pair in with_beats if len(table := _compare_beats(pair, ec57))]:
        tasks["beat"] = _beat_metrics(concatenate(tables))
    if with_rhythms:
        tasks["af"] = _af_metrics(with_rhythms, ec57, ignore_flutter)
    if not tasks:
        raise InputError(
            f"{reference_dir}: the .{reference} files hold no beats to score, and AF needs rhythm "
            "notes on both sides. Choose other files with --reference or --annotator."
        )
    settings = {"reference": reference, "annotator": annotator, "ec57": ec57}
    settings |= {"ignore_flutter": ignore_flutter}
    return plain({"format": FORMAT, **settings, "records": scored, "warnings": warnings, **tasks})


def _find(folder: Path, extension: str) -> dict[str, Path]:
    try:
        files = sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Give a folder of WFDB files.") from None
    found = {path.stem: path for path in files if path.suffix == f".{extension}"}
    if not found:
        present = some_of(sorted({path.suffix for path in files} - {""})) or "no files"
        raise InputError(
            f"{folder}: no .{extension} files; it has {present}. "
            "Name the extensions with --reference and --annotator."
        )
    return found


def _read_pair(name: str, reference_path: Path, path: Path, warnings: list[str]) -> _Pair:
    reference, detected = read_annotation_file(reference_path), read_annotation_file(path)
    header_fs, duration_s = rate_and_duration(reference_path)
    reference_fs = reference.fs or header_fs
    if reference_fs is None:
        raise InputError(
            f"{reference_path}: states no sampling rate. Put the record's {name}.hea beside it."
        )
    # As in WFDB, a file that states no rate counts the frames of its record.
    detected_fs = detected.fs or rate_and_duration(path)[0] or header_fs or reference_fs
    reference_end_s = reference.samples.max(initial=0) / reference_fs
    detected_end_s = detected.samples.max(initial=0) / detected_fs
    if duration_s is None:
        duration_s = max(reference_end_s, detected_end_s)
    elif detected_end_s > duration_s + 1:
        warnings.append(
            f"{path.name} runs to {detected_end_s:.0f} s at {detected_fs:g} Hz, but the record "
            f"lasts {duration_s:.0f} s. Check the rate at which it counts samples."
        )
    return _Pair(name, reference, reference_fs, detected, detected_fs, duration_s)


def _unscored(pair: _Pair, ec57: bool) -> list[Episode]:
    # No beat is labelled in ventricular flutter, so it is left out here as in a training run.
    flutter = pair.reference.ventricular_flutter(pair.reference_fs, np.inf)
    return [_LEARNING_PERIOD, *flutter] if ec57 else flutter


def _compare_beats(pair: _Pair, ec57: bool) -> Predictions:
    def on_clock(file: AnnotationFile, fs: float) -> Beats:
        return Beats(np.rint(file.samples / fs * _CLOCK_HZ).astype(np.int64), file.symbols)

    return compare_beats(
        pair.name,
        on_clock(pair.reference, pair.reference_fs),
        on_clock(pair.detected, pair.detected_fs),
        _CLOCK_HZ,
        unscored=_unscored(pair, ec57),
        classes=EC57_BEAT_CLASS if ec57 else BEAT_CLASS,
    )


def _beat_metrics(predictions: Predictions) -> dict[str, Any]:
    tally = tally_records(predictions, "beat")
    records = record_metrics(tally)
    for entry, counts in zip(records.values(), tally.counts, strict=True):
        entry["confusion"] = counts
    return task_metrics(tally, patients={}) | {"records": records}


def _af_metrics(pairs: Sequence[_Pair], ec57: bool, ignore_flutter: bool) -> dict[str, Any]:
    records = {}
    for pair in pairs:
        counts = af_counts(
            pair.reference.rhythms(pair.reference_fs, pair.duration_s),
            pair.detected.rhythms(pair.detected_fs, pair.duration_s),
            unscored=_unscored(pair, ec57),
            flutter_is_af=not ec57,
            ignore_flutter=ignore_flutter,
        )
        records[pair.name] = {"counts": counts, "scores": af_scores(counts)}
    entries = list(records.values())
    totals = {key: sum(entry["counts"][key] for entry in entries) for key in entries[0]["counts"]}
    scores = af_scores(totals)
    average = {key: mean_of_defined([entry["scores"][key] for entry in entries]) for key in scores}
    return {"counts": totals, "scores": scores, "average": average, "records": records}
