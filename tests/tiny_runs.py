"""Tiny runs on simulated ECG, through the same entry point as ``python -m bsm.train``."""

import json
import sys
from pathlib import Path
from unittest.mock import patch

from hydra import compose, initialize_config_module
from hydra.core.hydra_config import HydraConfig
from omegaconf import OmegaConf

from bsm import train

SMALL_DATA = ["task.data=simulated:0-5:40", "task.test_data=simulated:6-8:40"]
TINY = [
    "+experiment=demo",
    *SMALL_DATA,
    "beat.network.channels=8",
    "beat.schedule={epochs:2,steps_per_epoch:4,batch_size:4}",
    "rhythm.schedule={epochs:2,steps_per_epoch:4,batch_size:8}",
    "trainer.progress_bar=false",
    "logger=none",  # TensorBoard's pictures would take longer than the training.
]
PAPER = [
    "recipe=paper",
    "beat.network={width:2,n_scales:8,n_times:24}",
    "beat.schedule={epochs:1,steps_per_epoch:2,batch_size:4}",
    "rhythm.schedule={epochs:1,steps_per_epoch:1,batch_size:2}",
    "trainer.progress_bar=false",
    "logger=none",
]
RELEASE = [
    "+experiment=release",
    "beat.data=simulated:0-7:40",
    "noise=[]",
    "method={rhythm_data:[],scripts:[],tested_folds:0,stress_snr_db:[]}",
    "beat={simulated:1,staged:4,lead_mixes:0,val_fraction:0.25}",
    "beat.network={channels:8,coarse_channels:8}",
    "rhythm={staged:8,copies:1}",
    "rhythm.network.channels=8",
    "context={simulated:1,network:{channels:8}}",
    *(
        f"{s}.schedule={{epochs:1,steps_per_epoch:4,batch_size:2}}"
        for s in ("beat", "context", "rhythm", "joint")
    ),
    "trainer.progress_bar=false",
    "logger=none",
]


def arguments(folder, *overrides, data_root=None):
    return [*overrides, f"run_dir={folder}", f"data_root={data_root or f'{folder}-data'}"]


def command(folder, *overrides):
    return [sys.executable, "-m", "bsm.train", *arguments(folder, *overrides)]


def run(folder, *overrides, data_root=None):
    """Run in this process, and return the metrics of a single run."""
    # Hydra's logging set-up would outlive the test, and hold its files open.
    quiet = ["hydra/job_logging=none", "hydra/hydra_logging=none"]
    try:
        with patch.object(
            sys, "argv", ["train", *arguments(folder, *overrides, data_root=data_root), *quiet]
        ):
            train.main()
    finally:
        HydraConfig.instance().cfg = None
    return metrics(folder) if (folder / "metrics.json").exists() else None


def settings(*words):
    """What a command line's run would be given. Nothing trains."""
    train.register_resolvers()
    overrides = train.expand(words)
    try:
        with initialize_config_module("bsm.configs", version_base="1.3"):
            config = compose("train", overrides, return_hydra_config=True)
        HydraConfig.instance().set_config(config)
        recipe = config.hydra.runtime.choices.get("recipe")
        return train.resolve(
            OmegaConf.masked_copy(config, list(config.keys() - {"hydra"})), recipe, overrides
        )
    finally:
        HydraConfig.instance().cfg = None


def method(*words):
    resolved = settings(*words)
    return train.build_method(resolved, train.build_trainer(resolved, Path()))


def same_result(first, second):
    names = ("predictions.csv", "weights.safetensors")
    return all((first / name).read_bytes() == (second / name).read_bytes() for name in names)


def metrics(folder):
    return json.loads((folder / "metrics.json").read_text())
