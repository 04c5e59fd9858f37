import bsm
from bsm.datasets.final_test import is_final_test
from bsm.datasets.synthetic.simulator import simulate_record
from tests.tiny_runs import run


def test_the_wave_rows_train_and_are_scored_on_development_patients(tmp_path, real_data):
    root = real_data("ludb", "vfdb")
    for name in ("ludb", "vfdb"):
        (copy := tmp_path / "run-data" / name).mkdir(parents=True)
        for file in (root / name).rglob("1??.*" if name == "ludb" else "42[2-7].*"):
            (copy / file.name).symlink_to(file)
    words = ["+experiment=waves", "noise=[]", "logger=none", "method.tested_folds=1"]
    words += ["beat={data:simulated:0-5:40,simulated:0,lead_mixes:0,network:{channels:8}}"]
    words += ["~method.wave_data", "+method.wave_data={ludb:[ii],vfdb:[0]}"]
    stored = run(tmp_path / "run", *words, "trainer={max_epochs:1,limit_train_batches:2}")
    assert stored["rhythm"]["untested"] == []
    assert stored["waves"]["p_waves"]["ludb"]["n_marked"] > 100
    (split,) = stored["splits"]
    assert not any(map(is_final_test, split["train"] + split["val"] + split["test"]))
    recording = simulate_record(9, 10).recording
    assert bsm.beat_score_map(recording, model=tmp_path / "run").scores.shape == (10, 360)
    assert bsm.annotate(recording, model=tmp_path / "run").summary.duration_s == 10
