"""Find the recordings among FHIR Observations, whose samples are SampledData."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from bsm.io.channels import Channel, Kind, describe, lead_name, millivolts_per
from bsm.io.formats.stretches import Stretch
from bsm.io.start_times import from_text, seconds_between
from bsm.io.text.header import seconds_per
from bsm.recording import StartTime

_MDC_LEADS = {
    **{"131329": "I", "131330": "II", "131389": "III"},
    **{"131390": "aVR", "131391": "aVL", "131392": "aVF"},
    **{f"13133{number}": f"V{number}" for number in range(1, 7)},
}
_SLACK_S = 1.0
"""Start times are often given in whole seconds."""


@dataclass
class Observed:
    """One recording. ``ends_s`` is how far each lead has come."""

    subject: Any
    start_time: StartTime
    stretches: list[Stretch]
    ends_s: dict[Channel, float]


def fhir_recordings(document: Any) -> list[Observed]:
    """The parts of a lead follow each other, and so do Observations whose times leave no gap."""
    found: list[Observed] = []
    for observation in _observations(document):
        if not (parts := list(_parts(observation))):
            continue
        subject, start = observation.get("subject"), _start(observation)
        if not (found and _continues(found[-1], subject, start, parts[0].channel)):
            found.append(Observed(subject, start, [], {}))
        last = found[-1]
        for part in parts:
            start_s = last.ends_s.get(part.channel, 0.0)
            last.stretches.append(part := part._replace(start_s=start_s))
            last.ends_s[part.channel] = part.end_s
    # A bundle may hold other sensors too.
    return [own for own in found if min(c.kind for c in own.ends_s) < Kind.OTHER] or found


def _continues(last: Observed, subject: Any, start: StartTime, channel: Channel) -> bool:
    if subject != last.subject or not all(
        isinstance(s, datetime) for s in (start, last.start_time)
    ):
        return False
    return abs(seconds_between(last.start_time, start) - last.ends_s.get(channel, 0)) < _SLACK_S


def _observations(value: Any) -> Iterator[dict[str, Any]]:
    """Of one resource, a Bundle, or a list of either."""
    if isinstance(value, list):
        for item in value:
            yield from _observations(item) if isinstance(item, dict) else ()
    elif isinstance(value, dict) and value.get("resourceType") == "Observation":
        yield value
    elif isinstance(value, dict) and "resourceType" in value:
        yield from _observations([entry.get("resource") for entry in value.get("entry", ())])
        yield from _observations(value.get("contained"))


def _start(observation: dict[str, Any]) -> StartTime:
    said = observation.get("effectiveDateTime") or observation.get("effectiveInstant")
    return from_text(str(said or observation.get("effectivePeriod", {}).get("start")))


def _parts(observation: dict[str, Any]) -> Iterator[Stretch]:
    for part in (observation, *observation.get("component", ())):
        sampled = part.get("valueSampledData", {})
        if not (step := float(sampled.get("period") or sampled.get("interval") or 0)):
            continue
        # The period is in ms, but some apps write seconds. No ECG is sampled at over 20 kHz.
        unit_s = seconds_per(sampled.get("intervalUnit", "")) or (1 if step < 0.05 else 1e-3)
        # E, L and U stand for an error, and for values past the lower and upper limits.
        text = re.sub(r"\b[ELU]\b", "nan", re.sub(r"[,;\[\]]", " ", str(sampled.get("data", ""))))
        origin = sampled.get("origin", {})
        values = np.array(text.split(), float) * float(sampled.get("factor", 1))
        values += float(origin.get("value", 0))
        values *= millivolts_per(origin.get("code") or origin.get("unit", "")) or 1
        n_leads = int(sampled.get("dimensions", 1))
        leads = values[: len(values) - len(values) % n_leads].reshape(-1, n_leads).T
        channel, fs = _channel(part.get("code", {})), round(1 / (step * unit_s), 6)
        for index, lead in enumerate(leads if len(values) >= n_leads else ()):
            name = f"{channel.name} {index + 1}" if n_leads > 1 else channel.name
            yield Stretch(channel._replace(name=name), lead, fs)


def _channel(code: dict[str, Any]) -> Channel:
    """Free text is not shown, but tells the kind of signal."""
    codings = code.get("coding", ())
    said = [str(own.get("display", "")) for own in codings] + [str(code.get("text", ""))]
    leads = [_MDC_LEADS.get(str(own.get("code"))) for own in codings] + [*map(lead_name, said)]
    kind = describe(" ".join(said).replace("ELEC_POTL", "")).kind
    if lead := next(filter(None, leads), None):
        return describe(lead)
    return Channel("other signal" if kind == Kind.OTHER else "ECG", kind, tuple(said))
