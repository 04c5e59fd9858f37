"""A run's test scores and confusion matrices in TensorBoard."""

from pathlib import Path
from typing import Any

from bsm.evaluation.scores import TASKS
from bsm.runs.pictures import confusion_figure

_HEADLINES = {"test_beat": ("S_f1", "V_f1"), "test_rhythm": ("mean_se", "macro_f1")}


def log_final_scores(folder: Path, metrics: dict[str, Any]) -> None:
    """Log the content of ``metrics.json`` under ``test_beat``, ``test_rhythm`` and so on."""
    from torch.utils.tensorboard import SummaryWriter

    tasks = {f"test_{task}": metrics[task] for task in TASKS if task in metrics}
    references = {f"reference_{name}": entry for name, entry in metrics["references"].items()}
    with SummaryWriter(str(folder), filename_suffix=".final") as writer:
        for section, entry in (tasks | references).items():
            for key, value in entry["scores"].items():
                if value is not None:
                    writer.add_scalar(f"{section}/{key}", value, 0)
        for section, entry in tasks.items():
            figure = confusion_figure(entry["confusion"], entry["labels"])
            writer.add_figure(f"{section}/confusion", figure, 0, close=False)
        _log_hyperparameters(writer, metrics, tasks)
        if metrics["notes"]:
            writer.add_text("notes", "\n\n".join(metrics["notes"]), 0)


def _log_hyperparameters(writer: Any, metrics: dict[str, Any], tasks: dict[str, Any]) -> None:
    """Fill the HPARAMS tab. ``add_hparams`` would put the entry in a run of its own."""
    from torch.utils.tensorboard.summary import hparams

    names = ("experiment", "seed", "recipe", "lambda2")
    settings = {name: metrics[name] for name in names if metrics.get(name) is not None}
    scores = {
        f"{section}/{key}": entry["scores"][key]
        for section, entry in tasks.items()
        for key in _HEADLINES[section]
        if entry["scores"].get(key) is not None
    }
    if "probe" in metrics:
        for key, value in metrics["probe"].items():
            scores[f"probe/{key}"] = value
            writer.add_scalar(f"probe/{key}", value, 0)
    for summary in hparams(settings, scores):
        writer.file_writer.add_summary(summary)
