"""Score a folder of an annotator's WFDB or CSV files against a folder of references."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bsm.errors import InputError
from bsm.evaluation.bootstrap import tally_records
from bsm.evaluation.episodes import af_counts, af_scores
from bsm.evaluation.matching import compare_beats
from bsm.evaluation.predictions import concatenate
from bsm.evaluation.scores import mean_scores
from bsm.evaluation.steps import STEP_S, step_counts, step_scores
from bsm.evaluation.task_metrics import record_metrics, task_metrics
from bsm.io.beat_lists import read_beat_list
from bsm.io.json_files import plain
from bsm.io.problems import first_few
from bsm.io.wfdb.annotations import AnnotationFile, read_annotation_file
from bsm.io.wfdb.header import rate_and_duration
from bsm.labels import BEAT_CLASS, DETAILS, EC57_BEAT_CLASS
from bsm.recording import Beats, Episode

FORMAT = 1
_LEARNING_PERIOD = Episode(-np.inf, 300, "learning")
_PACED_SYMBOLS = ["/", "f"]
# Files at different rates are compared on one clock, far finer than either.
_CLOCK_HZ = 1e10
_CSV_HZ = 1e6
_NO_LABELS = "A CSV has no label column, so its beats all count as N. Read only the QRS scores."


@dataclass(frozen=True, eq=False)
class _Pair:
    """One record's reference and detections. The beats count samples at ``_CLOCK_HZ``."""

    name: str
    duration_s: float
    true_beats: Beats
    found_beats: Beats
    true_rhythms: list[Episode]
    found_rhythms: list[Episode]
    unscored: list[Episode]

    def holds(self, symbols: Collection[str]) -> bool:
        return bool(np.isin(self.true_beats.labels, list(symbols)).any())


def score_annotator(
    reference_dir: Path,
    annotated_dir: Path,
    *,
    reference: str = "atr",
    annotator: str = "bsm",
    ec57: bool = False,
    ignore_flutter: bool = False,
    assume_no_af: bool = False,
    only: Collection[str] | None = None,
) -> dict[str, Any]:
    """Beat, AF and rhythm statistics of the records that both folders hold, as JSON values.

    ``beat`` or ``af`` is left out when no record can be scored for it; ``warnings`` says why.
    Atrial flutter is AF, except with ``ec57`` or ``ignore_flutter``: see ``af_counts``.
    With ``assume_no_af``, a reference with beats but no rhythm notes is free of AF.
    ``only`` these records are scored, if it is given.
    """
    references, detections = (
        find_files(reference_dir, reference),
        find_files(annotated_dir, annotator),
    )
    if only is not None:
        references, detections = (
            {name: own[name] for name in sorted(only) if name in own}
            for own in (references, detections)
        )
    names = sorted(references.keys() & detections.keys())
    if not names:
        raise InputError(
            f"{annotated_dir}: none of its records ({first_few(detections)}) is in "
            f"{reference_dir} ({first_few(references)}). Files are paired by name."
        )
    warnings: list[str] = []
    pairs = [_read_pair(name, references[name], detections[name], ec57, warnings) for name in names]
    paced = [pair.name for pair in pairs if ec57 and pair.holds(_PACED_SYMBOLS)]
    short = [pair.name for pair in pairs if ec57 and pair.duration_s <= _LEARNING_PERIOD.end_s]
    pairs = [pair for pair in pairs if pair.name not in paced and pair.name not in short]
    if not pairs:
        raise InputError(
            f"{reference_dir}: EC57 leaves out paced records and the first 5 minutes, so nothing "
            "is left to score. Drop --ec57."
        )

    with_beats = [pair for pair in pairs if pair.holds(BEAT_CLASS)]
    with_rhythms = [
        pair for pair in pairs if pair.true_rhythms or (assume_no_af and pair in with_beats)
    ]
    scored = sorted({pair.name for pair in [*with_beats, *with_rhythms]})
    no_beats = [pair.name for pair in pairs if not pair.holds(BEAT_CLASS)]
    no_rhythms = [pair.name for pair in pairs if pair not in with_rhythms]
    left_out = {
        f"Not scored, as there is no .{annotator} file": sorted(references.keys() - detections),
        f"Not scored, as there is no .{reference} file": sorted(detections.keys() - references),
        "Not scored under EC57, as they hold paced beats": paced,
        "Not scored under EC57, as they last 5 minutes or less": short,
        "Beats not scored, as the reference has none": no_beats,
        "AF not scored, as the reference has no rhythm notes (see --assume-no-af)": no_rhythms,
    }
    warnings += [f"{why}: {first_few(records)}." for why, records in left_out.items() if records]
    if not any(pair.found_rhythms for pair in pairs):
        warnings.append(f"AF not scored, as no .{annotator} file has rhythm notes.")
        with_rhythms = []

    tasks = {}
    if beat := _beat_metrics(with_beats, EC57_BEAT_CLASS if ec57 else BEAT_CLASS):
        tasks["beat"] = beat
    if with_rhythms:
        tasks["af"] = _af_metrics(with_rhythms, ec57, ignore_flutter)
        tasks["rhythms"] = _step_metrics(with_rhythms, _LEARNING_PERIOD.end_s if ec57 else 0)
    if not tasks:
        raise InputError(
            f"{reference_dir}: the .{reference} files hold no beats to score, and AF needs rhythm "
            "notes on both sides. Choose other files with --reference or --annotator."
        )
    head = {"format": FORMAT, "reference": reference, "annotator": annotator}
    rules = {"ec57": ec57, "ignore_flutter": ignore_flutter, "assume_no_af": assume_no_af}
    return plain({**head, **rules, "records": scored, "warnings": warnings, **tasks})


