"""A run's test scores and confusion matrices in TensorBoard."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bsm.evaluation.scores import TASKS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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


def confusion_figure(confusion: ArrayLike, labels: Sequence[str]) -> "Figure":
    """Counts with the truth in rows, shaded by their share of the row."""
    from matplotlib.figure import Figure

    counts = np.asarray(confusion)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    side = 2 + 0.55 * len(labels)
    figure = Figure(figsize=(side, side), layout="constrained")
    axes = figure.subplots()
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), count in np.ndenumerate(counts):
        colour = "white" if shares[row, column] > 0.6 else "black"
        axes.text(column, row, f"{count:.0f}", ha="center", va="center", color=colour, size=9)
    axes.set_xticks(range(len(labels)), labels, parse_math=False)
    axes.set_yticks(range(len(labels)), labels, parse_math=False)
    axes.set(xlabel="Predicted", ylabel="Truth")
    return figure
