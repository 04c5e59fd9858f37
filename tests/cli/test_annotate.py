import csv
import json
import os
import subprocess
import sys

import numpy as np
import pytest
import torch
import wfdb
from typer.testing import CliRunner

import bsm
from bsm.cli.app import app
from bsm.datasets.own import load_own
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.evaluation.matching import match_beats


@pytest.fixture(autouse=True)
def _keep_torch_threads():
    n_threads = torch.get_num_threads()
    yield
    torch.set_num_threads(n_threads)


def annotate(*arguments):
    return CliRunner().invoke(app, ["annotate", *map(str, arguments)], catch_exceptions=False)


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def save_csv(path, seed=0):
    path.parent.mkdir(exist_ok=True)
    signal = simulate_record(seed, 12, 250).recording.signal
    table = np.c_[np.arange(len(signal)) / 250, signal]
    np.savetxt(path, table, "%.4f", ",", header="time_s,II", comments="")
    return path


def test_what_a_damaged_file_lost_is_said_in_its_results(tmp_path):
    path = save_csv(tmp_path / "ward 7" / "ecg.csv")
    path.write_text(path.read_text().rpartition(",")[0])
    printed = annotate(path, "--out", tmp_path / "out", "--report").stderr
    (warning,) = json.loads((tmp_path / "out" / "ecg.summary.json").read_text())["warnings"]
    assert warning.startswith("ecg.csv: its last line is cut off")
    assert printed.count("cut off") == printed.count(f"{path}: its last line") == 1
    assert warning in (tmp_path / "out" / "ecg.html").read_text()


def test_every_sample_export_gives_the_expected_beats(real_data, tmp_path):
    exports = real_data("formats") / "formats" / "exports"
    files = [path for path in exports.iterdir() if path.name != "expected-beats.csv"]
    refused = annotate(*files, "--out", tmp_path)
    assert refused.exit_code == 2
    assert [line for line in refused.stderr.splitlines() if "--fs" in line and "no-rate" in line]
    assert annotate(exports / "no-rate.csv", "--fs", 360, "--out", tmp_path).exit_code == 0
    for file in files:
        expected = rows(exports / "expected-beats.csv")
        if file.name == "gap.csv":
            expected = [row for row in expected if not 12 <= float(row["time_s"]) <= 17]
            noise = [row for row in rows(tmp_path / "gap.rhythms.csv") if row["label"] == "NOISE"]
            assert [(float(r["start_s"]), float(r["end_s"])) for r in noise] == [
                pytest.approx((12, 17), abs=0.1)
            ]
        found = rows(tmp_path / f"{file.stem}.beats.csv")
        assert [row["label"] for row in found] == [row["label"] for row in expected], file.name
        times_s = ([float(row["time_s"]) for row in table] for table in (expected, found))
        assert len(match_beats(*times_s)[0]) == len(expected), file.name


def test_every_sample_wfdb_record_is_annotated(real_data, tmp_path):
    result = annotate(real_data("formats") / "formats" / "wfdb", "--out", tmp_path)
    assert result.exit_code == 0, result.stderr
    assert {row["status"] for row in rows(tmp_path / "_batch.csv")} == {"annotated"}


def test_wfdb_opens_our_annotations_and_score_knows_a_training_record(real_data, tmp_path):
    mitdb = real_data("mitdb") / "mitdb"
    assert annotate(mitdb / "119", "--out", tmp_path, "--report").exit_code == 0
    stored, beats = wfdb.rdann(str(tmp_path / "119"), "bsm"), rows(tmp_path / "119.beats.csv")
    found = [
        (at, symbol)
        for at, symbol in zip(stored.sample, stored.symbol, strict=True)
        if symbol != "+"
    ]
    assert found == [(int(row["sample"]), row["label"]) for row in beats]
    assert {"bigeminy", "trigeminy"} <= {row["label"] for row in rows(tmp_path / "119.events.csv")}
    assert json.loads((tmp_path / "119.summary.json").read_text())["lead"] == "MLII"
    assert (tmp_path / "119.html").stat().st_size < 10e6
    scored = CliRunner().invoke(app, ["score", str(mitdb), str(tmp_path)])
    assert scored.exit_code == 0
    assert "trained" in scored.output


