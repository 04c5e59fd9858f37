"""The table of answers from which every score is computed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bsm.recording import FloatArray, IntArray, StrArray


@dataclass(frozen=True, eq=False)
class Predictions:
    """A row for each test beat, window or record. ``labels`` orders the confusion matrix."""

    labels: tuple[str, ...]
    fold: IntArray
    record: StrArray
    time_s: FloatArray
    truth: StrArray
    predicted: StrArray

    def __len__(self) -> int:
        return len(self.truth)


def concatenate(parts: Sequence[Predictions]) -> Predictions:
    """Join tables that share their labels, such as those of several records or folds."""
    return Predictions(
        labels=parts[0].labels,
        fold=np.concatenate([part.fold for part in parts]),
        record=np.concatenate([part.record for part in parts]),
        time_s=np.concatenate([part.time_s for part in parts]),
        truth=np.concatenate([part.truth for part in parts]),
        predicted=np.concatenate([part.predicted for part in parts]),
    )
