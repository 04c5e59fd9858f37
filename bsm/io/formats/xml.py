"""Read the XML of ECG carts. Other XML is refused, and so is any that defines entities."""

from pathlib import Path
from typing import Any

from defusedxml import DefusedXmlException, ElementTree

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.decoding import encoding_of, read_start
from bsm.io.formats.aecg import aecg_stretches
from bsm.io.formats.ge import cardiosoft_stretches, muse_stretches
from bsm.io.formats.sierra import sierra_stretches
from bsm.io.formats.stretches import join_stretches
from bsm.io.formats.tracks import parsing
from bsm.io.leads import Wanted
from bsm.recording import Recording

_READERS = {
    "AnnotatedECG": aecg_stretches,
    "RestingECG": muse_stretches,
    "CardiologyXML": cardiosoft_stretches,
    "restingecgdata": sierra_stretches,
}
_UNSUPPORTED = {
    "unisens": "Unisens",
    "SchillerEDI": "Schiller's XML",
    "sapphire": "GE's Sapphire XML",
    "ECG": "a cart's own XML, such as Mortara's",
    "HealthData": "Apple Health's XML (its ECGs are in the folder electrocardiograms)",
}


def read_xml(path: Path, wanted: Wanted, fs: float | None) -> Recording:
    with parsing(path, "ECG in XML"):
        root = _document(path)
        stretches, start_time = _READERS[_tag(root)](path, root)
        if not stretches:
            raise InputError(
                f"{path}: has no rhythm strip, only a median beat or a report. "
                "Export it with its waveforms."
            )
        return join_stretches(path, stretches, start_time, wanted)


def _tag(element: Any) -> str:
    return element.tag.rpartition("}")[2]


def _document(path: Path) -> Any:
    # Exports often declare another encoding than they have.
    with path.open(encoding=encoding_of(read_start(path)), errors="replace") as file:
        events = ElementTree.iterparse(file, ("start", "end"))
        try:
            _, root = next(events)
        except DefusedXmlException:
            raise InputError(f"{path}: is XML that defines entities. Export it without.") from None
        if _tag(root) not in _READERS:
            kind = _UNSUPPORTED.get(_tag(root), "XML of another kind, such as a maker's own")
            raise InputError(
                f"{path}: is {kind}, which is not supported. "
                "Export the ECG as HL7 aECG, DICOM, EDF or CSV."
            )
        limits.check_document(path, path.stat().st_size)
        limits.check_members(path, path.read_bytes().count(b"<"), limits.MAX_XML_TAGS)
        depth = 1
        for event, _ in events:
            depth += 1 if event == "start" else -1
            limits.check_depth(path, depth)
        return root
