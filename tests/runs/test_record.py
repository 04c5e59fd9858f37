import csv
import json
import socket
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytorch_lightning.loggers import TensorBoardLogger
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from bsm.datasets.splits import SAME_PERSON_EXEMPTION, Split
from bsm.errors import InputError
from bsm.evaluation.predictions import Predictions
from bsm.runs import record as run_folder
from bsm.runs.record import record_outcome
from bsm.runs.run import Outcome, Run
from bsm.runs.stored import read_run

RECORDS = ("mitdb/200", "mitdb/201", "mitdb/202")


def table(labels, rows):
    """Each row is a record, a truth, a call and how often they occur."""
    record, truth, predicted = np.array([row[:3] for row in rows for _ in range(row[3])]).T
    steps = np.arange(len(record))
    return Predictions(labels, steps * 0, record, steps / 2, truth, predicted)


A, B, C = RECORDS
BEAT = table(
    ("N", "S", "V", "F", "Q", "none"),
    [(A, "S", "N", 6), (B, "S", "S", 2), (C, "N", "N", 9), (C, "none", "V", 1), (C, "V", "V", 3)],
)
RHYTHM = table(
    ("N", "AFIB"),
    [(A, "AFIB", "AFIB", 3), (A, "AFIB", "N", 1), (B, "AFIB", "AFIB", 1), (C, "N", "N", 5)],
)
OUTCOME = Outcome(
    splits=[Split(("mitdb/100", "nstdb/em"), ("mitdb/103",), RECORDS, SAME_PERSON_EXEMPTION)],
    beat=BEAT,
    rhythm=RHYTHM,
    references={"heart_rate": replace(RHYTHM, predicted=np.full(10, "N"))},
    notes=["Trained briefly [really]."],
    extra={"lambda2": 0.075, "probe": {"accuracy": np.float32(50), "chance": 25}},
)


@pytest.fixture
def record(tmp_path, monkeypatch):
    monkeypatch.setattr(run_folder, "log_final_scores", lambda *_: None)

    def record(outcome=OUTCOME, overrides=()):
        record_outcome(Run("pi_bsm", 0, tmp_path / "data", tmp_path, overrides), outcome, 12.0)
        return json.loads((tmp_path / "metrics.json").read_text(), parse_constant=pytest.fail)

    return record


def read_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_the_files_have_the_promised_format(record, tmp_path):
    metrics = record()
    assert (metrics["format"], metrics["experiment"], metrics["seed"]) == (1, "pi_bsm", 0)
    assert metrics["splits"] == [
        {
            "train": ["mitdb/100", "nstdb/em"],
            "val": ["mitdb/103"],
            "test": list(RECORDS),
            "exemption": SAME_PERSON_EXEMPTION,
        }
    ]
    assert metrics["rhythm"]["labels"] == ["N", "AFIB"]
    assert metrics["rhythm"]["confusion"] == [[5, 0], [1, 4]]
    assert (metrics["lambda2"], metrics["probe"]["accuracy"]) == (0.075, 50)
    assert metrics["simulated"] is False
    rows = read_rows(tmp_path / "predictions.csv")
    assert rows[0] == ["task", "fold", "record", "time_s", "truth", "predicted"]
    assert rows[2] == ["beat", "0", A, "0.5000", "S", "N"]
    assert [row[0] for row in rows[1:]] == ["beat"] * 21 + ["rhythm"] * 10


def test_scores_are_stored_and_printed(record, capsys, tmp_path):
    metrics = record()
    beat, rhythm = metrics["beat"], metrics["rhythm"]
    assert (beat["n_records"], beat["n_patients"]) == (3, 2)
    assert (beat["scores"]["S_se"], beat["average"]["S_se"]) == (25, 50)
    assert beat["intervals"]["S_se"] == [0, 100]
    assert beat["without_top_s_record"]["record"] == A
    assert beat["without_top_s_record"]["scores"]["S_se"] == 100
    assert (beat["untested"], beat["scores"]["F_f1"]) == (["F", "Q"], None)
    assert rhythm["records"][A]["scores"]["AFIB_se"] == 75
    reference = metrics["references"]["heart_rate"]
    assert reference["ours_minus_reference"]["mean_se"]["difference"] == 90 - 50
    printed, tables = capsys.readouterr().out, next(tmp_path.rglob("scores.md")).read_text("utf-8")
    for text in ("S without", "75.0 (4)", "+40.0", "class F, Q", "[really]"):
        assert text in tables
    assert len(printed.splitlines()) <= 10
    assert SAME_PERSON_EXEMPTION in printed


