import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bsm.datasets.manifest import read_manifest
from bsm.errors import InputError, InputWarning

PLAIN = "path,patient,label\na.csv,007,NA\nb.csv,Zoë,\n"
EXPECTED = [("a.csv", "007", "NA"), ("b.csv", "Zoë", "")]
words = st.text('ab1é,;"|\t ', min_size=1).map(lambda text: f"x{text}x")


def parse(folder, data):
    (folder / "list.csv").write_bytes(data)
    return [(row.path, row.patient, row.label) for row in read_manifest(folder / "list.csv")]


@given(
    rows=st.lists(st.tuples(words, words, words), min_size=1, max_size=4),
    delimiter=st.sampled_from(",;\t|"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
)
def test_what_csv_writes_is_read_back(
    tmp_path_factory, rows, delimiter, line_end, quoting, encoding
):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=line_end, quoting=quoting)
    writer.writerows([("path", "patient", "label"), *rows])
    assert parse(tmp_path_factory.mktemp("list"), text.getvalue().encode(encoding)) == rows


@pytest.mark.parametrize(
    "text",
    [
        "My study\n\n" + PLAIN + ",,\n\n",
        "sep=;\n" + PLAIN.replace(",", ";"),
        PLAIN.replace(",", " , ").replace("ë", "e\u0308"),
        PLAIN.replace("007", "007\0"),
        PLAIN + "path,patient,label\n",
        "Label,Age,PATIENT,Path\nNA,3,007,a.csv\n,4,Zoë,b.csv",
    ],
)
def test_a_persons_habits_change_nothing(tmp_path, text):
    assert parse(tmp_path, text.encode()) == EXPECTED


def test_a_legacy_code_page_is_not_guessed_silently(tmp_path):
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert parse(tmp_path, PLAIN.encode("cp1252")) == EXPECTED


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "no header"),
        (b"a.csv,1,N\n", "no header"),
        (b"PK\3\4\0\0\xff\x81", "not text"),
        (b"path,patient,label\n", "no rows"),
        (b"path,patient,label\na.csv,1,\x1b[32mN\n", "control characters"),
        (b"path,patient,label,label\n", "two columns"),
        (b"path,patient,label\na.csv,,N\n", "line 2: no patient"),
        (b"path,patient,label\n\na.csv,Doe, J,N\n", "line 3: more cells"),
        (b'path,patient,label\na.csv,1,"N\nb.csv,2,A\n', "quotes"),
        (b'path,patient,label,note\na.csv,1,N,"oh\nb.csv,2,A,\n', "quotes"),
    ],
)
def test_a_bad_list_is_refused_with_its_cause(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        parse(tmp_path, data)
