import os
import signal
import subprocess
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch

from bsm.cli import jobs
from bsm.cli.cluster import Cluster
from bsm.cli.jobs import Job, Options, Worker
from bsm.errors import InputError
from tests.cli.test_annotate import annotate, rows, save_csv


@pytest.fixture(autouse=True)
def _keep_torch_threads():
    n_threads = torch.get_num_threads()
    yield
    torch.set_num_threads(n_threads)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_cluster_gives_the_same_files_and_skips_those_it_finished(tmp_path):
    for seed in range(3):
        save_csv(tmp_path / "in" / f"{seed}.csv", seed)
    (tmp_path / "in" / "empty.csv").touch()
    annotate(tmp_path / "in", "--out", tmp_path / "here")
    words = [tmp_path / "in", "--out", tmp_path / "there", "--cluster", "local", "--jobs", 2]
    first = annotate(*words)
    assert (first.exit_code, first.stdout.count("unchanged")) == (2, 0)
    assert contents(tmp_path / "there") == contents(tmp_path / "here")
    second = annotate(*words)
    assert second.stdout.count("unchanged") == 3
    assert "Submitted 1 file(s)" in second.stderr
    assert contents(tmp_path / "there") == contents(tmp_path / "here")


def test_a_killed_job_keeps_its_files_and_a_fatal_file_ends_up_alone(tmp_path, monkeypatch):
    files = [save_csv(tmp_path / "in" / f"{name}.csv") for name in "abcde"]
    annotate(*files, "--out", tmp_path / "here")

    @dataclass(frozen=True)
    class Dying(Worker):
        """Copies each result in place of computing it, and is killed by c.csv."""

        def run(self, todo):
            for job in todo:
                if job.name == "c":
                    os.kill(os.getpid(), signal.SIGKILL)
                for path in (tmp_path / "here").glob(f"{job.name}.*"):
                    (self.options.out / path.name).write_bytes(path.read_bytes())
                with (tmp_path / "done.txt").open("a") as file:
                    file.write(job.name)
                yield jobs.stored_result(job, self.options)

    monkeypatch.setattr("bsm.cli.batch.Worker", Dying)
    result = annotate(*files, "--out", tmp_path / "there", "--cluster", "local", "--jobs", 2)
    assert result.exit_code == 2
    assert sorted((tmp_path / "done.txt").read_text()) == list("abde")
    here, there = (rows(tmp_path / side / "_batch.csv") for side in ("here", "there"))
    assert (there.pop(2)["status"], here.pop(2)["status"]) == ("unfinished", "annotated")
    assert there == here
    assert any((tmp_path / "there").glob(".jobs-*/*/*_log.out"))


def test_all_jobs_may_run_at_once_and_inherit_nothing_from_an_allocation(tmp_path, monkeypatch):
    sbatch = tmp_path / "sbatch"
    sbatch.write_text(
        f'#!/bin/sh\n(env; cat "$1") > "{tmp_path}/seen"\necho Submitted batch job 1\n'
    )
    sbatch.chmod(0o755)
    (tmp_path / "srun").symlink_to(sbatch)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "100")
    Cluster("slurm", {})._submit(None, [[]] * 300, tmp_path / "logs")
    seen = (tmp_path / "seen").read_text()
    assert ("--array=0-299%300" in seen, "SLURM_MEM_PER_CPU" in seen) == (True, False)
    assert os.environ["SLURM_MEM_PER_CPU"] == "100"


def test_slurm_s_failed_tasks_are_submitted_again_and_cancelled_ones_are_not(tmp_path, monkeypatch):
    submitted = []
    queue = iter(
        [
            (1, ""),
            (0, "1_0 RUNNING\n1_1 PENDING\n1_2 CANCELLED\n1_3 PENDING\n"),
            (0, "1_0 TIMEOUT\n1_1 OUT_OF_MEMORY\n"),
            (0, "2_0 FAILED\n2_1 FAILED\n"),
        ]
    )

    @dataclass(frozen=True)
    class Task:
        job_id: str
        paths = SimpleNamespace(
            folder=tmp_path, result_pickle=tmp_path / "a", stdout=tmp_path / "b"
        )

    def submit(self, worker, groups, logs):
        submitted.append([job.name for group in groups for job in group])
        return [Task(f"{len(submitted)}_{index}") for index in range(len(groups))]

    def squeue(command, env, **_):
        assert "SQUEUE_PARTITION" not in env
        return subprocess.CompletedProcess(command, *next(queue), "Unable to contact controller")

    monkeypatch.setenv("SQUEUE_PARTITION", "other")
    monkeypatch.setattr(Cluster, "_submit", submit)
    monkeypatch.setattr("bsm.cli.cluster.subprocess", SimpleNamespace(run=squeue))
    worker = Worker(Options(tmp_path, (), None, None, False, "cpu"), frozenset())
    todo = [Job(Path(name), name, "") for name in "abcd"]
    results = list(Cluster("slurm", {}).run(worker, todo, None))
    assert submitted == [list("abcd"), list("ab")]
    assert sorted(result.job.name for result in results if result.unfinished) == list("abcd")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--cluster", "pbs"], "slurm or local"),
        (["--sbatch", "time=5"], "--cluster slurm"),
        (["--cluster", "slurm", "--sbatch", "-p gpu"], "long option"),
        (["--cluster", "slurm", "--sbatch", "array=0-9"], "--jobs"),
    ],
)
def test_a_bad_cluster_option_is_named(tmp_path, monkeypatch, words, cause):
    monkeypatch.setattr("shutil.which", lambda name: name)
    with pytest.raises(InputError, match=cause):
        annotate("a.csv", "--out", tmp_path, *words)


def test_an_unforeseen_error_costs_only_its_file(tmp_path, monkeypatch):
    files, read = [save_csv(tmp_path / "in" / f"{name}.csv") for name in "ab"], jobs.read
    monkeypatch.setattr(jobs, "read", lambda p, **how: read(p, **how) if p.stem == "b" else {}[0])
    result = annotate(*files, "--out", tmp_path)
    assert (result.exit_code, "KeyError" in result.stderr) == (2, True)
    assert [row["status"] for row in rows(tmp_path / "_batch.csv")] == ["refused", "annotated"]
