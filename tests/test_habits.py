"""What a user of Lightning and Hydra expects to work, tried on tiny runs."""

import csv
import re
import subprocess
import sys

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
import yaml

import bsm
from bsm.cli.results import results
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.inference.model import Model
from bsm.inference.weights import read_model
from bsm.io.weights import write_weights
from bsm.labels import WAVE_ROWS
from bsm.nets.catalog import build_network
from bsm.runs.compare import find_runs, summarise
from bsm.training import BeatDataModule, BeatModule, RhythmDataModule, RhythmModule
from tests.own_code import Spy, TinyNet
from tests.tiny_runs import SMALL_DATA, TINY, command, metrics, run

SPY = "callbacks.spy._target_=tests.own_code.Spy"
FEW_STEPS = [
    "+experiment=demo",
    *SMALL_DATA,
    "beat.network.channels=8",
    *(f"{stage}.schedule={{steps_per_epoch:6,batch_size:4}}" for stage in ("beat", "rhythm")),
    SPY,
]


@pytest.fixture(autouse=True)
def _fresh_spy():
    Spy.trainers, Spy.epochs = {}, []
    yield
    torch.use_deterministic_algorithms(False)


def test_trainer_arguments_loggers_callbacks_and_the_optimizer_reach_the_stages(tmp_path):
    trainer = "max_epochs=2 limit_train_batches=4 accumulate_grad_batches=2 gradient_clip_val=0.5"
    trainer += " devices=auto deterministic=true profiler=simple strategy=ddp precision=32"
    rate = "callbacks.rate._target_=lightning.pytorch.callbacks.LearningRateMonitor"
    groups = [rate, "logger=csv", "optimizer=sgd", "callbacks=[model_checkpoint,early_stopping]"]
    stage = ["rhythm.trainer.gradient_clip_val=2", "rhythm.trainer.max_epochs=1"]
    folder = tmp_path / "run"
    stored = run(folder, *FEW_STEPS, *groups, *stage, *(f"trainer.{w}" for w in trainer.split()))
    beat, rhythm = Spy.trainers.values()
    assert (beat.global_step, rhythm.global_step) == (4, 2)
    assert (beat.gradient_clip_val, rhythm.gradient_clip_val) == (0.5, 2)
    assert isinstance(rhythm.profiler, pl.profilers.SimpleProfiler)
    assert isinstance(rhythm.optimizers[0], torch.optim.SGD)
    assert beat.early_stopping_callback is not rhythm.early_stopping_callback
    assert len(list(folder.glob("checkpoints/*/epoch*.ckpt"))) == 2
    (table,) = folder.glob("csv/*/metrics.csv")
    *curves, last = csv.DictReader(table.read_text().splitlines())
    for key in ("beat/loss", "beat/val_f1", "rhythm/loss", "rhythm/val_loss", "lr-SGD"):
        assert any(row[key] for row in curves), key
    assert float(last["test_rhythm/macro_f1"]) == stored["rhythm"]["scores"]["macro_f1"]
    assert not (folder / "tensorboard").exists()


@pytest.mark.filterwarnings("default::bsm.errors.InputWarning")
def test_max_steps_can_lengthen_a_stage_and_barebones_does_without_patience(tmp_path, caplog):
    words = [*FEW_STEPS, "beat.trainer={max_steps:21}", "rhythm.trainer={barebones:true}"]
    run(tmp_path / "run", *words, "rhythm.schedule.patience=1", "trainer.log_every_n_steps=0")
    assert [trainer.global_step for trainer in Spy.trainers.values()] == [21, 18]
    assert "needs checkpoints" in caplog.text


def test_fast_dev_run_takes_one_step_in_each_stage_and_says_so(tmp_path):
    stored = run(tmp_path / "run", *FEW_STEPS, "trainer.fast_dev_run=true", "logger=none")
    assert [trainer.global_step for trainer in Spy.trainers.values()] == [1, 1]
    assert any("fast_dev_run" in note for note in stored["notes"])


