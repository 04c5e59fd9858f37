"""The declared versions leave out those that are known to break ``bsm``."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
ALLOWED = {need.name: need.specifier for need in map(Requirement, PROJECT["dependencies"])}
ALLOWED["python"] = SpecifierSet(PROJECT["requires-python"])


@pytest.mark.parametrize(
    ("name", "version"),
    [
        ("python", "3.14.0"),
        ("hydra-core", "1.3.1"),
        ("matplotlib", "3.8.3"),
        ("pandas", "2.2.2"),
        ("tensorboard", "2.17.1"),
        ("typer", "0.17.5"),
    ],
)
def test_a_version_that_does_not_work_is_not_allowed(name, version):
    assert version not in ALLOWED[name]


def test_the_installed_typer_and_click_notice_a_missing_argument():
    done = subprocess.run([sys.executable, "-m", "bsm", "simulate"], capture_output=True)
    assert done.returncode == 2
    assert b"Missing argument" in done.stderr


def test_the_docker_image_has_a_c_compiler_and_the_extras_that_a_run_can_need():
    text = (ROOT / "Dockerfile").read_text()
    assert {"gcc", "libc6-dev"} <= set(re.search(r"apt-get install (.*)", text)[1].split())
    extras = set(re.search(r"ARG EXTRAS=(.*)", text)[1].split(","))
    assert {"baselines", "formats"} <= extras <= PROJECT["optional-dependencies"].keys()
