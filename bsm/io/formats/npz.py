"""Read a NumPy archive, and never unpickle it."""

import math
import zipfile
from functools import partial
from pathlib import Path

import numpy as np

from bsm.io.arrays import read_npy_header
from bsm.io.formats.tracks import parsing
from bsm.io.formats.variables import FEWEST_SAMPLES, Variables
from bsm.io.formats.zips import open_zip
from bsm.io.leads import Wanted
from bsm.recording import Recording


def read_npz(path: Path, wanted: Wanted, fs: float | None) -> Recording:
    variables = Variables(path)
    with open_zip(path, in_memory=True) as archive, parsing(path, "a NumPy archive"):
        for member in archive.infolist():
            with archive.open(member) as file:
                shape, _, dtype = read_npy_header(path, file)
            if dtype.hasobject:
                continue
            if math.prod(shape) * max(dtype.itemsize, 1) > member.file_size:
                raise ValueError("cut off")
            key, load = (
                tuple(member.filename.removesuffix(".npy").split("/")),
                partial(_load, archive, member),
            )
            if math.prod(shape) < FEWEST_SAMPLES or dtype.names or dtype.kind == "M":
                variables.add(key, load())
            elif dtype.kind in "iuf":
                variables.add_array(key, shape, load)
        return variables.recording(wanted, fs)


def _load(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    with archive.open(member) as file:
        return np.lib.format.read_array(file, allow_pickle=False)
