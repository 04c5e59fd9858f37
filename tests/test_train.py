import csv
import re
from unittest.mock import patch

import numpy as np
import pytest
import wfdb
from omegaconf import OmegaConf
from safetensors import safe_open
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams.metadata import parse_session_start_info_plugin_data

import bsm
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.evaluation.references import reference_predictions
from bsm.inference.model import Model
from bsm.training.limits import CUT_SHORT
from tests.tiny_runs import PAPER, TINY, metrics, run, same_result


def test_the_beat_table_network_trains_and_annotates(tmp_path):
    run(tmp_path / "run", *TINY, "rhythm.network.shape=true", "rhythm.network.channels=16")
    model = Model.load(tmp_path / "run")
    assert model.rhythm.sequence.channels == 16
    found = bsm.annotate(simulate_record(10).recording, model=tmp_path / "run")
    assert found.summary.model == model.id


def test_the_twin_changes_no_result(finished, tmp_path):
    run(tmp_path / "twinned", *TINY, "beat.twin=true")
    assert same_result(tmp_path / "twinned", finished)


def test_a_sweep_makes_its_twin_and_its_data_once_with_the_same_results(tmp_path):
    words = [*TINY, "beat={twin:true,simulated:1}", "rhythm={copies:1,simulated:2}"]
    with patch("bsm.training.preparation.simulate_record", wraps=simulate_record) as simulating:
        run(tmp_path / "sweep", "-m", *words, "lambda2=0.25,0,0.075")
    assert simulating.call_count == 1 + 2
    trained = [path.parts[-3::2] for path in sorted(tmp_path.glob("sweep/*/checkpoints/beat*"))]
    assert trained == [("0", "beat"), ("0", "beat_twin"), ("2", "beat")]
    alone = run(tmp_path / "alone", *words, "lambda2=0")
    assert same_result(tmp_path / "alone", tmp_path / "sweep" / "1")
    for job in "02":
        assert metrics(tmp_path / "sweep" / job)["probe"]["twin_map"] == alone["probe"]["map"]


def test_the_trainers_limits_also_cut_what_is_simulated_mapped_and_scored(tmp_path):
    limits = [f"trainer.limit_{side}_batches=1" for side in ("train", "val", "test")]
    data = ["task.data=simulated:0-29:40", "task.test_data=simulated:30-49:40"]
    stored = run(tmp_path / "run", *TINY, *data, *limits, "rhythm.simulated=500")
    (split,) = stored["splits"]
    assert (len(split["test"]), stored["rhythm"]["n_rows"]) == (2, 8)
    assert len(split["train"]) < 12
    assert len(split["val"]) <= 4
    assert CUT_SHORT in stored["notes"]


def test_the_same_networks_are_scored_on_another_database(real_data, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "afpdb").symlink_to(real_data("afpdb") / "afpdb")
    words = [*TINY, "task.also_test=[afpdb]", "trainer.limit_test_batches=8"]
    own = run(tmp_path / "run", *words, data_root=tmp_path / "data")
    there = metrics(tmp_path / "run" / "afpdb")
    assert (there["experiment"], there["lambda2"]) == ("demo on afpdb", 0.075)
    assert there["splits"][0]["train"] == own["splits"][0]["train"]
    assert {name.partition("/")[0] for name in there["splits"][0]["test"]} == {"afpdb"}
    assert there["rhythm"]["n_rows"] >= 30


def test_the_baselines_learn_from_the_simulated_examples_too(tmp_path, monkeypatch):
    sizes = []

    def counting(train, *others):
        sizes.append(len(train))
        return reference_predictions(train, *others)

    monkeypatch.setattr("bsm.pipelines.map_scores.reference_predictions", counting)
    for n in (0, 5):
        run(tmp_path / str(n), *TINY, f"rhythm.simulated={n}")
    assert sizes[1] > sizes[0] + 10


def test_the_papers_conditions_run_end_to_end(tmp_path):
    data = [*TINY[1:], "beat.data=simulated:0-5:40"]
    stored = run(tmp_path / "run", "+experiment=pi_bsm_plain", *data)
    model = Model.load(tmp_path / "run")
    assert (model.denoise, "none" in model.beat.rows) == ("db4_only", False)
    assert np.sum(stored["rhythm"]["confusion"]) == 12


