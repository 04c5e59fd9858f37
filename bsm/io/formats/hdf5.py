"""Read HDF5, and so MATLAB 7.3. Links and data that lie in other files are never followed."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bsm.io import limits
from bsm.io.formats.tracks import library, parsing
from bsm.io.formats.variables import FEWEST_SAMPLES, Variables
from bsm.io.leads import Wanted
from bsm.recording import Recording


def read_hdf5(path: Path, wanted: Wanted, fs: float | None) -> Recording:
    h5py, variables = library("h5py", path, "HDF5 and MATLAB 7.3"), Variables(path)
    n_items = n_bytes = 0

    def load(dataset: Any, column: str | None = None) -> np.ndarray:
        nonlocal n_bytes
        n_bytes += dataset.dtype.itemsize * max(dataset.size, math.prod(dataset.chunks or ()))
        limits.check_unpacked(path, n_bytes, path.stat().st_size, in_memory=True)
        return np.asarray(dataset[column or ()])

    def visit(name: str, item: Any) -> None:
        nonlocal n_items
        key, n_items = tuple(filter(None, name.split("/"))), n_items + 1
        limits.check_members(path, n_items)
        limits.check_depth(path, len(key))
        if name.startswith("#"):  # MATLAB's own bookkeeping.
            return
        for attribute, value in item.attrs.items():
            variables.add((*key, attribute), value)
        if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual or not item.size:
            return
        if item.attrs.get("MATLAB_class") == b"char":
            if item.size < FEWEST_SAMPLES:
                variables.add(key, "".join(map(chr, load(item).ravel())))
        elif item.size < FEWEST_SAMPLES and item.dtype.kind in "iufSO":
            variables.add(key, load(item))
        elif item.dtype.kind in "iuf":
            variables.add_array(key, item.shape, partial(load, item))
        for column in item.dtype.names or ():
            if item.dtype[column].kind in "iuf":
                variables.add_array((*key, column), item.shape, partial(load, item, column))

    with parsing(path, "an HDF5 file"), h5py.File(path, "r") as file:
        visit("", file)
        file.visititems(visit)
        return variables.recording(wanted, fs)
