"""Find the leads of HL7's annotated ECG (aECG)."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from bsm.io.channels import describe, lead_name, millivolts_per
from bsm.io.formats.stretches import Stretch
from bsm.io.start_times import from_compact, seconds_between
from bsm.io.text.header import seconds_per
from bsm.recording import FloatArray, StartTime

_LEAD = "MDC_ECG_LEAD_"


def aecg_stretches(_: Path, root: Any) -> tuple[list[Stretch], StartTime]:
    """From every set of every series. Derived ones, such as median beats, lie deeper."""
    stretches, origin = [], None
    names: dict[str, str] = {}
    for series in root.iterfind("{*}component/{*}series"):
        if series.find("{*}code[@code='REPRESENTATIVE_BEAT']") is not None:
            continue
        for group in series.iterfind("{*}component/{*}sequenceSet"):
            values = {
                sequence.find("{*}code").get("code"): sequence.find("{*}value")
                for sequence in group.iterfind("{*}component/{*}sequence")
            }
            time = next(value for code, value in values.items() if code.startswith("TIME_"))
            fs, head = round(1 / _seconds(time.find("{*}increment")), 6), time.find("{*}head")
            # Times may be relative, and then the series or the document says when it began.
            said = head, series.find("{*}effectiveTime/{*}low"), root.find("{*}effectiveTime/*")
            start = next(filter(None, map(_moment, said)), None)
            origin = origin or start
            start_s = seconds_between(origin, start)
            if "TIME_RELATIVE" in values and head is not None and not _moment(head):
                start_s += _seconds(head)
            for code in filter(lambda code: code.startswith(_LEAD), values):
                names.setdefault(code, lead_name(code.removeprefix(_LEAD)) or f"ECG {len(names)}")
                stretches.append(Stretch(describe(names[code]), _read(values[code]), fs, start_s))
    return stretches, origin


def _moment(element: Any) -> datetime | None:
    found = None if element is None else from_compact(element.get("value", ""))
    return found if isinstance(found, datetime) else None


def _seconds(quantity: Any) -> float:
    return float(quantity.get("value", 0)) * (seconds_per(quantity.get("unit", "s")) or 0)


def _read(value: Any) -> FloatArray:
    def millivolts(name: str, default: float) -> float:
        if (part := value.find(name)) is None:
            return default
        return float(part.get("value")) * (millivolts_per(part.get("unit", "")) or 1)

    origin, scale = millivolts("{*}origin", 0), millivolts("{*}scale", 1)
    return origin + scale * np.array(value.findtext("{*}digits", "").split(), float)
