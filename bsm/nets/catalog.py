"""Networks by name, so that a config or a weights file can ask for one without naming code."""

import importlib
from collections.abc import Mapping
from typing import Any

from torch import nn

from bsm.errors import InputError

# Imported on demand: torchvision alone would double the start-up time of `bsm annotate`.
NETWORKS = {
    "one_pass": ("beat.one_pass", "OnePassNet"),
    "windowed": ("beat.windowed", "WindowedNet"),
    "context": ("beat_sequence", "ContextNet"),
    "rhythm": ("beat_sequence", "RhythmNet"),
    "map_image": ("rhythm.map_image", "MapImageNet"),
    "map_cnn": ("rhythm.map_cnn", "MapCNN"),
}

IMAGE_NETWORKS = ("map_cnn", "map_image")
"""The rhythm networks that read the map itself. The other, ``rhythm``, reads a table of peaks."""


def build_network(settings: Mapping[str, Any], labels: tuple[str, ...]) -> Any:
    """Build the network ``settings["name"]``; the other settings are its keyword arguments."""
    arguments = dict(settings)
    name = arguments.pop("name", None)
    if name not in NETWORKS:
        raise InputError(f"Unknown network {name!r}. Choose from {', '.join(NETWORKS)}.")
    module, class_name = NETWORKS[name]
    kind = getattr(importlib.import_module(f"bsm.nets.{module}"), class_name)
    try:
        network = kind(labels, **arguments)
    except InputError:
        raise
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"Network {name}: bad settings: {error}") from None
    network._blueprint = {"settings": dict(settings), "labels": list(labels)}
    return network


def reads_image(network: nn.Module) -> bool:
    return blueprint(network)["settings"]["name"] in IMAGE_NETWORKS


def blueprint(network: nn.Module) -> dict[str, Any]:
    """The ``settings`` and ``labels`` from which ``build_network`` made this network."""
    return vars(network)["_blueprint"]
