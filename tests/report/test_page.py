import re

import numpy as np
import pytest

from bsm.recording import Episode
from bsm.report.page import write_report

PAPER_ROWS = (*"NLRVAaJFjEQ/feS", "none", "noise")


@pytest.fixture
def opened(tmp_path, visit):
    def open_report(case, name="test"):
        write_report(tmp_path / "report.html", name, case.annotation, case.strip)
        return visit(tmp_path / "report.html")

    return open_report


@pytest.fixture(scope="module")
def day(simulated, tmp_path_factory):
    case = simulated(repeats=720, rows=PAPER_ROWS)
    path = tmp_path_factory.mktemp("day") / "day.html"
    write_report(path, "day", case.annotation, case.strip)
    return case, path


def rows_of(page, parent="#strip"):
    """What each row of paper has drawn on it, in millimetres."""
    return page.locator(f"{parent} .row").evaluate_all(
        """rows => rows.map(row => ({
            start: Number(row.dataset.start),
            end: Number(row.dataset.end),
            trace: row.querySelector(".trace")?.getAttribute("d"),
            beats: [...row.querySelectorAll(".beat text")]
                .map(t => [t.textContent, +t.getAttribute("x")]),
            v: row.querySelector('.map[data-label="V"] [fill-opacity="1"]')
                ?.getAttribute("d") ?? "",
        }))"""
    )


def seconds(row, x_mm):
    return row["start"] + (np.array(x_mm, dtype=float) - 10) / 25


def assert_shows(page, case, time_s, mm_per_unit=10):
    """The strip has this moment in it, and its trace, labels and map are those of its times."""
    rows = rows_of(page)
    assert rows[0]["start"] <= time_s <= rows[-1]["end"]
    for row in rows:
        x_mm, y_mm = np.array(re.findall(r"[ML](\S+) ([-\d.]+)", row["trace"]), dtype=float).T
        time_s = seconds(row, x_mm)
        np.testing.assert_allclose(time_s[[0, -1]], [row["start"], row["end"]], atol=0.03)
        source = case.signal[(time_s * 360).round().astype(int) % len(case.signal)]
        assert np.ptp(y_mm + mm_per_unit * source) < 0.05

        own = (case.beat_s >= row["start"]) & (case.beat_s < row["end"])
        beat_s, labels = case.beat_s[own], case.annotation.beats.labels[own]
        assert [label for label, _ in row["beats"]] == labels.tolist()
        np.testing.assert_allclose(seconds(row, [x for _, x in row["beats"]]), beat_s, atol=0.09)
        cells = [(float(x), float(w)) for x, w in re.findall(r"M(\S+) \S+?h([\d.]+)", row["v"])]
        # A cell at the edge of the row is cut, and may belong to a beat in the next.
        cell_s = seconds(row, [x + width / 2 for x, width in cells if width > 3.4])
        v_s = beat_s[labels == "V"]
        assert all(np.abs(v_s - one_s).min() < 0.02 for one_s in cell_s)
        assert len(cell_s) >= ((v_s > row["start"] + 0.1) & (v_s < row["end"] - 0.1)).sum()


def first_of(episodes, label):
    return next(episode for episode in episodes if episode.label == label)


def click_lane(page, label, share):
    page.locator("#overview").scroll_into_view_if_needed()
    lane = page.locator(f'.lane[data-label="{label}"] .ground').bounding_box()
    page.mouse.click(lane["x"] + share * lane["width"], lane["y"] + lane["height"] / 2)


def test_clicking_an_episode_shows_its_strip(simulated, opened):
    page = opened(case := simulated())
    assert "This is not a diagnosis" in page.inner_text("header")
    assert page.inner_text("#scale") == "25 mm/s · 10 mm/mV"

    page.locator('.episode[data-label="AFIB"]').click()
    assert page.inner_text("#strip-title") == "Atrial fibrillation or flutter"
    assert page.inner_text("#strip-facts") == "0:30 to 1:00 · 30 s · score 0.90"
    assert_shows(page, case, 30)

    event = first_of(case.annotation.events, "run")
    click_lane(page, "run", (event.start_s + event.end_s) / 2 / 120)
    assert page.inner_text("#strip-title") == "Ventricular run"
    assert page.inner_text('.episode[aria-current="true"] span') == "Ventricular run"
    assert_shows(page, case, event.start_s)

    page.select_option("#gain", label="5 mm/mV")
    assert_shows(page, case, event.start_s, mm_per_unit=5)


def test_the_keyboard_reaches_every_episode(simulated, opened):
    page = opened(case := simulated())
    page.locator(".episode").first.press("Enter")
    for start_s in sorted(e.start_s for e in (*case.annotation.rhythms, *case.annotation.events)):
        assert page.inner_text("#strip-facts").startswith(
            f"{start_s // 60:.0f}:{int(start_s % 60):02}"
        )
        assert_shows(page, case, start_s)
        page.keyboard.press("ArrowDown")


def test_paging_away_from_an_episode_drops_its_title(simulated, opened):
    page = opened(case := simulated())
    page.locator('.episode[data-label="OTHER"]').click()
    page.click("#earlier")
    assert page.inner_text("#strip-title") == "ECG"
    assert_shows(page, case, 80)


def test_clicking_the_trend_shows_that_time(simulated, opened):
    page = opened(case := simulated())
    lane = page.locator(".lane .ground").first.bounding_box()
    page.mouse.click(lane["x"] + lane["width"] * 75.5 / 120, lane["y"] - 60)
    assert page.inner_text("#strip-title") == "ECG at 1:15"
    assert_shows(page, case, 75.5)


