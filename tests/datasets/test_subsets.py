import shutil
import tracemalloc
from pathlib import Path

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bsm.datasets.record import Record
from bsm.datasets.subsets import total_s, within_hours
from bsm.recording import Recording
from bsm.runs.run import Run
from bsm.training.workspace import Workspace
from tests.tiny_runs import RELEASE, method


def source(name, durations_s, labels="A"):
    return [
        Record(
            f"{name}/{i}",
            str(i),
            Recording(np.zeros(s, np.float32), 1),
            label=labels[i % len(labels)],
        )
        for i, s in enumerate(durations_s)
    ]


@given(
    st.lists(st.lists(st.integers(10, 90_000), min_size=1), min_size=1, max_size=4),
    st.floats(0.1, 99),
)
def test_the_hours_are_kept_to_and_used(durations_s, hours):
    sources = [source(name, own) for name, own in enumerate(durations_s)]
    kept = within_hours(sources, [1] * len(sources), hours)
    wanted_s = min(3600 * hours, sum(map(sum, durations_s)))
    assert abs(total_s(kept) - wanted_s) <= 600 * len(sources) + sum(map(len, sources))
    assert len({record.database for record in kept}) == len(sources)


def test_a_small_database_stays_whole_days_are_cut_and_rare_strips_are_kept():
    small, days = source("small", [1800]), source("days", [86_400] * 2)
    strips = source("strips", [10] * 2000, "A" * 999 + "B")
    kept = within_hours([small, days, strips], [1, 2, 1], 3.5)
    assert [record.recording.duration_s for record in kept[:3]] == [1800, 3600, 3600]
    assert len(kept[3:]) in (360, 361)
    assert sum(record.label == "B" for record in kept) == 2


def test_ten_times_the_data_takes_no_more_memory(tmp_path, write_record):
    """Each record has an hour of two leads, and 1.5 MB of each."""
    write_record(tmp_path / "one" / "16265", ["ECG1", "ECG2"], [(9, "N", "")], n_samples=360_000)
    experiment = method(*RELEASE, "method={rhythm_data:[nsrdb],most_hours:8}")

    def peak_and_hours(n_records):
        (folder := tmp_path / str(n_records) / "nsrdb").mkdir(parents=True)
        for number in range(10_000, 10_000 + n_records):
            for path in (tmp_path / "one").iterdir():
                shutil.copy(
                    path, folder / f"{number if path.suffix != '.dat' else 16265}{path.suffix}"
                )
        workspace = Workspace(Run("", 0, folder.parent, Path()), experiment.trainer, "db4", [])
        tracemalloc.start()
        records, _ = experiment.load(workspace)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak, total_s(records) / 3600

    (small, _), (large, hours) = peak_and_hours(6), peak_and_hours(60)
    assert 7.6 < hours < 8.4
    assert large < 1.2 * small
