import json
import shutil
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import typer
import wfdb
from typer.testing import CliRunner

from bsm.cli.score import score
from bsm.datasets.wfdb_files import read_annotations
from bsm.errors import InputError
from bsm.evaluation.episodes import af_counts
from bsm.evaluation.matching import compare_beats
from bsm.evaluation.scores import beat_scores
from bsm.recording import Recording

app = typer.Typer()
app.command()(score)

REFERENCE = [
    *[(0, "(N"), (10, "N"), (20, "V"), (100, "(AFIB"), (310, "j"), (320, "V"), (330, "A")],
    *[(400, "(AFL"), (450, "(N"), (500, "["), (505, "!"), (510, "]"), (520, "N")],
]
DETECTED = [
    *[(0, "(SR"), (10.1, "N"), (200, "(AFIB"), (310, "S"), (320, "V"), (330, "S")],
    *[(470, "(NOISE"), (505, "V"), (520, "N")],
]


def write(folder, file_name, marks, fs=360, state_rate=True):
    folder.mkdir(exist_ok=True)
    wfdb.wrann(
        *file_name.split("."),
        sample=np.array([round(time_s * fs) for time_s, _ in marks]),
        symbol=["+" if text.startswith("(") else text for _, text in marks],
        aux_note=[text if text.startswith("(") else "" for _, text in marks],
        fs=fs if state_rate else None,
        write_dir=folder,
    )


@pytest.fixture
def bench(tmp_path):
    reference, out = tmp_path / "reference", tmp_path / "out"

    def add(name, truth=REFERENCE, calls=DETECTED):
        write(reference, f"{name}.atr", truth, state_rate=False)
        (reference / f"{name}.hea").write_text(f"{name} 1 360 216000\n{name}.dat 16\n")
        write(out, f"{name}.bsm", calls, fs=250)

    def run(*options):
        words = [reference, out, "--json", tmp_path / "scores.json", *options]
        result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == 0
        return json.loads((tmp_path / "scores.json").read_text()), result

    add("a")
    return SimpleNamespace(reference=reference, out=out, add=add, run=run)


def test_the_papers_convention_across_two_sampling_rates(bench):
    report, result = bench.run()
    beat, af = report["beat"]["scores"], report["af"]["scores"]
    assert (beat["qrs_se"], beat["qrs_ppv"]) == pytest.approx((500 / 6, 100))
    assert (beat["V_se"], beat["V_ppv"], beat["S_se"], beat["S_ppv"]) == (50, 100, 100, 50)
    assert beat["F_se"] is None
    assert (af["episode_se"], af["episode_ppv"]) == (100, 100)
    assert (af["duration_se"], af["duration_ppv"]) == pytest.approx((25000 / 350, 25000 / 270))
    assert "83.33" in result.stdout
    assert "71.4" in result.stdout


def test_ec57_skips_the_start_flutter_and_paced_records(bench):
    bench.add("b", truth=[(310, "/"), (320, "N")])
    report, result = bench.run("--ec57")
    assert report["records"] == ["a"]
    assert "paced beats: b." in result.stderr
    assert report["beat"]["n_rows"] == 4
    assert report["beat"]["scores"]["accuracy"] == 100


@pytest.mark.parametrize("note", ["(AFL", "(AFLT"])
@pytest.mark.parametrize(
    ("options", "seconds", "episodes", "title"),
    [
        ([], (190, 140, 140), (2, 2), "flutter included"),
        (["--ec57"], (100, 90, 50), (2, 1), "flutter is not AF"),
        (["--ec57", "--ignore-flutter"], (100, 50, 50), (1, 1), "flutter left out"),
        (["--ignore-flutter"], (100, 50, 50), (1, 1), "flutter left out"),
    ],
)
def test_atrial_flutter_under_each_rule(bench, note, options, seconds, episodes, title):
    truth = [(300, "(AFIB"), (400, note), (450, "(N"), (520, note), (560, "(N")]
    calls = [(300, note), (350, "(AFIB"), (400, "(SR"), (520, "(AFIB"), (560, "(SR")]
    bench.add("a", truth, calls)
    report, result = bench.run(*options)
    counts = report["af"]["counts"]
    assert (counts["reference_s"], counts["detected_s"], counts["overlap_s"]) == seconds
    assert (counts["detected_episodes"], counts["detected_episodes_true"]) == episodes
    assert title in " ".join(result.stdout.split())


def test_both_kinds_of_flutter_are_scored_as_in_a_training_run(bench):
    calls = [(10, "N"), (420, "(AFIB"), (505, "V"), (520, "N"), (530, "(SR")]
    bench.add("a", calls=calls)
    report, _ = bench.run()
    write(bench.out, "a.atr", calls)
    recording = Recording(np.zeros(216_000), 360)
    beats, episodes, flutter = read_annotations(bench.reference / "a", recording)
    found, rhythms, _ = read_annotations(bench.out / "a", recording)
    run = beat_scores(compare_beats("a", beats, found, 360, unscored=flutter))
    assert report["beat"]["scores"]["qrs_ppv"] == run["qrs_ppv"] == 100
    assert report["af"]["counts"] == af_counts(episodes, rhythms, unscored=flutter)


def test_gross_pools_records_and_average_does_not(bench):
    bench.add("b", truth=[(0, "(AFIB"), (1, "V")], calls=[(0, "(AFIB"), (1, "V")])
    report, _ = bench.run()
    assert report["beat"]["scores"]["V_se"] == pytest.approx(200 / 3)
    assert report["beat"]["average"]["V_se"] == 75
    assert report["af"]["records"]["b"]["counts"]["overlap_s"] == 600
    assert report["af"]["scores"]["duration_se"] == pytest.approx(85000 / 950)
    assert report["af"]["average"]["duration_se"] == pytest.approx((25000 / 350 + 100) / 2)