def test_the_run_folder_is_complete(finished):
    stored = metrics(finished)
    assert (stored["format"], stored["experiment"], stored["simulated"]) == (1, "demo", True)
    (split,) = stored["splits"]
    assert sorted(split["train"] + split["val"]) == [f"simulated/{i}" for i in range(6)]
    assert split["test"] == [f"simulated/{i}" for i in (6, 7, 8)]
    with (finished / "predictions.csv").open() as file:
        rows = list(csv.DictReader(file))
    for task in ("beat", "rhythm"):
        assert np.sum(stored[task]["confusion"]) == sum(row["task"] == task for row in rows) > 0
    assert set(stored["references"]) == {"heart_rate", "rr_statistics"}
    assert {"map", "signal", "untrained", "accuracy", "chance"} <= set(stored["probe"])
    assert stored["provenance"]["device"].startswith(("cpu", "cuda"))
    assert stored["provenance"]["precision"] in ("32-true", "bf16-mixed", "16-mixed")
    assert OmegaConf.load(finished / "config.yaml").beat.lambda2 == 0.075
    assert Model.load(finished).beat.rows == ("N", "S", "V", "F", "Q", "none", "noise")


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_is_a_bar_only_in_a_terminal(finished, tmp_path, capsys, monkeypatch, terminal):
    monkeypatch.setattr("sys.stdout.isatty", lambda: terminal)
    run(tmp_path / "run", *TINY, "trainer.progress_bar=true")
    printed = capsys.readouterr().out
    lines = re.findall(
        r"^(\w+), epoch (\d)/2: val_loss [\d.]+, val_f1 [\d.]+$", printed, re.MULTILINE
    )
    assert lines == ([] if terminal else [(s, n) for s in ("beat", "rhythm") for n in "12"])
    assert ("\r" in printed) == terminal
    assert same_result(tmp_path / "run", finished)


