"""Read HL7's annotated ECG (aECG). Other XML is refused, and so is any that defines entities."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.formats.tracks import Track, choose_tracks, parsing
from bsm.io.leads import Wanted, describe, lead_name, millivolts_per
from bsm.io.start_times import from_compact
from bsm.io.text.header import seconds_per
from bsm.recording import FloatArray, Recording

_LEAD = "MDC_ECG_LEAD_"
_STARTS = ("{*}component/{*}series/{*}effectiveTime/{*}low", "{*}effectiveTime/*")


def read_aecg(path: Path, wanted: Wanted, fs: float | None) -> Recording:
    with parsing(path, "HL7 aECG"):
        # The sets of a derived series, such as median beats, lie deeper.
        document = _document(path)
        sets = document.findall("{*}component/{*}series/{*}component/{*}sequenceSet")
        longest = max(sets, key=lambda one: max(len(d.text) for d in one.iterfind(".//{*}digits")))
        values = {
            sequence.find("{*}code").get("code"): sequence.find("{*}value")
            for sequence in longest.iterfind("{*}component/{*}sequence")
        }
        time = next(value for code, value in values.items() if code.startswith("TIME_"))
        step = time.find("{*}increment")
        fs = round(1 / (float(step.get("value")) * (seconds_per(step.get("unit", "s")) or 0)), 6)
        leads = {code: value for code, value in values.items() if code.startswith(_LEAD)}
        tracks = [
            Track(
                describe(lead_name(code.removeprefix(_LEAD)) or f"ECG {i}"),
                partial(_read, value, fs),
            )
            for i, (code, value) in enumerate(leads.items())
        ]
        # Times may be relative, and then the series or the document says when it began.
        said = [time.find("{*}head"), *(document.find(place) for place in _STARTS)]
        starts = (from_compact(part.get("value", "")) for part in said if part is not None)
        return choose_tracks(path, tracks, wanted, next(filter(None, starts), None))


def _document(path: Path) -> Any:
    with path.open("rb") as file:
        events = ElementTree.iterparse(file, ("start", "end"))
        try:
            _, root = next(events)
        except DefusedXmlException:
            raise InputError(f"{path}: is XML that defines entities. Export it without.") from None
        if root.tag.rpartition("}")[2] != "AnnotatedECG":
            raise InputError(
                f"{path}: is XML of a kind that is not supported, such as a maker's own. "
                "Export the ECG as HL7 aECG, DICOM, EDF or CSV."
            )
        limits.check_document(path, path.stat().st_size)
        limits.check_members(path, path.read_bytes().count(b"<"), limits.MAX_XML_TAGS)
        depth = 1
        for event, _ in events:
            depth += 1 if event == "start" else -1
            limits.check_depth(path, depth)
        return root


def _read(value: Any, fs: float) -> tuple[FloatArray, float]:
    def millivolts(name: str, default: float) -> float:
        if (part := value.find(name)) is None:
            return default
        return float(part.get("value")) * (millivolts_per(part.get("unit", "")) or 1)

    origin, scale = millivolts("{*}origin", 0), millivolts("{*}scale", 1)
    return origin + scale * np.array(value.find("{*}digits").text.split(), float), fs
