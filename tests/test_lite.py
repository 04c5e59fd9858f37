"""The light install, which ``make test`` puts in an environment of its own."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LITE = ROOT / ".venv/lite"


def test_it_asks_for_the_same_versions_as_the_full_install():
    full, lite = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]
        for folder in (ROOT, ROOT / "lite")
    )
    assert set(lite["dependencies"]) < set(full["dependencies"])
    assert lite["optional-dependencies"].items() <= full["optional-dependencies"].items()
    assert lite["scripts"] == full["scripts"]


@pytest.fixture(scope="module")
def lite(tmp_path_factory):
    """Runs its Python in a folder that holds ``ecg.csv``."""
    if not (LITE / "installed").exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs `make .venv/lite/installed`")
    folder = tmp_path_factory.mktemp("lite")

    def run(*arguments, **options):
        command = [LITE / "bin/python", "-I", *arguments]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True, **options)

    run("-m", "bsm", "simulate", "ecg.csv", "--minutes", "1", check=True)
    run.folder = folder
    return run


def test_it_is_small_and_annotates_and_reports_as_the_full_install_does(lite):
    assert sum(path.lstat().st_size for path in LITE.rglob("*")) < 500e6
    command = ["-m", "bsm", "annotate", "ecg.csv", "--device", "cpu", "--out"]
    lite(*command, "light", "--report", check=True)
    subprocess.run([sys.executable, *command, "full"], cwd=lite.folder, check=True)
    light, full = (lite.folder / out / "ecg.beats.csv" for out in ("light", "full"))
    assert light.read_text() == full.read_text()
    assert len(light.read_text().splitlines()) > 50
    assert "</html>" in light.with_name("ecg.html").read_text()


def test_it_streams(lite):
    done = lite("-m", "bsm", "stream", "--fs", "250", input=(lite.folder / "ecg.csv").read_text())
    assert done.stdout.count('"type": "beat"') > 50, done.stderr
    assert (lite.folder / "annotations/stream.summary.json").exists()


IN_PYTHON = """
import bsm, bsm.cli.serving
from bsm.installs import install_command

recording = bsm.read("ecg.csv")
found = bsm.annotate(recording)
assert len(found.beats) > 50
assert "./lite[formats]" in install_command("formats")
for refused in (
    lambda: found.table("beats"),
    lambda: bsm.plot,
    lambda: bsm.pretrained,
    lambda: bsm.beat_score_map,
    lambda: bsm.annotate(recording, device="cuda"),
    lambda: bsm.annotate(recording, model="run"),
):
    try:
        refused()
    except bsm.InputError as error:
        print(error)
"""


def test_what_needs_torch_is_refused_in_python_and_the_rest_works(lite):
    done = lite("-c", IN_PYTHON)
    remedies = [line.rpartition("pip install ")[2] for line in done.stdout.splitlines()]
    assert remedies == ["pandas", "matplotlib", *"...."], done.stderr


@pytest.mark.parametrize("command", ["bsm export onnx", "bsm.train +experiment=demo"])
def test_a_command_that_it_cannot_run_names_the_full_install(lite, command):
    done = lite("-m", *command.split())
    assert done.returncode == 2
    assert done.stderr.endswith("pip install .\n")
    assert done.stderr.count("\n") == 1
