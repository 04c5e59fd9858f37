"""Tell a file's format from its first bytes, and refuse by name those that hold no signal."""

import re
from pathlib import Path

from bsm.errors import InputError
from bsm.io.arrays import NPY_MAGIC
from bsm.io.edf import is_edf
from bsm.io.formats.exports import is_json
from bsm.io.formats.packed_cells import has_packed_cells
from bsm.io.formats.zips import zip_kind
from bsm.io.text.table import marked_encoding

_HDF5 = b"\x89HDF\r\n"
# Each with the place in the file where it stands.
_MAGIC = (
    (0, NPY_MAGIC, "npy"),
    (0, b"\x1f\x8b", "gzip"),
    (0, _HDF5, "hdf5"),
    (512, _HDF5, "hdf5"),
    (0, b"MATLAB 5", "matlab"),
    (128, b"DICM", "dicom"),
    (0, b"ALIVE\0", "atc"),
    (0, b"ISHNE1.0", "ishne"),
)
_CONVERT = "Export the ECG as CSV, EDF or WFDB."
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an old Office document. Save the sheet as .xlsx or CSV.",
    rb"%PDF": f"a PDF, not a signal. {_CONVERT}",
    rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*|BM.{4}\0{4}|RIFF.{4}WEBP|.{4}ftyp(?:hei|avif|mif)": (
        f"a picture, not a signal. {_CONVERT}"
    ),
    rb"RIFF.{4}WAVE|fLaC|OggS|ID3|.{4}ftyp": f"sound or video. {_CONVERT}",
    rb"7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar": (
        "an archive other than zip or gzip. Unpack it first."
    ),
    rb".{16}SCPECG|.{22}SCPECG": f"SCP-ECG, which is not supported. {_CONVERT}",
    rb"\x80[\x02-\x05]": "a Python pickle, which is never opened. Save the array as .npy.",
    rb"PAR1|SQLite format|ARROW1": f"a Parquet, Arrow or SQLite file. {_CONVERT}",
    rb"(?i)\s*<(?:!doctype )?html": f"a web page, not a signal. {_CONVERT}",
    rb"(?:<\?xml[^>]*>)?\s*(?:<![^>]*>\s*)*<svg": f"a picture, not a signal. {_CONVERT}",
    rb"\{\\rtf": "rich text. Save it as plain text.",
}
_SNIFFED_BYTES = 8192


def kind_of(path: Path) -> str:
    """The name of a reader, or ``text``, ``export``, ``gzip``, ``zip`` or ``xlsx``."""
    if path.is_dir():
        cause = "is a folder" if any(path.iterdir()) else "is an empty folder"
        raise InputError(f"{path}: {cause}, not a recording. Pass WFDB, EDF, .npy or text files.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is a pipe or a device. Save the recording to a file first.")
    with path.open("rb") as file:
        start = file.read(_SNIFFED_BYTES)
    if not start:
        raise InputError(f"{path}: is empty. Copy or export the recording again.")
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return zip_kind(path)
    if is_edf(start[:256]):
        return "edf"
    for at, magic, kind in _MAGIC:
        if start.startswith(magic, at):
            return kind
    # These two have no mark of their own.
    if b"\0" in start[:4] and (
        kind := {".acq": "biopac", ".mat": "matlab"}.get(path.suffix.lower(), "")
    ):
        return kind
    # Older DICOM lacks the preamble, and begins with its group 8.
    if start.startswith(b"\x08\0") and path.suffix.lower() == ".dcm":
        return "dicom"
    for magic, verdict in _FOREIGN.items():
        if re.match(magic, start, re.DOTALL):
            raise InputError(f"{path}: is {verdict}")
    text = start.decode(marked_encoding(start) or "latin-1", "replace").replace("\0", "")
    if re.match(r"\s*<(?:\?xml|!|[A-Za-z][\w:.-]*[\s>])", text):
        return "aecg"
    return "export" if is_json(text) or has_packed_cells(text) else "text"
