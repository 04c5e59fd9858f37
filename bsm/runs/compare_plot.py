"""Score and patient-probe accuracy against λ2."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bsm.runs.compare import Group, identity, reference_score
from bsm.runs.compare_tables import series_name
from bsm.runs.notation import headline_keys, name_of
from bsm.runs.tables import printable

# Okabe and Ito's colours. Each line also has a dash of its own, so none is told by colour alone.
_OURS, _GREY = "#0072B2", "#666666"
_REFERENCE_STYLES = (("#E69F00", ":"), ("#D55E00", "--"), ("#009E73", "-."))


def lambda2_figure(groups: Sequence[Group]) -> Figure | None:
    """A row of panels for each sweep over λ2; ``None`` when no run has a λ2."""
    sweeps = _sweeps(groups)
    if not sweeps:
        return None
    figure = Figure(figsize=(13, 4.2 * len(sweeps)), layout="constrained")
    rows = figure.subfigures(len(sweeps), squeeze=False)[:, 0]
    for row, sweep in zip(rows, sweeps, strict=True):
        task = "rhythm" if "rhythm" in sweep[-1] else "beat"
        key = headline_keys(task, sweep[-1][task]["labels"])[0]
        score, change, probe = row.subplots(1, 3, sharex=True)
        _draw_score(score, sweep, task, key)
        _draw_difference(change, sweep, task, key)
        _draw_probe(probe, sweep)
        exemptions = [f"patients shared under {name}" for name in sweep[-1]["exemptions"]]
        heading = "; ".join([series_name(sweep[-1]), *exemptions])
        heading = printable(heading).replace("\\", "")
        row.suptitle(textwrap.fill(heading, 90), weight="bold", parse_math=False)
        for axes in (score, change, probe):
            # The values span zero and two decades, so they are spaced evenly.
            axes.set_xticks(range(len(sweep)), [f"{group['lambda2']:g}" for group in sweep])
            axes.set(xlabel="λ2", xlim=(-0.5, len(sweep) - 0.5))
            axes.spines[["top", "right"]].set_visible(False)
            axes.grid(axis="y", color="#E5E5E5")
            if axes.get_legend_handles_labels()[0]:
                axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2, frameon=False)
    return figure


def _sweeps(groups: Sequence[Group]) -> list[list[Group]]:
    """Groups that differ only by λ2, with the λ2 = 0 baseline that they were compared with."""
    by_identity = {identity(group): group for group in groups}
    series: dict[tuple[Any, ...], dict[float, Group]] = defaultdict(dict)
    for key, group in by_identity.items():
        if key.lambda2 is None or not ("beat" in group or "rhythm" in group):
            continue
        series[key[:-1]][key.lambda2] = group
        if versus := group["versus_lambda2_0"]:
            series[key[:-1]][0] = by_identity[identity(versus)]
    sweeps = [[points[value] for value in sorted(points)] for points in series.values()]
    return [sweep for sweep in sweeps if len(sweep) > 1] or sweeps


def _draw_score(axes: Axes, sweep: list[Group], task: str, key: str) -> None:
    _draw_seeds(axes, [group.get(task, {}).get("scores", {}).get(key) for group in sweep])
    edges = np.arange(len(sweep) + 1) - 0.5
    for name, (colour, dash) in zip(sweep[-1]["references"], cycle(_REFERENCE_STYLES)):
        means = _column([reference_score(group, name, key) for group in sweep], "mean")
        axes.stairs(means, edges, baseline=None, color=colour, ls=dash, lw=1.8, label=name_of(name))
    axes.use_sticky_edges = False
    axes.set_ylabel(f"{task.capitalize()} {name_of(key)} (%)", parse_math=False)


def _draw_difference(axes: Axes, sweep: list[Group], task: str, key: str) -> None:
    entries = [(group["versus_lambda2_0"] or {}).get(task, {}).get(key) for group in sweep]
    axes.set_ylabel("Change from λ2 = 0 (points)")
    if not any(entries):
        _say(axes, "No λ2 = 0 run to compare with")
        return
    axes.axhline(0, color=_GREY, lw=1)
    _draw_seeds(axes, entries, "difference", "o")


def _draw_probe(axes: Axes, sweep: list[Group]) -> None:
    entries = [group["probe"] for group in sweep]
    axes.set_ylabel("Patient probe accuracy (%)")
    if not any(entries):
        _say(axes, "No probe in these runs")
        return
    if any(entry and "map" in entry for entry in entries):
        _draw_seeds(axes, [entry and entry.get("map") for entry in entries])
        axes.plot(_column(entries, "mean"), "s:", color=_GREY, label="from the trunk's features")
        axes.set_ylabel("Probe accuracy on the map (%)")
    else:
        _draw_seeds(axes, entries)
    axes.axhline(np.nanmean(_column(entries, "chance")), color=_GREY, ls="--", label="chance")
    axes.set_ylim(0, 102)


def _draw_seeds(axes: Axes, entries: list[Any], mean: str = "mean", style: str = "o-") -> None:
    """Each entry's mean and range over seeds, and its interval if it has one."""
    axes.plot(_column(entries, mean), style, color=_OURS, label="mean over seeds")
    low, high = _column(entries, "min"), _column(entries, "max")
    if (high > low).any():
        axes.vlines(range(len(entries)), low, high, color=_OURS, lw=2, label="range over seeds")
    known = {i: one["interval"] for i, one in enumerate(entries) if one and one.get("interval")}
    if known:
        ends = np.transpose(list(known.values()))
        axes.vlines(list(known), *ends, color=_OURS, lw=9, alpha=0.22, label="95% interval")


def _column(entries: list[Any], key: str) -> np.ndarray:
    return np.array([entry[key] if entry else None for entry in entries], float)


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", color=_GREY, transform=axes.transAxes)
    axes.set_yticks([])
