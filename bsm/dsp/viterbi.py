"""Choose a label for each step, when every change of label has a cost."""

import numpy as np

from bsm.recording import FloatArray, IntArray


def likeliest_path(
    scores: FloatArray, change_cost: float, floor: float = 1e-3, anywhere: bool = False
) -> IntArray:
    """``(steps,)`` labels for ``(steps, labels)`` probabilities. The cost is in nats.

    Unless it may come ``anywhere``, a change comes only where the top label changes, so that a day
    takes few turns of the loop. ``floor`` bounds what one step can hold against a label.
    """
    firsts = np.flatnonzero(np.diff(scores.argmax(1), prepend=-1) | anywhere)
    # A label at a time, since a week's logarithms would be the largest array of all.
    logs = (np.log(column + floor, dtype=float) for column in scores.T)
    gains = np.column_stack([np.add.reduceat(column, firsts) for column in logs])
    totals, came_from, own = gains[0], [], np.arange(scores.shape[1])
    for gain in gains[1:]:
        changed = totals.max() - change_cost
        came_from.append(np.where(totals >= changed, own, totals.argmax()))
        totals = np.maximum(totals, changed) + gain
    path = [totals.argmax()]
    for previous in reversed(came_from):
        path.append(previous[path[-1]])
    return np.repeat(path[::-1], np.diff(firsts, append=len(scores)))
