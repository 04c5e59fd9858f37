import os

import pytest
import torch
from threadpoolctl import threadpool_info, threadpool_limits

from bsm import cpus
from bsm.nets.devices import limit_threads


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


@pytest.mark.parametrize(
    ("own", "at_most", "expected"),
    [({}, None, 2), ({}, 1, 1), ({"OMP_NUM_THREADS": "3"}, 1, 3)],
)
def test_threads_keep_to_the_limit_unless_the_user_sets_them(machine, own, at_most, expected):
    machine({"SLURM_CPUS_PER_TASK": "2"} | own)
    before = torch.get_num_threads()
    try:
        with threadpool_limits(3, "blas"):
            torch.set_num_threads(3)
            assert limit_threads(at_most) == torch.get_num_threads() == expected
            blas = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
            assert all(pool["num_threads"] <= expected for pool in blas)
    finally:
        torch.set_num_threads(before)


@pytest.mark.parametrize("own", [{}, {"OMP_WAIT_POLICY": "ACTIVE"}, {"GOMP_SPINCOUNT": "5"}])
def test_idle_threads_sleep_unless_the_user_says_how_they_wait(machine, own):
    machine(own)
    cpus.let_idle_threads_sleep()
    assert os.environ == (own or {"OMP_WAIT_POLICY": "PASSIVE"})
