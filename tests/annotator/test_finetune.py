import numpy as np
import pytest
import wfdb

from bsm.datasets.synthetic.simulator import simulate_record
from bsm.inference.model import Model
from tests.tiny_runs import RELEASE, run

QUICK = [
    "+experiment=finetune",
    "logger=none",
    "trainer={max_epochs:1,limit_train_batches:2,limit_val_batches:1}",
    *(f"{stage}={{simulated:0,staged:4}}" for stage in ("beat", "context", "rhythm")),
]


def write(folder, seed, rhythm, note=None, first_lead_gain=1):
    record = simulate_record(seed, 40, 250, [rhythm])
    folder.mkdir(exist_ok=True)
    leads = record.recording.signal[:, None] * [first_lead_gain, 1] + [seed, 0]
    wfdb.wrsamp(f"r{seed}", 250, ["mV"] * 2, ["II", "V1"], leads, fmt=["16"] * 2, write_dir=folder)
    marks = [(0, "+", f"({note}")] if note else []
    marks += [(at, s, "") for at, s in zip(record.beats.samples, record.beats.labels, strict=True)]
    samples, symbols, notes = map(list, zip(*marks, strict=True))
    wfdb.wrann(f"r{seed}", "atr", np.array(samples), symbols, aux_note=notes, write_dir=folder)


@pytest.fixture
def words(tmp_path):
    for seed in range(3):
        write(tmp_path / "learn", seed, "N", "N")
    return [*QUICK, f"task.data={tmp_path / 'learn'}", f"task.test_data={tmp_path / 'test'}"]


def test_the_test_data_shapes_no_weights_and_is_scored_in_all_leads_before_and_after(
    tmp_path, words, capsys
):
    write(tmp_path / "test", 10, "AFIB", "AFIB", first_lead_gain=0)
    stored = run(tmp_path / "run", *words)
    assert "own/r10" not in Model.load(tmp_path / "run").trained_on
    assert [path.name for path in (tmp_path / "run").glob("*.safetensors")] == [
        "weights.safetensors"
    ]
    before, after = stored["before"]["scores"], stored["test"]
    # Its first lead is flat.
    assert min(before["qrs_se"], after["qrs_se"]) > 95 > stored["one_lead"]["own"]["qrs_se"]
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    for key, name in (("N", "N beats"), ("af", "af, by the second")):
        changes = (
            f"{before[f'{key}_{m}']:.1f} to {after[f'{key}_{m}']:.1f}" for m in ("se", "ppv", "f1")
        )
        assert f"{name} {' '.join(changes)}" in lines


@pytest.mark.parametrize("assumed", [False, True])
def test_false_af_in_a_record_with_no_notes_counts_or_is_warned_of(tmp_path, words, assumed):
    write(tmp_path / "test", 10, "AFIB", "AFIB")
    write(tmp_path / "test", 12, "AFIB")
    stored = run(tmp_path / "run", *words, f"method.assume_no_af={assumed}")
    for key in ("af_ppv", "af_duration_ppv"):
        assert stored["test"][key] == pytest.approx(50 if assumed else 100, abs=8)
    assert any("assume_no_af" in note for note in stored["notes"]) != assumed


@pytest.mark.filterwarnings("default::bsm.errors.InputWarning")
def test_an_unknown_rhythm_note_is_reported(tmp_path, words, caplog):
    write(tmp_path / "test", 10, "N", "MYRHYTHM")
    run(tmp_path / "run", *words)
    assert "own/r10: the rhythm label 'MYRHYTHM' is unknown" in caplog.text


def test_a_format_1_annotator_is_fine_tuned_by_its_own_recipe(tmp_path):
    old = ["recipe=beat_table", "beat.network.waves=false", "context={remixed:0,lead_mixes:1}"]
    run(tmp_path / "old", *(w for w in RELEASE if not w.startswith("rhythm.network")), *old)
    data = ["task.data=simulated:20-23:40", "task.test_data=simulated:24-25:40"]
    run(tmp_path / "new", *QUICK, *data, f"method.start={tmp_path / 'old'}")
    first, second = (Model.load(tmp_path / name) for name in ("old", "new"))
    assert not second.reads_waves
    for stage in ("beat", "context", "rhythm"):
        keys = [key for key in first.arrays() if key.startswith(stage) and key.endswith("weight")]
        assert 0 < max(np.abs(first.arrays()[k] - second.arrays()[k]).max() for k in keys) < 0.01
