"""An annotation's tables as DataFrames."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bsm.analysis.intervals import marked_waves
from bsm.analysis.summary import measured
from bsm.analysis.windows import COLUMNS, tabulate_windows
from bsm.dsp.spans import Span
from bsm.errors import InputError
from bsm.io.tables import HEADERS, columns
from bsm.labels import DETAILS
from bsm.recording import Annotation


def table(found: Annotation, kind: str) -> pd.DataFrame:
    if kind == "waves":
        labels, marks_s, beat = marked_waves(found)
        times = dict(zip(("start_s", "peak_s", "end_s"), marks_s.T, strict=True))
        beats = pd.arrays.IntegerArray(beat, beat < 0)
        return pd.DataFrame({"label": labels, **times, "beat": beats})
    if kind == "seconds":
        scores, quality = found.seconds
        start_s = found.summary.start_s + np.arange(len(scores), dtype=float)
        by_detail = dict(zip(DETAILS, scores.T, strict=True))
        return pd.DataFrame({"start_s": start_s, **by_detail, "quality": quality})
    if kind not in HEADERS:
        raise InputError(
            f"There is no table {kind!r}. Choose {', '.join(HEADERS)}, waves or seconds."
        )
    return pd.DataFrame(columns(measured(found) if found.beats.nn is None else found, kind))


def window_table(found: Annotation, windows: float | Iterable[Span]) -> pd.DataFrame:
    frame = pd.DataFrame(tabulate_windows(found, windows), columns=COLUMNS)
    unknown = [name for name in COLUMNS if name != "rhythm" and frame[name].dtype == object]
    return frame.astype(dict.fromkeys(unknown, float))
