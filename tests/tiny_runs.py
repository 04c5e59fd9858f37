"""Tiny runs on simulated ECG, through the same entry point as ``python -m bsm.train``."""

import json
import sys
from unittest.mock import patch

from hydra.core.hydra_config import HydraConfig

from bsm import train

SMALL_DATA = ["task.data=simulated:0-5:40", "task.test_data=simulated:6-8:40"]
TINY = [
    "+experiment=demo",
    *SMALL_DATA,
    "beat.network.channels=8",
    "beat.schedule={epochs:2,steps_per_epoch:4,batch_size:4}",
    "rhythm.schedule={epochs:2,steps_per_epoch:4,batch_size:8}",
    "trainer.progress_bar=false",
]
PAPER = [
    "recipe=paper",
    "beat.network={width:2,n_scales:8,n_times:24}",
    "beat.schedule={epochs:1,steps_per_epoch:2,batch_size:4}",
    "rhythm.schedule={epochs:1,steps_per_epoch:1,batch_size:2}",
    "trainer.progress_bar=false",
]


def arguments(folder, *overrides):
    return [*overrides, f"run_dir={folder}", f"data_root={folder}-data"]


def command(folder, *overrides):
    return [sys.executable, "-m", "bsm.train", *arguments(folder, *overrides)]


def run(folder, *overrides):
    """Run in this process, and return the metrics of a single run."""
    # Hydra's logging set-up would outlive the test, and hold its files open.
    quiet = ["hydra/job_logging=none", "hydra/hydra_logging=none"]
    try:
        with patch.object(sys, "argv", ["train", *arguments(folder, *overrides), *quiet]):
            train.main()
    finally:
        HydraConfig.instance().cfg = None
    return metrics(folder) if (folder / "metrics.json").exists() else None


def metrics(folder):
    return json.loads((folder / "metrics.json").read_text())
