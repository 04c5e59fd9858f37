"""``bsm review`` as a process of its own, on a day of ECG whose labels are the simulator's."""

import json
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest

import bsm
from bsm.analysis.summary import annotation
from bsm.cli.batch import plan_jobs
from bsm.cli.jobs import Options, Worker
from bsm.recording import Episode

NAME = "<b>day&amp;"
FS, DAY_S = 100, 86400
TINY_MODEL = Path(__file__).parents[1] / "released" / "format_2" / "run"
BEAT_S = np.arange(0.5, DAY_S, 1.8)
UPWARD, DOWNWARD = np.arange(100, 40_000, 1000), np.arange(600, 20_000, 1000)
"""The places of two families of V beats."""


class Server:
    def __init__(self, folder):
        self.folder, self.corrections = folder, folder / f"{NAME}.corrections.csv"
        self.start()

    def start(self, *flags):
        words = [self.folder / f"{NAME}.npy", "--fs", FS, "--out", self.folder, *flags]
        command = [sys.executable, "-m", "bsm", "review", "--model", TINY_MODEL, *words]
        self.process = subprocess.Popen([*map(str, command)], stdout=subprocess.PIPE, text=True)
        self.address = next(line for line in self.process.stdout if "http" in line).split()[-1]
        self.url = urlsplit(self.address)

    def stop(self, how):
        getattr(self.process, how)()
        return self.process.communicate(timeout=300)[0]

    def ask(self, path, body=None, query=None, **headers):
        path += ("&" if "?" in path else "?") + (self.url.query if query is None else query)
        with closing(HTTPConnection(self.url.netloc)) as connection:
            connection.request("GET" if body is None else "POST", path, body, headers)
            response = connection.getresponse()
            return response.status, response.read().decode()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder, lag = tmp_path_factory.mktemp("review"), np.arange(-20, 21)
    classes, widths, heights = np.zeros(len(BEAT_S), int), *np.ones((2, len(BEAT_S), 1))
    classes[[*UPWARD, *DOWNWARD]], widths[[*UPWARD, *DOWNWARD]], heights[DOWNWARD] = 2, 3, -1
    signal = np.random.default_rng(0).standard_normal(DAY_S * FS, np.float32) / 100
    samples = (BEAT_S * FS).round().astype(int)[:, None] + lag
    signal[samples] += heights * np.exp(-((lag / 2 / widths) ** 2))
    np.save(path := folder / f"{NAME}.npy", signal)
    scores = np.eye(5)[classes] * 0.9
    scores[UPWARD[7], 2] = 0.5
    recording = bsm.read(path, fs=FS)
    rhythms = (
        Episode(0, 86_000, "SB", 0.9, "sinus"),
        Episode(86_000, 86_200, "AFIB", 0.4, "af", sure=False),
        Episode(86_200, DAY_S, "AFIB", 0.5, "flutter", sure=False),
    )
    options = Options(folder, (), float(FS), TINY_MODEL, False, "auto")
    (job,), protected = plan_jobs([path], options)
    found = annotation(recording, BEAT_S, scores, rhythms, "reference")
    found = replace(found, summary=replace(found.summary, warnings=()))
    Worker(options, protected).write(job, recording, found, None)
    yield (server := Server(folder))
    if server.process.returncode is None:
        server.stop("kill")


CHANGE = json.dumps({"start_s": 0.5, "kind": "beat", "label": "V"})


@pytest.mark.parametrize("path", ["/", "/clip", "/beats", "/corrections", "/undo"])
def test_only_its_own_page_with_the_token_is_answered(server, path):
    body = CHANGE if path in ("/corrections", "/undo") else None
    for query in ("", "token=", "token=%C3%A9", server.url.query[:-1]):
        assert server.ask(path, body, query)[0] == 403
    assert server.ask(path, body, Host=f"example.invalid:{server.url.port}")[0] == 400
    for origin in ("http://example.invalid", "null", "http://127.0.0.1"):
        assert server.ask(path, body, Origin=origin)[0] == 403
    assert server.url.hostname == "127.0.0.1"
    assert not server.corrections.exists()


def test_no_path_gives_a_file(server):
    (server.folder / "notes.txt").write_text("private")
    up = f"{server.folder.name}/notes.txt"
    for path in ("/notes.txt", f"/../{up}", f"/%2e%2e/{up}", f"/{server.folder}/notes.txt"):
        assert server.ask(path) == (404, "Not Found")


