"""Find the rhythm strips in the XML of GE's MUSE and CardioSoft."""

import re
from base64 import b64decode
from pathlib import Path
from typing import Any

import numpy as np

from bsm.io.channels import cart_lead, millivolts_per
from bsm.io.formats.stretches import Stretch
from bsm.io.start_times import from_text
from bsm.recording import FloatArray, StartTime

_INVALID = -32768


def muse_stretches(_: Path, root: Any) -> tuple[list[Stretch], StartTime]:
    stretches = []
    for waveform in root.iterfind("{*}Waveform"):
        if waveform.findtext("{*}WaveformType", "").strip().lower() == "median":
            continue
        fs = _number(waveform, "SampleBase") * 10 ** _number(waveform, "SampleExponent")
        for index, lead in enumerate(waveform.iterfind("{*}LeadData")):
            stored = b64decode(lead.findtext("{*}WaveFormData", "") + "==")
            counts = np.frombuffer(stored, f"<i{_number(lead, 'LeadSampleSize') or 2:.0f}")
            unit = millivolts_per(lead.findtext("{*}LeadAmplitudeUnits", "uV")) or 1
            values = _scaled(counts, _number(lead, "LeadAmplitudeUnitsPerBit") * unit)
            start_ms = _number(waveform, "WaveformStartTime") + _number(lead, "LeadTimeOffset")
            channel = cart_lead(lead.findtext("{*}LeadID", ""), index)
            stretches.append(Stretch(channel, values, fs, start_ms / 1000))
    day, clock = (
        root.findtext(f"{{*}}TestDemographics/{{*}}Acquisition{part}", "").strip()
        for part in ("Date", "Time")
    )
    # MUSE writes the month first.
    day = re.sub(r"^(\d\d)-(\d\d)-(\d{4})$", r"\3-\1-\2", day)
    return stretches, from_text(f"{day} {clock}")


def cardiosoft_stretches(_: Path, root: Any) -> tuple[list[Stretch], StartTime]:
    """A resting ECG has one strip. An exercise test has its whole length as full disclosure."""
    start_s, leads = 0.0, {}
    if (block := root.find("{*}StripData")) is not None:
        leads = {own.get("lead", ""): _counts(own) for own in block.iterfind("{*}WaveformData")}
    if not leads and (block := root.find("{*}FullDisclosure")) is not None:
        leads = _full_disclosure(block)
        start_s = 60 * _number(block, "StartTime/{*}Minute") + _number(block, "StartTime/{*}Second")
    stretches = [
        Stretch(
            cart_lead(name, index),
            _scaled(counts, _number(block, "Resolution") / 1000),  # In µV for each count.
            _number(block, "SampleRate"),
            start_s,
        )
        for index, (name, counts) in enumerate(leads.items())
    ]
    parts = ("Year", "Month", "Day", "Hour", "Minute", "Second")
    said = (root.findtext(f"{{*}}ObservationDateTime/{{*}}{part}", "?").strip() for part in parts)
    return stretches, from_text("{}-{}-{} {}:{:0>2}:{}".format(*said))


def _full_disclosure(block: Any) -> dict[str, np.ndarray]:
    """The leads take turns with a sample each or a second each. The right order is the smoother."""
    names = block.findtext("{*}LeadOrder").strip(", \t\n").split(",")
    counts = np.concatenate([_counts(own) for own in block.iterfind("{*}FullDisclosureData")])
    orders = []
    for turn in (1, round(_number(block, "SampleRate"))):
        if n_whole := len(counts) - len(counts) % (len(names) * turn):
            turns = counts[:n_whole].reshape(-1, len(names), turn)
            orders.append(turns.transpose(1, 0, 2).reshape(len(names), -1))
    leads = min(orders, key=lambda own: np.abs(np.diff(own[:, :100_000])).mean())
    return dict(zip(names, leads, strict=True))


def _counts(element: Any) -> np.ndarray:
    """The numbers in an element's own text, and not those of its children."""
    text = " ".join(filter(None, (element.text, *(child.tail for child in element))))
    return np.fromstring(text.replace(",", " ").strip(), sep=" ")


def _number(element: Any, name: str) -> float:
    """0 if it is absent."""
    return float(element.findtext(f"{{*}}{name}", "").strip().replace(",", ".") or 0)


def _scaled(counts: np.ndarray, millivolts: float) -> FloatArray:
    return np.where(counts == _INVALID, np.nan, counts * (millivolts or 1))
