"""A folder holds one run: the same command resumes it, and more epochs extend it."""

import logging
from pathlib import Path
from typing import Any

import yaml

from bsm.errors import InputError
from bsm.io.atomic import write_text
from bsm.runs.provenance import portable_overrides
from bsm.runs.run import Run
from bsm.runs.stored import METRICS, read_run

CONFIG = "config.yaml"
CHECKPOINTS = "checkpoints"

# These say where a run happens and what it shows, and not what it learns.
_MAY_CHANGE = ("run_dir", "data_root", "optimized_metric", "logger")
_TRAINER_MAY_CHANGE = (
    *("accelerator", "devices", "num_nodes", "strategy", "precision", "deterministic", "benchmark"),
    *("progress_bar", "enable_progress_bar", "enable_model_summary", "log_every_n_steps"),
    *("logger", "profiler", "detect_anomaly", "compile"),
    "batch_factor",  # Each schedule holds its effect.
)
_MAY_GROW = ("epochs", "max_epochs")

log = logging.getLogger("bsm")


def claim(run: Run) -> bool:
    """Whether the run has work to do in its folder. Refuses a folder that holds another run."""
    finished = (run.folder / METRICS).exists()
    if finished or has_checkpoints(run) or any(run.folder.glob("*.safetensors")):
        stored, wanted = stored_settings(run.folder), _what_matters(yaml.safe_load(run.settings))
        changed = sorted(key for key in stored | wanted if stored.get(key) != wanted.get(key))
        # An earlier release stored other keys, so there the command has to tell.
        is_earlier = release_of(stored) != release_of(wanted)
        if finished and (not changed or (is_earlier and _same_command(run))):
            log.info("%s: already finished.", run.folder)
            return False
        if other := [key for key in changed if not _grew(key, stored.get(key), wanted.get(key))]:
            raise InputError(
                f"{run.folder}: holds a run with other settings ({other[0]}). "
                "Choose another run_dir."
            )
        if changed and not has_checkpoints(run):
            raise InputError(f"{run.folder}: has no checkpoints to extend. Choose another run_dir.")
        log.info("%s: %s.", run.folder, "extending" if changed else "resuming")
        if changed:
            return True  # Its results stand until the data is known to be the same.
    begin(run)
    return True


def begin(run: Run) -> None:
    """From here on, the folder holds an unfinished run with these settings."""
    (run.folder / METRICS).unlink(missing_ok=True)
    write_text(run.folder / CONFIG, run.settings)


def has_checkpoints(run: Run) -> bool:
    return any((run.folder / CHECKPOINTS).glob("*/[!.]*"))


def stored_settings(folder: Path) -> dict[str, Any]:
    """What shaped the run in a folder, by dotted key."""
    try:
        return _what_matters(yaml.safe_load((folder / CONFIG).read_bytes()))
    except (OSError, yaml.YAMLError, AttributeError):
        return {}


def release_of(settings: dict[str, Any]) -> tuple[Any, ...]:
    """Releases that differ in an experiment's keys also differ in where these classes live."""
    return settings.get("trainer._target_"), settings.get("method._target_")


def _what_matters(settings: dict[str, Any], parent: str = "") -> dict[str, Any]:
    ignored = _TRAINER_MAY_CHANGE if parent.endswith("trainer.") else () if parent else _MAY_CHANGE
    leaves: dict[str, Any] = {}
    for key, value in settings.items():
        # Each stage's schedule already holds what trainer.max_epochs says.
        # An empty list is as good as the absence of its key, which an earlier release may lack.
        if (
            value != []
            and key not in ignored
            and (name := f"{parent}{key}") != "trainer.max_epochs"
        ):
            leaves |= _what_matters(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return leaves


def _grew(key: str, old: Any, new: Any) -> bool:
    counts = isinstance(old, int) and isinstance(new, int)
    return counts and key.rpartition(".")[2] in _MAY_GROW and new > old > 0


def _same_command(run: Run) -> bool:
    metrics = read_run(run.folder).metrics
    stored = [word.lstrip("+") for word in metrics["overrides"]]
    typed = [word.lstrip("+") for word in portable_overrides(run.overrides)]
    # Today's entry point adds the group that a network's key implies.
    implied = ("recipe=beat_table", "rhythm/network=")
    return stored == [word for word in typed if not word.startswith(implied)]
