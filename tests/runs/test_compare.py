import csv
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import typer
from matplotlib.image import imread
from typer.testing import CliRunner

from bsm.cli.results import results
from bsm.datasets.splits import Split
from bsm.errors import InputError
from bsm.evaluation.predictions import Predictions
from bsm.runs import record as run_folder
from bsm.runs.compare import find_runs, summarise
from bsm.runs.compare_plot import lambda2_figure
from bsm.runs.compare_store import command, look_up, merge_into_store, read_store
from bsm.runs.compare_tables import to_markdown
from bsm.runs.run import Outcome, Run
from docs.tables import render_pages

app = typer.Typer()
app.command()(results)

RECORDS = tuple(f"db/{i}" for i in range(4))


def make_run(folder, experiment, seed, lambda2, gain, overrides=(), train=("db/9",)):
    """Patient i gets 50 + 10 i + seed + gain of each class's 100 windows right.

    The mean sensitivity is therefore 65 + seed + gain.
    """
    truth = np.tile(np.repeat(["N", "AFIB"], 100), 4)
    right = np.arange(800) % 100 < np.repeat(50 + 10 * np.arange(4) + seed + gain, 200)
    calls = np.where(right == (truth == "N"), "N", "AFIB")
    rhythm = Predictions(
        ("N", "AFIB"), np.zeros(800, int), np.repeat(RECORDS, 200), np.arange(800.0), truth, calls
    )
    extra = {"lambda2": lambda2, "recipe": "fast", "probe": {"accuracy": 80 - gain, "chance": 5}}
    outcome = Outcome(
        [Split(train, (), RECORDS)],
        rhythm=rhythm,
        references={"heart_rate": replace(rhythm, predicted=np.full(800, "N"))},
        notes=["a | <b>"],
        extra=extra | {"validation": {"f1": 70 + seed}, "long": list(range(9999))},
    )
    typed = (f"+experiment={experiment}", f"seed={seed}", *overrides)
    finished = {"finished": folder.name, "elapsed_s": 1, "peak_memory_mb": 1, "git_commit": None}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run_folder, "log_final_scores", lambda *_: None)
        patch.setattr(run_folder, "print_headlines", lambda *_: None)
        patch.setattr(
            run_folder, "provenance", lambda _: finished | {"cuda_devices": 0, "cpu_threads": 1}
        )
        run_folder.record_outcome(Run(experiment, seed, folder, folder, typed), outcome, 1)


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    make_run(folder / "0", "pi_bsm", 0, 0.0, 0, ["lambda2=0"])
    make_run(folder / "1", "pi_bsm", 1, 0.0, 0, ["lambda2=0.0"])
    make_run(folder / "2", "pi_bsm", 0, 0.075, 2, ["lambda2=0.075"])
    make_run(folder / "3", "pi_bsm", 1, 0.075, 4)
    make_run(folder / "deeper" / "4", "pi_bsm", 2, 0.075, 12)
    make_run(folder / "5", "pi_bsm", 0, 0.075, 1, ["method.note='a b'"])
    return folder


@pytest.fixture(scope="module")
def groups(sweep):
    return summarise(find_runs(sweep)[0])


def test_runs_that_differ_only_by_seed_are_summarised_together(groups):
    assert [(group["lambda2"], group["seeds"]) for group in groups] == [
        *[(0, [0, 1]), (0.075, [0, 1, 2]), (0.075, [0])]
    ]
    group = groups[1]
    score = group["rhythm"]["scores"]["mean_se"]
    assert (score["mean"], score["min"], score["max"]) == (72, 67, 79)
    assert score["interval"] == pytest.approx([62, 82], abs=2.5)
    assert group["rhythm"]["few_records"]["AFIB"]["db/0"] == {"mean": 57, "min": 52, "max": 64}
    lead = group["references"]["heart_rate"]["ours_minus_reference"]["mean_se"]
    assert lead["difference"] == 22
    assert group["probe"] == {"mean": 74, "min": 68, "max": 78, "chance": 5}
    assert group["extra"] == {"validation": {"f1": 71}}
    assert len(json.dumps(group)) < 5000