def test_patience_stops_a_stage_and_keeps_its_best_epoch(tmp_path):
    """Each epoch is worse than the last, since the optimiser climbs the loss."""
    climbing = ["optimizer=sgd", "optimizer.maximize=true", "optimizer.lr=0.05", "lambda2=0"]
    words = [*FEW_STEPS, *climbing, "beat.schedule={anneal:false,patience:2}", "logger=none"]
    words += ["rhythm.schedule={epochs:1,learning_rate:1e-9}", "trainer.gradient_clip_val=1"]
    run(tmp_path / "long", *words, "beat.schedule.epochs=9")
    assert Spy.epochs == [("beat", 0), ("beat", 1), ("beat", 2), ("rhythm", 0)]
    run(tmp_path / "one", *words, "beat.schedule.epochs=1")
    assert Model.load(tmp_path / "long").id == Model.load(tmp_path / "one").id
    Spy.epochs = []
    run(tmp_path / "long", *words, "beat.schedule.epochs=12")
    assert Spy.epochs == []


def test_more_epochs_extend_a_run_and_fewer_or_other_data_lose_nothing(tmp_path, capsys):
    folder, words = tmp_path / "run", [*FEW_STEPS, "logger=none"]
    run(folder, *words, "trainer.max_epochs=1")
    Spy.epochs = []
    run(folder, *words, "trainer.max_epochs=1", "rhythm.schedule.epochs=2")
    assert Spy.epochs == [("rhythm", 1)]
    run(folder, *words, "trainer.max_epochs=2")
    # New maps make the rhythm stage start again.
    assert Spy.epochs[1:] == [("beat", 1), ("rhythm", 0), ("rhythm", 1)]
    kept = {name: (folder / name).read_bytes() for name in ("metrics.json", "config.yaml")}
    (folder / "checkpoints" / "data.txt").write_text("another digest")
    for epochs, cause in ((1, "other settings (beat.schedule.epochs)"), (3, "other data")):
        with pytest.raises(SystemExit):
            run(folder, *words, f"trainer.max_epochs={epochs}")
        assert cause in capsys.readouterr().err
        assert {name: (folder / name).read_bytes() for name in kept} == kept


def test_cfg_job_shows_the_settings_that_the_run_stores(tmp_path, capsys):
    words = ["+experiment=pi_bsm", *TINY[1:], "beat.data=simulated:0-5:40", "noise=[]"]
    words += ["beat={simulated:0,remixed:0,twin:false}", "rhythm={simulated:0,remixed:0}"]
    words += ["rhythm.network={backbone:torchvision/resnet18,height:8}", "rhythm.window_s=4"]
    run(tmp_path / "run", *words, "--cfg", "job")
    shown = yaml.safe_load(capsys.readouterr().out)
    assert (shown["rhythm"]["simulated_share"], shown["rhythm"]["vary"]["types"]) == (0.85, 1)
    run(tmp_path / "run", *words)
    assert shown == yaml.safe_load((tmp_path / "run" / "config.yaml").read_text())
    assert "rhythm.backbone.layer4.1.conv2.weight" in Model.load(tmp_path / "run").arrays()


def test_runs_of_an_edited_experiment_are_compared_and_not_averaged(tmp_path, capsys):
    (file := tmp_path / "experiment" / "mine.yaml").parent.mkdir()
    words = ["+experiment=mine", *TINY[1:], f"hydra.searchpath=[{tmp_path}]"]
    for seed, hidden in enumerate((2, 4)):
        file.write_text(
            "# @package _global_\ndefaults: [demo, override /rhythm/network: own]\n"
            f"rhythm: {{network: {{_target_: tests.own_code.TinyNet, hidden: {hidden}}}}}"
        )
        stored = run(tmp_path / "runs" / f"h{hidden}", *words, f"seed={seed}")
    assert [group["seeds"] for group in summarise(find_runs(tmp_path / "runs")[0])] == [[0], [1]]
    results(tmp_path / "runs")
    last_row = (
        f"h4 +seed=1 rhythm.network.hidden=4 +macro F1 +{stored['validation']['macro_f1']:.1f} "
    )
    assert re.search(last_row, capsys.readouterr().out)


