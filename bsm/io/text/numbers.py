"""Turn cells of text into numbers, however a locale or a spreadsheet spells them.

``1.234`` may be a little over one or a little over a thousand. Each cell therefore comes with a
code for its spelling, and ``settle_thousands`` decides once the whole column has been seen.
"""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bsm.io.channels import fold

WHOLE, POINT, COMMA, POINT_OR_THOUSANDS, COMMA_OR_THOUSANDS, MISSING, TEXT = range(7)

_MISSING = re.compile(r"[-+]?(?:nan|inf|infinity|∞)|#.*[!?]|#?n/?[av]|<na>|null|none|nat|[-.?]*")
_NUMBER = re.compile(
    r"(?P<sign>[-+(]?) ?(?P<digits>[.,]?\d[\d.,' ]*?)(?P<exponent>e[-+]?\d+)?(?P<after>[-)]?)"
    r" ?(?P<unit>[mμun]?[sv]|sec)?"
)
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:([.,' ])\d{2,3})*?([.,' ])\d{3}")
_LOOKALIKES = str.maketrans("−–—‐’٫٬", "----'.'", "\u200e\u200f\u061c\ufeff")
_POWERS_OF_TEN = 10.0 ** np.arange(20)


class Numbers(NamedTuple):
    """Floats with NaN where there is no number, and the spelling of each, in the same shape."""

    values: np.ndarray
    spellings: np.ndarray


@lru_cache(maxsize=1 << 14)
def parse_number(cell: str) -> tuple[float, int]:
    """One cell's value and spelling."""
    text = _normalised(cell)
    match = _NUMBER.fullmatch(text) if len(text) < 400 else None
    if match is None or (match["sign"] == "(") != (match["after"] == ")"):
        return math.nan, MISSING if _MISSING.fullmatch(text) else TEXT
    digits = match["digits"].strip()
    mark = max(".,", key=digits.rfind)
    whole, fraction = digits.split(mark) if digits.count(mark) == 1 else (digits, None)
    if whole and not whole.isdecimal() and not _GROUPED.fullmatch(whole):
        return math.nan, TEXT
    if fraction and not fraction.isdecimal():
        return math.nan, TEXT
    if fraction is None:
        # Several points or commas can only group thousands, which makes the other the decimal.
        spelling = WHOLE if mark not in digits else COMMA if mark == "." else POINT
    elif whole.isdecimal() and _GROUPED.fullmatch(digits) and not match["exponent"]:
        spelling = POINT_OR_THOUSANDS if mark == "." else COMMA_OR_THOUSANDS
    else:
        spelling = POINT if mark == "." else COMMA
    whole = re.sub(r"\D", "", whole)
    value = float(f"0{whole}.{fraction or 0}{match['exponent'] or ''}")
    if math.isinf(value):
        return math.nan, MISSING
    return -value if match["after"] or match["sign"] == "-" else value, spelling


def unit_beside(cell: str) -> str:
    """The unit in a cell such as ``4 ms``, else nothing."""
    match = _NUMBER.fullmatch(_normalised(cell)[:400])
    return (match and match["unit"]) or ""


def parse_column(cells: Sequence[str]) -> Numbers:
    """``(cells,)`` numbers, by the fastest way that the cells allow."""
    text = "\n".join(map(str.strip, cells)) + "\n"
    if plain := parse_plain(text.replace("NaN\n", "\n").replace("nan\n", "\n"), None, 1):
        return Numbers(plain.values[:, 0], plain.spellings[:, 0])
    # A program that writes exponents or every digit of a float does not group thousands.
    if re.search(r"\d[eE][-+]\d|\.\d{9}", text):
        try:
            values = np.array([float(cell or "nan") for cell in cells])
        except ValueError:
            pass
        else:
            values[np.isinf(values)] = np.nan
            return Numbers(values, np.where(np.isnan(values), MISSING, POINT).astype(np.int8))
    parsed = np.array([parse_number(cell) for cell in cells]).reshape(-1, 2)
    return Numbers(parsed[:, 0].copy(), parsed[:, 1].astype(np.int8))


