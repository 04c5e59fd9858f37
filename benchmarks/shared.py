"""The demo as a whole process beside a busy one: with no variable set, against one thread.

It also times both alone, and torch's own default, a spinning thread on each core.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from benchmarks.timing import best_time
from bsm.cpus import usable_cpus

THREADS = {
    "default": {},
    "one_thread": {"OMP_NUM_THREADS": "1"},
    "all_threads": {"OMP_NUM_THREADS": str(usable_cpus())},
}
_THREAD_VARIABLES = ("OMP_", "GOMP_", "KMP_", "MKL_NUM_", "OPENBLAS_NUM_")


@contextmanager
def busy_process() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as process:
        try:
            yield
        finally:
            process.kill()


def train(variables: dict[str, str], overrides: Sequence[str]) -> dict[str, object]:
    """Run from nothing, with no cached maps, and return the rhythm scores."""
    env = {k: v for k, v in os.environ.items() if not k.startswith(_THREAD_VARIABLES)}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "bsm.train", "+experiment=demo", "trainer=cpu", *overrides]
        command += [f"run_dir={folder}/run", f"data_root={folder}/data"]
        subprocess.run(command, check=True, env=env | variables, stdout=subprocess.DEVNULL)
        return json.loads(Path(folder, "run", "metrics.json").read_text())["rhythm"]


def measure(overrides: Sequence[str] = (), repeats: int = 2) -> dict[str, object]:
    def time_each() -> dict[str, tuple[float, object]]:
        return {
            name: best_time(partial(train, variables, overrides), repeats)
            for name, variables in THREADS.items()
        }

    alone = time_each()
    with busy_process():
        beside = time_each()
    if not alone["default"][1] == beside["default"][1] == beside["one_thread"][1]:
        raise SystemExit("The runs that are compared gave different results.")
    time_factor = beside["default"][0] / beside["one_thread"][0]
    return {
        "cores": usable_cpus(),
        "alone_s": {name: seconds for name, (seconds, _) in alone.items()},
        "beside_s": {name: seconds for name, (seconds, _) in beside.items()},
        "time_factor": time_factor,
        "ratio": 1 / time_factor,
    }
