"""Read watch exports: JSON, and tables with a recording in each row and its samples in one cell."""

import json
import re
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.channels import ECG_WORD, Kind, describe
from bsm.io.decoding import decode
from bsm.io.formats.fhir import Observed, fhir_recordings
from bsm.io.formats.packed_cells import PACKED_CELL, packed_rows
from bsm.io.formats.stretches import join_stretches
from bsm.io.formats.tracks import parsing
from bsm.io.formats.variables import FEWEST_SAMPLES, Key, Variables
from bsm.io.leads import Wanted
from bsm.io.start_times import from_text
from bsm.io.text.clock_times import clock_seconds, is_clock_time
from bsm.io.text.header import Role, name_columns
from bsm.io.text.numbers import parse_column
from bsm.recording import Recording

_NUMBERS = re.compile(rf"\[? *(?:-?\d[\d.eE+-]*[,;| ]+){{{FEWEST_SAMPLES}}}")
_NUMBER = re.compile(r"-?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?")
_FEWEST_PACKETS, _LONGEST_PACKET = 13, 1000

Opener = Callable[[Wanted, float | None], Recording]


def is_json(start: str) -> bool:
    """A bare list of numbers is text like any other."""
    return bool(re.match(r'\s*(?:\{\s*"|\[\s*(?:\{\s*"|\[\s*-?\d))', start))


def exported_recordings(path: Path) -> list[Opener]:
    """What opens each recording in the file."""
    status = path.stat()
    return _recordings(path, status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=1)  # Each recording of a file is read in turn.
def _recordings(path: Path, size: int, _: int) -> list[Opener]:
    limits.check_document(path, size)
    text = decode(path.read_bytes())
    limits.check_members(path, text.count("[") + text.count("{"), limits.MAX_JSON_GROUPS)
    with parsing(path, "a JSON or watch export"):
        document = _json(text) if is_json(text[:1000]) else packed_rows(text)
        if observed := fhir_recordings(document):
            limits.check_members(path, len(observed))
            return [partial(_open_observed, path, own) for own in observed]
        found: list[Opener] = []
        for part in _parts(path, _tidied(path, document, 0), 0):
            _add(variables := Variables(path), (), part)
            found += [variables.recording] if variables.arrays else []
            limits.check_members(path, len(found))
    if not found:
        raise InputError(f"{path}: holds no list of ECG samples. Export the signal itself.")
    return found


def _open_observed(path: Path, own: Observed, wanted: Wanted, _: float | None) -> Recording:
    return join_stretches(path, own.stretches, own.start_time, wanted)


