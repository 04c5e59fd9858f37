"""How the pages name labels and spell figures."""

from bsm.labels import NO_BEAT, UNREADABLE

EPISODE_NAMES = {
    "SR": "Sinus rhythm",
    "SB": "Sinus bradycardia",
    "GSVT": "Sinus or SV tachycardia",
    "AFIB": "Atrial fibrillation or flutter",
    "OTHER": "Other rhythm",
    "NOISE": "Unreadable",
    "pause": "Pause",
    "couplet": "Ventricular couplet",
    "run": "Ventricular run",
    "bigeminy": "Ventricular bigeminy",
    "trigeminy": "Ventricular trigeminy",
}

BEAT_NAMES = {
    "N": "Normal or bundle branch block",
    "S": "Supraventricular ectopic",
    "V": "Ventricular ectopic",
    "F": "Fusion",
    "Q": "Paced or unclassified",
    NO_BEAT: "No beat here",
    UNREADABLE: "Unreadable",
}

UNDEFINED = "–"


def episode_name(label: str) -> str:
    return EPISODE_NAMES.get(label, label)


def duration(time_s: float) -> str:
    """The two largest units, such as ``2.4 s``, ``30 min 6 s`` or ``10 d``."""
    if round(time_s, 1) < 60:
        return f"{round(time_s, 1):g} s"
    for large, small, small_s, per_large in (("min", "s", 1, 60), ("h", "min", 60, 60)):
        n_large, n_small = divmod(round(time_s / small_s), per_large)
        if n_large < 60:
            return f"{n_large} {large} {n_small} {small}" if n_small else f"{n_large} {large}"
    days, hours = divmod(round(time_s / 3600), 24)
    return f"{days} d {hours} h" if hours else f"{days} d"


def percent(fraction: float) -> str:
    """One decimal, and never 0% for a little or 100% for nearly all."""
    # Sums of episode lengths miss a whole by rounding errors.
    fraction = round(fraction, 9)
    if 0 < fraction < 0.001:
        return "<0.1%"
    if 0.999 < fraction < 1:
        return ">99.9%"
    return f"{round(100 * fraction, 1):g}%"


def whole(value: float | None) -> str:
    return UNDEFINED if value is None else f"{value:,.0f}"