def test_tensorboard_gets_scores_and_confusion_figures(tmp_path):
    board = TensorBoardLogger(tmp_path, "", "tensorboard")
    record_outcome(Run("pi_bsm", 0, tmp_path, tmp_path), OUTCOME, 1.0, loggers=[board])
    events = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    assert events.Scalars("test_rhythm/mean_se")[0].value == 90
    assert events.Tags()["images"] == ["test_beat/confusion", "test_rhythm/confusion"]
    assert "test_beat/F_se" not in events.Tags()["scalars"]


def test_simulated_results_say_so_and_an_absent_task_has_no_key(record, capsys):
    rhythm = replace(RHYTHM, record=np.full(10, "simulated/1"))
    metrics = record(Outcome([Split((), (), ("simulated/1",))], rhythm=rhythm))
    assert metrics["simulated"] is True
    assert "beat" not in metrics
    assert metrics["splits"] == [{"train": [], "val": [], "test": ["simulated/1"]}]
    assert "simulated ECG" in capsys.readouterr().out


def test_a_method_can_name_the_patients(record, tmp_path):
    metrics = record(replace(OUTCOME, extra={"patients": dict.fromkeys(RECORDS, "one")}))
    assert metrics["beat"]["intervals"]["S_se"] is None
    assert read_run(tmp_path).patients("beat").groups.tolist() == ["one"]


def test_nothing_names_the_machine(record, tmp_path):
    overrides = (
        *("seed=0", "run_dir=runs/private", "data_root=/private/data", "lambda2=0.1"),
        *("a='/private/my ecg/x'", "b=[~/private/x,/private/other/x]", r"c=C:\private\x", "d=n/x"),
    )
    outcome = replace(
        OUTCOME, notes=["/private/x was read, with N / S."], extra={"from": Path("/private/x")}
    )
    metrics = record(outcome, overrides)
    text = (tmp_path / "metrics.json").read_text()
    for secret in ("private", str(tmp_path), str(Path.cwd()), f'"{socket.gethostname()}"'):
        assert secret not in text
    assert [metrics["overrides"][i] for i in (0, 1, -1)] == ["seed=0", "lambda2=0.1", "d=n/x"]
    assert len(set(metrics["overrides"][3][3:-1].split(","))) == 2
    assert metrics["notes"][-1].endswith("with N / S.")
    assert metrics["provenance"]["versions"]["numpy"] == np.__version__


def test_users_names_stay_text_and_are_read_back(record, tmp_path):
    names = ("=1+1", "2024/01", 'own/a,"é"')
    rhythm = table(("-x", "N"), [(name, "-x", "N", 1) for name in names])
    record(Outcome([Split((), (), names)], rhythm=rhythm))
    rows = read_rows(tmp_path / "predictions.csv")[1:]
    assert [row[2] for row in rows] == ["'=1+1", "'2024/01", 'own/a,"é"']
    assert rows[0][4] == "'-x"
    assert read_run(tmp_path).records["rhythm"].groups.tolist() == sorted(names)


def test_a_name_is_read_with_or_without_its_apostrophe(record, tmp_path):
    rhythm = table(("2:1", "N"), [("100", "2:1", "N", 1)])
    record(Outcome([Split((), (), ("100",))], rhythm=rhythm))
    path = tmp_path / "predictions.csv"
    assert read_rows(path)[1][2::2] == ["100", "'2:1"]
    path.write_text(path.read_text().replace("'2:1", "2:1").replace(",100,", ",'100,"))
    tally = read_run(tmp_path).records["rhythm"]
    assert (tally.groups.tolist(), tally.counts.tolist()) == (["100"], [[[0, 1], [0, 0]]])


@pytest.mark.parametrize(
    ("change", "message"),
    [({"extra": {"seed": 1}}, "extra keys"), ({"references": {"other": BEAT}}, "reference other")],
)
def test_a_failed_recording_leaves_no_metrics_from_an_earlier_run(
    record, tmp_path, change, message
):
    record()
    with pytest.raises(ValueError, match=message):
        record(replace(OUTCOME, **change))
    assert not (tmp_path / "metrics.json").exists()


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("metrics.json", lambda text: text.replace('"format": 1', '"format": 2'), "has format 2"),
        ("metrics.json", lambda text: text[:50], "not valid JSON"),
        ("metrics.json", lambda text: '{"format": 1}', "lacks experiment"),
        ("predictions.csv", lambda text: text[: text.rindex("rhythm")], "does not agree"),
        ("references.csv", lambda text: "", "does not agree"),
    ],
)
def test_a_damaged_folder_is_refused(record, tmp_path, name, edit, message):
    record()
    path = tmp_path / name
    path.write_text(edit(path.read_text()))
    with pytest.raises(InputError, match=f"{name}: {message}"):
        read_run(tmp_path)
