"""Gather finished runs, and summarise those that differ only by seed."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bsm.errors import InputError
from bsm.evaluation.bootstrap import Tally, differences, mean_and_range, over_seeds
from bsm.evaluation.scores import TASKS, Task, average_scores, mean_scores
from bsm.evaluation.task_metrics import S_SCORES, record_metrics, top_s_record
from bsm.io.json_files import plain
from bsm.runs.folder import release_of, stored_settings
from bsm.runs.notation import headline_keys
from bsm.runs.provenance import without_paths
from bsm.runs.stored import COMMON_KEYS, METRICS, StoredRun, read_run

Group = dict[str, Any]
"""The summary of runs that differ only by seed, in JSON's types. docs/runs.md lists its keys."""

_RECORDED_SETTINGS = ("lambda2", "recipe")
_JOINT_LAMBDA2 = "joint.lambda2"
_MOST_RECORDS_NAMED = 5
_LONGEST_EXTRA = 6500
# Well beyond the digits shown, so that rounding twice does not change what a table prints.
_DIGITS = 5


class Identity(NamedTuple):
    """What makes runs comparable. A default typed out, or left out, is the same setting."""

    experiment: str
    recipe: str | None
    others: tuple[str, ...]
    lambda2: float | None


def identity(entry: Mapping[str, Any]) -> Identity:
    """The identity of a run's metrics, or of a group."""
    known = [name for name in _RECORDED_SETTINGS if entry.get(name) is not None]
    others = [item.lstrip("+") for item in _without(entry["overrides"], known)]
    return Identity(
        entry["experiment"], entry.get("recipe"), tuple(sorted(others)), entry.get("lambda2")
    )


def title(group: Group) -> str:
    """The experiment and its overrides."""
    return " ".join([group["experiment"], *group["overrides"]])


def reference_score(group: Group, name: str, key: str) -> dict[str, Any] | None:
    """A reference point's score over seeds, if the group has it."""
    return group["references"].get(name, {}).get("scores", {}).get(key)


def sorted_groups(groups: Iterable[Group]) -> list[Group]:
    """By experiment and settings, then by λ2."""

    def order(group: Group) -> tuple[Any, ...]:
        experiment, recipe, others, lambda2 = identity(group)
        return experiment, recipe or "", others, lambda2 or 0

    return sorted(groups, key=order)


def find_runs(runs_dir: Path) -> tuple[list[StoredRun], list[str]]:
    """The finished runs in and below a folder, and a warning for each that was left out.

    Of two runs with the same settings and seed, the later one counts.
    """
    if not runs_dir.is_dir():
        raise InputError(f"{runs_dir}: no such folder. Give the run_dir of a run or a sweep.")
    runs, warnings = [], []
    for path in sorted(runs_dir.rglob(METRICS)):
        try:
            runs.append(read_run(path.parent))
        except InputError as error:
            warnings.append(f"Left out {error}")
    if not runs:
        cause = f"\n{warnings[0]}" if warnings else ""
        raise InputError(f"{runs_dir}: holds no finished run with a readable {METRICS}.{cause}")
    for path in sorted(runs_dir.rglob("config.yaml")):
        if path.parent.name != ".hydra" and not path.with_name(METRICS).exists():
            warnings.append(f"Left out {path.parent}: the run has not finished.")

    _name_edited_settings(runs)
    latest: dict[tuple[Identity, int], StoredRun] = {}
    for run in sorted(runs, key=lambda run: run.metrics["provenance"]["finished"]):
        key = identity(run.metrics), run.metrics["seed"]
        if key in latest:
            warnings.append(f"Left out {latest[key].folder}: {run.folder} repeats it, later.")
        latest[key] = run
    return list(latest.values()), warnings


def _name_edited_settings(runs: Sequence[StoredRun]) -> None:
    """Where one command gave several configs, as after editing its file, add what differs."""
    alike: dict[tuple[Any, ...], list[StoredRun]] = defaultdict(list)
    for run in runs:
        alike[identity(run.metrics)[:-1]].append(run)
    for members in alike.values():
        configs = [stored_settings(run.folder) for run in members]
        if len(set(map(release_of, configs))) > 1 or not all(configs):
            continue
        for key in sorted({key for config in configs for key in config}):
            values = [config.get(key) for config in configs]
            if key.endswith(("seed", "lambda2")) or values.count(values[0]) == len(values):
                continue
            for run, value in zip(members, values, strict=True):
                if value is not None and not str(value).startswith("bsm."):
                    text = json.dumps(without_paths(value), separators=(",", ":")).strip('"')
                    run.metrics["overrides"].append(f"{key}={text}")


