"""Runs in processes of their own: killed, distributed, or started by a launcher."""

import subprocess
import sys
import time

import numpy as np
import pytest

from tests.tiny_runs import TINY, command, metrics, run, same_result


@pytest.mark.parametrize("stage", ["beat", pytest.param("rhythm", marks=pytest.mark.slow)])
def test_a_killed_run_resumes_to_the_same_result(tmp_path, stage):
    longer = [*TINY, f"{stage}.schedule={{epochs:8,steps_per_epoch:6,patience:8}}"]
    killed = tmp_path / "killed"
    with subprocess.Popen(command(killed, *longer), stdout=subprocess.DEVNULL) as process:
        while not any(killed.glob(f"checkpoints/{stage}*/last_epoch.ckpt")):
            assert process.poll() is None
            time.sleep(0.005)
        process.kill() if stage == "beat" else process.terminate()
    assert process.returncode != 0
    assert not (killed / "metrics.json").exists()
    run(killed, *longer)
    run(tmp_path / "whole", *longer)
    assert same_result(killed, tmp_path / "whole")


@pytest.mark.slow
def test_two_processes_in_a_multirun_score_as_one_does(finished, tmp_path):
    """A rate too small to move a float32 weight gives both runs the same rhythm network."""
    frozen = [*TINY, f"beat.from_run={finished}", "rhythm.schedule.learning_rate=1e-30"]
    frozen.append("task.test_data=simulated:6-9:1200")  # Enough for each process to get some.
    sweep = command(
        tmp_path / "sweep", "-m", *frozen, "trainer.devices=2,1", "trainer.accelerator=cpu"
    )
    subprocess.run(sweep, check=True, timeout=600, stdout=subprocess.DEVNULL)
    two, one = (metrics(tmp_path / "sweep" / job) for job in "01")
    assert np.sum(two["rhythm"]["confusion"]) == 4 * 120
    for task in ("beat", "rhythm"):
        assert two[task]["confusion"] == one[task]["confusion"]


def test_two_processes_train_both_stages_into_one_folder(finished, tmp_path):
    both = command(tmp_path / "run", *TINY[:-1], "trainer.devices=2", "trainer.accelerator=cpu")
    subprocess.run(both, check=True, timeout=600, stdout=subprocess.DEVNULL)
    assert {path.name for path in (tmp_path / "run").iterdir()} >= {
        "metrics.json",
        "weights.safetensors",
    }
    assert np.sum(metrics(tmp_path / "run")["rhythm"]["confusion"]) == 12
    assert not same_result(tmp_path / "run", finished)


@pytest.mark.slow
def test_the_joblib_launcher_gives_the_same_result(finished, tmp_path):
    launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
    sweep = command(tmp_path / "sweep", "-m", *TINY, "seed=0,1", *launcher)
    subprocess.run(sweep, check=True, timeout=600, stdout=subprocess.DEVNULL, cwd=tmp_path)
    assert same_result(tmp_path / "sweep" / "0", finished)


@pytest.mark.slow
def test_a_preempted_job_is_requeued_to_the_same_result_and_a_refusal_comes_back(
    finished, tmp_path
):
    preempt = f"{{_target_:tests.training.preemption.PreemptOnce,mark:{tmp_path / 'mark'}}}"
    words = ["hydra/launcher=submitit_local", f"callbacks.preempt={preempt}", "seed=0,-1"]
    sweep = command(tmp_path / "sweep", "-m", *TINY, *words)
    done = subprocess.run(sweep, timeout=600, capture_output=True, text=True, check=False)
    assert done.returncode == 2, done.stderr
    assert "seed=-1 cannot be used" in done.stderr
    assert "Traceback" not in done.stderr
    assert "resuming" in (tmp_path / "sweep" / "0" / "train.log").read_text()
    assert same_result(tmp_path / "sweep" / "0", finished)


def test_the_entry_points_can_set_how_threads_wait_before_torch_reads_it():
    code = "import sys, bsm.train, bsm.cli.app; sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, timeout=600)
