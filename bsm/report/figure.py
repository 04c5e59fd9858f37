"""Draw a stretch of ECG on its paper, with the beats, the rhythm and the waves' marks."""

import math
from dataclasses import replace
from os import PathLike

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MultipleLocator
from numpy.typing import ArrayLike

from bsm.analysis.intervals import marked_waves
from bsm.dsp.preprocess import FS, filter_lead
from bsm.errors import InputError
from bsm.inference.annotator import annotate
from bsm.io.leads import USUAL_LEADS
from bsm.io.reading import as_recording
from bsm.recording import Annotation, FloatArray, Recording, Strip
from bsm.report.captions import episode_name
from bsm.report.excerpts import ROW_S
from bsm.report.strips import choose_gain

_MM_PER_S, _MM_PER_INCH = 25, 25.4
_LONGEST_S, _MARGIN_S = 300, 5
_LETTER_S = 0.07
_LABELS_MM, _AXIS_MM, _SIDE_MM, _FOOT_MM = 10, 8, 5, 6
# Those of the report.
_COLOURS = {"N": "#2f3b4a", "S": "#0072b2", "V": "#d55e00", "F": "#882255", "Q": "#117733"}
_WAVE_COLOURS = {"P": "#009e73", "QRS": "#0072b2", "T": "#e69f00"}


def plot(
    recording: Recording | ArrayLike,
    annotation: Annotation | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    *,
    fs: float | None = None,
) -> Figure:
    """The filtered ECG at 25 mm/s, in rows of 10 s; by default, the first 10 s that were annotated.

    ``recording`` and ``fs`` are as for ``bsm.annotate``, which gives the default ``annotation``.
    Keep the figure with ``savefig``.
    """
    if isinstance(recording, Annotation) or not isinstance(annotation, Annotation | None):
        raise InputError("Call bsm.plot(recording, annotation, start_s, end_s), in that order.")
    if annotation and not isinstance(recording, Recording | str | PathLike):
        fs = fs or annotation.summary.fs
    recording = as_recording(recording, fs, USUAL_LEADS)
    found = annotate(recording) if annotation is None else annotation
    start_s = found.summary.start_s if start_s is None else max(start_s, 0)
    end_s = min(start_s + ROW_S if end_s is None else end_s, recording.duration_s)
    if not 0.1 < end_s - start_s <= _LONGEST_S:
        raise InputError(
            f"Cannot draw from {start_s:g} to {end_s:g} s. "
            f"Choose up to {_LONGEST_S} s between 0 and {recording.duration_s:g}."
        )
    time_s, signals = _filtered(recording, start_s, end_s)
    strip = Strip(time_s[0], signals[0], FS, np.empty((0, 0)), (), FS)
    gain = choose_gain([strip], found.beat_s, found.beats.labels)
    traces_mm, height_mm = _stacked(signals * gain.mm_per_unit)

    row_s, n_rows = min(end_s - start_s, ROW_S), math.ceil((end_s - start_s) / ROW_S - 1e-9)
    row_mm = height_mm + _LABELS_MM
    size_mm = np.array([row_s * _MM_PER_S + 2 * _SIDE_MM, n_rows * (row_mm + _AXIS_MM) + _FOOT_MM])
    figure = Figure(figsize=tuple(size_mm / _MM_PER_INCH))
    for row in range(n_rows):
        bottom_mm = size_mm[1] - (row + 1) * (row_mm + _AXIS_MM) + _AXIS_MM - 1
        box_mm = np.array([[_SIDE_MM, bottom_mm], [row_s * _MM_PER_S, row_mm]])
        axes = figure.add_axes(tuple((box_mm / size_mm).ravel()))
        first_s = start_s + row * row_s
        _draw_paper(axes, first_s, first_s + row_s, row_mm)
        own = (time_s >= first_s) & (time_s <= first_s + row_s)
        axes.plot(time_s[own], traces_mm[:, own].T, color="black", linewidth=0.7)
        _draw_findings(axes, found, first_s, min(first_s + row_s, end_s), time_s, traces_mm[0])
    scale = f"{gain.mm_per_unit:g} mm/{'mV' if gain.millivolts else 'unit'}"
    leads = ", ".join(lead.lead for lead in recording.leads)
    caption = f"Seconds · {_MM_PER_S} mm/s · {scale} · {leads}"
    figure.text(_SIDE_MM / size_mm[0], 2 / size_mm[1], caption, fontsize=7, parse_math=False)
    return figure


