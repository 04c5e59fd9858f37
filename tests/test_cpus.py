import os
from types import SimpleNamespace

import pytest
import torch
from hydra.types import RunMode
from threadpoolctl import threadpool_info, threadpool_limits

from bsm import cpus
from bsm.train import choose_threads, has_small_networks
from tests.tiny_runs import settings


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """16 CPUs, with the variables and the cgroup files that a test gives it."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    monkeypatch.setattr(cpus, "_MEMBERSHIP", tmp_path / "own")
    monkeypatch.setattr(cpus, "_CGROUPS", tmp_path)

    def prepare(variables, files=()):
        monkeypatch.setattr(os, "environ", dict(variables))
        for name, text in dict(files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return prepare


V1 = {"own": "4:memory:/a\n3:cpu,cpuacct:/docker/1f\n0::/", "cpu/cpu.cfs_period_us": 100000}


@pytest.mark.parametrize(
    ("variables", "files", "expected"),
    [
        ({}, {}, 16),
        ({}, {"own": "0::/", "cpu.max": "max 100000"}, 16),
        ({}, {"own": "0::/", "cpu.max": "250000 100000"}, 2),
        ({}, {"own": "0::/", "cpu.max": "50000 100000"}, 1),
        ({}, {"own": "0::/", "cpu.max": "6400000 100000"}, 16),
        ({}, {"own": "0::/a/b", "a/cpu.max": "300000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ({}, V1 | {"cpu/cpu.cfs_quota_us": 400000}, 4),
        ({}, V1 | {"cpu/cpu.cfs_quota_us": -1}, 16),
        ({"SLURM_CPUS_PER_TASK": "3", "SLURM_CPUS_ON_NODE": "12"}, {}, 3),
        ({"SLURM_CPUS_PER_TASK": "8"}, V1 | {"cpu/cpu.cfs_quota_us": 400000}, 4),
        ({"SLURM_CPUS_ON_NODE": "6"}, {}, 6),
        ({"SLURM_CPUS_ON_NODE": "6", "SLURM_STEP_NUM_TASKS": "3"}, {}, 2),
        ({"SLURM_CPUS_PER_TASK": ""}, {}, 16),
    ],
)
def test_the_tightest_limit_holds(machine, variables, files, expected):
    machine(variables, files)
    assert cpus.usable_cpus() == expected


JOBLIB = {"OMP_NUM_THREADS": "3", "BSM_NO_THREADS_SET": "1"}


@pytest.mark.parametrize(
    ("launcher", "variables", "small", "expected"),
    [
        ("basic", {}, True, 1),
        ("basic", {}, False, 3),
        ("basic", {"SLURM_CPUS_PER_TASK": "2"}, False, 2),
        ("basic", {"SLURM_CPUS_PER_TASK": "2", "OMP_NUM_THREADS": "3"}, True, 3),
        ("submitit_local", {}, False, 1),
        ("joblib", JOBLIB, True, 1),
        ("joblib", JOBLIB, False, 3),
        ("joblib", {"OMP_NUM_THREADS": "3"}, True, 3),
    ],
)
def test_a_run_s_threads(machine, monkeypatch, launcher, variables, small, expected):
    machine(variables)
    monkeypatch.setattr("bsm.nets.devices._first_threads", lambda: 3)
    job = SimpleNamespace(
        mode=RunMode.MULTIRUN,
        runtime=SimpleNamespace(choices={"hydra/launcher": launcher}),
        launcher=SimpleNamespace(cpus_per_task=None),
    )
    before = torch.get_num_threads()
    try:
        with threadpool_limits(3, "blas"):
            torch.set_num_threads(3)
            choose_threads(job, small)
            assert torch.get_num_threads() == expected
            blas = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
            assert all(pool["num_threads"] <= expected for pool in blas)
    finally:
        torch.set_num_threads(before)


@pytest.mark.parametrize(
    ("words", "small"),
    [
        (["+experiment=release"], True),
        (["+experiment=demo", "recipe=paper"], False),
        (["+experiment=demo", "rhythm.network._target_=tests.own_code.TinyNet"], False),
        (["+experiment=demo", "rhythm.network.name=tests.own_code.TinyNet"], False),
        (["+experiment=beats", "+context.network._target_=tests.own_code.TinyNet"], False),
    ],
)
def test_only_the_fast_recipe_s_networks_count_as_small(words, small):
    assert has_small_networks(settings(*words)) == small


@pytest.mark.parametrize(
    "own", [{}, {"OMP_WAIT_POLICY": "ACTIVE"}, {"GOMP_SPINCOUNT": "5"}, {"OMP_NUM_THREADS": "2"}]
)
def test_idle_threads_sleep_unless_the_user_has_set_them_up(machine, own):
    machine(own)
    cpus.let_idle_threads_sleep()
    assert os.environ == (own or {"OMP_WAIT_POLICY": "PASSIVE"})
