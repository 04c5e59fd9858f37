"""An annotation whose every figure is known."""

import numpy as np

from bsm.analysis.summary import analyse
from bsm.labels import DETAILS, LABEL_OF_DETAIL
from bsm.recording import Annotation, Beats, Episode, Seconds, Summary, Waves

FS = 250


def made_up(labels, *rhythms, beat_s=None, start_time=None):
    """Beats 0.8 s apart, with a PR of 160, a QRS of 90 and a QT of 400 ms.

    ``rhythms`` are each a detail and the time of its end.
    """
    beat_s = 0.5 + 0.8 * np.arange(len(labels)) if beat_s is None else np.asarray(beat_s, float)
    starts_s, duration_s = [0, *(end_s for _, end_s in rhythms)], rhythms[-1][1]
    episodes = tuple(
        Episode(start_s, end_s, LABEL_OF_DETAIL[detail], 1.0, detail)
        for start_s, (detail, end_s) in zip(starts_s, rhythms, strict=False)
    )
    marks_s = ((-0.2, -0.15, -0.1), (-0.04, 0, 0.05), (0.2, 0.28, 0.36))
    waves = Waves(*(beat_s[:, None] + own for own in marks_s))
    quality = np.linspace(0, 1, duration_s, dtype=np.float32)
    seconds = Seconds(np.eye(len(DETAILS), dtype=np.float32)[[0] * duration_s], quality)
    samples = np.round(beat_s * FS).astype(int)
    beats = Beats(samples, np.array([*labels], str), np.full(len(labels), 0.9), beat_s.round(4))
    facts = Summary(duration_s, FS, "II", "", 0, {}, None, None, None, "m", start_time=start_time)
    return analyse(Annotation(beats, episodes, (), facts, (), waves, seconds))
