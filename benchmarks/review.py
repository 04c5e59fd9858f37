"""How long ``bsm review`` keeps a person waiting, in Chromium, on a day of two leads.

The day is the 48 MIT-BIH records end to end. Each time runs from a key to the next painted frame.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

from benchmarks.annotate import write_record
from bsm.cpus import usable_cpus
from bsm.datasets.location import data_root
from bsm.datasets.mitdb import load_mitdb

_N_JUMPS, _N_CHANGES = 20, 5
_TIMED_KEY = """async (key) => {
  const [strip, started] = [document.getElementById("strip"), performance.now()];
  const drawn = new Promise((done) => strip.addEventListener("drawn", done, { once: true }));
  document.activeElement.dispatchEvent(new KeyboardEvent("keydown", { ...key, bubbles: true }));
  await drawn;
  await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  return (performance.now() - started) / 1000;
}"""


def _press(page: Page, key: str, shift: bool = False) -> float:
    return page.evaluate(_TIMED_KEY, {"key": key, "shiftKey": shift})


def waits(address: str) -> dict[str, list[float]]:
    found: dict[str, list[float]] = {name: [] for name in ("go", "beat", "family", "noise", "undo")}
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu"]
        )
        page = browser.new_page(viewport={"width": 1320, "height": 900})
        page.goto(address)
        page.wait_for_selector("#strip .row")
        for time_s in np.random.default_rng(0).integers(0, 86400, _N_JUMPS):
            page.fill("#go", str(time_s))
            found["go"].append(_press(page, "Enter"))
        for _ in range(_N_CHANGES):
            page.locator('#families [data-label="V"]').first.click()
            page.wait_for_selector('#strip[aria-busy="false"]')
            found["family"].append(_press(page, "F", shift=True))
            found["beat"].append(_press(page, "n"))
            page.keyboard.press("Shift+ArrowRight")
            page.wait_for_selector('#strip[aria-busy="false"]')
            found["noise"].append(_press(page, "x"))
            found["undo"].append(_press(page, "u"))
        browser.close()
    return found


def measure() -> dict[str, object]:
    leads = [[r.recording.signal[:] for r in load_mitdb(data_root(), lead=at)] for at in (0, 1)]
    with tempfile.TemporaryDirectory() as name:
        day = write_record(Path(name, "day"), np.column_stack([*map(np.concatenate, leads)]))
        del leads
        bsm, words = [sys.executable, "-m", "bsm"], [str(day), "--out", name]
        subprocess.run([*bsm, "annotate", *words], check=True, stdout=subprocess.DEVNULL)
        started = time.perf_counter()
        with subprocess.Popen(
            [*bsm, "review", *words], stdout=subprocess.PIPE, text=True
        ) as server:
            try:
                assert server.stdout is not None
                address = next(line for line in server.stdout if "http" in line).split()[-1]
                start_s = time.perf_counter() - started
                found = waits(address)
            finally:
                server.terminate()
                server.communicate()
    figures = {
        f"{name}_s": {"median": round(float(np.median(own)), 3), "most": round(max(own), 3)}
        for name, own in found.items()
    }
    return {"cpus": usable_cpus(), "load": os.getloadavg()[0], "start_s": start_s, **figures}