def test_a_seed_gives_one_result_and_a_sweep_shows_side_by_side(finished, tmp_path):
    run(tmp_path / "sweep", "-m", *TINY[:-1], "lambda2=0,0.075")
    assert same_result(tmp_path / "sweep" / "1", finished)
    assert not same_result(tmp_path / "sweep" / "0", finished)
    for job, lambda2 in enumerate((0, 0.075)):
        events = EventAccumulator(str(tmp_path / "sweep" / str(job) / "tensorboard")).Reload()
        wanted = {"beat/loss", "beat/patient_loss", "beat/patient_accuracy", "rhythm/loss"}
        wanted |= {"beat/lambda2", "rhythm/val_f1", "probe/map", "probe/chance"}
        assert wanted <= set(events.Tags()["scalars"])
        assert {"maps/N", "maps/AFIB", "maps/patients", "test_rhythm/confusion"} <= set(
            events.Tags()["images"]
        )
        start = events.PluginTagToContent("hparams")["_hparams_/session_start_info"]
        shown = parse_session_start_info_plugin_data(start).hparams
        assert shown["lambda2"].number_value == lambda2
        assert shown["beat.network.channels"].number_value == 8
        assert shown["task.data"].string_value == "simulated:0-5:40"


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (["+experiment=pi_bms"], "pi_bms"),
        ([], "+experiment"),
        (["+experiment=pi_bsm", "lamda2=1"], "lamda2"),
        (["+experiment=pi_bsm", "+lamda2=1"], "lamda2"),
        (["+experiment=pi_bsm", "+beat.epochs=1"], "epochs"),
        (["+experiment=pi_bsm", "lambda2=-0.1"], "lambda2"),
        (["+experiment=pi_bsm", "lambda2=high"], "lambda2"),
        (["+experiment=pi_bsm", "seed=x"], "seed"),
        (["+experiment=pi_bsm", "trainer.compile=fast"], "trainer.compile"),
        (["+experiment=pi_bsm", "trainer.batch_factor=0"], "trainer.batch_factor"),
        (["+experiment=pi_bsm", "task.also_test=[chapmann]"], "task.also_test"),
        (["+experiment=release", "method.most_hours=0"], "method.most_hours"),
        (["+experiment=release"], "vitaldb: no VitalDB"),
        (["+experiment=own"], "task.data"),
        (["+experiment=pi_bsm", "rhythm.copies=1.5"], "rhythm.copies"),
        (["+experiment=pi_bsm", "task.exclude=[202]"], "mitdb/202"),
        (["+experiment=pi_bsm", "+lambda=0"], "'lambda'"),
        (["+method=lda"], "+experiment"),
        (["+experiment=lda", "trainer.devices=2"], "one process"),
        (["+experiment=omp", "trainer.devices=2"], "one process"),
        (["+experiment=fdm_cma", "trainer.devices=2"], "one process"),
        ([*TINY, "rhythm.crops=48"], "[48]"),
        ([*TINY, "+rhythm.label_weights.N=-1"], "rhythm.label_weights.N"),
        ([*TINY, "+task.counts.N=many"], "task.counts.N"),
        ([*TINY, "rhythm.simulated_rhythms=[AF]"], "rhythm.simulated_rhythms"),
        ([*TINY, "beat.adversary=trunk"], "beat.adversary"),
        ([*TINY, "rhythm.network={name:map_cnn,shape:true}"], "shape"),
        ([*TINY, "rhythm.network.filters=0"], "filters"),
        ([*TINY, "beat.types=[f]"], "beat.types"),
        ([*TINY, "rhythm.network.dropout=2"], "dropout"),
        ([*TINY[:3], *PAPER, "rhythm.network={backbone:torchvision/alexnet,height:8}"], "height"),
        (["+experiment=beats", "recipe=paper", "noise=[]"], "recipe=fast"),
        ([*TINY, "task.test_data=simulated:5-8"], "simulated/5"),
        ([*TINY, "beat.from_run=nowhere"], "nowhere"),
        ([*TINY, "trainer.max_epoch=1"], "trainer.max_epoch:"),
        ([*TINY, "trainer.limit_train_batches=1.5"], "limit_train_batches"),
        ([*TINY, "beat.trainer.devices=2"], "trainer.devices"),
        ([*TINY, "optimizer.momentum=0.9"], "momentum"),
        ([*TINY, "callbacks.mine.patience=1"], "_target_"),
        ([*TINY[:-1], "logger._target_=nowhere.Logger"], "nowhere"),
        ([*TINY, "rhythm.network._target_=nowhere.Net"], "PYTHONPATH"),
        ([*TINY, "rhythm.network._target_=torch.nn.Identity"], "(batch, labels)"),
        ([*TINY, "task.data._target_=builtins.list"], "bsm.Record"),
        (["+experiment=finetune"], "task.data"),
        ([*TINY, "ckpt_path=last.ckpt"], "same run_dir"),
        ([*TINY, "rhythm.network._target_=torch.nn.Nothing"], "Check the name"),
        ([*TINY, "rhythm/network=map_cnn", "rhythm.network._target_=a.Net"], "network: own"),
    ],
)
def test_bad_input_is_named_before_training(tmp_path, capsys, overrides, cause):
    with pytest.raises(SystemExit):
        run(tmp_path / "run", *overrides)
    message = capsys.readouterr().err
    assert cause in message
    assert "Traceback" not in message
    assert not any(tmp_path.glob("run/**/*.safetensors"))


def test_a_cut_off_record_is_named_before_training(tmp_path, capsys, real_data):
    root = real_data("mitdb")
    (copy := tmp_path / "run-data" / "mitdb").mkdir(parents=True)
    for file in (root / "mitdb").iterdir():
        if file.name != "103.dat":
            (copy / file.name).symlink_to(file)
    (copy / "103.dat").write_bytes((root / "mitdb" / "103.dat").read_bytes()[:9999])
    with pytest.raises(SystemExit):
        run(tmp_path / "run", "+experiment=pi_bsm", "noise=[]")
    assert "103" in capsys.readouterr().err
    assert not any(tmp_path.glob("run/**/*.safetensors"))


def test_a_folder_keeps_its_run(finished, capsys):
    before = (finished / "metrics.json").read_bytes()
    run(finished, *TINY)
    with pytest.raises(SystemExit):
        run(finished, *TINY, "seed=1")
    assert "other settings" in capsys.readouterr().err
    assert (finished / "metrics.json").read_bytes() == before


