"""Send figures and a run's final scores to its Lightning loggers."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from matplotlib.figure import Figure
from pytorch_lightning.loggers import Logger, TensorBoardLogger

from bsm.evaluation.scores import TASKS
from bsm.runs.notation import OVERALL
from bsm.runs.pictures import confusion_figure

_HYPERPARAMETERS = ("experiment", "seed", "recipe", "lambda2")
_HEADLINES = (
    *("test_beat/S_f1", "test_beat/V_f1", "test_rhythm/mean_se", "test_rhythm/macro_f1"),
    *("validation/macro_f1", "probe/"),
    *(f"{side}/{key}" for side in ("validation", "test") for key in OVERALL),
)


def log_figure(loggers: Sequence[Logger], tag: str, draw: Callable[[], Figure]) -> None:
    """Lightning has no one call for pictures, so they are drawn for TensorBoard alone."""
    for logger in loggers:
        if isinstance(logger, TensorBoardLogger):
            logger.experiment.add_figure(tag, draw(), 0, close=False)


def _typed(override: str) -> tuple[str, str | float]:
    """Its key and its value, as a number if it is one, which TensorBoard can then sort and plot."""
    key, _, value = override.lstrip("+").partition("=")
    try:
        return key, float(value)
    except ValueError:
        return key, value.replace("\\:", ":")  # As a sweep escapes it.


def log_final_scores(loggers: Sequence[Logger], metrics: dict[str, Any]) -> None:
    """Log the content of ``metrics.json`` under ``test_beat``, ``test_rhythm`` and so on."""
    tasks = {f"test_{task}": metrics[task] for task in TASKS if task in metrics}
    references = {f"reference_{name}": entry for name, entry in metrics["references"].items()}
    sections = {section: entry["scores"] for section, entry in (tasks | references).items()}
    sections |= {section: metrics.get(section) or {} for section in ("validation", "test", "probe")}
    scores = {
        f"{section}/{key}": value
        for section, values in sections.items()
        for key, value in values.items()
        if isinstance(value, int | float)
    }
    headlines = {key: scores.pop(key) for key in list(scores) if key.startswith(_HEADLINES)}
    settings = {name: metrics[name] for name in _HYPERPARAMETERS if metrics.get(name) is not None}
    settings = dict(map(_typed, metrics["overrides"])) | settings
    for section, entry in tasks.items():
        draw = partial(confusion_figure, entry["confusion"], entry["labels"])
        log_figure(loggers, f"{section}/confusion", draw)
    for logger in loggers:
        if isinstance(logger, TensorBoardLogger):
            logger.log_metrics(scores, 0)
            logger.log_hyperparams(settings, headlines)  # Fills the HPARAMS tab.
            if metrics["notes"]:
                logger.experiment.add_text("notes", "\n\n".join(metrics["notes"]), 0)
        else:
            logger.log_metrics(scores | headlines)
            logger.log_hyperparams(settings)
        logger.finalize("success")
