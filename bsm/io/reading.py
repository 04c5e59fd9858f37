"""Read a recording in any of the formats that we know."""

import math
import os
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from bsm.errors import InputError
from bsm.io.arrays import NPY_MAGIC, read_array, read_npy
from bsm.io.edf import is_edf, read_edf
from bsm.io.outputs import output_name
from bsm.io.problems import warn
from bsm.io.sources import find_recordings, header_of, source_files
from bsm.io.text.reader import read_text
from bsm.io.wfdb.header import read_header
from bsm.io.wfdb.record import read_wfdb
from bsm.recording import Recording

__all__ = ["find_recordings", "read", "source_files"]

_CONVERT = "Export the ECG as CSV, EDF or WFDB."
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or a workbook. Unpack it, or save the sheet as CSV.",
    b"\xd0\xcf\x11\xe0": "an Office document. Save the sheet as CSV.",
    b"\x1f\x8b": "compressed with gzip. Unpack it first.",
    b"%PDF": f"a PDF, not a signal. {_CONVERT}",
    b"\x89PNG": f"a picture, not a signal. {_CONVERT}",
    b"\xff\xd8\xff": f"a picture, not a signal. {_CONVERT}",
    b"\x89HDF": f"an HDF5 file. {_CONVERT}",
    b"MATLAB": f"a MATLAB file with no WFDB header (.hea) beside it. {_CONVERT}",
    b"<?xml": f"an XML document. {_CONVERT}",
}


def read(
    source: str | os.PathLike[str] | ArrayLike,
    *,
    lead: str | int | None = None,
    fs: float | None = None,
) -> Recording:
    """Read one ECG lead from a WFDB, EDF, BDF, ``.npy`` or text file, or from an array.

    An array is ``(samples,)``, or 2-D with leads on its shorter axis. ``lead`` is a name or an
    index from 0; the default is lead II, else the first ECG lead. ``fs`` is the rate in Hz of
    a source that has none of its own. Raises ``InputError`` for anything that cannot be read.
    """
    fs = None if fs is None else float(fs)
    if not isinstance(source, str | os.PathLike):
        return read_array(source, lead, fs)
    path = Path(source)
    try:
        if header := header_of(path):
            recording = read_wfdb(read_header(header), lead, fs)
        else:
            recording = _read_file(path, lead, fs)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file or WFDB record. Check the path.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read: {error.strerror}. Check the path and its permissions."
        ) from None
    path = header or path
    # The file's own rate must win, for one --fs to serve a batch of mixed files.
    if fs is not None and not math.isclose(fs, recording.fs, rel_tol=1e-3):
        warn(
            f"{path}: read at its own rate of {recording.fs:g} Hz. "
            f"--fs {fs:g} applies only to files that have none."
        )
    return replace(recording, name=output_name(path))


def _read_file(path: Path, lead: str | int | None, fs: float | None) -> Recording:
    if path.is_dir():
        cause = "is a folder" if any(path.iterdir()) else "is an empty folder"
        raise InputError(f"{path}: {cause}, not a recording. Pass WFDB, EDF, .npy or text files.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is a pipe or a device. Save the recording to a file first.")
    with path.open("rb") as file:
        start = file.read(256)
    if not start:
        raise InputError(f"{path}: is empty. Copy or export the recording again.")
    if start.startswith(NPY_MAGIC):
        return read_npy(path, lead, fs)
    if is_edf(start):
        return read_edf(path, lead)
    for magic, verdict in _FOREIGN.items():
        if start.startswith(magic):
            raise InputError(f"{path}: is {verdict}")
    return read_text(path, lead, fs)
