"""Find a model's weights, and what they learned from, without importing torch."""

from pathlib import Path
from typing import Any

from bsm.errors import InputError
from bsm.io.cache import Arrays
from bsm.io.weights import FILE_NAME, read_weights

SHIPPED = Path(__file__).with_name(FILE_NAME)


def read_model(path: Path | None) -> tuple[Arrays, dict[str, Any]]:
    """The arrays and description of a run folder or weights file; ``None`` is the shipped one."""
    if path is not None:
        return read_weights(path)
    try:
        return read_weights(SHIPPED)
    except InputError:
        raise InputError(
            f"{SHIPPED}: the shipped weights are missing or damaged. Install bsm again."
        ) from None


def training_records(model_id: str, model_dir: Path | None) -> list[str] | None:
    """The records that shaped this model, if it is the shipped one or ``model_dir``'s."""
    for path in dict.fromkeys((model_dir, None)):
        _, description = read_model(path)
        if description["id"] == model_id:
            return description["trained_on"]
    return None