def test_a_reused_network_may_not_have_seen_the_test_patients(finished, tmp_path, capsys):
    with pytest.raises(SystemExit):
        run(
            tmp_path / "run",
            *TINY,
            f"beat.from_run={finished}",
            "task.test_data=null",
            "task.folds=2",
        )
    assert "one side" in capsys.readouterr().err


def test_a_beat_network_may_be_reused_on_patients_whom_only_the_rhythm_network_saw(
    tmp_path, capsys
):
    folds = [*TINY, "task.test_data=null", "task.folds=2"]
    run(tmp_path / "first", *folds, "beat.data=simulated:20-23:40")
    run(tmp_path / "second", *folds, f"beat.from_run={tmp_path / 'first'}")
    reused = Model.load(tmp_path / "second", ["beat"])
    assert set(reused.trained_on) == {f"simulated/{seed}" for seed in range(20, 24)}
    assert len(Model.load(tmp_path / "second").trained_on) == 4 + 3
    seen = [f"beat.from_run={tmp_path / 'second'}", "task.data=simulated:18-23:40"]
    with pytest.raises(SystemExit):
        run(tmp_path / "leak", *folds, *seen)
    assert "one side" in capsys.readouterr().err


def test_the_paper_recipe_runs_end_to_end(tmp_path):
    data = [
        "task.data=simulated:0-2:20",
        "task.test_data=simulated:3-3:20",
        "rhythm.network.width=2",
    ]
    stored = run(tmp_path / "run", "+experiment=demo", *PAPER, *data)
    assert np.sum(stored["rhythm"]["confusion"]) == 2
    with pytest.raises(bsm.InputError, match="cannot find beats"):
        bsm.annotate(np.zeros(999), 360, model=tmp_path / "run")


@pytest.mark.slow
def test_the_original_bsm_runs_end_to_end_through_vgg16(tmp_path):
    data = [
        "task.data=simulated:0-1:4",
        "beat.data=simulated:0-1:4",
        "task.test_data=simulated:2-2:4",
    ]
    small = ["rhythm.window_s=1", "rhythm.network={pretrained:false,height:32}"]
    plain = ["task.labels=[N,AFIB]", "trainer.precision=32-true"]
    stored = run(tmp_path / "run", "+experiment=bsm", *PAPER, *data, *small, *plain)
    assert np.sum(stored["rhythm"]["confusion"]) == 4
    with safe_open(weights := tmp_path / "run" / "weights.safetensors", "numpy") as file:
        assert file.get_tensor("rhythm.backbone.classifier.6.weight").shape == (2, 4096)
    weights.unlink()  # Half a gigabyte.


def test_the_overlapping_protocol_says_what_it_is(tmp_path):
    protocol = [
        "task.test_data=null",
        "task.protocol=overlapping",
        "task.folds=2",
        "+task.counts.N=30",
    ]
    original = ["rhythm.aligned=true", "rhythm.hop_s=1", "task.added_noise=white", "task.snr_db=-6"]
    stored = run(tmp_path / "run", *TINY, *protocol, *original)
    assert np.sum(stored["rhythm"]["confusion"], axis=1).tolist() == [30, 6 * 11]
    assert any("both sides" in note for note in stored["notes"])


def test_a_reused_network_still_gets_its_remixes(finished, tmp_path):
    reuse = [f"beat.from_run={finished}", "beat.data=simulated:0-5:120", "rhythm.remixed=2"]
    (split,) = run(tmp_path / "run", *TINY, *reuse)["splits"]
    assert {"simulated/remix0", "simulated/remix1"} <= set(split["train"])


