from pathlib import Path

import pytest

from bsm.datasets.catalog import load_database
from bsm.datasets.database import databases
from bsm.datasets.mitdb import DS1, DS2
from bsm.errors import InputError


def test_a_name_chooses_the_records_and_the_lead(tmp_path, write_record):
    for name in DS1 + DS2:
        write_record(tmp_path / "mitdb" / name, ["MLII", "V1"], [(1, "N", "")], n_samples=4)
    for name, expected in {"mitdb:DS1": DS1, "mitdb:DS2": DS2, "mitdb": sorted(DS1 + DS2)}.items():
        found = [(r.id, r.recording.lead) for r in load_database(name, tmp_path, "V1")]
        assert found == [(f"mitdb/{number}", "V1") for number in expected]


def test_a_path_is_own_data(tmp_path, write_record):
    write_record(tmp_path / "a", notes=[(1, "N", "")])
    assert [record.id for record in load_database(str(tmp_path), tmp_path)] == ["own/a"]


@pytest.mark.parametrize("name", ["mitdb:DS3", "nstdb", ""])
def test_anything_else_is_refused_with_the_choices(tmp_path, name):
    with pytest.raises(InputError, match="mitdb:DS1"):
        load_database(name, tmp_path)


def test_every_database_is_credited_in_the_docs():
    page = (Path(__file__).parents[2] / "docs" / "data.md").read_text("utf-8")
    assert len(databases()) >= 20
    for name, database in databases().items():
        assert f"`{name}`" in page
        assert database.credit
