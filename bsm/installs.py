"""Refuse what this install cannot do, with the command that installs it."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from bsm.errors import InputError

_FULL = "In the project's folder, run: pip uninstall -y bsm-lite && pip install ."
_REMEDIES = {
    **dict.fromkeys(("hydra", "omegaconf", "pooch", "pytorch_lightning", "pywt"), _FULL),
    **dict.fromkeys(("requests", "torch", "torchmetrics", "torchvision", "yaml"), _FULL),
    **{name: f"Run: pip install {name}" for name in ("matplotlib", "pandas", "wfdb")},
}
"""For each module that the light install leaves out."""


@contextmanager
def needing_install(what: str) -> Iterator[None]:
    """Turn the lack of such a module into a refusal."""
    try:
        yield
    except ModuleNotFoundError as error:
        if (name := str(error.name).partition(".")[0]) not in _REMEDIES:
            raise
        raise InputError(
            f"{what} needs {name}, which the light install lacks. {_REMEDIES[name]}"
        ) from None


def install_command(extra: str) -> str:
    """For an extra that both installs have. The light one must not gain torch by it."""
    folder = "." if find_spec("torch") else "./lite"
    return f"In the project's folder, run: pip install '{folder}[{extra}]'"