@pytest.mark.parametrize(
    ("path", "body", "status", "cause"),
    [
        ("/clip?start_s=nan&end_s=5", None, 400, "start_s: give a number"),
        ("/clip?start_s=0&end_s=86400", None, 400, "up to 70 s"),
        ("/beats?label=Z", None, 400, "choose from N"),
        ("/corrections", "[1", 400, "JSON object"),
        ("/corrections", " " * 5000, 413, "at most"),
        ("/corrections", CHANGE.replace("V", "=1"), 400, "no label for a beat"),
        ("/corrections", CHANGE.replace("0.5", "9e5"), 400, "outside"),
        ("/undo", '{"revision": "none"}', 400, "Nothing is left"),
        ("/undo", '{"revision": "of another tab"}', 409, "changed elsewhere"),
    ],
    ids=range(9),
)
def test_a_bad_request_is_explained_and_changes_nothing(server, path, body, status, cause):
    answer = server.ask(path, body)
    assert answer[0] == status
    assert cause in answer[1]
    assert not server.corrections.exists()


def test_changes_made_with_the_keyboard_outlast_a_kill_and_are_in_every_output(server, browser):
    page, problems = browser.new_page(viewport={"width": 1320, "height": 900}), []
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: problems.append(str(error)))

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)
        page.wait_for_selector('#strip[aria-busy="false"]')

    page.goto(server.address)
    press()
    assert page.inner_text("h1") == NAME
    # An episode that is confirmed goes to the end of the list, but the steps go on from its place.
    press("j", "m", "A", "Escape", "r")
    assert page.inner_text("#strip-title") == "Atrial fibrillation"
    press("j")
    assert page.inner_text("#strip-title") == "Atrial flutter (possible)"
    press("u", "t", "V", "Escape", "j")
    assert page.inner_text("#strip-title") == "V beat 1 of 60"
    assert page.inner_text("#selected") == "V beat at 3:33:00.50, score 0.50"
    press("Shift+S")
    assert page.inner_text("#corrected") == "40 corrections"

    # A row that is typed into the file meanwhile is kept, and seen.
    with server.corrections.open("a") as file:
        file.write("0.5,,beat,Q")
    press("g", *"20:00:00", "Enter", "ArrowRight", "Delete")
    press("g", *"3595", "Enter", "PageDown", "ArrowRight", "Shift+ArrowRight", "Shift+V")
    assert "choose one beat" in page.inner_text("#status")
    assert page.inner_text("#selected") == "Calipers: 1800 ms, or 33 a minute"
    press(".", "x")
    assert "Unreadable" in page.text_content("#strip")
    press("Escape", "ArrowLeft", "f")
    assert page.locator('#strip .beat[data-label="F"]').count() == 1
    press("u")
    assert page.locator('#strip .beat[data-label="F"]').count() == 0

    server.stop("kill")
    press("v")
    assert "nothing more is saved" in page.inner_text("#status")
    server.start("--report")
    page.goto(server.address)
    press()
    assert page.inner_text("#corrected") == "43 corrections"
    assert "43 corrections" in server.stop("terminate")
    assert server.process.returncode == 0

    labels = np.full(len(BEAT_S), "N")
    labels[UPWARD], labels[DOWNWARD], labels[0] = "S", "V", "Q"
    kept = np.delete(np.arange(len(BEAT_S)), [2000, 2001, 40_000])
    found = bsm.load(server.folder / NAME)
    np.testing.assert_allclose(found.beat_s, BEAT_S[kept])
    np.testing.assert_equal(found.beats.labels, labels[kept])
    assert [(e.start_s, e.end_s, e.detail) for e in found.rhythms] == [
        (0, 3600.5, "sinus"),
        (3600.5, 3602.32, "noise"),
        (3602.32, 86_000, "sinus"),
        (86_000, 86_200, "af"),
        (86_200, DAY_S, "flutter"),
    ]
    assert [(e.label, e.start_s) for e in found.events] == [("pause", 71998.7)]
    page.goto((server.folder / f"{NAME}.html").as_uri())
    assert page.inner_text("#corrected") == "43 corrections"
    assert "47,936 N · 40 S · 20 V · 1 Q" in page.inner_text(".tiles")
    assert page.inner_text("#findings strong") == "Pause of 3.6 s"
    page.close()
    assert problems == []
