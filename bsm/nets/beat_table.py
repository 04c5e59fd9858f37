"""The layout of a beat table: a row for each peak of a map. Rows of zeros are padding."""

from bsm.labels import BEAT_CLASSES, DETAILS

TIME = 0
"""Seconds from any fixed moment."""
STRENGTH = 1
"""The map's probability that this is a beat of any kind."""
CLASSES = slice(2, 2 + len(BEAT_CLASSES))
"""The map's share for each AAMI class, given that it is a beat."""
NOISE = CLASSES.stop
"""The map's mean "unreadable" score within a second."""
STRAY = NOISE + 1
"""Beat probability within a second that belongs to no confident peak."""

WAVE_STEP = 4
"""The waveform keeps every fourth sample: 90 Hz, which holds all that denoising leaves."""
WAVE_BEFORE, WAVE_SAMPLES = 30, 64
WAVE = slice(STRAY + 1, STRAY + 1 + WAVE_SAMPLES)
"""The prepared ECG from 333 ms before the beat to 367 ms after it."""

CONFIDENT = 0.5
"""A peak this strong is a beat, as far as the map alone can tell."""
CANDIDATE = 0.15
"""A weaker peak is left to the context network, and does not count in its neighbours' timing."""
CONTEXT_BEATS = 160
"""A beat is judged within a window of this many: about two minutes."""

# A table of several leads has these further columns, and holds each lead's row side by side. Its
# TIME, STRENGTH and RHYTHM are those of all the leads together.
WEIGHT = WAVE.stop
"""The lead's share in the fused map."""
ATRIA = slice(WEIGHT + 1, WEIGHT + 16)
"""The lead's own beat probability; its P row and ectopic P row in steps back from the beat; and
its rows for f waves, flutter and VF."""
RHYTHM = slice(ATRIA.stop, ATRIA.stop + DETAILS.index("asystole"))
"""The rhythm network's scores for the beat's second, or zeros. Asystole is what they leave."""
LEAD_WIDTH = RHYTHM.stop
