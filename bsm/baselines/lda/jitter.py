"""Draw the LDA's scores against the error in its R peaks."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bsm.io.atomic import atomic_path
from bsm.recording import FloatArray

_LINES = {"se": ("Se", "#0072b2", "--"), "ppv": ("+P", "#d55e00", ":"), "f1": ("F1", "black", "-")}


def plot_jitter_curve(
    jitters: Sequence[int], curve: Mapping[str, FloatArray], classes: Sequence[str], path: Path
) -> None:
    """A panel for each class. ``curve["V_f1"]`` and its like are ``(jitters, repeats)``."""
    figure = Figure(figsize=(2.8 * len(classes), 3), layout="constrained")
    panels = figure.subplots(1, len(classes))
    for panel, name in zip(panels, classes, strict=True):
        for key, (label, colour, style) in _LINES.items():
            scores = curve[f"{name}_{key}"]
            panel.plot(jitters, scores.mean(1), style, color=colour, label=label, marker=".", ms=3)
            panel.fill_between(jitters, scores.min(1), scores.max(1), color=colour, alpha=0.2, lw=0)
        panel.set(title=f"{name} beats", xlabel="Largest jitter (samples)")
        panel.xaxis.set_major_locator(MaxNLocator(7, integer=True))
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("%, mean and range of repeats")
    figure.legend(handles=panels[0].lines, loc="outside right center", frameon=False)
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=100)
