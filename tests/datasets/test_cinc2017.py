import logging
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


@pytest.fixture
def with_validation_copies(tmp_path, write_record):
    folder = tmp_path / "cinc2017"
    for name in ("training/A00/A00001", "training/A00/A00002", "sample2017/validation/A00001"):
        write_record(folder / name, n_samples=5)
    (folder / "training/A00/REFERENCE-v3.csv").write_text("A00/A00001,N\nA00/A00002,A\n")
    (folder / "sample2017/REFERENCE-v3.csv").write_text("A00001,N\n")
    return folder


@pytest.mark.parametrize("damaged", [None, "training/A00", "sample2017/validation"])
def test_a_validation_copy_counts_once(tmp_path, with_validation_copies, damaged, caplog):
    if damaged:
        (with_validation_copies / damaged / "A00001.dat").write_bytes(b"")
    with caplog.at_level(logging.INFO, "bsm"):
        found = [(record.id, record.label) for record in load_cinc2017(tmp_path)]
    assert found == [("cinc2017/A00001", "N"), ("cinc2017/A00002", "A")]
    assert "cinc2017: 2 of the full set's" in caplog.text
    assert "1 records are here more than once" in caplog.text


def test_copies_with_other_signals_get_a_warning(tmp_path, with_validation_copies, write_record):
    write_record(with_validation_copies / "A00002", n_samples=7)
    with pytest.warns(InputWarning, match="differ in their signals"):
        assert len(load_cinc2017(tmp_path)[1].recording.signal) == 7


@pytest.mark.parametrize("rows", ["A00001,O\n", "A00003,N\nA00003,O\n"])
def test_two_labels_for_a_record_are_refused(tmp_path, with_validation_copies, rows):
    (with_validation_copies / "sample2017/REFERENCE-v3.csv").write_text(rows)
    with pytest.raises(InputError, match=r"labels A0000\d [NO], but .* labels it [NO]"):
        load_cinc2017(tmp_path)
