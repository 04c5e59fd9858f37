"""Read HDF5, and so MATLAB 7.3. Links and data that lie in other files are never followed."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bsm.io import limits
from bsm.io.formats.tracks import library, parsing
from bsm.io.formats.variables import FEWEST_SAMPLES, Key, Variables
from bsm.io.leads import Wanted
from bsm.recording import Recording

_MOST_CHARACTERS = 10_000


def check_whole(path: Path) -> None:
    """Hold a file to the same rules before another library loads all of it."""
    h5py, links, n_bytes = library("h5py", path, "HDF5 and MATLAB 7.3"), dict[str, Any](), 0
    with h5py.File(path, "r") as file:
        file.visititems_links(links.__setitem__)
        for name, link in links.items():
            item = file[name] if isinstance(link, h5py.HardLink) else None
            if item is None or (
                isinstance(item, h5py.Dataset) and (item.external or item.is_virtual)
            ):
                raise ValueError("a link, or data in another file")
            n_bytes += getattr(item, "nbytes", 0)
    limits.check_unpacked(path, n_bytes, path.stat().st_size, in_memory=True)


def read_hdf5(path: Path, wanted: Wanted, fs: float | None) -> Recording:
    h5py, variables = library("h5py", path, "HDF5 and MATLAB 7.3"), Variables(path)
    n_items = n_bytes = 0

    def load(dataset: Any, column: str | None = None) -> np.ndarray:
        nonlocal n_bytes
        n_bytes += dataset.dtype.itemsize * max(dataset.size, math.prod(dataset.chunks or ()))
        limits.check_unpacked(path, n_bytes, path.stat().st_size, in_memory=True)
        return np.asarray(dataset[column or ()])

    def is_stored_here(item: Any) -> bool:
        is_dataset = isinstance(item, h5py.Dataset)
        return is_dataset and not (item.external or item.is_virtual) and bool(item.size)

    def texts(item: Any) -> list[str]:
        """The rows of a MATLAB array of characters, which is stored on its side."""
        is_text = is_stored_here(item) and item.attrs.get("MATLAB_class") == b"char"
        if not is_text or item.size > _MOST_CHARACTERS:
            return []
        return ["".join(map(chr, row)).strip() for row in np.atleast_2d(load(item).T)]

    def add(key: Key, item: Any) -> None:
        nonlocal n_items
        limits.check_members(path, n_items := n_items + 1)
        limits.check_depth(path, len(key))
        for attribute, value in item.attrs.items():
            variables.add((*key, attribute), value)
        if not is_stored_here(item):
            return
        if item.attrs.get("MATLAB_class") == b"char":
            variables.add(key, texts(item))
        elif h5py.check_dtype(ref=item.dtype) is h5py.Reference:
            add_cells(key, item)
        elif item.size < FEWEST_SAMPLES and item.dtype.kind in "iufSO":
            variables.add(key, load(item))
        elif item.dtype.kind in "iuf":
            variables.add_array(key, item.shape, partial(load, item))
        for column in item.dtype.names or ():
            if item.dtype[column].kind in "iuf":
                variables.add_array((*key, column), item.shape, partial(load, item, column))

    def add_cells(key: Key, item: Any) -> None:
        """MATLAB stores a cell array, and a field of an array of structs, as references."""
        if item.size > limits.MAX_CHANNELS:
            return
        cells = [item.file[reference] for reference in load(item).ravel() if reference]
        is_field = "MATLAB_class" not in item.attrs
        if not is_field and all(names := [texts(cell) for cell in cells]):
            variables.add(key, [name[0] for name in names])
            return
        for index, cell in enumerate(cells):
            own = (*key[:-1], str(index), key[-1]) if is_field else (*key, str(index))
            add(own, cell)
            if isinstance(cell, h5py.Group):
                cell.visititems(partial(visit, own))

    def visit(above: Key, name: str, item: Any) -> None:
        nonlocal n_items
        if name.startswith("#"):  # What MATLAB's references point to.
            limits.check_members(path, n_items := n_items + 1)
        else:
            add((*above, *filter(None, name.split("/"))), item)

    with parsing(path, "an HDF5 file"), h5py.File(path, "r") as file:
        add((), file)
        file.visititems(partial(visit, ()))
        return variables.recording(wanted, fs)
