"""Tables of a task's scores by class and by record, and those that ``bsm score`` prints."""

from heapq import nlargest
from typing import Any

from bsm.labels import NO_BEAT
from bsm.runs.notation import NO_SCORE, digits_of, name_of, number, score_of
from bsm.runs.tables import Row, Table, print_tables

_DETECTION = ("qrs_se", "qrs_ppv")
_BEAT_SCORES = (*_DETECTION, "S_se", "S_ppv", "V_se", "V_ppv")
_WORST_RECORDS = 2


def class_table(title: str, task: dict[str, Any]) -> Table:
    """Se, +P and F1 for each class, and the averages over records if the task has them."""

    def row(name: str, count: str, source: dict[str, Any], label: str) -> Row:
        keys = {"Se": f"{label}_se", "+P": f"{label}_ppv", "F1": f"{label}_f1"}
        cells = {"": name, "count": count}
        cells |= {h: score_of(source, k) if k in source["scores"] else "" for h, k in keys.items()}
        average = source.get("average", {})
        return cells | {
            f"avg {heading}": number(average[key], digits_of(key))
            for heading, key in keys.items()
            if key in average
        }

    true = _true_counts(task["labels"], task)
    counts = {label: true[label] for label in _classes(task)}
    rows = [row(label, f"{n:,}", task, label) for label, n in counts.items()]
    if "qrs_se" in task["scores"]:
        rows.insert(0, row("QRS", f"{sum(counts.values()):,}", task, "qrs"))
    if rest := task.get("without_top_s_record"):
        rows.append(row(f"S without {rest['record']}", "", rest, "S"))
    return Table(title, rows)


def worst_records_table(title: str, task: dict[str, Any]) -> Table:
    """The sensitivities of the records that miss the most examples of some class."""
    records = task.get("records", {})
    # Where each record is one example, its sensitivity is only a yes or a no.
    if len(records) < 2 or task["n_rows"] == len(records):
        return Table(title, [])
    classes = [label for label in _classes(task) if label not in task["untested"]]
    worst = set()
    for label in classes:
        misses = {
            name: n * (100 - record["scores"][f"{label}_se"])
            for name, record in records.items()
            if (n := record["counts"][label])
        }
        worst.update(nlargest(_WORST_RECORDS, misses, key=misses.__getitem__))
    rows = []
    for name in sorted(worst):
        scores, counts = records[name]["scores"], records[name]["counts"]
        row = {"record": name} | _cells({key: scores[key] for key in _DETECTION if key in scores})
        for label in classes:
            se, n = number(scores[f"{label}_se"]), counts[label]
            row[f"{label} Se"] = f"{se} ({n:,})" if n else NO_SCORE
        rows.append(row)
    return Table(title, rows)


def print_annotator_scores(report: dict[str, Any]) -> None:
    """Print what ``score_annotator`` returns."""
    convention = "EC57" if report["ec57"] else "the papers' convention"
    flutter = "is not AF" if report["ec57"] else "included"
    if report["ignore_flutter"]:
        flutter = "left out"
    tables, notes = [], []
    if beat := report.get("beat"):
        tables.append(Table(f"Beats in each record, under {convention}", _beat_rows(beat)))
        tables.append(class_table("Gross beat scores in % [95% interval over records]", beat))
    if af := report.get("af"):
        title = f"AF in %, flutter {flutter}, under {convention} (reference / detected)"
        with_af = {name: one for name, one in af["records"].items() if any(one["counts"].values())}
        tables.append(Table(title, _af_rows(af, with_af)))
        if n_clear := len(af["records"]) - len(with_af):
            notes.append(f"Records with no AF on either side: {n_clear}.")
    if rhythms := report.get("rhythms"):
        tables.append(step_table(rhythms))
    print_tables(tables, notes)


def print_comparison(reports: dict[str, dict[str, Any]]) -> None:
    """Named results of ``score_annotator``. All but the first have ``differences`` from it."""
    rows, differences = [], []
    for name, report in reports.items():
        beat, af = (report.get(task, {}).get("scores", {}) for task in ("beat", "af"))
        row = {"annotator": name} | _cells({key: beat.get(key) for key in _BEAT_SCORES})
        row["AF F1"] = number(af.get("duration_f1"))
        rows.append(row | {"rhythm F1": number(report.get("rhythms", {}).get("weighted_f1"))})
        if paired := report.get("differences"):
            cells = {name_of(k): _difference(k, **paired[k]) for k in _BEAT_SCORES if k in paired}
            differences.append({"annotator": name} | cells)
    first = next(iter(reports))
    print_tables(
        [
            Table(f"Gross scores in %, on {len(reports[first]['records'])} shared records", rows),
            Table(f"Less {first} [95% interval over paired records]", differences),
        ]
    )


def _difference(key: str, difference: float | None, interval: list[float] | None) -> str:
    low, high = (number(end, digits_of(key)) for end in interval or (None, None))
    return number(difference, digits_of(key)) + (f" [{low}, {high}]" if interval else "")


def step_table(steps: dict[str, Any], counted: str = "records") -> Table:
    """Each rhythm that either side names, from the result of ``step_scores``."""
    rows = [
        {"rhythm": name, counted: str(own["patients"])}
        | {"seconds": "{reference_s:,} / {called_s:,}".format_map(own)}
        | {title: number(own[key]) for title, key in (("Se", "se"), ("+P", "ppv"), ("F1", "f1"))}
        for name, own in steps["details"].items()
        if own["reference_s"] or own["called_s"]
    ]
    rows.append({"rhythm": "weighted", "F1": number(steps["weighted_f1"])})
    return Table("Rhythms by the second, in % (reference / detected)", rows)


def _beat_rows(beat: dict[str, Any]) -> list[Row]:
    rows = []
    for name, entry in [*beat["records"].items(), ("gross", beat)]:
        true = _true_counts(beat["labels"], entry)
        n_false = true.pop(NO_BEAT)
        n_missed = sum(line[beat["labels"].index(NO_BEAT)] for line in entry["confusion"])
        counts = {"beats": sum(true.values()), "S": true["S"], "V": true["V"]}
        counts |= {"missed": n_missed, "false": n_false}
        row = {"record": name} | {heading: f"{n:,}" for heading, n in counts.items()}
        rows.append(row | _cells({key: entry["scores"][key] for key in _BEAT_SCORES}))
    average = _cells({key: beat["average"][key] for key in _BEAT_SCORES})
    return [*rows, {"record": "average"} | average]


def _af_rows(af: dict[str, Any], records: dict[str, Any]) -> list[Row]:
    rows = []
    for name, entry in [*records.items(), ("gross", af)]:
        episodes = "{reference_episodes} / {detected_episodes}".format_map(entry["counts"])
        seconds = "{reference_s:,.0f} / {detected_s:,.0f}".format_map(entry["counts"])
        row = {"record": name, "episodes": episodes, "seconds": seconds}
        rows.append(row | _cells(entry["scores"]))
    return [*rows, {"record": "average"} | _cells(af["average"])]


def _cells(scores: dict[str, float | None]) -> Row:
    return {name_of(key): number(value, digits_of(key)) for key, value in scores.items()}


def _classes(task: dict[str, Any]) -> list[str]:
    """The labels that are scored: all but the one for a missed or a false beat."""
    return [label for label in task["labels"] if f"{label}_se" in task["scores"]]


def _true_counts(labels: list[str], entry: dict[str, Any]) -> dict[str, int]:
    return dict(zip(labels, map(sum, entry["confusion"]), strict=True))
