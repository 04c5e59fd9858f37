"""What a file's name says about whether it is a recording."""

import re

RECORDING_SUFFIXES = {
    *(".edf", ".bdf", ".npy", ".npz", ".csv", ".tsv", ".txt", ".dat", ".mat", ".xlsx"),
    *(".gz", ".zip", ".h5", ".hdf5", ".dcm", ".atc", ".acq", ".ecg"),
}

_DOCUMENTATION = re.compile(
    r"(?i:readme|licen[cs]e|copying|changelog|citation|(?:sha\d*|md5|check)sums?)(?:[-_.].*)?"
    r"|(?:RECORDS|ANNOTATORS|REFERENCE|DOI)(?:[-_.].*)?"
)


def is_documentation(name: str) -> bool:
    return bool(_DOCUMENTATION.fullmatch(name))
