import io
from contextlib import redirect_stdout

import pytest

from bsm.runs.tables import Table, print_line, print_tables


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("utf-8", "λ2 −1 – é\ufffd \ufffd[2J"),
        ("cp1252", "lambda2 -1 – é? ?[2J"),
        ("ascii", "lambda2 -1 - ?? ?[2J"),
    ],
)
def test_any_text_prints_in_any_encoding(encoding, expected):
    text = "λ2 −1 – é\udce9\n\x1b[2J"
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as stream:
        print_tables([Table(text, [{text: text}])])
        print_line(text)
    assert stream.buffer.getvalue().decode(encoding).count(expected) == 4


def test_a_missing_cell_is_blank_and_an_empty_column_is_left_out():
    table = Table("Title", [{"a": "1", "b": "", "c": "2"}, {"c": "3"}])
    assert table.markdown() == "## Title\n\n| a | c |\n|---|---|\n| 1 | 2 |\n|  | 3 |"


def test_a_users_text_stays_text_in_csv_and_latex():
    table = Table("Title", [{"λ2": "=1+1", "a_b": r"[5%] \input{x} & −1"}])
    assert table.csv() == "λ2,a_b\n'=1+1,[5%] \\input{x} & −1"
    assert table.latex().splitlines()[3:6:2] == [
        r"$\lambda_2$ & a\_b \\",
        r"=1+1 & {[}5\%{]} \textbackslash{}input\{x\} \& $-$1 \\",
    ]
