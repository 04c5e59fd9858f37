"""Keeps the imports, command lines and experiment files of earlier releases working."""

import importlib
import sys
import warnings
from collections.abc import Collection, Mapping, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from bsm.errors import InputWarning

MOVED_MODULES = {
    "bsm.baselines.pursuit": "bsm.baselines.omp.pursuit",
    "bsm.datasets.simulator": "bsm.datasets.synthetic.simulator",
    "bsm.evaluation.stored_run": "bsm.runs.stored",
}

# The keys of every rhythm network were once in one node, where setting one chose its network.
NETWORK_KEYS = {
    "map_cnn": ("filters", "depth"),
    "map_image": ("backbone", "pretrained", "height", "width"),
    "rhythm": ("channels", "dilations", "shape", "waves", "dropout"),
}
_TABLE_KEYS = [f"rhythm.network.{key}" for key in NETWORK_KEYS["rhythm"]]
_TABLE_KEYS += ["rhythm.crops", "rhythm.vary.polarity", "rhythm.vary.waves"]
_SHARED_KEYS = {f"rhythm.network.{key}" for key in ("channels", "dilations", "dropout")}
_OTHER_KEYS = [
    f"rhythm.network.{k}" for k in (*NETWORK_KEYS["map_cnn"], *NETWORK_KEYS["map_image"])
]


class MovedModules(MetaPathFinder, Loader):
    """Importing an old name gives the module that took its place."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED_MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED_MODULES[module.__name__])


def upgrade_overrides(overrides: Sequence[str], typed: Mapping[str, Any]) -> list[str]:
    """Add the recipe or the network that ``rhythm.network.name``, or a network's key, meant."""
    upgraded = []
    for word in overrides:
        if word.startswith(("~rhythm.network.", "~when_recipe")) and "=" not in word:
            upgraded.append(f"++{word[1:]}=0")  # Hydra can delete only a key that is there.
        upgraded.append(f"++{word}" if word.startswith("when_recipe.") else word)
    if "rhythm/network" in typed or "rhythm.network._target_" in typed:
        return upgraded
    name = typed.get("rhythm.network.name")
    if typed.get("experiment") in ("release", "release_study"):
        # These name their network themselves, and it shares some keys with the beat-table one.
        table_keys = typed.keys() & set(_TABLE_KEYS) - _SHARED_KEYS
        wants_table = name == "rhythm" or table_keys or typed.get("recipe") == "beat_table"
        return [*upgraded, "rhythm/network=beat_table"] if wants_table else upgraded
    if name is None and typed.keys() & _TABLE_KEYS and not typed.keys() & _OTHER_KEYS:
        name = "rhythm" if typed.get("recipe", "fast") == "fast" else None
    if name == "rhythm" and typed.get("recipe", "fast") == "fast":
        return [*(word for word in upgraded if word != "recipe=fast"), "recipe=beat_table"]
    if name in ("map_cnn", "map_image", "rhythm"):
        return [*upgraded, f"rhythm/network={'beat_table' if name == 'rhythm' else name}"]
    return upgraded


def upgrade_settings(settings: dict[str, Any], recipe: str | None, typed: Collection[str]) -> None:
    """Apply what an experiment file of an earlier release meant, in place."""
    if blocks := settings.pop("when_recipe", None):
        _warn("--cfg job does not show a when_recipe block.")
        fallback = blocks.get("fast", {}) if recipe == "beat_table" else {}
        _merge(settings, blocks.get(recipe, fallback), typed)
    network = settings.get("rhythm", {}).get("network", {})
    if "_target_" in network:
        return
    composed = dict(network)
    if "rhythm.network.name" in typed or network.get("name") != "map_cnn":
        name = network.get("name")
    else:
        implied = [name for name, keys in NETWORK_KEYS.items() if network.keys() & keys]
        name = network["name"] = implied[-1] if implied else "map_cnn"
    for other, keys in NETWORK_KEYS.items():
        for key in keys:
            # One that was typed stays, for the network to refuse.
            if name in NETWORK_KEYS and other != name and f"rhythm.network.{key}" not in typed:
                network.pop(key, None)
    if network != composed:
        _warn(
            f"The keys of rhythm.network chose {name} after the config was composed, so --cfg job "
            "does not show it, and the other settings are tuned for the recipe's own network."
        )


def _warn(message: str) -> None:
    advice = 'See "Your own experiment" in docs/training.md.'
    warnings.warn(f"{message} {advice}", InputWarning, stacklevel=3)


def _merge(
    node: dict[str, Any], block: dict[str, Any], typed: Collection[str], at: str = ""
) -> None:
    for key, value in block.items():
        if isinstance(value, dict) and isinstance(node.get(key), dict):
            _merge(node[key], value, typed, f"{at}{key}.")
        elif f"{at}{key}" not in typed:
            node[key] = value
