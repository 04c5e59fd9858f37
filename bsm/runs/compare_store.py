"""Keep groups of runs in one JSON file, and look them up."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from bsm.errors import InputError
from bsm.io.atomic import write_text
from bsm.io.json_files import read_json, to_json
from bsm.runs.compare import Group, identity, sorted_groups, title
from bsm.runs.layout import Layout, misfit
from bsm.runs.stored import SETTINGS

FORMAT = 1
_STORE: Layout = {"groups": [{**SETTINGS, "seeds": [int], "versus_lambda2_0": dict | None}]}


def read_store(path: Path) -> list[Group]:
    store = read_json(path, FORMAT)
    if fault := misfit(store, _STORE):
        raise InputError(f"{path}: is not a store of results, as it {fault}. Choose another file.")
    return store["groups"]


def merge_into_store(path: Path, groups: Sequence[Group]) -> list[str]:
    """Add groups, replacing stored ones with the same settings. Warns of seeds that this drops."""
    stored = {identity(group): group for group in read_store(path)} if path.exists() else {}
    warnings = []
    for group in groups:
        old = stored.get(identity(group), group)
        if lost := sorted(set(old["seeds"]) - set(group["seeds"])):
            warnings.append(f"{path}: {title(group)} no longer includes seeds {lost}.")
        if old["versus_lambda2_0"] and not group["versus_lambda2_0"]:
            warnings.append(f"{path}: {title(group)} no longer has its difference from λ2 = 0.")
        stored[identity(group)] = group
    write_text(path, to_json({"format": FORMAT, "groups": sorted_groups(stored.values())}) + "\n")
    return warnings


def look_up(groups: Sequence[Group], experiment: str, *overrides: str) -> Group:
    """The group that these overrides select, such as ``look_up(groups, "pi_bsm", "lambda2=0")``.

    ``lambda2`` and ``recipe`` match by value, whether or not the run typed them out.
    """
    wanted = dict(item.lstrip("+").partition("=")[::2] for item in overrides)

    def matches(group: Group) -> bool:
        typed = dict(item.lstrip("+").partition("=")[::2] for item in group["overrides"])
        asked = dict(wanted)
        for name, kind in (("lambda2", float), ("recipe", str)):
            if name in asked and group[name] is not None:
                typed.pop(name, None)
                if kind(asked.pop(name)) != group[name]:
                    return False
        return typed == asked

    siblings = [group for group in groups if group["experiment"] == experiment]
    found = [group for group in siblings if matches(group)]
    if len(found) != 1:
        raise InputError(
            f"{len(found)} stored results match {' '.join([experiment, *overrides])}. "
            f"Stored for it: {'; '.join(map(title, siblings)) or 'nothing'}."
        )
    return found[0]


def command(group: Group) -> str:
    """The shell command that repeats a group's runs."""
    seeds = group["seeds"]
    words = ["python", "-m", "bsm.train", *(["-m"] if len(seeds) > 1 else [])]
    words += [f"+experiment={group['experiment']}", *group["overrides"]]
    return shlex.join([*words, f"seed={','.join(map(str, seeds))}"])
