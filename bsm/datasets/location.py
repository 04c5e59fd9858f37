"""Where the databases live."""

import os
from pathlib import Path

import platformdirs


def data_root(chosen: str | Path | None = None) -> Path:
    """The folder chosen, else ``$BSM_DATA``, else the user's cache folder."""
    folder = chosen or os.environ.get("BSM_DATA") or platformdirs.user_cache_dir("bsm")
    return Path(folder).expanduser().absolute()
