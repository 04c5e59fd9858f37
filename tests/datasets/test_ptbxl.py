import numpy as np
import pandas as pd
import pytest

from bsm.datasets.ptbxl import load_ptbxl, read_leads, read_table
from bsm.errors import InputError, InputWarning


def test_records_follow_the_table(tmp_path, write_record):
    files = [f"records100/00000/{number:05d}_lr" for number in range(1, 6)]
    for file in files[:3] + files[4:]:
        signals = write_record(tmp_path / "ptbxl" / file, ["I", "II", "AVR"])
    codes = [{"NORM": 100.0, "SR": 0.0}, {"IMI": 50.0}, {"AFIB": 0.0, "PACE": 0.0}, {"SR": 0.0}]
    table = {"ecg_id": [1, 2, 3, 4], "patient_id": [7.0, 7.0, 8.0, 9.0], "scp_codes": codes}
    pd.DataFrame(table | {"filename_lr": files[:4]}).to_csv(tmp_path / "ptbxl/ptbxl_database.csv")
    records = load_ptbxl(tmp_path, "aVR")
    assert [(r.id, r.patient, r.label) for r in records] == [
        ("ptbxl/00001", "ptbxl/patient-7", "SR"),
        ("ptbxl/00002", "ptbxl/patient-7", None),
        ("ptbxl/00003", "ptbxl/patient-8", None),
    ]
    np.testing.assert_allclose(records[0].recording.signal, signals[:, 2])


@pytest.mark.parametrize("fs", [100, 500])
def test_the_leads_obey_einthovens_law(real_data, fs):
    root = real_data("ptbxl")
    table = read_table(root, fs)
    leads = read_leads(root, table.iloc[0], fs)
    assert leads.shape == (12, 10 * fs)
    np.testing.assert_allclose(leads[0] + leads[2], leads[1], atol=0.005)
    assert table.groupby("patient").strat_fold.nunique().max() == 1


def test_another_rate_is_refused(tmp_path):
    with pytest.raises(InputError, match="100 or 500"):
        read_table(tmp_path, 360)


@pytest.fixture
def listed_twice(tmp_path, write_record):
    def write(**changes):
        row = {"ecg_id": 1, "patient_id": 7, "scp_codes": {"SR": 0.0}}
        row["filename_lr"] = "records100/00000/00001_lr"
        write_record(tmp_path / "ptbxl" / row["filename_lr"], ["II"])
        pd.DataFrame([row, row | changes]).to_csv(tmp_path / "ptbxl/ptbxl_database.csv")

    return write


@pytest.mark.parametrize("changes", [{}, {"ecg_id": 2}])
def test_a_repeated_row_counts_once(tmp_path, listed_twice, changes):
    listed_twice(**changes)
    with pytest.warns(InputWarning, match="1 rows that repeat"):
        assert read_table(tmp_path)["id"].tolist() == ["ptbxl/00001"]


@pytest.mark.parametrize("changes", [{"patient_id": 8}, {"scp_codes": {"AFIB": 0.0}, "ecg_id": 2}])
def test_rows_that_disagree_on_a_record_are_refused(tmp_path, listed_twice, changes):
    listed_twice(**changes)
    with pytest.raises(InputError, match=f"twice, with different {next(iter(changes))}"):
        load_ptbxl(tmp_path)