def test_the_paired_difference_uses_shared_seeds_and_like_settings(groups):
    versus = groups[1]["versus_lambda2_0"]
    assert versus["seeds"] == [0, 1]
    assert versus["rhythm"]["mean_se"] == {"difference": 3, "min": 2, "max": 4, "interval": [3, 3]}
    assert groups[0]["versus_lambda2_0"] is groups[2]["versus_lambda2_0"] is None


@pytest.mark.parametrize("off", [[], ["joint.lambda2=0"]])
def test_the_joint_stages_adversary_is_paired_with_the_run_without_it(tmp_path, off):
    make_run(tmp_path / "0", "release", 0, 0.0, 0, off)
    make_run(tmp_path / "1", "release", 0, 0.0, 3, ["joint.lambda2=0.1"])
    groups = summarise(find_runs(tmp_path)[0])
    versus = look_up(groups, "release", "joint.lambda2=0.1")["versus_lambda2_0"]
    assert (versus["overrides"], versus["rhythm"]["mean_se"]["difference"]) == (off, 3)
    assert look_up(groups, "release", *off)["versus_lambda2_0"] is None


def test_a_twin_experiment_on_the_same_split_is_the_baseline(tmp_path):
    make_run(tmp_path / "0", "pi_bsm", 0, 0.075, 2)
    make_run(tmp_path / "1", "n_bsm", 0, 0.0, 0)
    make_run(tmp_path / "2", "other", 0, 0.0, 9, train=("db/8",))
    groups = summarise(find_runs(tmp_path)[0])
    versus = look_up(groups, "pi_bsm")["versus_lambda2_0"]
    assert (versus["experiment"], versus["rhythm"]["mean_se"]["difference"]) == ("n_bsm", 2)
    score, _, probe = lambda2_figure(groups).axes
    assert score.lines[0].get_ydata().tolist() == [65, 67]
    assert probe.lines[0].get_ydata().tolist() == [80, 78]