def test_a_plain_detector_counts_at_the_records_rate_and_has_no_af_score(bench):
    write(bench.out, "a.qrs", [(10, "N"), (20, "N"), (310, "N")], state_rate=False)
    report, result = bench.run("--annotator", "qrs")
    assert (report["beat"]["scores"]["qrs_se"], report["beat"]["scores"]["qrs_ppv"]) == (50, 100)
    assert "af" not in report
    assert "no .qrs file has rhythm notes" in result.stderr


def test_a_reference_is_scored_only_for_what_it_labels(bench):
    bench.add("beats_only", truth=[(10, "N")])
    bench.add("rhythms_only", truth=[(0, "(N")])
    report, _ = bench.run()
    assert list(report["beat"]["records"]) == ["a", "beats_only"]
    assert list(report["af"]["records"]) == ["a", "rhythms_only"]


def test_an_empty_annotation_file_misses_every_beat(bench):
    (bench.out / "a.bsm").write_bytes(b"\0\0")
    scores = bench.run()[0]["beat"]["scores"]
    assert (scores["qrs_se"], scores["qrs_ppv"]) == (0, None)


def test_unpaired_files_and_a_wrong_rate_are_named(bench):
    write(bench.reference, "b.atr", REFERENCE)
    write(bench.out, "c.bsm", DETECTED)
    write(bench.out, "a.bsm", DETECTED, fs=720, state_rate=False)
    stderr = bench.run()[1].stderr
    assert "no .bsm file: b." in stderr
    assert "no .atr file: c." in stderr
    assert "a.bsm runs to 1040 s" in stderr


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda b: shutil.rmtree(b.out), "out: No such file"),
        (lambda b: (b.out / "a.bsm").rename(b.out / "a.qrs"), r"no \.bsm files; it has \.qrs"),
        (lambda b: (b.out / "a.bsm").rename(b.out / "z.bsm"), r"none of its records \(z\)"),
        (lambda b: (b.out / "a.bsm").write_bytes(b"\x01\x04"), "a.bsm: cut off"),
        (lambda b: (b.reference / "a.hea").unlink(), "a.atr: states no sampling rate"),
        (lambda b: (b.reference / "a.hea").write_text("?"), "a.hea: is not a valid WFDB header"),
        (lambda b: b.add("a", truth=[(310, "f")]), "Drop --ec57"),
    ],
)
def test_bad_input_is_refused_with_its_cause(bench, damage, message):
    damage(bench)
    with pytest.raises(InputError, match=message):
        bench.run("--ec57")


def test_a_folder_is_refused_as_the_json_file(bench):
    with pytest.raises(InputError, match="is a folder"):
        bench.run("--json", ".")


def test_records_that_the_model_learned_from_are_named(bench, monkeypatch, tmp_path):
    def training_records(model_id, model_dir):
        return ["mitdb/100", "mitdb/201"] if (model_id, model_dir) == ("own", tmp_path) else None

    weights = SimpleNamespace(training_records=training_records)
    monkeypatch.setitem(sys.modules, "bsm.inference.weights", weights)
    for name in ("100", "101", "202", "renamed"):
        bench.add(name)
        summary = {"model": "own", "trained_on_record": name == "renamed"}
        (bench.out / f"{name}.summary.json").write_text(json.dumps(summary))

    report, result = bench.run("--model", tmp_path)
    assert report["trained_on"] == ["100", "202", "renamed"]
    assert "trained on 3 of the 5 records" in result.stderr
    assert "trained on a: no readable summary" in result.stderr
    report, result = bench.run()
    assert report["trained_on"] == ["renamed"]
    assert "100, 101, 202: model own is unknown" in result.stderr


def test_mit_bih_has_the_published_beat_counts(real_data, tmp_path):
    from bsm.datasets.mitdb import DS2

    mitdb = real_data("mitdb") / "mitdb"
    for name in DS2:
        shutil.copy(mitdb / f"{name}.atr", tmp_path)
    score(mitdb, [tmp_path], annotator=["atr"], json_file=tmp_path / "scores.json")
    beat = json.loads((tmp_path / "scores.json").read_text())["beat"]
    np.testing.assert_array_equal(beat["confusion"], np.diag([44_259, 1837, 3221, 388, 7, 0]))
    assert beat["without_top_s_record"]["record"] == "232"


def test_a_reference_with_no_notes_can_be_counted_as_free_of_af(tmp_path):
    beats = [(10, "N"), (99, "N")]
    for name, notes in (("a", [(0, "(AFIB")]), ("b", [])):
        write(tmp_path, f"{name}.atr", [*notes, *beats])
        write(tmp_path, f"{name}.mine", [(0, "(AFIB"), *beats])
    for flags, ppv in (([], 100), (["--assume-no-af"], 50)):
        words = [tmp_path, tmp_path, "--annotator=mine", "--json", tmp_path / "s.json", *flags]
        assert CliRunner().invoke(app, list(map(str, words))).exit_code == 0
        found = json.loads((tmp_path / "s.json").read_text())
        assert (
            found["af"]["scores"]["duration_ppv"] == found["rhythms"]["details"]["af"]["ppv"] == ppv
        )
        assert any("--assume-no-af" in text for text in found["warnings"]) == (not flags)
