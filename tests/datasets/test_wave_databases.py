import numpy as np
import pytest
import wfdb

from bsm.datasets.catalog import load_database
from bsm.datasets.database import is_final_test
from bsm.datasets.qtdb import marked_runs
from bsm.datasets.record import Wave


@pytest.mark.parametrize("lead", ["II", "aVR"])
def test_ludb_has_each_leads_own_marks_as_wfdb_reads_them(real_data, lead):
    root = real_data("ludb")
    records = {record.id: record for record in load_database("ludb", root, lead)}
    record = records["ludb/1"]
    base = str(next((root / "ludb").rglob("1.hea")).with_suffix(""))
    peer = wfdb.rdann(base, lead.lower())
    assert [round(time_s * 500) for wave in record.waves for time_s in wave[1:]] == list(
        peer.sample
    )
    assert [wave.label[0] for wave in record.waves] == [
        s.upper().replace("N", "Q") for s in peer.symbol[1::3]
    ]
    assert (record.label, record.beats) == ("SB", None)
    assert 0 < record.marked[0].start_s < record.marked[0].end_s < 10
    assert {record.label for record in records.values()} >= {"N", "AFIB", "AFL", "P"}


def test_qtdb_leaves_out_other_databases_records_and_knows_its_patients(tmp_path, write_record):
    names = ["sel100", "sel232", "sel803", "sel30", "sel301", "sel16265", "sele0121", "sele0122"]
    for name in names:
        base = tmp_path / "qtdb" / name
        write_record(base, notes=[(1, "+", "(N"), (50, "N", ""), (60, "s", "(ST1-")])
        marks = np.array([20, 25, 30, 50, 80, 90])
        wfdb.wrann(name, "qxc", marks, list("(p)Nt)"), write_dir=base.parent)
        base.with_suffix(".qxc").rename(base.with_suffix(".q1c"))
    records = load_database("qtdb", tmp_path) + load_database("qtdb:final", tmp_path)
    assert {record.id[5:]: record.patient for record in records} == {
        "sel30": "qtdb/sel30",
        "sel301": "qtdb/sel301",
        "sel16265": "nsrdb/16265",
        "sele0121": "qtdb/sele0121",
        "sele0122": "qtdb/sele0121",
    }
    assert [episode.label for episode in records[0].episodes] == ["N"]
    assert records[0].waves == (("P", 0.2, 0.25, 0.3), ("QRS", 0.5, 0.5, 0.5), ("T", 0.8, 0.8, 0.9))


def test_an_unmarked_beat_ends_a_marked_run():
    kinds = (("P", -0.2), ("QRS", 0), ("T", 0.3))
    waves = [
        Wave(kind, t + at - 0.05, t + at, t + at + 0.05) for t in (2, 3, 5) for kind, at in kinds
    ]
    runs = marked_runs(waves, np.arange(8) + 0.04)
    assert [t for run in runs for t in (run.start_s, run.end_s)] == pytest.approx(
        [1.75, 3.35, 4.75, 5.35]
    )
    assert marked_runs([], np.arange(8.0)) == ()


def test_real_qtdb_marks_lie_in_their_runs(real_data):
    records = load_database("qtdb", real_data("qtdb"))
    assert not any(is_final_test(record.patient) for record in records)
    for record in records:
        peaks_s = [wave.peak_s for wave in record.waves]
        assert all(any(run.start_s <= t <= run.end_s for run in record.marked) for t in peaks_s)
        assert sum(run.duration_s for run in record.marked) < 0.2 * record.recording.duration_s
