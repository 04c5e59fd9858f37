"""The shipped recipe, in tiny runs on simulated ECG."""

import re
import sys
from dataclasses import fields

import pytest
import yaml
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import bsm
from bsm import train
from bsm.annotator import settings as stages
from bsm.cli.results import results
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.inference.model import Model
from bsm.training.rhythm.variation import Variation
from tests.tiny_runs import RELEASE, method, metrics, run, same_result

OWN = "rhythm.network._target_=tests.own_code.TinySeconds"


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    run(folder := tmp_path_factory.mktemp("recipe") / "base", *RELEASE, "method.joint=null")
    return folder


def ablate(base, folder, *words):
    """With the base run's beat network and its cache."""
    return run(folder, *RELEASE, f"beat.from_run={base}", *words, data_root=f"{base}-data")


def forbid(monkeypatch, *names):
    for name in names:
        monkeypatch.setattr(name, lambda *_, **__: pytest.fail("it was made again"))


def test_every_stage_learns(tmp_path):
    """V F1 is 0 if the beat or context stage learns nothing, and so is rhythm F1 for its stage."""
    words = [
        "beat.data=simulated:0-35:60",
        "beat={val_fraction:0.25,staged:40,simulated:0,strip_s:4}",
        "beat.network={channels:16,coarse_channels:16,coarse_dilations:[1]}",
        "beat.schedule={steps_per_epoch:300,batch_size:8,learning_rate:0.02}",
        "rhythm={staged:10,copies:2,network:{channels:32,dilations:[1]}}",
        "rhythm.schedule={steps_per_epoch:400,batch_size:4,learning_rate:0.01}",
        "context.schedule={steps_per_epoch:60,batch_size:2,learning_rate:0.02}",
    ]
    scores = run(tmp_path / "run", *RELEASE, *words, "trainer.precision=32-true")["validation"]
    assert min(scores["qrs_se"], scores["qrs_ppv"]) > 95
    assert scores["V_f1"] > 70
    assert scores["rhythm_f1"] > 60


def test_an_ablation_stages_and_maps_nothing_and_trains_as_the_first_run_did(
    base, tmp_path, monkeypatch
):
    forbid(monkeypatch, *(f"bsm.annotator.{n}" for n in ("staging.delineate", "corpus.map_leads")))
    stored = ablate(base, tmp_path / "again")
    assert Model.load(tmp_path / "again").id == Model.load(base).id
    assert stored["splits"][0]["val"] == metrics(base)["splits"][0]["val"]
    assert stored["notes"] == metrics(base)["notes"]


def test_the_joint_stage_can_go_on_from_given_networks(base, tmp_path):
    given = [f"{stage}.from_run={base}" for stage in ("rhythm", "context")]
    ablate(base, tmp_path / "again", *given, "+joint.again=true", "joint.lambda2=0.1")
    before, after = Model.load(base), Model.load(tmp_path / "again")
    assert Model("", after.beat).id != Model("", before.beat).id
    assert [own.name[:5] for own in (tmp_path / "again").glob("checkpoints/*/")] == ["joint"]


def test_a_new_beat_network_maps_the_staged_records_that_are_kept(base, tmp_path, monkeypatch):
    words = [*RELEASE, "beat.network.channels=4"]
    run(tmp_path / "fresh", *words)
    forbid(monkeypatch, "bsm.annotator.staging.render")
    run(tmp_path / "kept", *words, data_root=f"{base}-data")
    assert same_result(tmp_path / "kept", tmp_path / "fresh")


@pytest.mark.parametrize(
    "word",
    [
        "staging.rhythms.af=9",
        "rhythm.copies=2",
        pytest.param("staging.artefact_share=1", marks=pytest.mark.slow),
        pytest.param("method.data_seed=1", marks=pytest.mark.slow),
    ],
)
def test_a_changed_corpus_is_not_taken_from_the_cache(base, tmp_path, word):
    ablate(base, tmp_path / "cached", word)
    run(tmp_path / "fresh", *RELEASE, f"beat.from_run={base}", word)
    assert same_result(tmp_path / "cached", tmp_path / "fresh")
    assert Model.load(tmp_path / "cached").id != Model.load(base).id


def test_edited_code_is_not_given_the_old_corpus(base, tmp_path, monkeypatch):
    monkeypatch.setattr("bsm.annotator.staging._code", lambda: "edited")
    forbid(monkeypatch, "bsm.annotator.corpus.map_leads")
    with pytest.raises(pytest.fail.Exception):
        ablate(base, tmp_path / "run")


@pytest.mark.parametrize(("kept", "trained"), [("context", "rhythm"), ("rhythm", "context")])
def test_a_stage_from_a_run_is_kept_and_another_seed_keeps_the_validation_patients(
    base, tmp_path, kept, trained
):
    stored = ablate(base, tmp_path / "run", f"{kept}.from_run={base}", "seed=1")
    old, new = (Model.load(own, ["beat", kept]) for own in (base, tmp_path / "run"))
    assert (new.id, new.validated_on) == (old.id, old.validated_on)
    assert (
        Model.load(tmp_path / "run", ["beat", trained]).id != Model.load(base, ["beat", trained]).id
    )
    assert stored["splits"][0]["val"] == metrics(base)["splits"][0]["val"]


def test_a_stage_from_a_run_needs_that_runs_beat_network(base, tmp_path, capsys):
    with pytest.raises(SystemExit):
        run(tmp_path / "run", *RELEASE, f"rhythm.from_run={base}")
    assert "same beat network" in capsys.readouterr().err


