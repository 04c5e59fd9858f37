"""Clock times, the hourly table, extremes, variability, families and leads, in a real browser."""

import re
from dataclasses import replace

import numpy as np
import pytest

import bsm
from bsm.analysis.summary import analyse
from bsm.recording import Beats, Recording
from bsm.report.captions import clock
from bsm.report.families import find_families
from bsm.report.page import write_report


@pytest.fixture(scope="module")
def night(simulated, tmp_path_factory):
    case = simulated(300, ["N", "N", "AFIB", "B", "VT", "N"])
    recording = bsm.read(np.c_[case.signal, -0.5 * case.signal], fs=360, leads="all")
    case.summarised(leads=("II", "V1"), start_time="2025-03-04T23:58:00")

    def strip(start_s, end_s):
        own = case.strip(start_s, end_s)
        return replace(own, other_signals=(-0.5 * own.signal,))

    found, path = analyse(case.annotation), tmp_path_factory.mktemp("night") / "night.html"
    write_report(path, "night", found, strip, recording)
    return found, path


def test_times_are_by_the_clock_and_the_hours_add_up(night, visit):
    found, page = night[0], visit(night[1])
    assert "from 4 Mar 2025, 23:58:00" in page.inner_text(".facts")
    rows = [row.split("\t") for row in page.locator("#hours tbody tr").all_inner_texts()]
    assert [row[0] for row in rows] == ["23:58", "5 Mar 00:00"]
    assert sum(int(row[1]) for row in rows) == len(found.beats)
    assert f"{found.summary.hrv['rmssd_ms']:.1f}"[:2] in page.inner_text("#hrv")
    assert page.locator("#poincare .shade").first.get_attribute("d")


def test_an_extreme_and_a_family_are_each_a_click_from_their_strip(night, visit):
    found, page = night[0], visit(night[1])
    page.locator("#extremes tr", has_text="Longest V run").locator("button").click()
    run = max((e for e in found.events if e.label == "run"), key=lambda e: e.duration_s)
    assert page.inner_text("#strip-title") == "Longest V run"
    assert (
        abs(float(page.locator("#strip .row").first.get_attribute("data-start")) - run.start_s) < 10
    )
    assert page.locator("#strip .row").first.locator(".trace").count() == 2
    counts = page.locator('#families [data-label="V"] span').all_inner_texts()
    assert sum(int(re.sub(r"\D", "", text)) for text in counts) == found.summary.beat_counts["V"]
    page.locator('#families [data-label="V"]').first.click()
    assert page.locator('#strip .beat[data-label="V"]').count() > 0


def test_the_lowest_and_highest_rates_have_their_times(night, visit):
    found, page = night[0], visit(night[1])
    row = page.locator("#extremes tr", has_text="Highest heart rate")
    assert f"{found.summary.max_heart_rate_bpm:.0f} bpm" in row.inner_text()
    row.locator("button").click()
    assert page.inner_text("#strip-title") == "Highest heart rate"


def test_in_a_recording_of_days_the_first_has_its_date_too():
    assert clock(60, "2025-03-04T09:30:00", duration_s=3 * 86400) == "4 Mar 09:31:00"


def test_the_summary_fits_the_first_printed_page(night, visit):
    page = visit(night[1])
    page.set_viewport_size({"width": 987, "height": 718})  # The printed area of A4 and US Letter.
    page.emulate_media(media="print")
    assert page.evaluate("document.getElementById('summary').getBoundingClientRect().bottom") < 718


def test_beats_of_two_shapes_make_two_families():
    lag, signal = np.arange(-50, 50), np.random.default_rng(0).normal(0, 0.02, 250 * 101)
    samples = 250 * np.arange(1, 101)
    for i, at in enumerate(samples):
        signal[at + lag] += np.exp(-((lag / 10) ** 2)) * (-1 if i % 4 else 1)
    families = find_families(Recording(signal, 250), Beats(samples, np.full(100, "V")))
    assert [(family.label, family.count) for family in families] == [("V", 75), ("V", 25)]
