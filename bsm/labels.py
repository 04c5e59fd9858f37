"""Beat and rhythm vocabularies."""

BEAT_CLASSES = ("N", "S", "V", "F", "Q")
"""The five AAMI classes."""

NO_BEAT = "none"
"""A map row for "no beat here"; in a confusion matrix, a missed or a false beat."""

UNREADABLE = "noise"
"""A map row for "no ECG can be read here"."""

WAVE_ROWS = ("p_wave", "ectopic_p", "f_waves", "flutter", "vf")
"""Map rows that can coincide with a beat, so that each is a probability of its own.

They are for any P wave, one that is not the sinus node's, the waves of atrial fibrillation or
flutter, those of flutter alone, and ventricular fibrillation or flutter.
"""
P_WAVE, ECTOPIC_P, F_WAVES, FLUTTER, VF = WAVE_ROWS

FURTHER_ROWS = ("p_extent", "qrs_extent", "t_extent", "quality", "not_ecg")
"""Rows that may follow those: whether a column lies within a P wave, a QRS complex or a T wave,
how well the baseline can be seen, and whether the signal is something other than ECG."""
P_EXTENT, QRS_EXTENT, T_EXTENT, QUALITY, NOT_ECG_ROW = FURTHER_ROWS

FREE_ROWS = ("free_1", "free_2", "free_3", "free_4")
"""The last rows, which have no target and learn from the rhythm loss alone."""

NOT_ECG = "not ECG"
"""The label of a record or a stretch that holds another signal, such as a pulse wave."""

_SYMBOLS_OF_CLASS = {"N": "NLRejBn", "S": "AaJS", "V": "VEr", "F": "F", "Q": "/fQ?"}

BEAT_CLASS = {symbol: name for name, symbols in _SYMBOLS_OF_CLASS.items() for symbol in symbols}
"""Every WFDB beat symbol's class, as the papers group them. Class names map to themselves."""

EC57_BEAT_CLASS = BEAT_CLASS | dict.fromkeys("ejn", "S")
"""The same under ANSI/AAMI EC57, where supraventricular escape beats are S."""

RHYTHMS = ("SR", "SB", "GSVT", "AFIB", "OTHER", "NOISE")
"""Chapman's four groups, everything else, and unreadable signal. AFIB includes flutter."""

LABEL_OF_DETAIL = {
    **dict.fromkeys(("sinus", "bigeminy", "trigeminy"), "SR"),
    **dict.fromkeys(("af", "flutter"), "AFIB"),
    "svt": "GSVT",
    **dict.fromkeys(("ectopic_atrial", "junctional", "wenckebach", "av_block"), "OTHER"),
    **dict.fromkeys(("idioventricular", "vt", "vf", "paced"), "OTHER"),
    "noise": "NOISE",
    "asystole": "OTHER",
}
"""The finer rhythms. ``SR`` here stands for whichever of ``SINUS_RHYTHMS`` fits the rate."""

DETAILS = tuple(LABEL_OF_DETAIL)

_SOURCE_DETAILS = {
    "sinus": "N SR SB ST SI SBR SBRAD STACH SARRH AB PREX BI",
    "bigeminy": "B",
    "trigeminy": "T",
    "af": "AFIB A",
    "flutter": "AFL AFLT",
    "svt": "SVTA SVT AT AVNRT AVRT SVTAC PSVT",
    "junctional": "NOD J",
    "av_block": "BII BIII",
    "idioventricular": "IVR VER",
    "vt": "VT",
    "vf": "VF VFL",
    "paced": "P PACE PM",
    "noise": "~",
}

DETAIL_OF = {name: name for name in DETAILS} | {
    source: detail for detail, sources in _SOURCE_DETAILS.items() for source in sources.split()
}
"""The detail that one of the field's usual labels names, where it names just one."""


def all_but(names: str) -> str:
    return " ".join(name for name in DETAILS if name not in names.split())


MEANINGS = DETAIL_OF | {
    "NOISE": "noise",
    "GSVT": "sinus svt",
    "SAAWR": "sinus ectopic_atrial",
    "OTHER": all_but("sinus bigeminy trigeminy af flutter svt noise"),
    "O": all_but("af flutter vf noise"),
    **dict.fromkeys(("HGEA", "BIGU", "TRIGU", "SVARR"), all_but("vf noise")),
    "ASYS": "asystole av_block junctional idioventricular",
}
"""The details that each of the field's usual labels allows. A user's own records have these."""


def usual_meanings(labels: str) -> dict[str, str]:
    """For a database that uses these labels as the field does."""
    return {label: MEANINGS[label] for label in labels.split()}


BEAT_PATTERNS = {
    "couplet": r"(?<!V)VV(?!V)",
    "run": r"V{3,}",
    "bigeminy": r"(?<!V)V(?:NV){2,}(?!V)",
    "trigeminy": r"(?<!V)V(?:NNV){2,}(?!V)",
}
"""Ventricular patterns, as regular expressions over the beats' classes."""

EVENTS = ("pause", "couplet", "run", "bigeminy", "trigeminy")

SINUS_RHYTHMS = ("SB", "SR", "GSVT")
"""Sinus rhythm, from slow to fast."""

ASYSTOLE_S = 4.0
"""Asystole is readable signal with no QRS complex and no P wave for this long."""

SURE_SHARE = 0.85
"""What is called sure should be right at least this often."""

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

_WORDS = {
    "SB": "sinus bradycardia",
    "SR": "sinus rhythm",
    "GSVT": "sinus or SV tachycardia",
    "AFIB": "atrial fibrillation or flutter",
    "OTHER": "other rhythm",
    "NOISE": "unreadable",
    "bigeminy": "ventricular bigeminy",
    "trigeminy": "ventricular trigeminy",
    "af": "atrial fibrillation",
    "flutter": "atrial flutter",
    "svt": "supraventricular tachycardia",
    "ectopic_atrial": "ectopic atrial rhythm",
    "junctional": "junctional rhythm",
    "wenckebach": "Wenckebach block",
    "av_block": "Mobitz II or complete block",
    "idioventricular": "idioventricular rhythm",
    "vt": "ventricular tachycardia",
    "vf": "ventricular fibrillation or flutter",
    "paced": "paced rhythm",
    "asystole": "asystole",
}


def rhythm_in_words(label: str, detail: str = "") -> str:
    """Such as "sinus tachycardia", for ``GSVT`` and ``sinus``."""
    if (label, detail) == ("GSVT", "sinus"):
        return "sinus tachycardia"
    return _WORDS.get(detail) or _WORDS.get(label, label)