def test_an_own_network_dataset_and_logger_plug_in_and_weights_run_no_code(tmp_path, monkeypatch):
    own = ["rhythm.network._target_=tests.own_code.TinyNet", "rhythm.network.hidden=3"]
    own += ["task.data={_target_:tests.own_code.ward,first:0,last:5}"]
    own += ["logger._target_=pytorch_lightning.loggers.CSVLogger", "logger.name=mine"]
    (split,) = run(folder := tmp_path / "run", *TINY[:1], *TINY[2:-1], *own)["splits"]
    assert sorted(split["train"] + split["val"]) == [f"ward/{seed}" for seed in range(6)]
    assert any(folder.glob("mine/*/metrics.csv"))

    recording = simulate_record(9, 20).recording
    monkeypatch.setattr(TinyNet, "__init__", lambda *_, **__: pytest.fail("it ran"))
    monkeypatch.setenv("BSM_NETWORKS", "tests.own_code.Other")
    with pytest.raises(bsm.InputError, match=r"own_code\.TinyNet.*BSM_NETWORKS"):
        bsm.annotate(recording, model=folder)
    assert bsm.beat_score_map(recording, model=folder).scores.shape == (7, 720)
    monkeypatch.undo()
    monkeypatch.setenv("BSM_NETWORKS", "other.Net,tests.own_code.TinyNet")
    model = Model.load(folder)
    assert model.rhythm.head.in_features == 3
    assert bsm.annotate(recording, model=folder).summary.model == model.id


def test_weights_cannot_send_for_a_backbone(tmp_path):
    arrays, description = read_model(None)
    description["networks"]["rhythm"]["settings"] = {"name": "x", "backbone": "timm/local-dir:x"}
    write_weights(tmp_path / "weights.safetensors", arrays, description)
    with pytest.raises(bsm.InputError, match="described elsewhere"):
        Model.load(tmp_path)


@pytest.mark.slow
def test_optuna_searches_lambda2_by_the_validation_score_in_silence(tmp_path):
    search = ["hparams_search=lambda2", "hydra.sweeper.n_trials=2", "optimized_metric=mean_se"]
    words = command(tmp_path / "sweep", *TINY, *search)
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    trials = [metrics(tmp_path / "sweep" / job) for job in "01"]
    best = max(trials, key=lambda trial: trial["validation"]["mean_se"])
    found = yaml.safe_load((tmp_path / "sweep" / "optimization_results.yaml").read_text())
    assert found["best_value"] == best["validation"]["mean_se"]
    assert found["best_params"] == {"lambda2": best["lambda2"]}
    assert trials[0]["lambda2"] != trials[1]["lambda2"]
    assert "Warning" not in done.stdout + done.stderr


@pytest.mark.parametrize("has_beats", [True, False])
def test_fine_tuning_starts_from_the_shipped_weights(tmp_path, has_beats):
    data = "{_target_:tests.own_code.ward,first:0,last:5}"
    if not has_beats:
        lines = ["path,patient,label"]
        for seed in range(8):
            record = simulate_record(seed, 12, rhythms=[("N", "AFIB")[seed % 2]])
            np.save(tmp_path / f"{seed}.npy", record.recording.signal)
            lines.append(f"{seed}.npy,p{seed},{('SR', 'AFIB')[seed % 2]}")
        (data := tmp_path / "labels.csv").write_text("\n".join(lines))
    words = ["+experiment=finetune", f"task.data={data}", "task={folds:2,fs:360}", "logger=none"]
    words += ["trainer={max_epochs:1,limit_train_batches:2,limit_val_batches:1}"]
    words += [f"{stage}={{simulated:0,staged:4}}" for stage in ("beat", "context", "rhythm")]
    stored = run(tmp_path / "run", *words)
    shipped, tuned = Model.load(), Model.load(tmp_path / "run")
    for stage, network in tuned.networks().items():
        pairs = zip(network.parameters(), shipped.networks()[stage].parameters(), strict=True)
        change = max(float((new - old).detach().abs().max()) for new, old in pairs)
        assert change < 0.01
        assert (change > 0) == (has_beats or stage == "rhythm")
    assert set(shipped.trained_on) < set(tuned.trained_on)
    task = "beat" if has_beats else "rhythm"
    assert min(stored["before"][task]["accuracy"], stored[task]["scores"]["accuracy"]) > 80