def test_validation_patients_whom_the_beat_network_learned_are_named_as_such(base, tmp_path):
    model = Model.load(base)
    model.validated_on = ()
    model.save(tmp_path / "weights.safetensors")
    stored = run(tmp_path / "run", *RELEASE, f"beat.from_run={tmp_path / 'weights.safetensors'}")
    assert any("optimistic" in note for note in stored["notes"])


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")  # Optuna's.
def test_rhythm_scores_reach_the_console_tensorboard_results_and_optuna(base, tmp_path, capsys):
    search = [
        "-m",
        "hydra/sweeper=optuna",
        "hydra.sweeper.direction=maximize",
        "hydra.sweeper.n_trials=2",
    ]
    search += ["hydra.sweeper.n_jobs=1", "rhythm.balance=interval(0,1)", "logger=tensorboard"]
    ablate(base, sweep := tmp_path / "sweep", *search)
    scores = [metrics(sweep / job)["validation"] for job in "01"]
    best = yaml.safe_load((sweep / "optimization_results.yaml").read_text())["best_value"]
    assert best == max(own["rhythm_f1"] for own in scores)
    assert scores[0]["rhythm_f1"] == pytest.approx(
        (scores[0]["sinus_f1"] + scores[0]["af_f1"]) / 2, abs=0.01
    )
    assert f"rhythm F1 {scores[0]['rhythm_f1']:.1f}" in capsys.readouterr().out
    events = EventAccumulator(str(sweep / "0" / "tensorboard")).Reload()
    for key in ("rhythm_f1", "af_f1", "qrs_se"):
        assert events.Scalars(f"validation/{key}")[0].value == pytest.approx(scores[0][key])
    results(sweep)
    assert re.search(rf"validation +{scores[1]['sinus_f1']:.1f} ", capsys.readouterr().out)
    assert ",validation,ours,af_f1," in (sweep / "results.csv").read_text()


def test_an_own_per_second_network_trains_annotates_and_fine_tunes(base, tmp_path, monkeypatch):
    words = [word for word in RELEASE if not word.startswith("rhythm.network")]
    run(tmp_path / "own", *words, f"beat.from_run={base}", OWN, "rhythm.network.hidden=3")
    recording = simulate_record(30, 21).recording
    with pytest.raises(bsm.InputError, match="BSM_NETWORKS"):
        bsm.annotate(recording, model=tmp_path / "own")
    monkeypatch.setenv("BSM_NETWORKS", "tests.own_code.TinySeconds")
    model = Model.load(tmp_path / "own")
    model.rhythm.network.layers[-1].bias.data[4] = 99
    model.save(tmp_path / "weights.safetensors")
    assert bsm.annotate(recording, model=tmp_path).summary.detail == "flutter"
    assert bsm.pretrained(tmp_path)(recording.signal[None], 360).rhythm.shape == (1, 21, 16)
    tuning = ["+experiment=finetune", "task.data=simulated:40-43:30", "task.folds=2", OWN]
    tuning += ["trainer.fast_dev_run=true", "logger=none", "method.final=false"]
    tuning += [f"{stage}={{simulated:0,staged:2}}" for stage in ("beat", "context", "rhythm")]
    for start, goes_on in ((tmp_path, True), (base, False)):
        run(
            folder := tmp_path / str(goes_on),
            *tuning,
            f"method.start={start}",
            "rhythm.network.hidden=3",
        )
        assert (Model.load(folder).rhythm.network.layers[-1].bias[4] > 90) == goes_on


def test_a_network_that_labels_windows_is_told_what_is_wanted(tmp_path, capsys):
    with pytest.raises(SystemExit):
        run(
            tmp_path / "run",
            "+experiment=release",
            "rhythm.network._target_=tests.own_code.TinyNet",
        )
    assert "must label each second" in capsys.readouterr().err


def test_a_setting_that_is_not_read_is_named_from_the_command_or_an_own_file(
    base, tmp_path, caplog
):
    (file := tmp_path / "experiment" / "mine.yaml").parent.mkdir()
    file.write_text("# @package _global_\ndefaults: [release]\nrhythm: {hop_s: 2, balance: 0.3}")
    words = ["+experiment=mine", f"hydra.searchpath=[{tmp_path}]", *RELEASE[1:], "lambda2=1"]
    run(tmp_path / "run", *words, f"beat.from_run={base}", "rhythm.label_weights.AFIB=2")
    named = set(re.findall(r"will not read ([\w.]+):", caplog.text))
    assert {"rhythm.hop_s", "lambda2", "beat.staged", "rhythm.label_weights.AFIB"} <= named
    assert not {"rhythm.balance", "beat.data", "rhythm.staged"} & named


def test_the_settings_that_get_no_warning_are_those_that_are_read(tmp_path, monkeypatch):
    """Notes each attribute that is got during the run, outside the checks of the settings."""
    nodes = {stages.BeatStage: "beat", stages.RhythmStage: "rhythm", stages.Staging: "staging"}
    nodes |= {stages.ContextStage: "context", Variation: "rhythm.vary"}
    read, built = set(), method(*RELEASE)

    def noting(settings, name):
        if sys._getframe(1).f_code.co_name not in ("__post_init__", "_check", "__repr__"):
            read.add(f"{nodes[type(settings)]}.{name}")
        return object.__getattribute__(settings, name)

    keys = {f"{node}.{own.name}" for kind, node in nodes.items() for own in fields(kind)}
    unread = {key for key, _ in train.unread_settings(built, keys)}
    for kind in nodes:
        monkeypatch.setattr(kind, "__getattribute__", noting)
    run(tmp_path / "run", *RELEASE, "beat.staged=40", "rhythm.staged=20", "method.scripts=[]")
    assert keys - read == unread
