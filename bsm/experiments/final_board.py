"""A run's test scores and confusion matrices in TensorBoard."""

from pathlib import Path
from typing import Any

from bsm.evaluation.scores import TASKS
from bsm.training.pictures import confusion_figure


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
        if metrics["notes"]:
            writer.add_text("notes", "\n\n".join(metrics["notes"]), 0)
