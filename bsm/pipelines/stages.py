"""Each stage within a run: check its network, then fit its module on its data."""

from collections.abc import Callable, Sequence
from functools import partial

import torch
from torch import nn

from bsm.annotator.staging import Stager
from bsm.errors import InputError
from bsm.inference.model import Model
from bsm.io.cache import Arrays
from bsm.labels import NO_BEAT, RHYTHMS
from bsm.maps.build import COLUMNS_PER_S
from bsm.nets.beat.base import BeatNetwork
from bsm.nets.catalog import NETWORKS, PER_SECOND, build_network
from bsm.training import (
    BeatDataModule,
    BeatModule,
    BeatSettings,
    RhythmDataModule,
    RhythmModule,
    RhythmSettings,
)
from bsm.training.settings import keys_of
from bsm.training.workspace import Fold, Workspace


def check_networks(
    beat: BeatSettings,
    reused: Model | None,
    rhythm: RhythmSettings | None,
    peaks: bool,
    labels: Sequence[str] | None = None,
) -> None:
    """Try them, so that a bad setting or a failed download stops the run at its start.

    ``peaks`` says that a later stage reads the beats that the map shows.
    """
    network = reused.beat if reused else build_network(beat.network, beat.types)
    if not isinstance(network, BeatNetwork):
        raise InputError("beat.network must be a BeatNetwork, such as one_pass.")
    if peaks and NO_BEAT not in network.rows:
        raise InputError(
            "These settings need a beat network that finds its own beats. "
            "Use recipe=fast, and reuse only a run made with it."
        )
    if rhythm is None:
        return
    n_rows, labels = len(network.rows), labels or RHYTHMS
    reader = build_network(rhythm.network, labels, n_rows).eval()
    if rhythm.network["name"] == PER_SECOND or not rhythm.windowing.as_image:
        return
    try:
        logits = reader(torch.zeros(2, round(rhythm.window_s * COLUMNS_PER_S), n_rows))
    except (AssertionError, RuntimeError, ValueError) as error:
        if rhythm.network["name"] not in NETWORKS:
            raise  # The user needs the traceback into their own code.
        raise InputError(
            f"rhythm.network cannot read a map of {rhythm.window_s:g} s: {error} "
            "Choose another backbone or height."
        ) from None
    if logits.shape != (2, len(labels)):
        raise InputError(
            f"rhythm.network must give (batch, labels), but gave {tuple(logits.shape)} for 2 maps "
            f"and the labels {', '.join(map(str, labels))}."
        )


def unread(beat: BeatSettings, rhythm: RhythmSettings) -> dict[str, str]:
    """The settings that these two stages will not read, each with the reason."""
    others = ("polarity", "waves") if rhythm.windowing.as_image else ("shift_s", "types")
    keys = ["rhythm.staged", *(f"rhythm.vary.{key}" for key in others)]
    found = dict.fromkeys(keys, "it is for another kind of rhythm network")
    if beat.from_run:
        keys = ["lambda2", "denoise", *keys_of("beat", beat, ("data", "val_fraction"))]
        found |= dict.fromkeys(keys, "beat.from_run is set")
    return found


def train_beat_networks(
    workspace: Workspace,
    settings: BeatSettings,
    fold: Fold,
    name: str,
    twin: bool = False,
    start: BeatNetwork | None = None,
    stager: Stager | None = None,
) -> list[BeatNetwork]:
    """The network; then, with ``twin``, one from the same start and batches at λ2 = 0."""
    lambda2s = {name: settings.lambda2} | ({f"{name}_twin": 0} if twin else {})
    networks = [
        workspace.new_network(name, settings.network, settings.types, start=start) for _ in lambda2s
    ]
    data = BeatDataModule(
        fold.train,
        fold.val,
        networks[0],
        settings=settings,
        preparation=workspace.preparation,
        name=name,
        stager=stager,
        **settings.batches,
    )
    for network, (stage, lambda2) in zip(networks, lambda2s.items(), strict=True):
        options = settings.loss_options()
        options.update(n_patients=len(data.patients), lambda2=lambda2)
        fit = partial(workspace.fit, stage, partial(BeatModule, **options), network, data, settings)
        if settings.twin and not lambda2:
            data.setup()  # It notes the made-up records that the network learns from.
            _fit_once(workspace, name, network, fit)
        else:
            fit()
    return networks


def _fit_once(workspace: Workspace, name: str, network: nn.Module, fit: Callable[[], None]) -> None:
    """In a sweep, one job trains the network at λ2 = 0, and the others take its weights."""

    def train() -> Arrays:
        fit()
        return {key: value.cpu().numpy() for key, value in network.state_dict().items()}

    arrays = workspace.preparation.once([name, "twin"], train)
    network.load_state_dict({key: torch.tensor(array) for key, array in arrays.items()})
    network.to(workspace.device).eval()


def train_rhythm_network(
    workspace: Workspace,
    beat_network: BeatNetwork,
    data: RhythmDataModule,
    name: str,
    start: nn.Module | None = None,
) -> nn.Module:
    settings, labels = data.settings, data.labels
    network = workspace.new_network(name, settings.network, labels, len(data.rows), start=start)
    workspace.fit(name, partial(RhythmModule, labels=labels), network, data, settings, beat_network)
    return network