def _json(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError:
        return [json.loads(line) for line in text.splitlines() if line.strip()]


def _is_samples(value: Any) -> bool:
    if isinstance(value, str):
        return bool(_NUMBERS.match(value))
    return isinstance(value, list) and len(value) >= FEWEST_SAMPLES and not _holds_samples(value[0])


def _tidied(path: Path, value: Any, depth: int) -> Any:
    """The document with each signal as one list, however its writer parted the samples."""
    limits.check_depth(path, depth)
    if isinstance(value, dict):
        if len(value) >= FEWEST_SAMPLES and all(map(str.isdecimal, value)):  # As pandas writes.
            return list(value.values())
        if value.keys() == {"value", "unit"} and str(value["unit"]).lower() == "hz":
            return value["value"]
        return {name: _tidied(path, item, depth + 1) for name, item in value.items()}
    if not (isinstance(value, list) and value and all(isinstance(i, dict) for i in value)):
        return value
    if len(value) >= _FEWEST_PACKETS and (joined := _joined_packets(value)):
        return joined
    if len(value) >= FEWEST_SAMPLES and not _holds_samples(value[0]):
        return _as_columns(value)
    return [_tidied(path, item, depth + 1) for item in value]


def _as_columns(samples: list[dict[str, Any]]) -> dict[str, Any]:
    """From an object for each sample. Where a field tells kinds of them, the ECG's are kept."""
    for name, first in samples[0].items():
        kinds = {str(sample.get(name)) for sample in samples} if isinstance(first, str) else set()
        ecg = [kind for kind in kinds if ECG_WORD.fullmatch(kind.lower())]
        if len(kinds) > 1 and len(ecg) == 1:
            samples = [sample for sample in samples if sample.get(name) == ecg[0]]
            break
    columns = {}
    for name, usual in samples[len(samples) // 2].items():
        own = [sample.get(name) for sample in samples]
        is_constant = isinstance(usual, str) and own.count(usual) > 0.9 * len(own)
        if not isinstance(usual, dict | list):
            columns[name] = usual if is_constant else own
    return columns


def _joined_packets(packets: list[dict[str, Any]]) -> dict[str, Any] | None:
    """Objects that each hold a moment's samples are one recording. Each sample gets their time."""
    lengths = {name: len(_packet(item)) for name, item in _flat(packets[0]).items()}
    name = max(lengths, key=lengths.__getitem__, default="")
    if not 1 < lengths.get(name, 0) < _LONGEST_PACKET:
        return None
    packets = [packet for packet in map(_flat, packets) if name in packet]
    parts = [_packet(packet[name]) for packet in packets]
    joined = packets[0] | {name: [sample for part in parts for sample in part]}
    for other in packets[0]:
        if other != name and lengths[other] == lengths[name]:
            joined[other] = [sample for packet in packets for sample in _packet(packet.get(other))]
        elif name_columns((other[:200],), ("",))[0].role == Role.TIME:
            joined[other] = [
                packet.get(other) for packet, part in zip(packets, parts, strict=True) for _ in part
            ]
    return joined


def _flat(packet: dict[str, Any]) -> dict[str, Any]:
    """Without a wrapper such as ``{"ecg": {...}}``."""
    inner = next(iter(packet.values()), None)
    return inner if len(packet) == 1 and isinstance(inner, dict) else packet


def _packet(value: Any) -> list[Any]:
    if isinstance(value, str) and PACKED_CELL.match(value):
        return _NUMBER.findall(value)
    return value if isinstance(value, list) and value and _NUMBER.match(str(value[0])) else []


def _holds_samples(value: Any) -> bool:
    if isinstance(value, dict):
        return any(map(_holds_samples, value.values()))
    return _is_samples(value) or (isinstance(value, list) and any(map(_holds_samples, value[:50])))


def _parts(path: Path, value: Any, depth: int) -> Iterator[Any]:
    """A list of objects that hold samples is a list of recordings, unless each names its lead."""
    limits.check_depth(path, depth)
    if isinstance(value, list) and not _is_samples(value) and _holds_samples(value):
        if all(isinstance(item, dict) for item in value):
            leads = [_channel_name(item) for item in value]
            known = [describe(name).kind != Kind.UNKNOWN for name in leads]
            is_leads = len(set(leads)) == len(leads) > 1 and sum(known) > len(known) / 2
            is_leads &= not any(re.search(r"\d\d", name) for name in leads)
            yield from [dict(zip(leads, value, strict=True))] if is_leads else value
            return
    elif isinstance(value, dict):
        holding = [name for name, item in value.items() if _holds_samples(item)]
        if len(holding) == 1:
            yield from (value | {holding[0]: p} for p in _parts(path, value[holding[0]], depth + 1))
            return
    yield value


def _channel_name(channel: dict[str, Any]) -> str:
    return str(next((channel[key] for key in ("lead", "name", "label") if key in channel), ""))


def _add(variables: Variables, key: Key, value: Any) -> None:
    limits.check_depth(variables.path, len(key))
    if isinstance(value, dict):
        for name, item in value.items():
            _add(variables, (*key, str(name)), item)
    elif isinstance(value, str) and _is_samples(value):
        variables.add(key, np.array(re.split(r"[,;|\s]+", value.strip("[] ,;|")), float))
    elif _is_samples(value) and isinstance(value[0], str):
        if is_clock_time(value[0]):
            variables.starts.append(from_text(min(value[0], str(value[-1]))))
            variables.add((*key[:-1], "time (s)"), clock_seconds(map(str, value)))
        elif _NUMBER.fullmatch(value[0]):
            variables.add(key, parse_column([str(cell) for cell in value]).values)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        _add(variables, key, {str(index): item for index, item in enumerate(value[:1000])})
    elif isinstance(value, list) and _holds_samples(value) and not isinstance(value[0], str):
        variables.add(key, np.array(value, float))
    elif isinstance(value, str | int | float) or (
        isinstance(value, list) and all(isinstance(item, str | int | float) for item in value)
    ):
        variables.add(key, value)
