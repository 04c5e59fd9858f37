"""Read and write the JSON files that we store."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bsm.errors import InputError
from bsm.io.problems import read_bytes


def read_json(path: Path, format_number: int) -> dict[str, Any]:
    """Read one of our JSON files, which must carry the given format number. NaN reads as null."""
    text = read_bytes(path, "Check the path.")
    try:
        content = json.loads(text, parse_constant=lambda _: None)
    except ValueError:
        raise InputError(f"{path}: not valid JSON. Restore it, or move it away.") from None
    if not isinstance(content, dict) or "format" not in content:
        raise InputError(f"{path}: has no format number, so bsm did not write it. Move it away.")
    if content["format"] != format_number:
        raise InputError(
            f"{path}: has format {content['format']}, and this version of bsm reads format "
            f"{format_number}. Use the version that wrote it."
        )
    return content


def plain(value: Any, digits: int | None = None) -> Any:
    """``value`` in JSON's own types, with ``None`` for NaN and floats rounded to ``digits``."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item, digits) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, digits) for item in value]
    if isinstance(value, float):
        if not math.isfinite(value):
            return None
        return value if digits is None else round(value, digits)
    return str(value) if isinstance(value, Path) else value


def to_json(value: Any, indent: str = "") -> str:
    """JSON for people and diffs: a line for each key, with short or flat values kept whole."""
    whole = json.dumps(value, allow_nan=False)
    inner = indent + "  "
    if len(whole) > 90 and isinstance(value, dict):
        lines = [f"{inner}{to_json(key)}: {to_json(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if len(whole) > 90 and isinstance(value, list) and isinstance(value[0], dict | list):
        return "[\n" + ",\n".join(inner + to_json(item, inner) for item in value) + f"\n{indent}]"
    return whole
