"""Beat and rhythm vocabularies."""

BEAT_CLASSES = ("N", "S", "V", "F", "Q")
"""The five AAMI classes."""

NO_BEAT = "none"
"""A map row for "no beat here"; in a confusion matrix, a missed or a false beat."""

UNREADABLE = "noise"
"""A map row for "no ECG can be read here"."""

_SYMBOLS_OF_CLASS = {"N": "NLRejBn", "S": "AaJS", "V": "VEr", "F": "F", "Q": "/fQ?"}

BEAT_CLASS = {symbol: name for name, symbols in _SYMBOLS_OF_CLASS.items() for symbol in symbols}
"""Every WFDB beat symbol's class, as the papers group them. Class names map to themselves."""

EC57_BEAT_CLASS = BEAT_CLASS | dict.fromkeys("ejn", "S")
"""The same under ANSI/AAMI EC57, where supraventricular escape beats are S."""

RHYTHMS = ("SR", "SB", "GSVT", "AFIB", "OTHER", "NOISE")
"""Chapman's four groups, everything else, and unreadable signal. AFIB includes flutter."""

EVENTS = ("pause", "couplet", "run", "bigeminy", "trigeminy")
