import pytest

from bsm.errors import InputError
from bsm.io.wfdb.header import rate_and_duration


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("annotations")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"a 1 1e3 3600\na.dat 16\n", (1000, 3.6)),
        (b"\xef\xbb\xbf# caf\xe9\r\n\r\na/2 1 360/720(0) 3600 25:00 0/0/0\r\n", (360, 10)),
        (b"a 0 128 0\n", (128, None)),
        (b"a 1\n", (250, None)),
    ],
)
def test_the_rate_and_duration_come_from_the_record_line(folder, content, expected):
    (folder / "a.hea").write_bytes(content)
    assert rate_and_duration(folder / "a.atr") == expected


@pytest.mark.parametrize(
    "line", ["", "a b", "a 1 abc 9", "a 1 -360", "a 0 0", "a 1 nan", "a 1 9 x"]
)
def test_a_garbled_header_is_refused(folder, line):
    (folder / "a.hea").write_text(line)
    with pytest.raises(InputError, match="not a valid WFDB header"):
        rate_and_duration(folder / "a.atr")
