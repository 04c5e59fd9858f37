"""Run an experiment: ``python -m bsm.train +experiment=NAME``."""

import sys
import time
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import InstantiationException
from omegaconf import DictConfig, OmegaConf

from bsm.datasets.location import data_root
from bsm.errors import InputError
from bsm.experiments.run import Method, Run
from bsm.experiments.run_folder import record_outcome
from bsm.io.atomic import write_text


def build_method(config: DictConfig) -> Method:
    """Build the experiment's method, which checks its own settings."""
    if "method" not in config:
        raise InputError("No experiment chosen. Add one, such as +experiment=pi_bsm.")
    try:
        method: Method = hydra.utils.instantiate(config.method, _convert_="all")
    except InstantiationException as error:
        cause = error.__cause__
        raise InputError(str(cause or error)) from None
    return method


def run_experiment(config: DictConfig) -> None:
    job = HydraConfig.get()
    method = build_method(config)
    run = Run(
        experiment=job.runtime.choices["experiment"],
        seed=config.seed,
        data_root=data_root(config.data_root),
        folder=Path(job.runtime.output_dir),
        overrides=tuple(job.overrides.task),
    )
    write_text(run.folder / "config.yaml", OmegaConf.to_yaml(config, resolve=True))
    started = time.monotonic()
    outcome = method(run)
    record_outcome(run, outcome, elapsed_s=time.monotonic() - started)


@hydra.main(config_path="pkg://bsm.configs", config_name="train", version_base="1.3")
def main(config: DictConfig) -> None:
    try:
        run_experiment(config)
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