def test_own_records_train_both_stages_and_a_csv_reuses_the_beat_network(tmp_path, capsys):
    (folder := tmp_path / "mine").mkdir()
    for seed in range(6):
        record = simulate_record(seed, 30, 250, rhythms=["N", "AFIB", "SBR" if seed == 0 else "N"])
        wfdb.wrsamp(
            f"r{seed}",
            250,
            ["mV", "mV"],
            ["II", "V1"],
            record.recording.signal[:, None] * [1, -0.5],
            fmt=["16", "16"],
            write_dir=folder,
        )
        notes = [(round(e.start_s * 250), "+", f"({e.label}") for e in record.episodes]
        notes += [
            (at, symbol, "")
            for at, symbol in zip(record.beats.samples, record.beats.labels, strict=True)
        ]
        samples, symbols, texts = map(list, zip(*sorted(notes), strict=True))
        wfdb.wrann(f"r{seed}", "atr", np.array(samples), symbols, aux_note=texts, write_dir=folder)
    folds = ["task.test_data=null", "task.folds=2", "task.labels=null"]
    first = run(tmp_path / "first", *TINY, f"task.data={folder}", *folds)
    assert first["rhythm"]["labels"] == ["AFIB", "N"]
    assert any("SBR occurs in one patient" in note for note in first["notes"])
    assert not any(set(split["train"]) & set(split["test"]) for split in first["splits"])

    # The same files through a list that names their patients otherwise are still the same people.
    listed = [f"mine/r{seed},p{seed},{'AB'[seed % 2]}" for seed in range(6)]
    (tmp_path / "again.csv").write_text("\n".join(["path,patient,label", *listed]))
    both = [f"task.data={tmp_path / 'again.csv'}", f"beat.data={folder}", "task.folds=3"]
    for lead in ("null", "V1"):
        for split in run(tmp_path / lead, *TINY, *folds, *both, f"task.lead={lead}")["splits"]:
            learned, tested = ({name[-2:] for name in split[side]} for side in ("train", "test"))
            assert not learned & tested
        seen = [both[0], f"beat.from_run={tmp_path / 'first'}", f"task.lead={lead}"]
        with pytest.raises(SystemExit):
            run(tmp_path / "leak", *TINY, *folds, *seen)
        assert "one side" in capsys.readouterr().err

    lines = ["path,patient,label"]
    for seed in range(12):
        rhythm = ("N", "AFIB")[seed // 2 % 2]
        signal = simulate_record(100 + seed, 10 + seed, 200, [rhythm]).recording.signal
        np.savetxt(
            tmp_path / f"{seed}.csv",
            np.c_[np.arange(len(signal)) / 200, signal],
            "%.4f",
            ",",
            header="time,ECG",
            comments="",
        )
        lines.append(f"{seed}.csv,p{seed // 2},{rhythm}")
    (tmp_path / "list.csv").write_text("\n".join(lines))
    reuse = [f"task.data={tmp_path / 'list.csv'}", f"beat.from_run={tmp_path / 'first'}"]
    second = run(tmp_path / "second", *TINY, *reuse, *folds)
    assert np.sum(second["rhythm"]["confusion"]) == 12
    assert set(first["splits"][0]["train"]) <= set(second["splits"][0]["train"])


@pytest.mark.parametrize("recipe", [pytest.param("fast", marks=pytest.mark.slow), "beat_table"])
def test_the_release_recipe_makes_a_model_that_annotates(tmp_path, recipe):
    few = "{epochs:1,steps_per_epoch:2,batch_size:2}"
    stored = run(
        tmp_path / "run",
        "+experiment=release",
        f"recipe={recipe}",
        f"beat.data=simulated:0-9:{30 if recipe == 'fast' else 120}",
        "noise=[]",
        "method={rhythm_data:[],scripts:[],folds:2,tested_folds:null}",
        "method.stress_snr_db=[]",
        "beat={simulated:0,lead_mixes:1,network:{channels:8}}",
        "context={simulated:1,remixed:1,lead_mixes:1}",
        "rhythm={simulated:1,remixed:1}",
        "logger=none",
        *(f"{stage}.schedule={few}" for stage in ("beat", "context", "rhythm", "joint")),
        "trainer.progress_bar=false",
    )
    assert sorted(name for split in stored["splits"] for name in split["test"]) == [
        f"simulated/{i}" for i in range(10)
    ]
    model = Model.load(tmp_path / "run")
    made = "simulated/staged" if recipe == "fast" else "simulated/remix0"
    assert {f"simulated/{i}" for i in range(10)} | {made} <= set(model.trained_on)
    assert model.reads_waves == (recipe == "fast")
    assert (
        bsm.annotate(simulate_record(10).recording, model=tmp_path / "run").summary.model
        == model.id
    )
