"""Check that stored JSON has the keys and types that its readers rely on."""

from types import UnionType
from typing import Any

Layout = type | UnionType | list["Layout"] | dict[str, "Layout"]
"""A type, a list of one layout for every item, or the layouts of a dict's keys.

A key that ends in ``?`` may be absent or null.
"""


def misfit(value: Any, layout: Layout, place: str = "") -> str | None:
    """What is first wrong with ``value``, such as ``lacks provenance.finished``, or ``None``."""
    if isinstance(layout, list) and isinstance(value, list):
        return next(filter(None, (misfit(item, layout[0], place) for item in value)), None)
    if isinstance(layout, dict) and isinstance(value, dict):
        for name, inner in layout.items():
            key = name.removesuffix("?")
            if key != name and value.get(key) is None:
                continue
            within = f"{place}.{key}" if place else key
            if key not in value:
                return f"lacks {within}"
            if fault := misfit(value[key], inner, within):
                return fault
        return None
    if isinstance(layout, list | dict) or not isinstance(value, layout):
        return f"has the wrong kind of value in {place}"
    return None
