"""Tell a file's format from its first bytes, and refuse by name those that cannot be read."""

import re
from pathlib import Path

from bsm.errors import InputError
from bsm.io.arrays import NPY_MAGIC
from bsm.io.decoding import decode, read_start
from bsm.io.edf import is_edf
from bsm.io.formats.archives import open_archive
from bsm.io.formats.exports import is_json
from bsm.io.formats.packed_cells import has_packed_cells

_MAGIC = {
    re.escape(NPY_MAGIC): "npy",
    rb"\x1f\x8b": "gzip",
    rb"(?:.{512})?\x89HDF\r\n": "hdf5",
    rb"MATLAB 5": "matlab",
    rb".{128}DICM": "dicom",
    rb"ALIVE\0": "atc",
    rb"ISHNE1\.0": "ishne",
    rb"XDF:": "xdf",
    rb"PAR1": "parquet",
    rb"RIF[FX].{4}WAVE|RF64": "wav",
    rb"\0\0\0\x64\0\0\0\x1f": "fif",
    rb".{0,3}Brain ?Vision[^\n]* Header File": "brainvision",
}
_CONVERT = "Export the ECG as CSV, EDF or WFDB."
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an old Office document. Save the sheet as .xlsx or CSV.",
    rb"%PDF": f"a PDF, not a signal. {_CONVERT}",
    rb"\x80[\x02-\x05]": "a Python pickle, which is never opened. Save the array as .npy.",
    rb"(?i)\s*<(?:!doctype )?html": f"a web page, not a signal. {_CONVERT}",
    rb"(?:<\?xml[^>]*>)?\s*(?:<![^>]*>\s*)*<svg": f"a picture, not a signal. {_CONVERT}",
    rb"\{\\rtf": "rich text. Save it as plain text.",
    rb".{0,3}Brain ?Vision[^\n]* Marker File": "BrainVision's markers. Pass the .vhdr file.",
}
_UNSUPPORTED = {
    rb".{16}SCPECG|.{22}SCPECG": "SCP-ECG",
    rb"@ MFR ": "MFER",
    rb"GDF \d": "GDF",
    rb"\x0b?MSH\|": "an HL7 version 2 message",
    rb"VITA[\x01-\x09]\0": "VitalDB's .vital",
    rb"TDSm": "LabVIEW's TDMS",
    rb"ABF[ 2]": "Axon's ABF",
    rb".{8}\.FIT": "Garmin's FIT",
    rb"ARROW1": "Arrow or Feather",
    rb"RD[XA]\d\n|X\n\0\0": "R's data",
}
_UNSUPPORTED_SUFFIXES = {
    **{".scp": "SCP-ECG", ".mwf": "MFER", ".smr": "Spike2", ".smrx": "Spike2"},
    **{".adicht": "LabChart", ".trc": "Micromed", ".cnt": "Neuroscan or ANT", ".poly5": "TMSi"},
    ".eeg": "Nihon Kohden, or BrainVision without its .vhdr file",
    ".fdt": "EEGLAB without its .set file",
}


def kind_of(path: Path) -> str:
    """The name of a reader, or of what is unpacked first: gzip, zip, xlsx or parquet."""
    if path.is_dir():
        cause = "is a folder" if any(path.iterdir()) else "is an empty folder"
        raise InputError(f"{path}: {cause}, not a recording. Pass WFDB, EDF, .npy or text files.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is a pipe or a device. Save the recording to a file first.")
    if not (start := read_start(path)):
        raise InputError(f"{path}: is empty. Copy or export the recording again.")
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return open_archive(path).kind
    if is_edf(start[:256]):
        return "edf"
    suffix = path.suffix.lower()
    if kind := _matching(_MAGIC, start):
        return "eeglab" if suffix == ".set" and kind in ("matlab", "hdf5") else kind
    # These have no mark of their own. Older DICOM lacks the preamble, and begins with its group 8.
    unmarked = {".acq": "biopac", ".mat": "matlab", ".dcm": "dicom"}
    if b"\0" in start[:4] and suffix in unmarked:
        return unmarked[suffix]
    if verdict := _matching(_FOREIGN, start):
        raise InputError(f"{path}: is {verdict}")
    text = decode(start)
    if (name := _matching(_UNSUPPORTED, start)) or not text or b"\0" in start:
        _refuse_binary(path, start, name, bool(text))
    if re.match(r"\s*<(?:\?xml|!|[A-Za-z][\w:.-]*[\s>/])", text):
        return "xml"
    return "export" if is_json(text) or has_packed_cells(text) else "text"


def _matching(table: dict[bytes, str], start: bytes) -> str | None:
    return next((name for magic, name in table.items() if re.match(magic, start, re.DOTALL)), None)


def _refuse_binary(path: Path, start: bytes, name: str | None, may_be_text: bool) -> None:
    import filetype

    name = name or _UNSUPPORTED_SUFFIXES.get(path.suffix.lower())
    if not may_be_text and path.with_name("unisens.xml").exists():
        name = name or "Unisens"
    if name:
        raise InputError(f"{path}: is {name}, which is not supported. {_CONVERT}")
    if known := filetype.guess(start):
        family = {"image": "a picture", "audio": "sound", "video": "a video"}.get(
            known.mime.partition("/")[0], "an archive or a document"
        )
        way_out = "Unpack it first, or export the ECG." if "archive" in family else _CONVERT
        raise InputError(f"{path}: is {family} (.{known.extension}), not a signal. {way_out}")
    if not may_be_text:
        raise InputError(
            f"{path}: is not an ECG file that can be read. Export the ECG as CSV, "
            "EDF or WFDB (with its .hea header)."
        )
