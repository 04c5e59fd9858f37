from collections import Counter

import pytest

from bsm.datasets.cinc2017 import is_in_natural_mix, load_cinc2017
from bsm.errors import InputError, InputWarning


def test_the_first_2000_have_the_natural_mix(real_data):
    records = load_cinc2017(real_data("cinc2017"))
    counts = Counter(record.label for record in records if is_in_natural_mix(record.id))
    assert counts == {"N": 1189, "O": 547, "A": 199, "~": 65}


def test_the_publishers_subfolder_is_read_and_unlabelled_records_are_counted(
    tmp_path, write_record
):
    for number in range(1, 14):
        write_record(tmp_path / f"cinc2017/training2017/A{number:05d}", n_samples=5)
    with pytest.raises(InputError, match="REFERENCE-v3"):
        load_cinc2017(tmp_path)
    (tmp_path / "cinc2017/REFERENCE-v3.csv").write_bytes(b"A00001,~\r\nA09999,N\r\n")
    skipped = []
    with pytest.warns(InputWarning) as caught:
        (record,) = load_cinc2017(tmp_path, skipped=skipped)
    assert (record.id, record.label, len(skipped)) == ("cinc2017/A00001", "~", 12)
    assert "2 more" in str(caught[-1].message)
