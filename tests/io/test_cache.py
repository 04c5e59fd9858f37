from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np

from bsm.io.cache import cached_arrays


def test_two_writers_of_one_entry_leave_it_whole(tmp_path):
    both_missed, values = Barrier(2, timeout=30), np.arange(500_000)

    def compute():
        both_missed.wait()
        return {"values": values}

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: cached_arrays(tmp_path, ["key"], compute), range(2)))
    assert len(list(tmp_path.iterdir())) == 1
    np.testing.assert_array_equal(cached_arrays(tmp_path, ["key"], dict)["values"], values)


def test_a_folder_that_cannot_be_written_costs_only_time(tmp_path):
    (tmp_path / "file").touch()
    assert cached_arrays(tmp_path / "file" / "cache", [], lambda: {"a": np.ones(1)})["a"] == 1
