"""What a file's name says about whether it is a recording."""

import re
from pathlib import PurePath

RECORDING_SUFFIXES = {
    *(".edf", ".bdf", ".npy", ".npz", ".csv", ".tsv", ".txt", ".dat", ".mat", ".xlsx"),
    *(".gz", ".zip", ".h5", ".hdf5", ".dcm", ".atc", ".acq", ".ecg"),
    *(".vhdr", ".ahdr", ".set", ".fif", ".xdf", ".xdfz", ".parquet", ".scp"),
}

_DOCUMENTATION = re.compile(
    r"(?i:readme|licen[cs]e|copying|changelog|citation|(?:sha\d*|md5|check)sums?)(?:[-_.].*)?"
    r"|(?:RECORDS|ANNOTATORS|REFERENCE|DOI)(?:[-_.].*)?"
    # What else a BIDS data set holds.
    r"|participants\.tsv|.*\.nii\.gz"
    r"|sub-.*_(?:(?:physio)?events|channels|electrodes|scans|sessions|stim|beh)\.tsv(?:\.gz)?"
)
_SENSOR = re.compile(
    r"(?<![a-z])(?:accel\w*|respirat\w*|(?:bvp|pp[gi]|pleth|eda|gsr|acc|gyro?|magn|ibi)(?=[\W_\d]*$))"
)


def is_documentation(name: str) -> bool:
    return bool(_DOCUMENTATION.fullmatch(name))


def is_hidden(path: PurePath) -> bool:
    parts = (part for part in path.parts if part != "..")
    return not path.name or any(part.startswith((".", "~$", "__MACOSX")) for part in parts)


def sensor_in_name(stem: str) -> str | None:
    """The other sensor that a file is named for, as in ``p01_acc`` but not in ``HR_02``."""
    found = _SENSOR.search(stem := stem.lower())
    return found[0] if found and not re.search("e[ck]g", stem) else None