def _filtered(recording: Recording, start_s: float, end_s: float) -> tuple[FloatArray, FloatArray]:
    """The times, and ``(leads, times)`` with NaN where samples are missing."""
    fs = recording.fs
    span = slice(round(max(start_s - _MARGIN_S, 0) * fs), round((end_s + _MARGIN_S) * fs))
    filtered = (filter_lead(lead.signal[span], fs, "bandpass") for lead in recording.leads)
    signals = np.stack([np.where(dead, np.nan, signal) for signal, dead in filtered])
    time_s = span.start / fs + np.arange(signals.shape[1]) / FS
    own = (time_s >= start_s) & (time_s <= end_s)
    return time_s[own], signals[:, own]


def _stacked(traces_mm: FloatArray) -> tuple[FloatArray, float]:
    """The leads above one another, the first at the top, and the height that they take."""
    known = np.nan_to_num(traces_mm)
    below, above = (5 * np.ceil(own.max(1).clip(3, 30) / 5 + 0.2) for own in (-known, known))
    tops = np.cumsum((below + above)[::-1])[::-1]
    return traces_mm + (tops - above)[:, None], float(tops[0])


def _draw_paper(axes: Axes, first_s: float, last_s: float, height_mm: float) -> None:
    for step_mm, colour, width in ((1, "#fbe3e3", 0.3), (5, "#f0b4b4", 0.5)):
        step_s = step_mm / _MM_PER_S
        lines_s = np.arange(math.ceil(first_s / step_s), last_s / step_s) * step_s
        axes.vlines(lines_s, 0, height_mm, colour, linewidths=width, zorder=0)
        lines_mm = np.arange(0, height_mm + 0.5, step_mm)
        axes.hlines(lines_mm, first_s, last_s, colour, linewidths=width, zorder=0)
    axes.set(xlim=(first_s, last_s), ylim=(0, height_mm), yticks=[], frame_on=False)
    axes.xaxis.set_major_locator(MultipleLocator(1))
    axes.ticklabel_format(axis="x", style="plain", useOffset=False)
    axes.tick_params(labelsize=7, length=2)


def _draw_findings(
    axes: Axes,
    found: Annotation,
    first_s: float,
    last_s: float,
    time_s: FloatArray,
    trace_mm: FloatArray,
) -> None:
    top_mm = axes.get_ylim()[1]
    for episode in found.rhythms:
        if episode.start_s < last_s and episode.end_s > first_s:
            at_s, until_s = max(episode.start_s, first_s), min(episode.end_s, last_s)
            name = episode_name(episode.label, episode.detail)
            if len(name) * _LETTER_S > until_s - at_s:
                name = episode.detail or episode.label
            name += "" if episode.sure else "?"
            band = Rectangle((at_s, top_mm - 5), until_s - at_s, 5, fc="#eef1f5", ec="white")
            text = axes.text(at_s + 0.04, top_mm - 3.5, name, fontsize=8, clip_on=True)
            text.set_clip_path(axes.add_patch(band))
    own = slice(*np.searchsorted(found.beat_s, [first_s, last_s]))
    for at_s, label in zip(found.beat_s[own], found.beats.labels[own], strict=True):
        axes.text(
            at_s, top_mm - 9, label, color=_COLOURS.get(label), ha="center", weight="bold", size=8
        )
    near = found.beats.only(slice(max(own.start - 2, 0), own.stop + 2))
    labels, marks_s, _ = marked_waves(replace(found, beats=near))
    for label, colour in _WAVE_COLOURS.items():
        for marks, marker in zip(marks_s[labels == label].T, "|.|", strict=True):
            shown_s = marks[(marks >= first_s) & (marks <= last_s)]
            heights_mm = np.interp(shown_s, time_s, trace_mm)
            size = 9 if marker == "|" else 4
            axes.plot(shown_s, heights_mm, marker, color=colour, markersize=size, label=label)
