"""Run an experiment: ``python -m bsm.train +experiment=NAME``. Only this module knows Hydra."""

import logging
import sys
from collections.abc import Sequence
from copy import deepcopy
from importlib.resources import files
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import InstantiationException
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from bsm.datasets.location import data_root
from bsm.errors import InputError
from bsm.runs.run import Method, Run

_COMMON_KEYS = {"seed", "data_root", "run_dir", "trainer", "method"}
_SHARED_BY_RECIPES = {"beat", "rhythm"}
_NETWORK_KEYS = {
    "map_cnn": ("filters", "depth"),
    "map_image": ("backbone", "pretrained", "height", "width"),
    "rhythm": ("channels", "dilations", "shape", "waves", "dropout"),
}
_TABLE_SETTINGS = ["rhythm.crops", "rhythm.vary.polarity", "rhythm.vary.waves"]

log = logging.getLogger("bsm")


def build(node: DictConfig) -> Any:
    """Build the object that a node describes. Its constructor checks the settings."""
    try:
        return hydra.utils.instantiate(node, _convert_="all")
    except InstantiationException as error:
        cause = error.__cause__ or error
        if isinstance(cause, InputError):
            raise cause from None
        raise InputError(f"Bad settings: {str(cause).splitlines()[0]}") from None


def _keys_set_by(override: str) -> list[str]:
    """The leaves that an override sets: ``a={b:1,c:2}`` sets ``a.b`` and ``a.c``."""

    def leaves(key: str, value: object) -> list[str]:
        if not isinstance(value, dict):
            return [key]
        return [leaf for name, item in value.items() for leaf in leaves(f"{key}.{name}", item)]

    parsed = OverridesParser.create().parse_override(override)
    return leaves(parsed.key_or_group, parsed.value())


def settle_recipe(config: DictConfig, recipe: str, overrides: Sequence[str]) -> DictConfig:
    """Apply what the experiment sets for this recipe alone, where the command line is silent.

    A ``beat_table`` block takes the place of ``fast`` when the rhythm network reads beat tables.
    """
    config = deepcopy(config)
    with open_dict(config):
        keys = [key for override in overrides for key in _keys_set_by(override)]
        blocks = config.pop("when_recipe", {})
        special = blocks.get(recipe, {})
        if recipe == "fast" and config.rhythm.network.name == "map_cnn":
            config.rhythm.network.name = _rhythm_network(OmegaConf.merge(config, special), keys)
        if recipe == "fast" and config.rhythm.network.name == "rhythm":
            special = blocks.get("beat_table", special)
        typed = deepcopy({key: OmegaConf.select(config, key, default=...) for key in keys})
        config.merge_with(special)
        for key, value in typed.items():
            if value is not ... and OmegaConf.select(config, key) != value:
                OmegaConf.update(config, key, value)
        _drop_other_networks_keys(config.rhythm.network, keys)
        if recipe == "paper" and "beat.network.channels" not in keys:
            config.beat.network.pop("channels", None)
    return config


def _rhythm_network(config: Any, typed: Sequence[str]) -> str:
    """Setting a key that only one network has chooses that network, unless one is named."""
    network = config.rhythm.network
    if "rhythm.network.name" in typed:
        return network.name
    recipe = OmegaConf.create((files("bsm.configs") / "recipe" / "fast.yaml").read_text("utf-8"))
    changed = [key for key in network if network[key] != recipe.rhythm.network.get(key)]
    # An experiment may size the default network without ruling out the others.
    changed = [key for key in changed if key not in _NETWORK_KEYS["map_cnn"]]
    chosen = [*typed, *(f"rhythm.network.{key}" for key in changed)]
    for name, keys in _NETWORK_KEYS.items():
        own = [f"rhythm.network.{key}" for key in keys]
        own += _TABLE_SETTINGS if name == "rhythm" else []
        if found := [key for key in chosen if key in own]:
            if name != network.name:
                log.info("%s chooses rhythm.network.name=%s.", found[0], name)
            return name
    return network.name


def _drop_other_networks_keys(network: DictConfig, typed: Sequence[str]) -> None:
    """One that was typed stays, for the network to refuse."""
    for name, keys in _NETWORK_KEYS.items():
        for key in keys:
            if name != network.get("name") and f"rhythm.network.{key}" not in typed:
                network.pop(key, None)


def build_method(config: DictConfig) -> Method:
    if not isinstance(config.seed, int) or config.seed < 0:
        raise InputError(f"seed must be a whole number from 0, not {config.seed!r}.")
    # Hydra lets +key=value add anything, and a key that nothing reads would be ignored.
    unresolved = OmegaConf.to_yaml(config)
    for key in config.keys() - _COMMON_KEYS - _SHARED_BY_RECIPES:
        if not any("${" + str(key) + end in unresolved for end in ".}"):
            raise InputError(f"This experiment has no setting {key!r}. List them with --cfg job.")
    return build(config.method)


def run_experiment(config: DictConfig) -> None:
    # Imported late, so that --help and a mistyped name answer at once.
    from bsm.training.launch import launch, plain_warnings

    job = HydraConfig.get()
    if "experiment" not in job.runtime.choices:
        raise InputError("No experiment chosen. Add one, such as +experiment=pi_bsm.")
    if missing := [key for key in OmegaConf.missing_keys(config) if not key.startswith("method.")]:
        raise InputError(f"This experiment needs a value for {min(missing)}.")
    try:
        config = settle_recipe(config, job.runtime.choices["recipe"], job.overrides.task)
        settings = OmegaConf.to_yaml(config, resolve=True)
    except OmegaConfBaseException as error:
        raise InputError(f"Bad settings: {str(error).splitlines()[0]}") from None
    with plain_warnings():
        method, hardware = build_method(config), build(config.trainer)
    run = Run(
        experiment=job.runtime.choices["experiment"],
        seed=config.seed,
        data_root=data_root(config.data_root and str(config.data_root)),
        folder=Path(job.runtime.output_dir),
        overrides=tuple(job.overrides.task),
    )
    launch(method, run, hardware, settings)


@hydra.main(config_path="pkg://bsm.configs", config_name="train", version_base="1.3")
def main(config: DictConfig) -> None:
    try:
        run_experiment(config)
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