def parse_plain(text: str, delimiter: str | None, width: int) -> Numbers | None:
    """``(lines, width)`` numbers if ``text`` is whole lines of bare decimals, else ``None``.

    NumPy reads integers several times faster than floats, so the decimal marks are taken out
    and put back by a division.
    """
    data = text.encode()
    separator = (delimiter or "\n").encode()
    if delimiter != " " and b" " in data:
        data = data.replace(separator + b" ", separator)
    mark = b"," if delimiter != "," and b"," in data else b"."
    if not data.endswith(b"\n") or data.translate(None, b"0123456789-\n" + separator + mark):
        return None

    shapes = _cell_shapes(np.frombuffer(data, np.uint8), ord(separator), ord(mark), width)
    if shapes is None:
        return None
    filled, marked, decimals = shapes

    spaced = data.translate(bytes.maketrans(separator, b" "), mark)
    integers = np.fromstring(spaced, np.int64, np.count_nonzero(filled), sep=" ")
    if not -(9 * 10**18) < integers.min(initial=0) <= integers.max(initial=0) < 9 * 10**18:
        return None  # it saturates
    if len(integers) == len(filled):
        values = integers.astype(np.float64)
    else:
        values = np.full(len(filled), np.nan)
        values[filled] = integers
    spellings = ~filled * np.int8(MISSING)
    if marked.any():
        sizes = np.abs(values)
        doubtful = (decimals == 3) & (sizes >= 1e3) & (sizes < 1e6)
        spellings += marked * np.int8(POINT if mark == b"." else COMMA)
        spellings += doubtful * np.int8(POINT_OR_THOUSANDS - POINT)
        values /= _POWERS_OF_TEN.take(decimals, out=sizes, mode="clip")
    return Numbers(values.reshape(-1, width), spellings.reshape(-1, width))


def _cell_shapes(
    codes: np.ndarray, separator: int, mark: int, width: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """For each cell: whether it is filled, whether it has a mark, and the digits after that.

    ``None`` unless every line has ``width`` cells, each empty or a number that fits 64 bits.
    """
    newlines = codes == ord("\n")
    is_end = newlines | (codes == separator)
    ends = np.flatnonzero(is_end).astype(np.int32)
    if len(ends) != width * np.count_nonzero(newlines):
        return None
    if not newlines[ends[width - 1 :: width]].all():
        return None
    is_minus = codes == ord("-")
    if (is_minus[1:] & ~is_end[:-1]).any():
        return None

    sizes = np.diff(ends, prepend=np.int32(-1)) - 1
    marks = np.flatnonzero(codes == mark).astype(np.int32)
    if len(marks) == len(ends):
        decimals = ends - marks - 1
        marked = (decimals >= 0) & (decimals < sizes)
    else:
        owners = np.searchsorted(ends, marks)
        marked, decimals = np.zeros(len(ends), bool), np.zeros_like(ends)
        marked[owners], decimals[owners] = True, ends[owners] - marks - 1
    if np.count_nonzero(marked) != len(marks):
        return None
    n_digits = sizes - marked - is_minus.take(ends - sizes)
    if n_digits.max() > 19 or np.count_nonzero(n_digits) != np.count_nonzero(sizes):
        return None
    return sizes > 0, marked, decimals


def settle_thousands(column: Numbers) -> np.ndarray:
    """The values, with ``1.234`` as 1234 where the rest of the column shows that it is.

    If nothing shows it, every value is off by the same factor, which changes no result.
    """
    values, spellings = column
    for doubtful, same, other in (
        (POINT_OR_THOUSANDS, POINT, COMMA),
        (COMMA_OR_THOUSANDS, COMMA, POINT),
    ):
        cells = spellings == doubtful
        if not cells.any() or (spellings == same).any():
            continue
        if (spellings == other).any() or (values[spellings == WHOLE] != 0).any():
            values = np.where(cells, np.rint(values * 1000), values)
    return values


def _normalised(cell: str) -> str:
    return fold(cell).translate(_LOOKALIKES).strip("\"' ")
