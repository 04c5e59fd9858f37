import numpy as np
import wfdb

from bsm.datasets.svdb import load_svdb


def test_both_leads_share_a_patient_and_equal_wfdbs(real_data):
    root = real_data("svdb")
    expected = wfdb.rdrecord(str(root / "svdb/800")).p_signal
    for lead in (0, 1):
        (record,) = load_svdb(root, ["800"], lead)
        assert (record.id, record.patient, record.recording.fs) == ("svdb/800", "svdb/800", 128)
        np.testing.assert_allclose(record.recording.signal, expected[:, lead], rtol=1e-6)


def test_a_record_named_twice_counts_once(tmp_path, write_record):
    write_record(tmp_path / "svdb/800", notes=[(50, "N", "")])
    assert [record.id for record in load_svdb(tmp_path, ["800", "800"])] == ["svdb/800"]