def test_the_command_prints_and_writes_tables_a_plot_and_a_store(sweep, groups, tmp_path):
    words = [sweep, "--out", tmp_path, "--store", tmp_path / "results.json"]
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    for text in (
        "72.0 (67.0–79.0)",
        "+3.0 (+2.0 to +4.0) [+3.0, +3.0]",
        "74.0 (5.0)",
        "heart rate alone",
    ):
        assert text in result.stdout
        assert text in (tmp_path / "results.md").read_text(encoding="utf-8")
    with (tmp_path / "results.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["score"] == "mean_se"]
    assert [(row["source"], row["mean"], row["difference"]) for row in rows[2:4]] == [
        *[("ours", "72.0", "3.0"), ("heart_rate", "50.0", "22.0")]
    ]
    assert imread(tmp_path / "results.png").std() > 0
    assert read_store(tmp_path / "results.json") == groups


def test_users_text_stays_text_in_markdown(groups):
    assert r"a \| \<b>" in to_markdown(groups)
    noted = groups[0] | {"notes": ["a._b_ c_d ~e~ $f$ [g](h)\n\udce9"]}
    assert "a.\\_b\\_ c_d \\~e\\~ \\$f\\$ [g]\\(h) \ufffd\n" in to_markdown([noted])


@pytest.mark.parametrize(
    ("edit", "fault"),
    [
        (lambda m: m["provenance"].pop("finished"), "lacks provenance.finished"),
        (lambda m: m["rhythm"].pop("untested"), "lacks rhythm.untested"),
        (lambda m: m["splits"][0].pop("val"), "lacks splits.val"),
        (lambda m: m.update(lambda2="0.1"), "wrong kind of value in lambda2"),
        (lambda m: m.update(overrides=[1]), "wrong kind of value in overrides"),
        (lambda m: m.update(beat=None), "wrong kind of value in beat"),
    ],
)
def test_a_run_with_edited_metrics_is_left_out(sweep, tmp_path, edit, fault):
    shutil.copytree(sweep / "0", tmp_path / "whole")
    path = shutil.copytree(sweep / "1", tmp_path / "edited") / "metrics.json"
    metrics = json.loads(path.read_text())
    edit(metrics)
    path.write_text(json.dumps(metrics))
    runs, (warning,) = find_runs(tmp_path)
    assert [run.folder.name for run in runs] == ["whole"]
    assert fault in warning


def test_damaged_unfinished_and_repeated_runs_are_left_out_by_name(sweep, tmp_path):
    shutil.copytree(sweep / "0", tmp_path / "earlier")
    shutil.copytree(sweep / "1", tmp_path / "damaged")
    (tmp_path / "damaged" / "predictions.csv").unlink()
    make_run(tmp_path / "later", "pi_bsm", 0, 0.0, 5)
    (tmp_path / "stopped").mkdir()
    (tmp_path / "stopped" / "config.yaml").touch()
    runs, warnings = find_runs(tmp_path)
    assert [run.folder.name for run in runs] == ["later"]
    for name, warning in zip(("damaged", "stopped", "earlier"), warnings, strict=True):
        assert warning.startswith(f"Left out {tmp_path / name}")


def test_a_folder_without_runs_is_refused(tmp_path):
    with pytest.raises(InputError, match="no finished run"):
        results(tmp_path)
    with pytest.raises(InputError, match="no such folder"):
        results(tmp_path / "absent")


def test_merging_replaces_like_groups_and_keeps_the_rest(groups, tmp_path):
    path = tmp_path / "results.json"
    assert merge_into_store(path, groups) == []
    fewer = groups[1] | {"seeds": [0], "overrides": ["lambda2=0.075"]}
    (warning,) = merge_into_store(path, [fewer])
    assert "seeds [1, 2]" in warning
    assert read_store(path) == [groups[0], fewer, groups[2]]


def test_another_file_is_not_overwritten_by_the_store(sweep, groups, tmp_path):
    path = shutil.copy(sweep / "0" / "metrics.json", tmp_path / "metrics.json")
    before = path.read_bytes()
    with pytest.raises(InputError, match="not a store"):
        merge_into_store(path, groups)
    assert path.read_bytes() == before


def test_a_store_with_a_damaged_group_is_refused(groups, tmp_path):
    (tmp_path / "results.json").write_text('{"format": 1, "groups": [{"experiment": "lda"}]}')
    with pytest.raises(InputError, match=r"lacks groups\.overrides"):
        merge_into_store(tmp_path / "results.json", groups)


def test_groups_are_looked_up_by_their_overrides(groups):
    assert look_up(groups, "pi_bsm", "lambda2=0.0") is groups[0]
    assert look_up(groups, "pi_bsm") is groups[1]
    assert look_up(groups, "pi_bsm", "recipe=fast", "lambda2=0.075") is groups[1]
    assert look_up(groups, "pi_bsm", "method.note='a b'") is groups[2]
    with pytest.raises(InputError, match=r"0 stored results match pi_bsm lambda2=0\.5"):
        look_up(groups, "pi_bsm", "lambda2=0.5")
    assert command(groups[0]) == "python -m bsm.train -m +experiment=pi_bsm lambda2=0 seed=0,1"


def test_a_template_gets_its_figures_from_the_store(groups, tmp_path):
    merge_into_store(tmp_path / "results.json", groups)
    (tmp_path / "page.md.j2").write_text(
        '{% set ours = run("pi_bsm") %}{% set gain = ours.versus_lambda2_0.rhythm.mean_se %}'
        "{{ spread(ours.rhythm.scores.mean_se, interval=false) }}, "
        "{{ verdict(gain) }} by {{ difference(gain) }}"
    )
    page = render_pages(tmp_path)[tmp_path / "page.md"]
    assert page.endswith("72.0 (67.0–79.0), higher by +3.0 (+2.0 to +4.0) [+3.0, +3.0]")


def test_a_table_for_a_paper_has_a_row_for_each_lambda2(sweep):
    printed = CliRunner().invoke(app, [str(sweep), "--format", "csv"]).stdout
    rows = [row for row in csv.DictReader(printed.splitlines()) if row["run"] == "pi_bsm"]
    assert [(row["λ2"], row["mean Se"][:4]) for row in rows] == [("0", "65.5"), ("0.075", "72.0")]
    assert rows[1]["mean Se against λ2 = 0"].startswith("'+3.0")
    for name, start in (("markdown", "| pi_bsm | 0.075 |"), ("latex", r"pi\_bsm & 0.075 &")):
        assert f"\n{start}" in CliRunner().invoke(app, [str(sweep), "--format", name]).stdout
