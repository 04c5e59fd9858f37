"""Trained networks, together with the preprocessing and labels that they expect."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import torch
from torch import nn

from bsm.dsp.preprocess import FS
from bsm.errors import InputError
from bsm.inference.decoding import Decoding
from bsm.inference.weights import SHIPPED, read_model
from bsm.io.cache import Arrays, digest
from bsm.io.weights import write_weights
from bsm.maps.fuse import USUAL_FUSING, Fusing
from bsm.nets.beat.base import BeatNetwork
from bsm.nets.catalog import LEAD_CONTEXT, NETWORKS, blueprint, build_network
from bsm.nets.rhythm.per_second import SecondNetwork

_STAGES = ("beat", "context", "rhythm")


@dataclass(eq=False)
class Model:
    """A beat network, and the later stages if the run trained them."""

    denoise: str
    beat: BeatNetwork
    context: nn.Module | None = None
    rhythm: nn.Module | None = None
    trained_on: tuple[str, ...] = ()
    """Every record that shaped the weights, validation records included."""
    patients: dict[str, str] = field(default_factory=dict)
    """The patient of each such record whose id does not tell it."""
    signals: frozenset[str] = frozenset()
    """A digest of each such record that is a user's file, which may come back renamed."""
    aligned: bool = False
    """Whether the rhythm network learned from maps that are zero away from the R peaks."""
    rhythm_only: frozenset[str] = frozenset()
    """Those of ``trained_on`` and ``signals`` that the rhythm network alone has seen."""
    validated_on: tuple[str, ...] = ()
    """Those of ``trained_on`` that were only ever validation records."""
    fusing: Fusing = USUAL_FUSING
    decoding: Decoding | None = None
    """Formats 1 and 2 have none, and keep the answers that they gave."""

    @property
    def id(self) -> str:
        return digest([self.arrays()])[:12]

    @property
    def reads_waves(self) -> bool:
        """Whether its later networks read wave rows and several leads, and need no rules."""
        context = self.context and blueprint(self.context)["settings"]["name"]
        return isinstance(self.rhythm, SecondNetwork) or context == LEAD_CONTEXT

    def with_history(self, other: "Model") -> Self:
        """With all that ``other`` has learned from counted as learned."""
        learned = {
            name for own in (self, other) for name in {*own.trained_on} - {*own.validated_on}
        }
        trained_on = tuple(dict.fromkeys(self.trained_on + other.trained_on))
        return replace(
            self,
            trained_on=trained_on,
            validated_on=tuple(name for name in trained_on if name not in learned),
            patients=self.patients | other.patients,
            signals=self.signals | other.signals,
        )

    def networks(self) -> dict[str, nn.Module]:
        return {name: net for name in _STAGES if (net := getattr(self, name)) is not None}

    def arrays(self) -> Arrays:
        weights = nn.ModuleDict(self.networks()).state_dict()
        return {name: value.cpu().contiguous().numpy() for name, value in weights.items()}

    def to(self, device: torch.device) -> Self:
        nn.ModuleDict(self.networks()).to(device).eval()
        return self

    def save(self, path: str | Path) -> None:
        description: dict[str, Any] = {
            "preprocessing": {"fs": FS, "denoise": self.denoise},
            "networks": {name: blueprint(network) for name, network in self.networks().items()},
            "trained_on": self.trained_on,
            "patients": self.patients,
            "signals": sorted(self.signals),
            "aligned": self.aligned,
            "rhythm_only": sorted(self.rhythm_only),
            "validated_on": self.validated_on,
        }
        version = 2 if self.beat.has_waves else 1
        if self.decoding or self.beat.has_further_rows:
            version, decoding = 3, self.decoding and asdict(self.decoding)
            description |= {"fusing": asdict(self.fusing), "decoding": decoding}
        write_weights(Path(path), self.arrays(), description, version)

    @classmethod
    def load(cls, path: str | Path | None = None, stages: Sequence[str] = _STAGES) -> Self:
        """Load ``stages`` from a run folder or a weights file; by default, the shipped weights."""
        path = None if path is None else Path(path).expanduser()
        arrays, description = read_model(path)
        try:
            networks: dict[str, Any] = {
                name: build_network(
                    _checked(stored["settings"], path),
                    stored["labels"],
                    by_second=stored.get("by_second", False),
                )
                for name, stored in description["networks"].items()
                if name in stages
            }
            weights = {
                name: torch.from_numpy(array)
                for name, array in arrays.items()
                if name.partition(".")[0] in stages
            }
            nn.ModuleDict(networks).eval().load_state_dict(weights)
            rhythm_only = frozenset(description.get("rhythm_only", ()))
            unseen = frozenset() if "rhythm" in stages else rhythm_only
            decoding = description.get("decoding") if "rhythm" in stages else None
            return cls(
                description["preprocessing"]["denoise"],
                trained_on=tuple(name for name in description["trained_on"] if name not in unseen),
                patients=description["patients"],
                signals=frozenset(description.get("signals", ())) - unseen,
                rhythm_only=rhythm_only - unseen,
                validated_on=tuple(description.get("validated_on", ())),
                aligned=description.get("aligned", False),
                fusing=Fusing(**description.get("fusing", {})),
                decoding=Decoding(**decoding) if decoding else None,
                **networks,
            )
        except (KeyError, TypeError, RuntimeError):
            raise InputError(
                f"{path or SHIPPED}: its weights do not fit its networks. Train it again."
            ) from None


def _checked(settings: dict[str, Any], path: Path | None) -> dict[str, Any]:
    """A file can name any callable, so only the user can say which may be imported."""
    name = str(settings["name"])
    trusted = os.environ.get("BSM_NETWORKS", "").split(",")
    if ":" in (backbone := str(settings.get("backbone", ""))) and backbone not in trusted:
        raise InputError(
            f"{path}: its backbone {backbone!r} is described elsewhere, such as on a hub. "
            "To fetch that, name it in BSM_NETWORKS."
        )
    if name in NETWORKS:
        # The file has every weight, so a backbone's own need not be downloaded again.
        return settings | {"pretrained": False} if "pretrained" in settings else settings
    if name not in trusted:
        raise InputError(
            f"{path}: needs the network {name!r}, which is not part of bsm. "
            "If it is your own, name it in BSM_NETWORKS, and put its folder on PYTHONPATH."
        )
    return settings
