"""Build networks by name, so that a weights file can ask for one without holding code."""

import inspect
import pkgutil
from collections.abc import Mapping, Sequence
from typing import Any

from torch import nn

from bsm.errors import InputError
from bsm.nets.rhythm.per_second import OwnSecondNet

TABLE_NETWORK = "rhythm"
"""The one rhythm network that reads a table of the map's peaks, and not the map itself."""

LEAD_CONTEXT, PER_SECOND = "lead_context", "per_second"
"""The networks that read a map with wave rows. A model that has them needs no hand-set rules."""

# Imported on demand: torchvision alone would double the start-up time of `bsm annotate`.
NETWORKS = {
    "one_pass": "bsm.nets.beat.one_pass:OnePassNet",
    "windowed": "bsm.nets.beat.windowed:WindowedNet",
    "context": "bsm.nets.beat.context:ContextNet",
    LEAD_CONTEXT: "bsm.nets.beat.lead_context:LeadContextNet",
    PER_SECOND: "bsm.nets.rhythm.per_second:PerSecondNet",
    "map_cnn": "bsm.nets.rhythm.map_cnn:MapCNN",
    "map_image": "bsm.nets.rhythm.map_image:MapImageNet",
    TABLE_NETWORK: "bsm.nets.rhythm.table_net:TableNet",
}


def build_network(
    settings: Mapping[str, Any],
    labels: Sequence[str],
    n_rows: int | None = None,
    by_second: bool = False,
) -> Any:
    """Call ``settings["name"]`` with ``labels``, and the other settings as keywords.

    The name is one of ``NETWORKS``, or a user's own ``module.Class``. A constructor that has an
    ``n_rows`` argument is also told how many rows the map has. ``by_second`` says that a user's
    network labels every second of the map.
    """
    arguments = dict(settings)
    name = str(arguments.pop("name", None))
    if name not in NETWORKS and "." not in name:
        raise InputError(f"Unknown network {name!r}. Choose from {', '.join(NETWORKS)}.")
    try:
        constructor = pkgutil.resolve_name(NETWORKS.get(name, name))
    except ImportError as error:
        raise InputError(f"Network {name}: {error}. Put its folder on PYTHONPATH.") from None
    except (AttributeError, ValueError) as error:
        raise InputError(f"Network {name}: {error}. Check the name.") from None
    try:
        if n_rows is not None and "n_rows" in inspect.signature(constructor).parameters:
            arguments["n_rows"] = n_rows
        network = constructor(tuple(labels), **arguments)
    except InputError:
        raise
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"Network {name}: bad settings: {error}") from None
    if not isinstance(network, nn.Module):
        raise InputError(f"Network {name}: it must be a torch.nn.Module.")
    described: dict[str, Any] = {"settings": {"name": name, **arguments}, "labels": list(labels)}
    if by_second and name != PER_SECOND:
        network, described["by_second"] = OwnSecondNet(network), True
    vars(network)["_blueprint"] = described
    return network


def reads_image(network: nn.Module) -> bool:
    """Whether a rhythm or context network reads maps, as against beat tables."""
    return blueprint(network)["settings"]["name"] not in (TABLE_NETWORK, "context", LEAD_CONTEXT)


def blueprint(network: nn.Module) -> dict[str, Any]:
    """The ``settings`` and ``labels`` from which ``build_network`` made this network."""
    if "_blueprint" not in vars(network):
        raise InputError("Only a network from build_network can be stored or annotate.")
    return vars(network)["_blueprint"]
