"""Turn what a board prints to a serial monitor into a plain table."""

import re
from collections import Counter
from collections.abc import Generator

from bsm.io.channels import Kind, describe
from bsm.io.problems import warn
from bsm.io.text.numbers import TEXT, parse_number
from bsm.io.text.packets import one_sample_a_row, packet_start

_NUMBER = r"-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
_PAIR = re.compile(
    rf">?([^\W\d][\w ()/\[\]]{{0,30}}?) *(?:[:=]|(?<=^[A-Z])(?=\d+$)) *({_NUMBER}|nan|!)"
    r"(?: ?([muµ]?V|[muµ]?s|bpm)\b)?[,;|\t ]*"
)
_ARROW = re.compile(r"^(\d\d:\d\d:\d\d\.\d+) -> ", re.MULTILINE)
_STAMP = re.compile(r"(\d\d:\d\d:\d\d\.\d+) -> |(\d+(?:\.\d+)?)[,;\t ]+(?=[^\W\d])")
_LEAD_OFF = re.compile(
    r"(?im)(?:^|(?<=[,;\t:>]))[ ]*(?:!+[ ]*(?=[,;\t]|$)|leads?[ _-]?off[!.]*[ ]*$)"
)
# A board that has no sample prints its complaint, in any words, once in place of each.
_REPEATED = re.compile(r"(?m)^([^\W\d][^\d\n]{0,60})\n(?:\1\n){9,}")
_OTHER_READING = re.compile(
    r"(?im)^>?(?:hr|heart[ _]?rate|bpm|pulse?|rri?|ibi|batt\w*|temp\w*|spo2)"
    r"[:=,;\t ]+-?\d[\d.,;\t ]*(?:bpm|ms|%|v)?$"
)
_PYTHON_BYTES = re.compile(r"(?m)^b'(.*?)(?:\\[rn])*'$")
_LINES_TO_JUDGE = 300


def as_table(source: object, blocks: Generator[str, None, None]) -> Generator[str, None, None]:
    """Marks of a lead that is off become missing samples, and labels become a header.

    With no ``source``, it warns of nothing.
    """
    labels: tuple[str, ...] | None = None
    n_off, stamped, packed = 0, False, None
    for text in blocks:
        header, is_first = "", labels is None
        if "'" in text:
            text = _PYTHON_BYTES.sub(r"\1", text)
        below = text[_header_length(text) :] if is_first else text
        has_words = below.lower() != below.upper()
        if has_words or "!" in text:
            above = text[: _header_length(text)] if is_first else ""
            text, n_marks = _without_marks(text[len(above) :])
            text, n_off = above + text, n_off + n_marks
        if labels is None:
            stamped = len(_ARROW.findall(text[:20_000])) > 20
            labels, header = _usual_labels(text[:50_000])
            packed = None if labels else packet_start(text)
            if labels and source:
                warn(
                    f"{source}: has a label before each value. Lines of other kinds were left out."
                )
            if packed is not None and source:
                warn(f"{source}: each row was read as successive samples of one lead.")
        if labels:
            text = "".join(_row(line, labels) for line in text.split("\n"))
        elif packed is not None:
            text = one_sample_a_row(text, packed)
        elif stamped:
            text = _ARROW.sub(r"\1,", text).replace("\t", ",")
        elif has_words and len(_OTHER_READING.findall(text)) > (2 if is_first else 0):
            text = _OTHER_READING.sub("#", text)
        yield header + text
    if n_off and source:
        warn(f"{source}: says in {n_off:,} lines that a lead was off. They were read as missing.")


def _without_marks(text: str) -> tuple[str, int]:
    """The text with ``nan`` for each mark of a lead that is off, and their number."""
    n_marks = 0
    if "!" in text or "ff" in text or "FF" in text:
        text, n_marks = _LEAD_OFF.subn("nan", text)

    def as_missing(run: re.Match[str]) -> str:
        nonlocal n_marks
        if parse_number(run[1])[1] != TEXT or "nan" in run[1].lower():
            return run[0]
        n_marks += run[0].count("\n")
        return "nan\n" * run[0].count("\n")

    return _REPEATED.sub(as_missing, text), n_marks


def _header_length(text: str) -> int:
    """A column may be named "lead off"."""
    first_value = re.search(r"(?m)^.*[\d!]\W*$", text)
    return first_value.start() if first_value else len(text)


def _unstamped(line: str) -> tuple[str, str]:
    """The time before a line's first label, if it has one, and the rest."""
    stamp = _STAMP.match(line := line.strip())
    return (stamp[1] or stamp[2], line[stamp.end() :].strip()) if stamp else ("", line)


def _pairs(line: str) -> list[tuple[str, str, str]]:
    """Each label with its value and unit."""
    return _PAIR.findall(line) if len(line) < 500 and not _PAIR.sub("", line) else []


def _usual_labels(text: str) -> tuple[tuple[str, ...], str]:
    """The labels of the lines that hold the ECG and a header for them, if most lines have labels.

    An empty label stands for a time at the start of the line.
    """
    lines = [line for line in text.split("\n")[:-1] if line.strip() and line[-3:] != "nan"]
    lines = lines[-_LINES_TO_JUDGE:]
    if not re.search(r"(?m)[:=]|^[A-Z]\d+$", "\n".join(lines[-3:])):
        return (), ""
    counts: Counter[tuple[str, ...]] = Counter()
    units: dict[str, str] = {}
    for stamp, rest in map(_unstamped, lines):
        if pairs := _pairs(rest):
            own = tuple(label for label, *_ in pairs)
            counts[("", *own) if stamp else own] += 1
            units |= {label: f" ({unit})" for label, _, unit in pairs if unit}
    if len(lines) < 30 or counts.total() < 0.7 * len(lines):
        return (), ""
    labels = min(
        counts,
        key=lambda own: (
            all(describe(name).kind > Kind.ECG for name in own) or counts[own] < 10,
            -counts[own],
        ),
    )
    return labels, "\t".join((label or "time") + units.get(label, "") for label in labels) + "\n"


def _row(line: str, labels: tuple[str, ...]) -> str:
    stamp, rest = _unstamped(line)
    values = {label: value for label, value, _ in _pairs(rest)}
    # A line that was garbled on the wire still took a sample's time.
    if rest == "nan" or (not values and rest[:2] == next(filter(None, labels))[:2]):
        values = dict.fromkeys(labels, "nan")
    values[""] = stamp
    if not values.keys() >= set(labels):
        return ""
    return "\t".join(values[label].replace("!", "nan") for label in labels) + "\n"
