"""The beat stage: each strip teaches the map's rows whatever its record's labels tell."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from bsm.annotator.settings import BeatStage
from bsm.annotator.staging import Order, Stager
from bsm.annotator.wave_strips import WaveStrips
from bsm.datasets.record import Record
from bsm.labels import NOT_ECG
from bsm.nets.beat.base import BeatNetwork
from bsm.training import BeatDataModule, BeatModule
from bsm.training.beat.data import VALIDATION_BATCHES
from bsm.training.leads import Lead, mixed_excerpts, shows_its_beats, usual_leads
from bsm.training.sampling import Batch, Sampler
from bsm.training.workspace import Fold, Workspace

_LONG_S, _STAGED_S = 100, 20


def train_beat_network(
    workspace: Workspace,
    settings: BeatStage,
    stager: Stager,
    fold: Fold,
    name: str,
    start: BeatNetwork | None,
) -> BeatNetwork:
    """A given network stays as it is if no record has labelled beats."""
    if start is not None and not any(record.beats for record in fold.train):
        return start
    network = workspace.new_network(name, settings.network, settings.types, start=start)
    options: dict[str, Any] = {
        "settings": settings,
        "preparation": workspace.preparation,
    } | settings.batches
    data = BeatDataModule(fold.train, fold.val, network, name=name, stager=stager, **options)
    module = partial(BeatModule, n_patients=len(data.patients), **settings.loss_options())
    workspace.fit(name, module, network, data, settings)
    del data.sampler  # It is gigabytes, and the Trainer holds it in a cycle.
    return network


def wave_batches(data: BeatDataModule) -> tuple[Sampler, list[Batch]]:
    """What ``BeatDataModule`` builds for a network whose map has wave rows."""
    settings, preparation = BeatStage(**vars(data.settings)), data.preparation
    stager = data.stager or Stager(data.all_train, (), preparation)
    leads = _training_leads(stager, data.train, settings, str(data.name))
    noise = preparation.noise if settings.augment else None
    sampler = WaveStrips(leads, data.network, data.patients, settings, noise)
    unseen = WaveStrips(preparation.leads(usual_leads(data.all_val)), data.network)
    return sampler, [unseen.draw(data.batch_size) for _ in range(VALIDATION_BATCHES)]


def _training_leads(
    stager: Stager, with_beats: Sequence[Record], settings: BeatStage, name: str
) -> list[Lead]:
    """Two leads of each record, long ones along new axes too; then simulated and staged ECG."""
    preparation, leads = stager.preparation, []
    rng = preparation.rng(name)
    for usual, *others in stager.records:
        first, *second = preparation.leads(
            [usual, *([others[rng.integers(len(others))]] if others else [])]
        )
        leads += [first, *(own for own in second if not own.record.beats or shows_its_beats(own))]
    not_ecg = [usual for usual, *_ in stager.records if usual.label == NOT_ECG]
    leads += preparation.leads(stager.through_device(record, rng) for record in not_ecg)
    long = [record for record in with_beats if record.recording.duration_s > _LONG_S]
    for record in mixed_excerpts(long, settings.lead_mixes, rng):
        if shows_its_beats(preparation.leads([record])[0]):
            leads += preparation.leads([stager.through_device(record, rng)])
    simulated = preparation.synthesise(settings.simulated, settings.remixed, usual_leads(long))
    n_staged = settings.schedule.at_most(settings.staged)
    orders = stager.orders(Order("strip", range(n_staged), (_STAGED_S,)))
    hard = range(int(settings.look_alikes * n_staged))
    orders += stager.orders(Order("hard-strip", hard, rough_share=settings.rough_share))
    staged = (record for order in orders for (record,) in stager.stage(order))
    return leads + preparation.leads(simulated) + preparation.leads(staged)
