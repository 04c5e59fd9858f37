import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

from bsm.datasets.location import data_root
from tests.datasets.mirror import offline

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Else the collector keeps going through all that the imports have made."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _never_reach_physionet():
    with offline():
        yield


@pytest.fixture(scope="session")
def real_data():
    """``real_data("mitdb", ...)`` gives the data root, and skips the test if a folder is absent."""

    def require(*names: str) -> Path:
        root = data_root()
        for name in names:
            if not (root / name).is_dir():
                stop = pytest.fail if os.environ.get("CI") else pytest.skip
                stop(f"needs {name} in {root}; set BSM_DATA or run `bsm download`")
        return root

    return require


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    from tests.tiny_runs import TINY, run

    folder = tmp_path_factory.mktemp("runs") / "tiny"
    run(folder, *TINY)
    return folder