@pytest.mark.filterwarnings("ignore:.*(many workers|LeafSpec|available but not used)")
def test_a_plain_trainer_fits_each_stage(tmp_path):
    pl.seed_everything(0, verbose=False)
    records = [simulate_record(seed, 40, rhythms=["N", "AFIB"]) for seed in range(5)]
    train, val, labels = records[:4], records[4:], ["N", "AFIB"]

    def fit(module, data):
        before = [parameter.clone() for parameter in module.network.parameters()]
        best = pl.callbacks.ModelCheckpoint(tmp_path / module.name, monitor="val_f1", mode="max")
        options = {"accelerator": "cpu", "logger": False, "enable_progress_bar": False}
        trainer = pl.Trainer(max_epochs=2, callbacks=[best], **options)
        trainer.fit(module, data)
        assert not any(map(torch.equal, before, module.network.parameters()))
        (scores,) = trainer.validate(module, data, ckpt_path="best", verbose=False)
        assert scores[f"{module.name}/val_f1"] == pytest.approx(float(best.best_model_score))

    network = build_network({"name": "one_pass", "channels": 8}, "NSV")
    data = BeatDataModule(train, val, network, batch_size=4, steps_per_epoch=3)
    fit(BeatModule(network, len(data.patients), lambda2=0.075), data)
    data = RhythmDataModule.from_records(train, val, network, labels, steps_per_epoch=3)
    fit(RhythmModule(TinyNet(labels, len(network.rows)), labels), data)


@pytest.mark.filterwarnings("ignore:.*(many workers|LeafSpec|available but not used)")
def test_a_plain_trainer_teaches_the_wave_rows_too():
    records = [simulate_record(seed, 30, rhythms=["N", "AFIB"]) for seed in range(3)]
    network = build_network({"name": "one_pass", "channels": 8, "waves": True}, "NSV")
    before, data = (
        network.head.bias.clone(),
        BeatDataModule(records[:2], records[2:], network, 4, 2),
    )
    pl.Trainer(accelerator="cpu", fast_dev_run=2, enable_progress_bar=False).fit(
        BeatModule(network, 2), data
    )
    assert (network.head.bias != before)[-3:].all()


def test_one_call_gives_the_map_and_one_draws_it():
    record = simulate_record(3, 20, 250, rhythms=["N"])
    found = bsm.beat_score_map(record.recording.signal, fs=250, device="cpu")
    assert found.rows[:12] == ("N", "S", "V", "F", "Q", "none", "noise", *WAVE_ROWS)
    torch.testing.assert_close(found.scores[:7].sum(0), torch.ones(720))
    at_beats = np.round(record.beats.samples[1:-1] / 250 * found.columns_per_s).astype(int)
    assert (
        found.scores[found.rows.index("none"), at_beats].mean() < 0.4 < 0.8 < found.scores[5].mean()
    )
    ecg, image, _ = bsm.draw_map(found, 5, 15).axes
    np.testing.assert_array_equal(image.images[0].get_array(), found.scores[:, 180:540])
    assert ecg.lines[0].get_xdata()[0] == 5
    with pytest.raises(bsm.InputError, match="0 to 20 s"):
        bsm.draw_map(found, 30)


def test_mapping_imports_neither_lightning_nor_hydra():
    code = "import bsm, sys; bsm.beat_score_map; bsm.draw_map; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert {"torch", "pytorch_lightning", "hydra"} & set(loaded.split()) == {"torch"}
