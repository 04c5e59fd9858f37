"""What a reader sees first, and how the strips fit an address, a phone and paper."""

import re
from dataclasses import replace

import numpy as np
import pytest

from bsm.analysis.summary import analyse
from bsm.labels import LABEL_OF_DETAIL
from bsm.recording import Episode
from bsm.report.batch import BatchRow, write_batch_table
from bsm.report.excerpts import choose_spans, holds, view_of
from bsm.report.page import write_report

ENDS_S = (("sinus", 100), ("vt", 101), ("sinus", 700), ("vf", 797), ("af", 2400))
ALL_IN_SIGHT = """() => [...document.querySelectorAll("#summary .scroll")]
    .every((part) => part.scrollWidth <= part.clientWidth)"""


@pytest.fixture(scope="module")
def grave(made_up, tmp_path_factory):
    """Forty minutes with a short, tall and unsure VT, a pause and VF."""
    vt_s = [100.2, 100.5, 100.8]
    beat_s = np.sort([*vt_s, *(t for t in np.arange(0.5, 2400) if t // 1 not in (100, 300, 301))])
    beat_s = beat_s[(beat_s < 700) | (beat_s > 797)]
    signal, is_v = np.zeros(2400 * 360), np.isin(beat_s, vt_s)
    signal[(beat_s * 360).astype(int)] = np.where(is_v, 7.5, 1)
    starts_s = [0, *(end_s for _, end_s in ENDS_S)]
    rhythms = [
        Episode(start_s, end_s, LABEL_OF_DETAIL[detail], 0.9, detail, detail != "vt")
        for start_s, (detail, end_s) in zip(starts_s, ENDS_S, strict=False)
    ]
    case, folder = made_up(signal, beat_s, rhythms), tmp_path_factory.mktemp("grave")
    beats = replace(case.annotation.beats, labels=np.where(is_v, "V", "N"))
    found = analyse(replace(case.annotation, beats=beats))
    write_report(folder / "b.html", "b", found, case.strip)
    quiet = replace(found.summary, findings=())
    rows = [BatchRow("a", "a.csv", quiet, None), BatchRow("b", "b.csv", found.summary, None)]
    write_batch_table(folder, rows, html=True)
    return folder


def test_the_gravest_finding_leads_the_batch_row_the_page_and_the_viewer(grave, visit):
    expected = ["Ventricular fibrillation or flutter", "Possible ventricular tachycardia"]
    expected += ["Pause of 3 s", "Atrial fibrillation"]
    page = visit(grave / "_batch.html")
    page.get_by_role("button", name="Findings").press("Enter")
    assert page.locator("tbody tr").first.locator(".finding").all_inner_texts() == expected
    page.click("text=b.csv")
    assert page.locator("#findings strong").all_inner_texts() == expected
    assert page.inner_text("#strip-title") == expected[0]
    assert "Ventricular run" not in page.inner_text(".tables")

    page.select_option("#kind", "Pause")
    page.select_option("#gain", label="5 mm/mV")
    page.select_option("#speed", "50")
    page.click("#later")
    drawn = page.inner_html("#strip")
    page.click("text=All recordings")
    page.go_back()
    assert (page.inner_text("#scale"), page.input_value("#kind")) == ("50 mm/s · 5 mm/mV", "Pause")
    assert page.inner_html("#strip") == drawn


def test_vf_is_held_whole_and_a_gap_is_announced(grave, visit):
    page = visit(grave / "b.html")
    while not page.inner_text("#gap"):
        end_s = float(page.locator("#strip .row").last.get_attribute("data-end"))
        page.click("#later")
    start_s = float(page.locator("#strip .row").first.get_attribute("data-start"))
    assert end_s >= 797
    assert page.inner_text("#gap").startswith(f"Skipped {start_s - end_s:g} s")


def test_a_short_vt_and_a_pause_have_their_own_names_and_times_on_any_screen(grave, visit):
    page = visit(grave / "b.html")
    page.set_viewport_size({"width": 1024, "height": 700})
    assert page.evaluate(ALL_IN_SIGHT)
    page.locator("#extremes tr", has_text="Longest pause").locator("button").click()
    assert page.inner_text("#strip-facts").startswith("4:59 to 5:02 · 3 s")
    assert page.locator("#extremes tr", has_text="Longest pause").inner_text().endswith("\t4:59")
    page.keyboard.press("Tab")
    assert page.evaluate("document.activeElement.id") == "earlier"
    page.locator("#extremes tr", has_text="Fastest V run").locator("button").click()
    assert page.inner_text("#strip-facts") == "1:40 to 1:41 · 1 s · score 0.90"
    page.set_viewport_size({"width": 390, "height": 700})
    page.click("[data-finding=vt]")
    assert "VT?" in page.locator("#strip .band text").all_text_contents()
    assert page.locator("#strip .rr").all_text_contents().count("300") == 2
    box = page.locator('#strip .beat[data-label="V"]').first.bounding_box()
    assert 0 < box["x"] < 380
    assert 0 < box["y"] < 690
    assert page.evaluate(ALL_IN_SIGHT)

    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    titles = page.locator("#printed figure h2:first-child").all_text_contents()
    assert [title.split()[1] for title in titles[:3]] == ["ventricular", "fibrillation", "of"]
    spans = page.locator("#printed .row").evaluate_all("rows => rows.map(r => r.dataset.start)")
    assert len(spans) == len({*spans}) > 3
    assert not re.search("runs off", page.text_content("#printed"))


def test_vt_gets_its_strips_before_sinus_rhythm_does():
    starts_s = np.arange(100.0, 10800, 100)
    vt = [Episode(at_s, at_s + 3, "OTHER", 1, "vt") for at_s in starts_s]
    sinus = [Episode(at_s + 40, at_s + 100, "SR", 1, "sinus") for at_s in starts_s]
    spans = choose_spans([sinus, vt], [], 10800, n_leads=2)
    assert all(holds(spans, view_of(episode, 10800)) for episode in vt)