def test_a_short_recording_in_raw_counts_is_shown_whole(simulated, opened):
    case = simulated(34, ["B"])
    case.signal = 1024 + 200 * case.signal
    page = opened(case)
    assert [(row["start"], row["end"]) for row in rows_of(page)] == [
        (0, 10),
        (10, 20),
        (20, 30),
        (30, 34),
    ]
    (units,) = re.fullmatch(r"25 mm/s · 10 mm = (\d+) units", page.inner_text("#scale")).groups()
    assert_shows(page, case, 0, mm_per_unit=10 / int(units))


def test_a_day_with_thousands_of_events_is_small(day):
    case, path = day
    assert len(case.annotation.events) > 1000
    assert len(case.calls) <= 200
    assert path.stat().st_size < 10e6


def test_an_episode_that_was_left_out_shows_no_other_strip(day, visit):
    case, path = day
    page = visit(path)
    n_episodes = len(case.annotation.rhythms) + len(case.annotation.events)
    assert f"of the {n_episodes:,} episodes and events" in page.inner_text("#selection")
    page.select_option("#kind", label="Atrial fibrillation or flutter (720)")
    page.uncheck("#held")
    page.click("#next-page")
    page.locator(".episode", has_text="no strip").first.click()
    assert page.is_visible("#no-strip")
    assert rows_of(page) == []

    def stated_start_s():
        return np.dot(
            [*map(int, page.inner_text("#strip-facts").split()[0].split(":"))], [3600, 60, 1]
        )

    page.click("#nearest")
    assert stated_start_s() % 120 == 30
    assert_shows(page, case, stated_start_s())
    click_lane(page, "OTHER", 0)
    assert stated_start_s() == 90
    assert_shows(page, case, 90)
    for _ in range(8):
        end_s = rows_of(page)[-1]["end"]
        page.click("#later")
        assert rows_of(page)[-1]["end"] > end_s
    assert_shows(page, case, rows_of(page)[0]["start"])


def test_paper_has_the_longest_of_each_kind_at_25_mm_a_second(simulated, opened):
    page = opened(case := simulated())
    assert page.pdf().startswith(b"%PDF")
    page.emulate_media(media="print")
    kinds = {episode.label for episode in (*case.annotation.rhythms, *case.annotation.events)}
    titles = page.locator("#printed h2").all_inner_texts()
    assert len(set(titles)) == len(kinds) + 3
    assert "Fastest V run" in titles
    assert "Ventricular run, the longest" in titles
    width_px = page.locator("#printed .ground").first.bounding_box()["width"]
    assert width_px / 96 * 25.4 == pytest.approx(250, abs=0.2)
    assert not page.is_visible("#viewer")


@pytest.mark.parametrize(
    ("signal", "beat_s", "notice"),
    [
        (np.full(3600, np.nan), [], "No signal"),
        (np.zeros(360 * 3000), [], "Unreadable"),
        (np.random.default_rng(0).normal(0, 1e5, 720), [], "Unreadable"),
        (np.sin(np.arange(720)), [1.0], "Sinus rhythm"),
        (np.sin(np.arange(720)), [0.0, 1.997], "Sinus rhythm"),
    ],
)
def test_next_to_no_ecg_still_gives_a_page(made_up, opened, signal, beat_s, notice):
    page = opened(made_up(signal, beat_s, [Episode(0, 2, "SR")] if beat_s else None))
    assert notice in page.text_content("#strip")
    assert page.locator("#strip .beat").count() == len(beat_s)
    assert ("Too few beats" in page.inner_text(".tiles")) == (len(beat_s) < 2)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert not re.search(r"\bNaN|\bnan\b|undefined|None\b(?! found)", page.inner_html("main"))


def test_missing_samples_leave_a_gap_in_the_trace(simulated, opened):
    case = simulated(10, ["N"])
    case.signal[720:1080] = np.nan
    (row,) = rows_of(opened(case))
    np.testing.assert_allclose(seconds(row, re.findall(r"M(\S+)", row["trace"])), [0, 3], atol=0.01)


def test_names_and_warnings_stay_text(simulated, opened):
    text = "</script></title><b>\"x\" & 'y'</b> {{ 1 }} <!--"
    case = simulated(10, ["N"], rows=("V", text, "none"))
    page = opened(case.summarised(lead=text, model=text, warnings=(text,)), name=text + "\udce9")
    assert page.inner_text("h1") == text + "\ufffd"
    assert page.inner_text(".facts").count(text) == 2
    assert page.inner_text("main > .warning") == f"Warning. {text}"
    assert page.locator("#strip .map text").all_text_contents() == ["V", text, "none"]


def test_the_policy_allows_only_the_pages_own_code(day):
    policy = re.search(r'Content-Security-Policy" content="(.*?)"', day[1].read_text("utf-8"))[1]
    assert re.sub(r"sha256-[\w+/=]+", "HASH", policy.replace("&#39;", "'")) == (
        "default-src 'none'; style-src 'HASH'; script-src 'HASH'; img-src data:; "
        "base-uri 'none'; form-action 'none'"
    )


def test_a_failure_leaves_the_earlier_report(simulated, tmp_path):
    def unreadable(start_s, end_s):
        raise OSError("the recording is gone")

    (path := tmp_path / "report.html").write_text("earlier")
    with pytest.raises(OSError, match="gone"):
        write_report(path, "test", simulated().annotation, unreadable)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
