"""What the shipped recipe adds to each stage's settings. ``configs/method/`` explains each."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from bsm.checks import one_of, within
from bsm.errors import InputError
from bsm.training import BeatSettings, ContextSettings, RhythmSettings
from bsm.training.beat.module import WAVE_WEIGHTS
from bsm.training.settings import StageSettings


def _table(**defaults: float) -> Any:
    return field(default_factory=lambda: defaults.copy())


def _check(node: str, settings: Any, inherited: Collection[str] = ()) -> None:
    """A share is at most 1, no number is negative, and a table has its own keys."""
    for own in fields(settings):
        if own.name in inherited:
            continue
        name, value = f"{node}.{own.name}", getattr(settings, own.name)
        if own.type is float:
            within(name, value, high=1 if name.endswith("share") else 1000)
        elif callable(own.default_factory):
            if not isinstance(value, Mapping):
                raise InputError(f"{name}={value} cannot be used. Set one of its keys.")
            for key, number in value.items():
                one_of(name, key, own.default_factory())
                within(f"{name}.{key}", number)


@dataclass(frozen=True, kw_only=True)
class Staging:
    rhythms: dict[str, float] = _table(
        **{"sinus": 0.34, "atrial_bigeminy": 0.035, "sick_sinus": 0.035, "bigeminy": 0.04},
        **{"trigeminy": 0.035, "af": 0.07, "flutter": 0.035, "svt": 0.085, "ectopic_atrial": 0.06},
        **{"junctional": 0.08, "wenckebach": 0.075, "av_block": 0.085, "idioventricular": 0.04},
        **{"vt": 0.065, "vf": 0.025, "paced": 0.025},
    )
    look_alikes: dict[str, float] = _table(
        tachycardia=2, sped_up=1, breathing=3, moving=3, arrest=3, no_heart=0.7
    )
    real_script_share: float = 0.3
    real_scripts: dict[str, float] = _table(
        af=0.27, healthy=0.18, sinus=0.15, atrial=0.25, ventricular=0.15
    )
    moving_share: float = 0.1
    artefact_share: float = 0.25
    artefacts: dict[str, float] = _table(
        **{"settling": 0.14, "step": 0.12, "burst": 0.18, "pops": 0.14, "lift": 0.14},
        **{"dropout": 0.07, "lead_off": 0.07, "loud": 0.14, "hum": 0.04},
    )

    def __post_init__(self) -> None:
        _check("staging", self)
        for name in ("rhythms", "look_alikes", "artefacts"):
            if not any(getattr(self, name).values()):
                raise InputError(f"staging.{name}: give at least one a share above 0.")


@dataclass(frozen=True, kw_only=True)
class BeatStage(BeatSettings):
    centres: dict[str, float] = _table(
        **{"beat": 0.46, "p_wave": 0.16, "f_waves": 0.12, "flutter": 0.025, "vf": 0.05},
        **{"ventricular": 0.04, "unreadable": 0.045, "other": 0.1},
        **{"arrest": 0.06, "extents": 0.1, "not_ecg": 0.045},
    )
    look_alikes: float = 0.2
    rough_share: float = 0.15
    noisy_share: float = 0.35
    saturated_share: float = 0.04
    wave_weights: dict[str, float] = _table(**WAVE_WEIGHTS)
    ventricular_weight: float = 5.0

    def __post_init__(self) -> None:
        super().__post_init__()
        _check("beat", self, BeatSettings.__dataclass_fields__)

    def loss_options(self) -> dict[str, Any]:
        own = {"wave_weights": self.wave_weights, "ventricular_weight": self.ventricular_weight}
        return super().loss_options() | own


@dataclass(frozen=True, kw_only=True)
class RhythmStage(RhythmSettings):
    from_run: str | None = None
    look_alikes: float = 0.4
    paired_share: float = 0.25
    moving_share: float = 0.0
    rough_share: float = 0.2
    wave_spreads: dict[str, float] = _table(p_wave=0, ectopic_p=0, f_waves=0, flutter=0, vf=0)
    hidden_atria_share: float = 0.0
    fit_rare_odds: bool = False
    alarm_weight: float = 3.0

    def __post_init__(self) -> None:
        super().__post_init__()
        _check("rhythm", self, RhythmSettings.__dataclass_fields__)


@dataclass(frozen=True, kw_only=True)
class JointStage(StageSettings):
    hold_weight: float = 10.0
    lambda2: float = 0.0
    again: bool = False

    def __post_init__(self) -> None:
        _check("joint", self, StageSettings.__dataclass_fields__)


@dataclass(frozen=True, kw_only=True)
class ContextStage(ContextSettings):
    from_run: str | None = None
    type_spread: float = 1.0
    rhythm_spread: float = 1.0
    no_rhythm_share: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        _check("context", self, ContextSettings.__dataclass_fields__)
