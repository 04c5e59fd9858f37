import csv
import subprocess
import sys
from dataclasses import replace

import pytest

from bsm.errors import InputError
from bsm.recording import Summary
from bsm.report.batch import BatchRow, write_batch_table
from bsm.report.page import write_report

SUMMARY = Summary(30.0, 500.0, "II", "AFIB", 1.0, {"N": 40, "V": 2}, 84.04, 70.0, 100.0, "abc")


def read_rows(folder):
    with (folder / "_batch.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_every_file_has_a_row(tmp_path):
    empty = Summary(2.0, 128.5, "ECG", "NOISE", 0.0, {"N": 0}, None, None, None, "abc", ("Odd.",))
    rows = [
        BatchRow("a", "a.edf", SUMMARY, None),
        BatchRow("b", "b.csv", None, "b.csv: is empty.\nExport it again."),
        BatchRow("c", "c.npy", empty, None),
    ]
    write_batch_table(tmp_path, rows, html=False)
    good, refused, flat = read_rows(tmp_path)
    assert (
        ",".join([*good.values()][:22])
        == "a.edf,a,annotated,30,500,II,AFIB,1,84,70,100,42,40,0,2,0,0,abc,,,,"
    )
    assert (refused["status"], refused["beats"]) == ("refused", "")
    assert refused["error"] == "b.csv: is empty. Export it again."
    keys = ("fs", "af_burden", "mean_heart_rate_bpm", "warnings")
    assert [flat[key] for key in keys] == ["128.5", "0", "", "Odd."]
    assert [path.name for path in tmp_path.iterdir()] == ["_batch.csv"]


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    rows = [
        BatchRow("=1+1", "=1+1.csv", replace(SUMMARY, lead="-aVR"), None),
        BatchRow("caf\udce9", "caf\udce9.csv", None, "@home: is empty."),
        BatchRow("04015", "04015.hea", SUMMARY, None),
    ]
    write_batch_table(tmp_path, rows, html=True)
    good, refused, numbered = read_rows(tmp_path)
    assert (numbered["file"], numbered["name"]) == ("04015.hea", "'04015")
    assert (good["file"], good["name"], good["lead"]) == ("'=1+1.csv", "'=1+1", "'-aVR")
    assert (refused["file"], refused["error"]) == ("caf\ufffd.csv", "'@home: is empty.")


def test_an_input_is_not_overwritten(tmp_path):
    (source := tmp_path / "_batch.csv").write_text("0.1\n")
    with pytest.raises(InputError, match="is an input"):
        write_batch_table(tmp_path, [], html=True, protected=[source])
    assert source.read_text() == "0.1\n"


def test_the_table_alone_needs_no_jinja(tmp_path):
    code = (
        "import sys, pathlib; from bsm.report.batch import write_batch_table;"
        "write_batch_table(pathlib.Path(sys.argv[1]), [], False);"
        "assert not {'jinja2', 'torch'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True)


def test_the_page_links_each_report_whatever_its_name(tmp_path, simulated, visit):
    case, names = simulated(10, ["N"]), ["index", "a#1 50% é", "note: <b>&amp;"]
    for name in names:
        write_report(tmp_path / f"{name}.html", name, case.annotation, case.strip)
    rows = [BatchRow(name, f"{name}.csv", case.annotation.summary, None) for name in names]
    write_batch_table(tmp_path, [*rows, BatchRow("x", "x.csv", None, "<i>empty</i>")], html=True)
    for name in names:
        page = visit(tmp_path / "_batch.html")
        assert "Refused. <i>empty</i>" in page.inner_text("tbody")
        with page.expect_navigation():
            page.get_by_role("link", name=f"{name}.csv").click()
        assert page.inner_text("h1") == name
