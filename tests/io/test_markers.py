import csv
import io
from datetime import datetime, time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bsm.errors import InputError
from bsm.io.markers import read_markers, spans_of_markers

EVENING = datetime(2025, 3, 4, 23, 0, 20)


def spans(folder, text, began=EVENING):
    (folder / "m.csv").write_text(text)
    return spans_of_markers(read_markers(folder / "m.csv"), began, (0, 7200), "a.edf")


@given(
    st.lists(
        st.tuples(st.integers(0, 10**6), st.sampled_from(["rest", "a, b; c", "Ruhe ä"])), min_size=1
    ),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_a_table_is_read_however_a_spreadsheet_saved_it(tmp_path_factory, rows, mark, encoding):
    writer = csv.writer(text := io.StringIO(), delimiter=mark)
    writer.writerows([["Study 1"], [], ["Label", "Start (s)"]])
    point = "," if mark == ";" else "."
    writer.writerows([label, f"{at / 100}".replace(".", point)] for at, label in rows)
    (path := tmp_path_factory.mktemp("markers") / "m.csv").write_bytes(
        text.getvalue().encode(encoding)
    )
    found = [(marker.start, marker.notes["Label"]) for marker in read_markers(path)]
    assert found == [(at / 100, label) for at, label in rows]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("onset,duration\n10,5\n30,0\n20,", [(10, 15), (30, 7200), (20, 30)]),
        ("start;end\n0,25;1,125", [(0.25, 1.125)]),
        ("start,end\n23:30,00:30", [(1780, 5380)]),
        ("start,end\n23:00,23:01", [(-20, 40)]),
        ("start,end\n2025-03-05 00:00:20,4000", [(3600, 4000)]),
    ],
)
@pytest.mark.parametrize("began", [EVENING, time(23, 0, 20)])
def test_a_marker_is_found_by_seconds_or_by_the_clock(tmp_path, text, expected, began):
    assert spans(tmp_path, text, began) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no column named start_s"),
        ("0,300,rest", "no column named start_s"),
        ("start_s,end_s", "no rows"),
        ("start_s,end_s\n1,2\nsoon,3", "line 3: 'soon' is not a time"),
        ("start_s,end_s\nnan,3", "line 2"),
        ("start_s,end_s\n5,3", "line 2: the window must end after"),
        ("start_s;end_s\n5;1,200", "two ways"),
        ("start_s;end_s\n0,5;1.200", "two ways"),
        ("start_s,end_s\n#DIV/0!,3", "line 2"),
        ("start_s,end_s\n1,5,3,5", "more cells"),
        ("start_s\n09:30", "a.edf: has no start time"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        spans(tmp_path, text, None)
