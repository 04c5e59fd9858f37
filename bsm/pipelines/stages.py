"""Each stage within a run: check its network, then fit its module on its data."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import nn

from bsm.errors import InputError
from bsm.inference.model import Model
from bsm.labels import DETAILS, NO_BEAT, RHYTHMS
from bsm.maps.build import COLUMNS_PER_S
from bsm.nets.beat.base import BeatNetwork
from bsm.nets.catalog import LEAD_CONTEXT, NETWORKS, PER_SECOND, build_network
from bsm.pipelines.workspace import Fold, Workspace
from bsm.training import (
    BeatDataModule,
    BeatModule,
    BeatSettings,
    ContextDataModule,
    ContextModule,
    ContextSettings,
    RhythmDataModule,
    RhythmModule,
    RhythmSettings,
)
from bsm.training.context.leads import LeadContextDataModule
from bsm.training.context.module import LABELS
from bsm.training.mapped import Mapped
from bsm.training.rhythm.calibration import calibrate
from bsm.training.rhythm.seconds import SecondDataModule, SecondModule
from bsm.training.settings import StageSettings
from bsm.training.staging import Stager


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


def batch_options(settings: StageSettings) -> dict[str, Any]:
    return {name: getattr(settings.schedule, name) for name in ("batch_size", "steps_per_epoch")}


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
    networks = [workspace.new_network(name, settings.network, settings.types) for _ in lambda2s]
    if start is not None:
        networks = [start]
    data = BeatDataModule(
        fold.train,
        fold.val,
        networks[0],
        settings=settings,
        preparation=workspace.preparation,
        name=name,
        stager=stager,
        **batch_options(settings),
    )
    data.setup()
    for network, (stage, lambda2) in zip(networks, lambda2s.items(), strict=True):
        module = BeatModule(
            network,
            len(data.patients),
            lambda2,
            settings.adversary,
            settings.ramp,
            settings.ectopic_weight,
            **workspace.trainer.module_options(settings),
        )
        workspace.fit(stage, module, data, settings)
    return networks


def train_context_network(
    workspace: Workspace,
    settings: ContextSettings,
    beat_network: BeatNetwork,
    fold: Fold,
    name: str,
    start: nn.Module | None = None,
) -> nn.Module:
    data = ContextDataModule(
        [record for record in fold.train if record.beats],
        [record for record in fold.val if record.beats],
        beat_network,
        settings=settings,
        preparation=workspace.preparation,
        **batch_options(settings),
    )
    network = workspace.new_network(name, settings.network, LABELS)
    data.setup()
    module = ContextModule(start or network, **workspace.trainer.module_options(settings))
    workspace.fit(name, module, data, settings, beat_network)
    return module.network


def train_second_network(
    workspace: Workspace,
    settings: RhythmSettings,
    model: Model,
    mapped: tuple[Sequence[Mapped], Sequence[Mapped]],
    name: str,
) -> nn.Module:
    """From the model's own rhythm network, if it has one. ``mapped`` is training and validation."""
    network: Any = model.rhythm
    network = network or workspace.new_network(
        name, settings.network, DETAILS, len(model.beat.rows)
    )
    network.temperature.fill_(1)
    data = SecondDataModule(*mapped, settings=settings, **batch_options(settings))
    data.setup()
    module = SecondModule(network, **workspace.trainer.module_options(settings))
    workspace.fit(name, module, data, settings, model.beat)
    calibrate(network, mapped[1])
    return network


def train_lead_context_network(
    workspace: Workspace,
    settings: ContextSettings,
    model: Model,
    mapped: tuple[Sequence[Mapped], Sequence[Mapped]],
    name: str,
) -> nn.Module:
    """From the model's own context network, if it has one."""
    described = settings.network | (
        {"name": LEAD_CONTEXT} if settings.network["name"] == "context" else {}
    )
    network = model.context or workspace.new_network(name, described, LABELS)
    data = LeadContextDataModule(
        *mapped, model.rhythm, settings=settings, **batch_options(settings)
    )
    data.setup()
    module = ContextModule(network, **workspace.trainer.module_options(settings))
    workspace.fit(name, module, data, settings, model.beat)
    return network


def train_rhythm_network(
    workspace: Workspace,
    beat_network: BeatNetwork,
    data: RhythmDataModule,
    name: str,
    start: nn.Module | None = None,
) -> nn.Module:
    settings, labels = data.settings, data.labels
    network = start or workspace.new_network(name, settings.network, labels, len(data.rows))
    module = RhythmModule(network, labels, **workspace.trainer.module_options(settings))
    data.setup()
    workspace.fit(name, module, data, settings, beat_network)
    return network