def test_a_bad_file_stops_nothing_and_namesakes_keep_their_own_results(tmp_path):
    save_csv(tmp_path / "monday" / "night.csv", 1)
    save_csv(tmp_path / "tuesday" / "night.csv", 2)
    (tmp_path / "monday" / "empty.csv").touch()
    result = annotate(tmp_path / "monday", tmp_path / "tuesday", "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert "empty.csv" in result.stderr
    assert len({path.read_text() for path in (tmp_path / "out").glob("*.beats.csv")}) == 2
    assert sorted(row["status"] for row in rows(tmp_path / "out" / "_batch.csv")) == [
        "annotated",
        "annotated",
        "refused",
    ]


def test_a_rerun_skips_only_what_is_finished_and_unchanged(tmp_path):
    files = [save_csv(tmp_path / "in" / f"{name}.csv") for name in "abc"]
    annotate(*files, "--out", tmp_path)
    table = (tmp_path / "_batch.csv").read_text()
    assert annotate(*files, "--out", tmp_path).stdout.count("unchanged") == 3
    assert (tmp_path / "_batch.csv").read_text() == table
    os.utime(files[0], ns=(1, 1))
    (tmp_path / "b.events.csv").unlink()
    lines = annotate(*files, "--out", tmp_path).stdout.splitlines()
    assert [line[0] for line in lines if "unchanged" in line] == ["c"]
    for option in ("--report", "--force"):
        assert "unchanged" not in annotate(files[2], "--out", tmp_path, option).stdout


def test_an_input_is_never_overwritten(tmp_path):
    files = [save_csv(tmp_path / name) for name in ("a.csv", "a.beats.csv", "b.csv", "b.html")]
    before = [file.read_bytes() for file in files]
    assert annotate(*files, "--out", tmp_path, "--report").exit_code == 2
    assert [file.read_bytes() for file in files] == before


def test_jobs_give_the_same_files(tmp_path):
    files = [save_csv(tmp_path / "in" / f"{seed}.csv", seed) for seed in range(3)]
    annotate(*files, "--out", tmp_path / "one")
    command = [
        sys.executable,
        "-m",
        "bsm",
        "annotate",
        *files,
        "--out",
        tmp_path / "two",
        "--jobs",
        "2",
    ]
    subprocess.run(command, check=True, timeout=300, capture_output=True)
    for seed in range(3):
        one, two = (rows(tmp_path / side / f"{seed}.beats.csv") for side in ("one", "two"))
        assert [(r["sample"], r["label"]) for r in one] == [(r["sample"], r["label"]) for r in two]


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], ["torch", "numpy"]),
        (["annotate", "missing.csv"], ["torch"]),
        (
            ["annotate", "a.csv", "--device", "cpu"],
            ["torch", "scipy", "pandas", "wfdb", "matplotlib", "uvicorn"],
        ),
    ],
)
def test_the_command_imports_only_what_it_needs(tmp_path, arguments, unwanted):
    save_csv(tmp_path / "a.csv")
    command = [sys.executable, "-X", "importtime", "-m", "bsm", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in imported
    assert not imported & set(unwanted)
    assert "Traceback" not in log


def test_a_simulated_file_is_annotated_and_overwrites_nothing(tmp_path):
    file = tmp_path / "ecg.csv"
    assert CliRunner().invoke(app, ["simulate", str(file)]).exit_code == 0
    assert annotate(file, "--out", tmp_path).exit_code == 0
    assert "AFIB" in {row["label"] for row in rows(tmp_path / "ecg.rhythms.csv")}
    assert "exists" in str(
        CliRunner().invoke(app, ["simulate", str(file), "--seed", "1"]).exception
    )


def test_the_date_can_be_left_out_of_every_output(tmp_path):
    np.save(tmp_path / "a.npy", simulate_record(0, 20).recording.signal)
    words = ["annotate", str(tmp_path / "a.npy"), "--fs", "360", "--report", "--out", str(tmp_path)]
    for flags, expected in (([], "1999-03-04T09:30:00"), (["--no-date"], "09:30:00")):
        app([*words, "--start", "1999-03-04 09:30", *flags], standalone_mode=False)
        assert json.loads((tmp_path / "a.summary.json").read_text())["start_time"] == expected
        for name in ("a.html", "a.hours.csv"):
            assert ("1999-" in (tmp_path / name).read_text()) != bool(flags)


def test_a_folder_and_markers_give_one_table_and_a_rerun_takes_no_output_for_an_input(tmp_path):
    for seed, name in enumerate("ab"):
        save_csv(tmp_path / f"{name}.csv", seed)
    markers = tmp_path / "markers.csv"
    markers.write_text(
        "file,start_s,end_s,task,dose\na.csv,0,6,=rest,0.5\nb,2,12,run,-1\nc,0,1,,\n"
    )
    words = (tmp_path, "--out", tmp_path, "--windows", markers, "--export", "edf,mne,rr")
    assert "has markers for c," in annotate(*words).stderr
    table = rows(tmp_path / "_windows.csv")
    assert [(r["name"], r["task"], r["dose"]) for r in table] == [
        ("a", "'=rest", "0.5"),
        ("b", "run", "-1"),
    ]
    beat_s = np.array([float(row["time_s"]) for row in rows(tmp_path / "a.beats.csv")])
    assert int(table[0]["beats"]) == (beat_s < 6).sum() > 2
    assert len(np.loadtxt(tmp_path / "a.rr.txt")) == len(beat_s) - 1
    markers.unlink()
    again = annotate(*words[:4], "5")
    assert again.stdout.count("unchanged") == 2
    assert {row["name"] for row in rows(tmp_path / "_batch.csv")} == {"a", "b"}
    assert [row["end_s"] for row in rows(tmp_path / "b.windows.csv")] == ["5", "10", "12"]


def test_the_batch_table_covers_the_results_of_earlier_commands(tmp_path):
    for name in "ab":
        annotate(save_csv(tmp_path / f"{name}.csv"), "--out", tmp_path / "out", "--start", "09:30")
    table = {row["file"]: row for row in rows(tmp_path / "out" / "_batch.csv")}
    assert table.keys() == {"a.csv", "b.csv"}
    assert table["a.csv"] | {"file": "b.csv", "name": "b"} == table["b.csv"]
    assert table["a.csv"]["start_time"] == "09:30:00"
    seconds = [float(cell) for key, cell in table["a.csv"].items() if key.startswith("rhythm_")]
    assert sum(seconds) == pytest.approx(12)


def test_a_part_keeps_the_files_own_times(tmp_path):
    np.save(file := tmp_path / "a.npy", simulate_record(0, 60, rhythms=["N"]).recording.signal)
    words = (file, "--fs", 360, "--start", "23:59:30", "--out")
    annotate(*words, tmp_path / "whole")
    annotate(*words, tmp_path, "--from", 20, "--to", "00:00:15", "--report", "--assume-sinus")
    whole, part = bsm.load(tmp_path / "whole" / "a"), bsm.load(tmp_path / "a")
    assert (part.rhythms[0].start_s, part.rhythms[-1].end_s) == part.summary.span_s == (20, 45)
    assert (part.summary.start_time, part.summary.assume_sinus) == ("23:59:30", True)
    assert [hour[:3] for hour in part.hours] == [(20, 30, "23:59:50"), (30, 45, "00:00:00")]
    ours, expected = (own.table("beats").query("21 < time_s < 44") for own in (part, whole))
    for column, tolerance in (("sample", 1), ("time_s", 0.003), ("qt_ms", 5)):
        np.testing.assert_allclose(ours[column], expected[column], atol=tolerance)
    assert "from 23:59:50, 20 s into the file" in (tmp_path / "a.html").read_text()
    assert "nothing lies between" in annotate(*words, tmp_path, "--from", 70).stderr


def test_every_output_follows_the_corrections_and_they_outlast_the_results(tmp_path):
    out, files = tmp_path / "out", [save_csv(tmp_path / f"{name}.csv") for name in "ab"]
    annotate(files[0], "--out", out, "--report")
    annotate(*files, "--out", out, "--report", "--windows", 6, "--export", "rr,mne")
    assert 'href="./_batch.html"' in (out / "a.html").read_text()
    before = rows(out / "a.beats.csv")
    text = f"start_s,end_s,kind,label\n0,6,beat,Q\n{before[-1]['time_s']},,beat,none\n50,,beat,N\n"
    (corrections := out / "a.corrections.csv").write_text(text)
    for flags in ([], ["--force"]):
        result = annotate(files[0], "--out", out, *flags)
        assert "2 corrections" in result.stdout
        assert "a.corrections.csv, line 4: the correction at 50.0 s lies outside" in result.stderr
        expected = ["Q" if float(row["time_s"]) <= 6 else row["label"] for row in before[:-1]]
        assert [row["label"] for row in rows(out / "a.beats.csv")] == expected
        for table in ("a.windows.csv", "_windows.csv", "_batch.csv"):
            assert int(rows(out / table)[0]["beats_Q"]) == expected.count("Q") > 0
        assert [row["name"] for row in rows(out / "_windows.csv")] == [*"aabb"]
        assert len(np.loadtxt(out / "a.rr.txt")) == len(expected) - 1
        assert "corrections/2" in (out / "a.mne.csv").read_text()
        assert "2 corrections" in (out / "_batch.html").read_text()
        assert not (out / "a.html").exists()

    with pytest.warns(bsm.InputWarning, match="left out 1 results with no corrections"):
        (record,) = load_own(out)
    assert record.beats.labels.tolist() == expected
    np.testing.assert_allclose(record.recording.signal, bsm.read(files[0]).signal[:], atol=1e-6)

    corrections.write_text(text + "1,2,beat,Z\n")
    assert "line 5" in annotate(files[0], "--out", out).stderr
    assert [row["label"] for row in rows(out / "a.beats.csv")] == expected
    corrections.write_text(text + "1,2,beat,V\n")
    with pytest.raises(bsm.InputError, match="newer than its results"):
        load_own(out)
    corrections.unlink()
    annotate(files[0], "--out", out)
    assert rows(out / "a.beats.csv") == before


def test_replacing_a_namesakes_result_or_an_edited_table_is_said(tmp_path):
    annotate(save_csv(tmp_path / "monday" / "a.csv"), "--out", tmp_path, "--windows", 5)
    edited = (tmp_path / "a.beats.csv").read_text().replace(",N,", ",V,")
    (tmp_path / "a.beats.csv").write_text(edited)
    other = save_csv(tmp_path / "tuesday" / "a.csv", 1)
    said = annotate(other, "--out", tmp_path).stderr
    assert "another input with the same name" in said
    assert "a.beats.csv: was edited" in said
    assert (tmp_path / "a.beats.csv.bak").read_text() == edited
    assert (rows(tmp_path / "_windows.csv"), (tmp_path / "a.windows.csv").exists()) == ([], False)
    assert not annotate(other, "--out", tmp_path, "--force").stderr