def find_files(folder: Path, extension: str) -> dict[str, Path]:
    """Each record's file in a folder. A file in its place stands for itself."""
    ending = f".{extension}"
    if folder.is_file() and folder.name.endswith(ending):
        return {folder.name.removesuffix(ending): folder}
    try:
        files = sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Give a folder of WFDB files.") from None
    found = {p.name.removesuffix(ending): p for p in files if p.name.endswith(ending)}
    if not found:
        present = first_few(sorted({path.suffix for path in files} - {""})) or "no files"
        raise InputError(
            f"{folder}: no .{extension} files; it has {present}. "
            "Name the extensions with --reference and --annotator."
        )
    return found


def _read_pair(
    name: str, reference_path: Path, path: Path, ec57: bool, warnings: list[str]
) -> _Pair:
    reference = read_annotation_file(reference_path)
    header_fs, duration_s = rate_and_duration(reference_path)
    reference_fs = reference.fs or header_fs
    if reference_fs is None:
        raise InputError(
            f"{reference_path}: states no sampling rate. Put the record's {name}.hea beside it."
        )
    if path.suffix.lower() == ".csv":
        detected = _read_csv(path, header_fs or reference_fs, warnings)
    else:
        detected = read_annotation_file(path)
    # As in WFDB, a file that states no rate counts the frames of its record.
    detected_fs = detected.fs or rate_and_duration(path)[0] or header_fs or reference_fs
    reference_end_s = reference.samples.max(initial=0) / reference_fs
    detected_end_s = detected.samples.max(initial=0) / detected_fs
    if duration_s is None:
        duration_s = max(reference_end_s, detected_end_s)
    elif detected_end_s > duration_s + 1:
        rate = "" if detected_fs == _CSV_HZ else f" at {detected_fs:g} Hz"
        warnings.append(
            f"{path.name} runs to {detected_end_s:.0f} s{rate}, but the record "
            f"lasts {duration_s:.0f} s. Check the rate at which it counts samples."
        )
    # No beat is labelled in ventricular flutter, so it is left out here as in a training run.
    flutter = reference.ventricular_flutter(reference_fs, np.inf)
    # What a subtype means is ours to say only in our own files.
    rhythms_of = detected.detailed_rhythms if path.suffix == ".bsm" else detected.rhythms
    return _Pair(
        name,
        duration_s,
        _on_clock(reference, reference_fs),
        _on_clock(detected, detected_fs),
        reference.rhythms(reference_fs, duration_s),
        rhythms_of(detected_fs, duration_s),
        [_LEARNING_PERIOD, *flutter] if ec57 else flutter,
    )


def _read_csv(path: Path, fs: float, warnings: list[str]) -> AnnotationFile:
    times_s, labels = read_beat_list(path, fs)
    if labels is None:
        labels = np.full(len(times_s), "N")
        if _NO_LABELS not in warnings:
            warnings.append(_NO_LABELS)
    order, notes = times_s.argsort(kind="stable"), [""] * len(times_s)
    samples = np.rint(times_s[order] * _CSV_HZ).astype(np.int64)
    return AnnotationFile(samples, labels[order], notes, _CSV_HZ, np.zeros(len(samples), int))


def _on_clock(file: AnnotationFile, fs: float) -> Beats:
    return Beats(np.rint(file.samples / fs * _CLOCK_HZ).astype(np.int64), file.symbols)


def _beat_metrics(pairs: Sequence[_Pair], classes: dict[str, str]) -> dict[str, Any] | None:
    compare = partial(compare_beats, fs=_CLOCK_HZ, classes=classes)
    tables = [compare(p.name, p.true_beats, p.found_beats, unscored=p.unscored) for p in pairs]
    if not any(map(len, tables)):
        return None
    tally = tally_records(concatenate(tables), "beat")
    records = record_metrics(tally)
    for entry, counts in zip(records.values(), tally.counts, strict=True):
        entry["confusion"] = counts
    return task_metrics(tally, patients={}) | {"records": records}


def _step_metrics(pairs: Sequence[_Pair], start_s: float) -> dict[str, Any]:
    counts = {
        pair.name: step_counts(
            pair.true_rhythms + [replace(e, label="VF") for e in pair.unscored if e.label == "["],
            pair.found_rhythms,
            pair.duration_s,
            start_s,
            [] if pair.true_rhythms else [(0, pair.duration_s)],
        )
        for pair in pairs
    }
    return step_scores(counts) | {"labels": DETAILS, "step_s": STEP_S}


def _af_metrics(pairs: Sequence[_Pair], ec57: bool, ignore_flutter: bool) -> dict[str, Any]:
    records = {}
    for pair in pairs:
        counts = af_counts(
            pair.true_rhythms,
            pair.found_rhythms,
            unscored=pair.unscored,
            flutter_is_af=not ec57,
            ignore_flutter=ignore_flutter,
        )
        records[pair.name] = {"counts": counts, "scores": af_scores(counts)}
    entries = list(records.values())
    totals = {key: sum(entry["counts"][key] for entry in entries) for key in entries[0]["counts"]}
    average = mean_scores([entry["scores"] for entry in entries])
    return {"counts": totals, "scores": af_scores(totals), "average": average, "records": records}
