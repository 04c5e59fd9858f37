"""The PhysioNet/CinC Challenge 2021: 12-lead strips from several hospitals, with SNOMED codes.

Known defects:

- It holds PTB, PTB-XL, Chapman and INCART again. Those folders are never read.
- Ningbo has no code for AF, and seems to call it flutter.
- CPSC 2018 codes no rhythm but AF and "normal".
- There are no patient ids, so each record counts as a patient.
"""

import re
from pathlib import Path

from bsm.datasets.database import Database
from bsm.datasets.local_copy import find_records, load_readable
from bsm.datasets.record import Record
from bsm.datasets.wfdb_files import read_diagnoses, read_lead
from bsm.labels import all_but, usual_meanings

_CODES = {
    "SR": "426783006 426177001 427084000 427393009",
    "AFIB": "164889003 426749004 314208002",
    "AFL": "164890007",
    "AFIB or AFL": "195080001",
    "SVT": "426761007 713422000 251166008 233897008",
    "atrial": "106068003 233892002",
    "NOD": "29320008 426664006 426648003",
    "IVR": "61277005 49260003 81898007",
    "PACE": "10370003 251266004 251268003",
    "Wenckebach": "54016002",
    "second-degree block": "195042002",
    "BIII": "27885002 426183003",
    # What may fill only a part of a strip, or is too vague to name a rhythm. The last three are in
    # Ningbo's headers, but not in the publisher's list.
    "mixed": """282825002 67198005 425856008 164895002 164896001 111288001 11157007 251180001
        233917008 50799005 204384007 195101003 17366009 74615001 698247007
        251238007 251211000 6180003""",
    # Findings that go with any rhythm.
    "": """6374002 426627000 733534002 713427006 270492004 713426002 39732003 445118002 164909002
        251146004 698252002 284470004 365413008 427172004 164947007 111975006 164917005 47665007
        59118001 63593006 164934002 59931005 17338001 164951009 251187003 251139008 57054005
        413444003 426434006 54329005 251173003 195126007 251170000 418818005 251199005 61721007
        413844008 251198002 82226007 428417006 13640000 251259000 425419005 251120003 704997005
        426995002 251164006 253352002 67741000119109 446813000 425623009 445211001 164873001
        55827005 370365005 164865005 164861001 428750005 164867002 251205003 164912004 253339007
        164921003 446358003 67751000119106 89792004 65778007 5609005 49578007 77867006 55930002
        429622005 164931005 164930006 251223006 164937009 164884008 75532003 266249003 195060002
        74390002""",
}
_LABEL_OF = {code: label for label, codes in _CODES.items() for code in codes.split()}
_BLOCKS = {"Wenckebach", "second-degree block", "BIII"}
_BUNDLE_BLOCKS = {"164909002", "59118001", "733534002", "713427006"}
_NAMES = r"(?:[AQ]\d{4}|E\d{5}|JS\d{5})"
_FOLDERS = "(?:cpsc_2018|cpsc_2018_extra|georgia|ningbo)"


def load_cinc2021(
    root: Path, lead: str | int = "II", final: bool = False, skipped: list[str] | None = None
) -> list[Record]:
    """A code that is not known here becomes the record's label, and so is reported."""
    found = find_records(root, "cinc2021", rf"{_NAMES}\.hea", final)
    headers = {h.stem: h for h, _, _ in found if re.search(f"/{_FOLDERS}/", h.as_posix())}

    def read(name: str) -> Record:
        recording, record_id = read_lead(headers[name].with_suffix(""), lead), f"cinc2021/{name}"
        label, is_blocked = (
            _label(headers[name]),
            bool(read_diagnoses(headers[name]) & _BUNDLE_BLOCKS),
        )
        return Record(record_id, record_id, recording, label=label, has_bundle_block=is_blocked)

    return load_readable(Path(root) / "cinc2021", list(headers), read, skipped, counted=True)


def _label(header: Path) -> str | None:
    labels = {_LABEL_OF.get(code, code) for code in read_diagnoses(header)} - {""}
    if unknown := labels - _CODES.keys():
        return min(unknown)
    if labels & _BLOCKS:  # The sinus node goes on, but the block names the rhythm.
        labels.discard("SR")
    if len(labels) > 1:
        return "mixed"
    if labels == {"AFL"} and header.stem.startswith("JS"):
        return "AFIB or AFL"
    return labels.pop() if labels else "no AF" if header.stem.startswith("A") else None


DATABASE = Database(
    title="PhysioNet/CinC Challenge 2021",
    location="challenge-2021/1.0.3",
    n_records=88_253,
    credit="Reyna et al. 2021; CC BY 4.0",
    load=load_cinc2021,
    leads=("II", "I", "V1"),
    labels=usual_meanings("SR AFIB AFL SVT NOD IVR PACE BIII")
    | {"AFIB or AFL": "af flutter", "atrial": "ectopic_atrial", "mixed": all_but("noise")}
    | {"Wenckebach": "wenckebach", "second-degree block": "wenckebach av_block"}
    | {"no AF": "sinus bigeminy trigeminy svt ectopic_atrial"},
    files=rf"training/{_FOLDERS}/g\d+/{_NAMES}\.(hea|mat)",
    is_large=True,
)
