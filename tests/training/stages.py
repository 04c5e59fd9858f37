"""A tiny module and sampler for each kind of stage, with all its augmentation on."""

from dataclasses import replace

import torch

from bsm.annotator.context import AnyLeads
from bsm.annotator.corpus import Mapped
from bsm.annotator.joint import JointModule, SignalWindows
from bsm.annotator.rhythm import SecondModule, SecondWindows
from bsm.annotator.settings import BeatStage, ContextStage, RhythmStage
from bsm.annotator.wave_strips import WaveStrips
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.labels import DETAILS, WAVE_ROWS
from bsm.nets import beat_table
from bsm.nets.catalog import build_network
from bsm.training.beat.module import BeatModule
from bsm.training.beat.strips import BeatStrips
from bsm.training.context.data import ContextWindows, _augment
from bsm.training.context.module import LABELS, ContextModule
from bsm.training.leads import noise_bank, prepare_lead
from bsm.training.rhythm.map_windows import MapWindow, MapWindows
from bsm.training.rhythm.module import RhythmModule
from bsm.training.rhythm.table_windows import TableWindows
from bsm.training.rhythm.variation import Variation

TYPES, RHYTHMS = ("N", "S", "V", "F", "Q"), ("SB", "SR")
LEADS = [prepare_lead(simulate_record(seed, 30), "db4") for seed in range(3)]
PATIENTS = [lead.record.patient for lead in LEADS]
ONE_PASS = {"name": "one_pass", "channels": 8, "dilations": [1]}
WINDOWED = {"name": "windowed", "width": 2, "n_scales": 8}
MAP_CNN = {"name": "map_cnn", "n_rows": 7, "depth": 1}


def beat_stage(settings, adversary):
    network = build_network(settings, TYPES)
    clean = BeatStrips(LEADS, network, PATIENTS)
    noise = noise_bank([], "db4", 0)
    strips = BeatStrips(
        LEADS, network, PATIENTS, noise, tall_t_share=0.5, clean=clean, clean_share=0.5
    )
    return BeatModule(network, len(PATIENTS), 0.075, adversary), strips


def rhythm_stage(settings):
    vary = Variation(waves=0.2, rate=0.1, shift_s=1, types=1)
    drawn = RHYTHMS, torch.tensor([[True, False]]), torch.ones(1), (), vary
    if settings["name"] == "rhythm":
        windows = TableWindows([torch.rand(9, beat_table.WAVE.stop)], *drawn)
    else:
        windows = MapWindows([MapWindow(torch.rand(200, 7), 0, 72, 58)], TYPES, *drawn)
    return RhythmModule(build_network(settings, RHYTHMS), RHYTHMS), windows


def context_stage():
    network = build_network({"name": "context", "shape": True}, LABELS)
    tables = [torch.rand(3, beat_table.WAVE.stop)]
    windows = ContextWindows(tables, [torch.tensor([0, 1, 2])], [1], augment=_augment)
    return ContextModule(network), windows


def wave_stage():
    network = build_network(ONE_PASS | {"waves": True}, TYPES)
    settings = BeatStage(tall_t_share=0.5, clean_share=0.5, moved_p_share=0.5)
    strips = WaveStrips(LEADS, network, PATIENTS, settings, noise_bank([], "db4", 0))
    return BeatModule(network, len(PATIENTS)), strips


def mapped():
    """Five seconds of two leads, with three beats."""
    scores, fit = torch.rand(5 * 36, 12).half(), torch.eye(len(DETAILS))[:5]
    table = torch.rand(3, 2, beat_table.LEAD_WIDTH)
    return Mapped("a", scores, fit, torch.zeros(5, dtype=torch.bool), table, torch.arange(3))


def second_stage():
    network = build_network({"name": "per_second", "channels": 8, "dilations": [1]}, DETAILS, 12)
    settings = RhythmStage(vary=Variation(types=1))
    return SecondModule(network), SecondWindows(
        [mapped()], settings, (*"NSVFQ", "none", "noise", *WAVE_ROWS)
    )


def joint_stage():
    beat = build_network(ONE_PASS | {"waves": True, "further_rows": True}, TYPES)
    settings = {"name": "per_second", "channels": 8, "dilations": [1], "further_rows": True}
    both = {"beat": beat, "rhythm": build_network(settings, DETAILS, len(beat.rows))}
    scores, signal = torch.rand(5 * 36, len(beat.rows)).half(), torch.randn(5, 360).half()
    windows = SignalWindows(
        [replace(mapped(), scores=scores, signal=signal)], RhythmStage(), beat.radius
    )
    return JointModule(torch.nn.ModuleDict(both), 2, lambda2=0.1), windows


def lead_context_stage():
    settings = {"name": "lead_context", "channels": 8, "dilations": [1], "waves": True}
    windows = AnyLeads([mapped()], ContextStage(balance=0.5), augmented=True)
    return ContextModule(build_network(settings, LABELS)), windows


STAGES = {
    "map adversary": lambda: beat_stage(ONE_PASS, "map"),
    "feature adversary": lambda: beat_stage(ONE_PASS, "features"),
    "wave rows": wave_stage,
    "windowed": lambda: beat_stage(WINDOWED, "features"),
    "map_cnn": lambda: rhythm_stage(MAP_CNN),
    "map_image": lambda: rhythm_stage({"name": "map_image", "width": 2}),
    "beat table": lambda: rhythm_stage({"name": "rhythm", "waves": True}),
    "per_second": second_stage,
    "joint": joint_stage,
    "context": context_stage,
    "lead context": lead_context_stage,
}
