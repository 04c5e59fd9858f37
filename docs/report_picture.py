"""Remake ``docs/images/report.png`` from simulated ECG: ``python docs/report_picture.py [MODEL]``.

MODEL is a run folder; the default is the shipped weights. Needs playwright, and chromium on PATH.
"""

import argparse
import io
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from bsm.datasets.synthetic.simulator import simulate_record
from bsm.errors import InputError
from bsm.inference.annotator import Annotator
from bsm.io.atomic import atomic_path
from bsm.report.page import write_report

PICTURE = Path(__file__).parent / "images" / "report.png"

_SEED = 45
_SLOT_S = 7
_RHYTHMS = ["N"] * 9 + ["B"] + ["N"] * 12 + ["AFIB"] * 18 + ["N"] * 8 + ["T"] * 4 + ["N"] * 8
_WIDTH, _SCALE, _MARGIN = 1320, 1.25, 10


def screenshot(report: Path, chromium: str) -> bytes:
    """The page down to its strip, showing the first short ventricular event if there is one."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        page = browser.new_page(
            viewport={"width": _WIDTH, "height": 1400}, device_scale_factor=_SCALE
        )
        page.goto(report.as_uri())
        for event in page.locator(".episode", has_text="Ventricular").all():
            event.dispatch_event("click")
            if page.locator("#strip .row").count() == 1:
                break
        viewer = page.locator("#viewer").bounding_box()
        assert viewer is not None
        height = viewer["y"] + viewer["height"] + _MARGIN
        return page.screenshot(clip={"x": 0, "y": 0, "width": _WIDTH, "height": height})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", type=Path)
    model = parser.parse_args().model
    if not (chromium := shutil.which("chromium")):
        sys.exit("chromium is not on the PATH. Install it.")
    try:
        annotator = Annotator(model)
    except InputError as error:
        sys.exit(str(error))
    recording = simulate_record(_SEED, _SLOT_S * len(_RHYTHMS), rhythms=_RHYTHMS).recording
    (annotation,) = annotator.annotate([recording])
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "report.html"
        write_report(report, "Simulated ECG", annotation, partial(annotator.strip, recording))
        picture = Image.open(io.BytesIO(screenshot(report, chromium))).convert("RGB")
    # A palette makes the file about a third of the size.
    picture = picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE)
    with atomic_path(PICTURE) as temporary:
        picture.save(temporary, optimize=True)
    print(f"Wrote {PICTURE} ({PICTURE.stat().st_size // 1000} kB)")


if __name__ == "__main__":
    main()
