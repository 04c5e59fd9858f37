"""The tables that ``bsm score`` prints."""

from typing import Any

from bsm.labels import NO_BEAT
from bsm.runs.notation import digits_of, name_of, number
from bsm.runs.terminal import print_class_scores, print_table

_BEAT_SCORES = ("qrs_se", "qrs_ppv", "S_se", "S_ppv", "V_se", "V_ppv")


def print_annotator_scores(report: dict[str, Any]) -> None:
    """Print what ``score_annotator`` returns."""
    convention = "EC57" if report["ec57"] else "the papers' convention"
    if "beat" in report:
        _print_beats(report["beat"], convention)
    if "af" in report:
        _print_af(report["af"], f"AF in %, {_flutter_rule(report)}, under {convention}")


def _flutter_rule(report: dict[str, Any]) -> str:
    if report["ignore_flutter"]:
        return "flutter left out"
    return "flutter is not AF" if report["ec57"] else "flutter included"


def _print_beats(beat: dict[str, Any], convention: str) -> None:
    def cells(scores: dict[str, float | None]) -> list[str]:
        return [number(scores[key], digits_of(key)) for key in _BEAT_SCORES]

    def row(name: str, entry: dict[str, Any]) -> list[str]:
        true = dict(zip(beat["labels"], map(sum, entry["confusion"]), strict=True))
        n_missed = sum(line[-1] for line in entry["confusion"])
        n_false = true.pop(NO_BEAT)
        counts = (sum(true.values()), true["S"], true["V"], n_missed, n_false)
        return [name, *(f"{n:,}" for n in counts), *cells(entry["scores"])]

    rows = [row(name, entry) for name, entry in beat["records"].items()]
    rows += [row("gross", beat), ["average", *[""] * 5, *cells(beat["average"])]]
    header = ["record", "beats", "S", "V", "missed", "false", *map(name_of, _BEAT_SCORES)]
    print_table(f"Beats in each record, under {convention}", header, rows)
    print_class_scores("Gross beat scores in % [95% interval over records]", beat)


def _print_af(af: dict[str, Any], title: str) -> None:
    def row(name: str, entry: dict[str, Any]) -> list[str]:
        counts = entry["counts"]
        episodes = f"{counts['reference_episodes']} / {counts['detected_episodes']}"
        seconds = f"{counts['reference_s']:,.0f} / {counts['detected_s']:,.0f}"
        return [name, episodes, seconds, *map(number, entry["scores"].values())]

    with_af = {
        name: entry for name, entry in af["records"].items() if any(entry["counts"].values())
    }
    rows = [row(name, entry) for name, entry in with_af.items()]
    rows += [row("gross", af), ["average", "", "", *map(number, af["average"].values())]]
    header = ["record", "episodes", "seconds", *map(name_of, af["scores"])]
    print_table(f"{title} (reference / detected)", header, rows)
    if n_clear := len(af["records"]) - len(with_af):
        print(f"Records with no AF on either side: {n_clear}.")
