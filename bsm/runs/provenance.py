"""What a run was made with, in terms that name no machine."""

import hashlib
import platform
import re
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path, PureWindowsPath
from typing import Any

import bsm

_PACKAGES = (
    *("numpy", "scipy", "torch", "torchvision", "pytorch-lightning", "pywavelets", "wfdb"),
    *("timm", "scikit-learn", "xgboost", "lightgbm", "neurokit2"),
)
_PLACES = {"run_dir", "data_root"}
_ROOT = r"(?:(?:~\w*|\.\.)?/|[A-Za-z]:[\\/]|\\\\)"
_WHOLE_PATH = re.compile(rf"{_ROOT}\S.*[^.]")  # It may hold spaces; a sentence ends in a stop.
_PATH_IN_TEXT = re.compile(rf"""(?<![^\s=,(\['"]){_ROOT}[\w.][^\s,)\]'"]*""")


def provenance(elapsed_s: float) -> dict[str, Any]:
    """Versions, commit, devices, time and memory."""
    import torch

    versions = {"bsm": bsm.__version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return {
        "versions": versions,
        "git_commit": _git_commit(),
        "cuda_devices": torch.cuda.device_count(),
        "cpu_threads": torch.get_num_threads(),
        "elapsed_s": round(elapsed_s, 1),
        "peak_memory_mb": _peak_memory_mb(),
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
    }


def portable_overrides(overrides: Iterable[str]) -> list[str]:
    """The overrides without those that only say where files are, and without machine paths."""
    kept = []
    for override in overrides:
        key, equals, value = override.partition("=")
        if key.lstrip("+~") not in _PLACES and not key.lstrip("+~").startswith("hydra"):
            kept.append(key + equals + without_paths(value))
    return kept


def without_paths(value: Any) -> Any:
    """A JSON value with each absolute path cut to its last part and a digest of the whole.

    The digest keeps runs on different folders of the same name apart.
    """
    if isinstance(value, dict):
        return {key: without_paths(item) for key, item in value.items()}
    if isinstance(value, list):
        return [without_paths(item) for item in value]
    if not isinstance(value, str):
        return value
    if _WHOLE_PATH.fullmatch(value.strip("'\"")):
        return _shortened(value.strip("'\""))
    return _PATH_IN_TEXT.sub(lambda found: _shortened(found[0]), value)


def _shortened(path: str) -> str:
    parsed = PureWindowsPath(path)  # It splits at either kind of slash.
    return f"<{parsed.name}#{hashlib.sha256(str(parsed).encode()).hexdigest()[:6]}>"


def _git_commit() -> str | None:
    checkout = Path(bsm.__file__).parents[1]
    # An installed copy may lie inside somebody else's repository.
    if not (checkout / ".git").exists():
        return None
    command = ["git", "--no-optional-locks", "-C", str(checkout)]
    try:
        commit, changes = (
            subprocess.run(
                [*command, *words], capture_output=True, text=True, check=True, timeout=30
            ).stdout.strip()
            for words in (["rev-parse", "HEAD"], ["status", "--porcelain", "--untracked-files=no"])
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return commit + ("-dirty" if changes else "")


def _peak_memory_mb() -> int | None:
    if sys.platform == "win32":
        return None
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return round(peak / (2**20 if sys.platform == "darwin" else 2**10))
