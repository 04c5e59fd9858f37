import logging
from collections import Counter

import pytest

from bsm.datasets.mitdb import DS1, DS2, load_mitdb
from bsm.errors import InputError
from bsm.labels import BEAT_CLASS


@pytest.fixture(scope="module")
def records(real_data):
    return {record.recording.name: record for record in load_mitdb(real_data("mitdb"))}


@pytest.mark.parametrize(
    ("names", "expected"), [(DS1, [45866, 944, 3788, 415]), (DS2, [44259, 1837, 3221, 388])]
)
def test_beat_counts_are_the_published_ones(records, names, expected):
    counts = Counter(BEAT_CLASS[symbol] for name in names for symbol in records[name].beats.labels)
    assert [counts[name] for name in "NSVF"] == expected


def test_known_defects_are_handled(records):
    assert sorted([*DS1, *DS2, "102", "104", "107", "217"]) == list(records)
    assert {name for name, r in records.items() if r.recording.lead != "MLII"} == {"102", "104"}
    assert records["201"].patient == records["202"].patient
    assert len({r.patient for r in records.values()}) == 47
    assert {name: len(r.flutter) for name, r in records.items() if r.flutter} == {"207": 6}
    assert all(e.label.isalpha() for r in records.values() for e in r.episodes)


def test_a_partial_copy_is_read_and_counted(tmp_path, write_record, caplog):
    write_record(tmp_path / "mitdb/100", notes=[(5, "N", "")])
    with caplog.at_level(logging.INFO, "bsm"):
        assert [record.id for record in load_mitdb(tmp_path)] == ["mitdb/100"]
    assert "1 of the full set's 48" in caplog.text


@pytest.mark.parametrize("file", ["101.hea", "101.dat", "101.atr"])
def test_a_missing_file_of_a_named_record_is_named(tmp_path, write_record, file):
    for name in ("100", "101"):
        write_record(tmp_path / "mitdb" / name, notes=[(5, "N", "")], fmt="212")
    (tmp_path / "mitdb" / file).unlink()
    with pytest.raises(InputError, match=file):
        load_mitdb(tmp_path, ["100", "101"])
