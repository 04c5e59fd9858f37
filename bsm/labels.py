"""Beat and rhythm vocabularies."""

BEAT_CLASSES = ("N", "S", "V", "F", "Q")
"""The five AAMI classes."""

NO_BEAT = "none"
"""A map row for "no beat here"; in a confusion matrix, a missed or a false beat."""

UNREADABLE = "noise"
"""A map row for "no ECG can be read here"."""

P_WAVE, F_WAVES, VF = WAVE_ROWS = ("p_wave", "f_waves", "vf")
"""Map rows for a P wave, atrial fibrillation or flutter, and ventricular fibrillation or flutter.

Each can coincide with a beat, so each is a probability of its own.
"""

_SYMBOLS_OF_CLASS = {"N": "NLRejBn", "S": "AaJS", "V": "VEr", "F": "F", "Q": "/fQ?"}

BEAT_CLASS = {symbol: name for name, symbols in _SYMBOLS_OF_CLASS.items() for symbol in symbols}
"""Every WFDB beat symbol's class, as the papers group them. Class names map to themselves."""

EC57_BEAT_CLASS = BEAT_CLASS | dict.fromkeys("ejn", "S")
"""The same under ANSI/AAMI EC57, where supraventricular escape beats are S."""

RHYTHMS = ("SR", "SB", "GSVT", "AFIB", "OTHER", "NOISE")
"""Chapman's four groups, everything else, and unreadable signal. AFIB includes flutter."""

EVENTS = ("pause", "couplet", "run", "bigeminy", "trigeminy")

SINUS_RHYTHMS = ("SB", "SR", "GSVT")
"""Sinus rhythm, from slow to fast."""

SLOW_BPM, FAST_BPM = 60, 100
"""Sinus rhythm is slow below the first rate, and fast above the second."""

_SOURCE_RHYTHMS = {
    ("SR",): "SI",
    ("SB",): "SBRAD",
    ("GSVT",): "ST SVT AT AVNRT AVRT SAAWR SVTA STACH SVTAC PSVT",
    ("AFIB",): "AFL AFLT A",
    ("OTHER",): "P PACE VT VFL IVR NOD BII BIII",
    ("NOISE",): "~",
    SINUS_RHYTHMS: "N B T AB PREX SBR SARRH SVARR BIGU TRIGU",
    (*SINUS_RHYTHMS, "OTHER"): "O",
}

RHYTHMS_OF = {name: (name,) for name in RHYTHMS} | {
    source: rhythms for rhythms, sources in _SOURCE_RHYTHMS.items() for source in sources.split()
}
"""Which of ``RHYTHMS`` a label of MIT-BIH, Chapman, PTB-XL or CinC 2017 allows."""