def summarise(runs: Iterable[StoredRun]) -> list[Group]:
    """A summary for each set of runs that differ only by seed."""
    sets: dict[Identity, list[StoredRun]] = defaultdict(list)
    for run in sorted(runs, key=lambda run: run.metrics["seed"]):
        members = sets[identity(run.metrics)]
        if members and _labels(members[0]) != _labels(run):
            raise InputError(
                f"{run.folder}: has the settings of {members[0].folder} but other tasks or labels. "
                "Move one of them away."
            )
        members.append(run)
    return sorted_groups(
        _group(members) | {"versus_lambda2_0": _versus_zero(key, sets)}
        for key, members in sets.items()
    )


def _group(runs: Sequence[StoredRun]) -> Group:
    metrics = [run.metrics for run in runs]
    first = metrics[0]
    provenance = [entry["provenance"] for entry in metrics]
    own = [key for key in first if key not in (*COMMON_KEYS, *TASKS)]
    extra = {key: _across_seeds([entry.get(key) for entry in metrics]) for key in own}
    probes = [entry["probe"] for entry in metrics if entry.get("probe")]
    scores = {task: _task(runs, task) for task in runs[0].records} | {
        "references": _references(runs),
        "probe": _probe(probes) if probes else None,
    }
    return {
        **_settings(runs),
        "seeds": [entry["seed"] for entry in metrics],
        "simulated": any(entry["simulated"] for entry in metrics),
        "notes": list(dict.fromkeys(note for entry in metrics for note in entry["notes"])),
        "exemptions": sorted({split.get("exemption") for split in first["splits"]} - {None}),
        "n_folds": len(first["splits"]),
        **{
            f"n_{part}_records": len({name for split in first["splits"] for name in split[part]})
            for part in ("train", "val", "test")
        },
        "elapsed_s": round(float(np.mean([entry["elapsed_s"] for entry in provenance])), 1),
        "peak_memory_mb": max(entry["peak_memory_mb"] or 0 for entry in provenance) or None,
        "cuda_devices": provenance[0]["cuda_devices"],
        "cpu_threads": provenance[0]["cpu_threads"],
        "git_commits": sorted({entry["git_commit"] for entry in provenance} - {None}),
        **plain(scores, digits=_DIGITS),
        "extra": {
            key: item for key, item in extra.items() if len(json.dumps(item)) <= _LONGEST_EXTRA
        },
    }


def _probe(probes: Sequence[Mapping[str, float]]) -> dict[str, Any]:
    """The spread of the probe on the features, with that of each other view under its own name."""
    summary = mean_and_range([probe["accuracy"] for probe in probes])
    views = [key for key in probes[0] if key != "accuracy" and all(key in p for p in probes)]
    means = mean_scores([{key: probe[key] for key in views} for probe in probes])
    for key in views:
        values = [probe[key] for probe in probes]
        summary[key] = means[key] if key.endswith("chance") else mean_and_range(values)
    return summary


def _settings(runs: Sequence[StoredRun]) -> dict[str, Any]:
    first = runs[0].metrics
    return {
        "experiment": first["experiment"],
        "overrides": min((_without(run.metrics["overrides"]) for run in runs), key=len),
        **{name: first.get(name) for name in _RECORDED_SETTINGS},
    }


def _task(runs: Sequence[StoredRun], task: Task) -> dict[str, Any]:
    records = [run.records[task] for run in runs]
    copied = ("labels", "untested", "n_rows", "n_records", "n_patients")
    summary = {key: runs[0].metrics[task][key] for key in copied}
    summary["scores"] = over_seeds([run.patients(task) for run in runs])
    if task == "beat":
        averages = [average_scores(tally.counts, tally.labels, task) for tally in records]
        summary["average"] = mean_scores(averages)
    else:
        summary["few_records"] = _few_records(records)
    if top := top_s_record(records):
        scores = over_seeds([run.patients(task, without=top) for run in runs])
        summary["without_top_s_record"] = {
            "record": top,
            "scores": {key: scores[key] for key in S_SCORES},
        }
    return summary


