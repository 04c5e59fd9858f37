"""Find a model's weights, and what they learned from, without importing torch."""

from pathlib import Path

from bsm.io.weights import FILE_NAME, read_weights

SHIPPED = Path(__file__).with_name(FILE_NAME)


def training_records(model_id: str, model_dir: Path | None) -> list[str] | None:
    """The records that shaped this model, if it is the shipped one or ``model_dir``'s."""
    for path in (model_dir, SHIPPED):
        if path is not None:
            _, description = read_weights(path)
            if description["id"] == model_id:
                return description["trained_on"]
    return None
