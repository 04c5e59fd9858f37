import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import bsm
from bsm.cli.app import app
from bsm.datasets.synthetic.simulator import simulate_record

ECG = simulate_record(4, 12, 130, ["N"]).recording.signal.astype(float).round(3)
TEXT = "".join(f"{value}\n" for value in ECG)


def stream(out, text=TEXT):
    return CliRunner().invoke(app, ["stream", "--fs", "130", "--out", str(out)], input=text)


def test_it_prints_json_lines_and_writes_the_usual_files_over_nothing(tmp_path):
    for name in ("stream", "stream_2"):
        result = stream(tmp_path)
        assert result.exit_code == 0
        np.testing.assert_array_equal(np.load(tmp_path / f"{name}.npy"), ECG[:, None])
    assert "no monitor" in result.stderr
    lines = list(map(json.loads, result.stdout.splitlines()))
    stored, whole = bsm.load(tmp_path / "stream_2"), bsm.annotate(ECG, 130)
    np.testing.assert_array_equal(stored.beats.samples, whole.beats.samples)
    beats = [line for line in lines if line["type"] == "beat"]
    np.testing.assert_allclose([beat["sample"] for beat in beats], whole.beats.samples, atol=1)
    assert beats[0]["rr_ms"] is None
    assert beats[1]["rr_ms"] == pytest.approx(whole.beats.rr_ms[1], abs=3)
    assert [line["detail"] for line in lines if line["type"] == "rhythm"][-1] == "sinus"
    assert [line["end_s"] for line in lines if line["type"] == "episode"][-1] == 12


def test_input_that_goes_bad_keeps_what_came_before(tmp_path):
    result = stream(tmp_path, TEXT + "1" * 2_000_000)
    assert (result.exit_code, "endless line" in result.stderr) == (2, True)
    assert bsm.load(tmp_path / "stream").summary.duration_s > 11.8


def test_empty_input_leaves_no_file(tmp_path):
    assert "no samples" in str(stream(tmp_path, "").exception)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, "nobody reads"])
def test_beats_come_while_the_input_is_open_and_a_stop_writes_the_files(tmp_path, ending):
    command = [sys.executable, "-m", "bsm", "stream", "--fs", "130", "--out", tmp_path]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:
        print(TEXT, end="", file=process.stdin, flush=True)
        next(line for line in process.stdout if json.loads(line).get("sample", 0) > 8 * 130)
        if ending == "nobody reads":
            process.stdout.close()
            print(TEXT, end="", file=process.stdin, flush=True)
        else:
            process.send_signal(ending)
        assert process.wait(60) == 0
        assert "Traceback" not in process.stderr.read()
    assert bsm.load(tmp_path / "stream").summary.duration_s >= 12