def _few_records(tallies: Sequence[Tally]) -> dict[str, dict[str, Any]]:
    """Each record's sensitivity, for the classes that only a few records hold."""
    found: dict[str, Any] = {label: defaultdict(list) for label in tallies[0].labels}
    for tally in tallies:
        for name, record in record_metrics(tally).items():
            for label in (label for label, n in record["counts"].items() if n):
                found[label][name].append(record["scores"][f"{label}_se"])
    return {
        label: {name: mean_and_range(values) for name, values in records.items()}
        for label, records in found.items()
        if 0 < len(records) <= _MOST_RECORDS_NAMED
    }


def _references(runs: Sequence[StoredRun]) -> dict[str, Any]:
    summaries = {}
    for name in runs[0].references:
        if all(name in run.references for run in runs):
            theirs = [run.reference(name) for run in runs]
            leads = _main_differences([run.patients("rhythm") for run in runs], theirs)
            scores = over_seeds(theirs)
            main = {key: scores[key] for key in leads}
            summaries[name] = {"scores": main, "ours_minus_reference": leads}
    return summaries


def _versus_zero(key: Identity, sets: dict[Identity, list[StoredRun]]) -> dict[str, Any] | None:
    """Paired differences from the same experiment at λ2 = 0, else from one on the same splits."""
    own = _without_adversaries(key)
    plain_ones = [other for other in sets if not _has_adversary(other)]
    if key in plain_ones:
        return None
    same = [other for other in plain_ones if _without_adversaries(other) == own]
    candidates = same or [other for other in plain_ones if other[1:] == own[1:]]
    pairings = [
        pairs for other in candidates if (pairs := _pairs(sets[key], sets[other], not same))
    ]
    if len(pairings) != 1:
        return None
    runs, baselines = zip(*pairings[0], strict=True)
    tasks = {}
    for task in runs[0].records:
        ours, theirs = ([run.patients(task) for run in each] for each in (runs, baselines))
        tasks[task] = _main_differences(ours, theirs)
    seeds = [run.metrics["seed"] for run in runs]
    return {**_settings(baselines), "seeds": seeds, **plain(tasks, digits=_DIGITS)}


def _has_adversary(key: Identity) -> bool:
    typed = dict(item.partition("=")[::2] for item in key.others)
    return bool(key.lambda2) or typed.get(_JOINT_LAMBDA2, "0") not in ("0", "0.0")


def _without_adversaries(key: Identity) -> Identity:
    others = tuple(_without(key.others, [_JOINT_LAMBDA2]))
    return key._replace(others=others, lambda2=key.lambda2 and 0)


def _pairs(
    runs: Sequence[StoredRun], baselines: Sequence[StoredRun], same_splits: bool
) -> list[tuple[StoredRun, StoredRun]]:
    """The runs and baselines that share their seed, labels and test records."""

    def design(run: StoredRun) -> tuple[Any, ...]:
        tested = {task: tally.groups.tolist() for task, tally in run.records.items()}
        splits = run.metrics["splits"] if same_splits else None
        return run.metrics["seed"], _labels(run), tested, splits

    return [(run, base) for run in runs for base in baselines if design(run) == design(base)]


def _main_differences(ours: Sequence[Tally], theirs: Sequence[Tally]) -> dict[str, Any]:
    found = differences(ours, theirs)
    keys = [*headline_keys(ours[0].task, ours[0].labels), "mean_se", "macro_f1", "accuracy"]
    keys += [key for key in found if key.endswith(("_f1", "_ppv", "_se"))]
    return {key: found[key] for key in keys}


def _across_seeds(values: list[Any]) -> Any:
    """The value that the seeds share, else the mean of numbers, else the list of them."""
    first = values[0]
    if all(value == first for value in values):
        return first
    if all(type(value) in (int, float) for value in values):
        return float(f"{np.mean(values):.6g}")
    if all(isinstance(value, dict) for value in values):
        keys = dict.fromkeys(key for value in values for key in value)
        return {key: _across_seeds([value.get(key) for value in values]) for key in keys}
    return values


def _labels(run: StoredRun) -> dict[Task, tuple[str, ...]]:
    return {task: tally.labels for task, tally in run.records.items()}


def _without(overrides: Iterable[str], names: Sequence[str] = ()) -> list[str]:
    dropped = {"experiment", "seed", *names}
    return [item for item in overrides if item.partition("=")[0].lstrip("+") not in dropped]
