"""Wave marks against LUDB's cardiologists and NeuroKit2, and intervals against Chapman's cart.

It scores the validation patients of the shipped weights. ``BSM_PATIENTS=final`` scores the
final-test patients instead, which is for when the weights and the code are fixed.
"""

import os
import warnings
from collections import defaultdict
from typing import Any

import neurokit2
import numpy as np
import pandas as pd

from bsm.annotator.annotating import annotated, together
from bsm.datasets.catalog import load_database
from bsm.datasets.database import is_final_test
from bsm.datasets.location import data_root
from bsm.datasets.record import Record, leads_by_record
from bsm.evaluation.waves import MARKS, mark_errors_ms
from bsm.inference.annotator import Annotator
from bsm.recording import Annotation, FloatArray

_PEER_METHODS = ("dwt", "prominence", "cwt")
_PEER_KEYS = ("P_Onsets", "P_Offsets", "R_Onsets", "R_Offsets", "T_Offsets")
_SINUS = ("SR", "SB", "ST", "SI")


def our_marks(found: Annotation) -> dict[str, FloatArray]:
    waves = found.table("waves")
    return {
        name: waves.loc[waves.label == label, edge].to_numpy()
        for name, (label, edge) in MARKS.items()
    }


def peer_marks(record: Record, found: Annotation, method: str) -> dict[str, FloatArray]:
    """NeuroKit2's marks, given our beats. Where it fails, it has none."""
    fs = round(record.recording.fs)
    with warnings.catch_warnings(action="ignore"):
        clean = neurokit2.ecg_clean(record.recording.signal[:], fs)
        try:
            _, marks = neurokit2.ecg_delineate(clean, found.beats.samples, fs, method)
        except (ValueError, IndexError, ZeroDivisionError):
            marks = {}
    times_s = (np.array(marks.get(f"ECG_{key}", []), float) / fs for key in _PEER_KEYS)
    return {name: own[np.isfinite(own)] for name, own in zip(MARKS, times_s, strict=True)}


def score_marks(annotator: Annotator, records: list[Record]) -> dict[str, Any]:
    """Each mark's error. ``shared_sd_ms`` is ours on the waves that the best peer marks too."""
    errors_ms: dict[tuple[str, str], list[FloatArray]] = defaultdict(list)
    for record, found in annotated(annotator, records):
        peers = {method: peer_marks(record, found, method) for method in _PEER_METHODS}
        for method, marks in ({"bsm": our_marks(found)} | peers).items():
            for name in MARKS:
                errors_ms[name, method].append(mark_errors_ms(record.waves, name, marks[name]))
    table: dict[str, Any] = {"patients": len(records)}
    for name in MARKS:
        each = {own: np.concatenate(errors_ms[name, own]) for own in ("bsm", *_PEER_METHODS)}
        ours = each.pop("bsm")
        best = min(each, key=lambda method: np.nanstd(each[method] + 0 * ours))
        table[name] = {
            "marked": len(ours),
            "found": 100 * np.isfinite(ours).mean(),
            "mean_ms": np.nanmean(ours),
            "sd_ms": np.nanstd(ours),
            "shared_sd_ms": np.nanstd(ours + 0 * each[best]),
            "peer": best,
            "peer_found": 100 * np.isfinite(each[best]).mean(),
            "peer_sd_ms": np.nanstd(each[best] + 0 * ours),
        }
    return table


def score_intervals(annotator: Annotator, records: list[Record]) -> dict[str, Any]:
    """The summary's QRS and QT, less the cart's over twelve leads."""
    sheet = pd.read_excel(data_root() / "chapman" / "Diagnostics.xlsx")
    cart = sheet.iloc[[int(record.id[-5:]) - 1 for record in records]]
    ours = pd.DataFrame([found.summary.intervals for _, found in annotated(annotator, records)])
    sinus = np.isin([record.label or "" for record in records], _SINUS)
    table: dict[str, Any] = {"patients": len(records)}
    for key, column in (("qrs", "QRSDuration"), ("qt", "QTInterval")):
        errors_ms = ours[f"{key}_ms"].to_numpy(float) - cart[column].to_numpy()
        table[key] = {
            "found": 100 * np.isfinite(errors_ms).mean(),
            "mean_ms": np.nanmean(errors_ms),
            "absolute_ms": np.nanmean(np.abs(errors_ms)),
            "absolute_in_sinus_ms": np.nanmean(np.abs(errors_ms[sinus])),
        }
    return table


def measure() -> dict[str, object]:
    annotator, final = Annotator(), os.environ.get("BSM_PATIENTS") == "final"

    def load(name: str, lead: str) -> list[Record]:
        with warnings.catch_warnings(action="ignore"):
            records = load_database(f"{name}:final" if final else name, data_root(), lead)
        validation = set(annotator.model.validated_on)
        return [r for r in records if (is_final_test(r.patient) if final else r.id in validation)]

    leads = leads_by_record([one for lead in ("II", "I", "V1") for one in load("chapman", lead)])
    figures = {
        "ludb_ii": score_marks(annotator, load("ludb", "ii")),
        "chapman_ii": score_intervals(annotator, [own[0] for own in leads]),
        "chapman_three_leads": score_intervals(annotator, [together(o) for o in leads if o[2:]]),
    }
    for title, table in figures.items():
        rows = {name: row for name, row in table.items() if name != "patients"}
        print(f"{title}, {table['patients']} patients")
        print(pd.DataFrame.from_dict(rows, orient="index").round(1).to_string())
    return {"model": annotator.model_id, "final": final, **figures}
