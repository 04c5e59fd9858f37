import pytest
from hypothesis import given
from hypothesis import strategies as st

from bsm.errors import InputError
from bsm.io.corrections import read_corrections, with_rows
from bsm.labels import DETAILS
from bsm.recording import Correction

times_s = st.integers(0, 10**9).map(lambda ticks: ticks / 10**4)
corrections = st.builds(
    lambda at_s, label: Correction(at_s, at_s, "beat", label), times_s, st.sampled_from("NSVFQ")
) | st.builds(
    lambda at_s, label: Correction(at_s, 10**6, "rhythm", label), times_s, st.sampled_from(DETAILS)
)
BY_HAND = [
    b"start_s,end_s,kind,label\n1.5,,beat,V",
    "Checked on Monday\r\nKind;Note;Label;Start (s);End (s)\r\nBeat;café;v;1,5;\r\n".encode(
        "cp1252"
    ),
    "start_s\tend_s\tkind\tlabel\r\n1.5\t1.5\tbeat\tV\r\n".encode("utf-16"),
    '"start_s","end_s","kind","label"\n"1.5","","beat","V"\n\n'.encode("utf-8-sig"),
]


@given(st.sampled_from(BY_HAND), st.lists(corrections, max_size=4))
def test_rows_are_added_to_a_file_as_its_writer_left_it(tmp_path_factory, content, rows):
    path = tmp_path_factory.getbasetemp() / "a.corrections.csv"
    path.write_bytes(with_rows(content, rows))
    assert path.read_bytes().startswith(content)
    expected = [(1.5, 1.5, "beat", "V"), *(row[:4] for row in rows)]
    assert [row[:4] for row in read_corrections(path)] == expected


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2,1,beat,V", "the earlier first"),
        ("nan,,beat,V", "not a span"),
        ("0:12,,beat,V", "Give seconds"),
        ("1,2,wave,V", "beat or rhythm"),
        ("1,2,beat,PVC", "Choose from N, S, V"),
        ("1,2,rhythm,AFIB", "Choose from sinus"),
        ("1,,rhythm,af", "end after it starts"),
    ],
)
def test_a_bad_row_is_refused_by_its_line(tmp_path, row, cause):
    (path := tmp_path / "a.corrections.csv").write_text(f"start_s,end_s,kind,label\n{row}\n")
    with pytest.raises(InputError, match=f"a.corrections.csv, line 2: .*{cause}"):
        read_corrections(path)
