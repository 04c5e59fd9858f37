"""What a command line may leave out: a plus sign, and the config group that a key implies."""

import re
from collections.abc import Collection, Sequence

from bsm.released import NETWORK_KEYS

# Nodes that take any keyword of the object that they describe, listed in the config or not.
_OPEN_KEY = re.compile(
    r"\+{0,2}(((beat|context|rhythm)\.)?trainer|(beat|context|rhythm)\.network|optimizer|logger"
    r"|callbacks|rhythm\.label_weights|method\.(leads|data)"
    r"|beat\.data|task\.data|(task|method)\.test_data)(\.[\w.]+=|=\{)"
)
_TEMPLATE_KEYS = {
    "ckpt_path": "To resume a run, repeat its command with the same run_dir.",
    "debug": "Use trainer.fast_dev_run=true, trainer.overfit_batches or trainer.profiler.",
    "model.": "Use optimizer.lr, beat.network or rhythm.network.",
    "paths.": "Use run_dir or data_root.",
}


def spell_out(overrides: Sequence[str], typed: Collection[str]) -> list[str]:
    """``typed`` holds the dotted keys that the overrides set."""
    groups = {}
    for node in ("beat.network", "rhythm.network", "logger"):
        if f"{node}._target_" in typed:
            groups[node.replace(".", "/")] = "own"
    wants_backbone = any(f"rhythm.network.{key}" in typed for key in NETWORK_KEYS["map_image"])
    if wants_backbone and "recipe=paper" not in overrides:
        groups.setdefault("rhythm/network", "map_image")
    chosen = {word.partition("=")[0] for word in overrides if not _OPEN_KEY.match(word)}
    implied = [f"{group}={name}" for group, name in groups.items() if group not in chosen]
    return [*map(_spelled_out, overrides), *implied]


def _spelled_out(word: str) -> str:
    if word.startswith("experiment="):
        return f"+{word}"
    word = re.sub(r"^\+*(beat|context|rhythm)\.trainer\.max_epochs=", r"\1.schedule.epochs=", word)
    return f"++{word.lstrip('+')}" if _OPEN_KEY.match(word) else word


def as_typed(overrides: Sequence[str]) -> tuple[str, ...]:
    """Without what ``spell_out`` would put back."""
    kept = (word for word in overrides if not word.endswith(("network=own", "logger=own")))
    return tuple(word.lstrip("+") if _OPEN_KEY.match(word) else word for word in kept)


def advice_on(typed: Collection[str]) -> str | None:
    """What to use for a key that lightning-hydra-template has, and we do not."""
    for key in typed:
        if advice := _TEMPLATE_KEYS.get(key) or _TEMPLATE_KEYS.get(key.partition(".")[0] + "."):
            return f"There is no setting {key}. {advice}"
    return None
