import re

import pytest

from bsm.runs.compare import title
from bsm.runs.compare_store import read_store
from docs.tables import DOCS, render_pages, verdict


def test_the_generated_pages_are_up_to_date():
    pages = render_pages()
    assert {DOCS / "results.md", DOCS.parent / "README.md"} <= pages.keys()
    for path, text in pages.items():
        assert path.read_text(encoding="utf-8") == text, "run `python docs/tables.py`"


def test_each_stored_result_names_a_clean_commit():
    for group in read_store(DOCS / "results.json"):
        assert re.fullmatch("[0-9a-f]{40}", " ".join(group["git_commits"])), title(group)


@pytest.mark.parametrize(
    ("seeds", "interval", "expected"),
    [
        ((1, 3), (0.5, 4), "higher"),
        ((-3, -1), (-4, -0.5), "lower"),
        ((1, 3), (-0.5, 4), "not clearly different"),
        ((-1, 5), (0.5, 4), "not clearly different"),
        ((1, 3), None, "not clearly different"),
    ],
)
def test_a_verdict_needs_both_patients_and_seeds_to_agree(seeds, interval, expected):
    change = {"difference": sum(seeds) / 2, "min": seeds[0], "max": seeds[1], "interval": interval}
    assert verdict(change) == expected
