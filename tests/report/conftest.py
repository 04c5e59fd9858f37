import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

from bsm.analysis.events import find_events, heart_rates, unbroken_intervals
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.evaluation.episodes import spans_of
from bsm.labels import BEAT_CLASS, BEAT_CLASSES
from bsm.recording import Annotation, Beats, Episode, Strip, Summary

FS, HOP = 360, 10
ROWS = (*BEAT_CLASSES, "none", "noise")


class Case:
    """A recording with its reference labels as the annotation, and a map painted from them."""

    def __init__(self, signal, samples, labels, rhythms, duration_s, rows=ROWS):
        self.signal, self.rows, self.calls = signal, rows, []
        self.beat_s = samples / FS
        unbroken = unbroken_intervals(self.beat_s, spans_of(rhythms, ["NOISE"]))
        summary = Summary(
            duration_s,
            FS,
            "II",
            max(rhythms, key=lambda episode: episode.duration_s).label,
            sum(e.duration_s for e in rhythms if e.label == "AFIB") / duration_s,
            {label: int((labels == label).sum()) for label in BEAT_CLASSES},
            *heart_rates(self.beat_s, unbroken),
            "reference",
        )
        events = find_events(self.beat_s, labels, unbroken)
        self.annotation = Annotation(Beats(samples, labels), tuple(rhythms), events, summary)

    def summarised(self, **changes):
        summary = replace(self.annotation.summary, **changes)
        self.annotation = replace(self.annotation, summary=summary)
        return self

    def strip(self, start_s, end_s):
        self.calls.append((start_s, end_s))
        first, last = (round(time_s * FS / HOP) for time_s in (start_s, end_s))
        scores = np.zeros((len(self.rows), last - first), dtype=np.float32)
        scores[self.rows.index("none")] = 1
        beats = self.annotation.beats
        for at in range(*np.searchsorted(self.beat_s, [start_s, end_s])):
            column = round(beats.samples[at] / HOP) - first
            near = slice(max(column - 2, 0), column + 3)
            scores[:, near] = (np.array(self.rows) == beats.labels[at])[:, None]
        signal = self.signal[np.arange(first * HOP, last * HOP) % len(self.signal)]
        return Strip(first * HOP / FS, signal, FS, scores, self.rows, FS / HOP)


@pytest.fixture(scope="session")
def simulated():
    """``simulated(duration_s, rhythms, repeats)`` lays one simulated record end to end."""

    def make(duration_s=120, rhythms=("N", "AFIB", "B", "VT"), repeats=1, rows=ROWS):
        record = simulate_record(3, duration_s, FS, rhythms)
        signal, beats = record.recording.signal, record.beats
        names = {"AFIB": "AFIB", "VT": "OTHER", "SBR": "SB", "SVTA": "GSVT"}
        episodes = [
            Episode(e.start_s + at_s, e.end_s + at_s, names.get(e.label, "SR"), 0.9)
            for at_s in range(0, duration_s * repeats, duration_s)
            for e in record.episodes
        ]
        samples = (np.arange(repeats)[:, None] * len(signal) + beats.samples).ravel()
        labels = np.tile([BEAT_CLASS[symbol] for symbol in beats.labels], repeats)
        return Case(signal, samples, labels, episodes, duration_s * repeats, rows)

    return make


@pytest.fixture(scope="session")
def made_up():
    """``made_up(signal, beat_s, rhythms)`` has N beats, and is all NOISE unless told otherwise."""

    def make(signal, beat_s=(), rhythms=None):
        duration_s = len(signal) / FS
        samples = (np.array(beat_s) * FS).round().astype(int)
        rhythms = rhythms or [Episode(0, duration_s, "NOISE")]
        return Case(signal, samples, np.full(len(samples), "N"), rhythms, duration_s)

    return make


@pytest.fixture(scope="module")
def browser():
    if not (executable := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic"]
        chromium = playwright.chromium.launch(executable_path=executable, args=flags)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Opens a file. The test fails if the page logs, throws, or asks for anything but a visit."""
    page = browser.new_page(viewport={"width": 1320, "height": 1000}, offline=True)
    problems, requests = [], []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("request", lambda request: requests.append((request.url, request.resource_type)))

    def open_file(path):
        page.goto(path.as_uri())
        return page

    yield open_file
    page.close()
    assert problems == []
    assert {(url.split(":")[0], kind) for url, kind in requests} == {("file", "document")}
