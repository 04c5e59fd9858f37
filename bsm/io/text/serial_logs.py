"""Turn what a board prints to a serial monitor into a plain table."""

import re
from collections import Counter
from collections.abc import Generator

from bsm.io.leads import Kind, describe
from bsm.io.problems import warn

_NUMBER = r"-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"
_PAIR = re.compile(
    rf">?([^\W\d][\w ()/\[\]]{{0,30}}?) *[:=] *({_NUMBER}|nan|!)(?: ?[mu]?V\b)?[,;|\t ]*"
)
_ARROW = re.compile(r"^(\d\d:\d\d:\d\d\.\d+) -> ", re.MULTILINE)
_LEAD_OFF = re.compile(r"(?im)(?:^|(?<=[,;\t:]))[ ]*(?:!+|leads?[ _-]?off[!.]*)[ ]*$")
_LINES_TO_JUDGE = 300


def as_table(source: object, blocks: Generator[str, None, None]) -> Generator[str, None, None]:
    """Marks of a lead that is off become missing samples, and labels become a header.

    With no ``source``, it warns of nothing.
    """
    labels: tuple[str, ...] | None = None
    n_off, stamped = 0, False
    for text in blocks:
        if "!" in text or "ff" in text or "FF" in text:
            above = text[: _header_length(text)] if labels is None else ""
            text, n_marks = _LEAD_OFF.subn("nan", text[len(above) :])
            text, n_off = above + text, n_off + n_marks
        header = ""
        if labels is None:
            stamped = len(_ARROW.findall(text[:20_000])) > 20
            labels = _usual_labels(_ARROW.sub("", text[:50_000]))
            if labels:
                header = "\t".join(["time"] * stamped + [*labels]) + "\n"
            if labels and source:
                warn(
                    f"{source}: has a label before each value. Lines of other kinds were left out."
                )
        if labels:
            text = "".join(_row(line, labels) for line in text.split("\n"))
        elif stamped:
            text = _ARROW.sub(r"\1,", text).replace("\t", ",")
        yield header + text
    if n_off and source:
        warn(f"{source}: says in {n_off:,} lines that a lead was off. They were read as missing.")


def _header_length(text: str) -> int:
    """A column may be named "lead off"."""
    first_value = re.search(r"(?m)^.*[\d!]\W*$", text)
    return first_value.start() if first_value else len(text)


def _pairs(line: str) -> list[tuple[str, str]]:
    line = line.strip()
    return _PAIR.findall(line) if len(line) < 500 and not _PAIR.sub("", line) else []


def _usual_labels(text: str) -> tuple[str, ...]:
    """The labels of the lines that hold the ECG, if most lines are labels with their values."""
    lines = [line for line in text.split("\n")[:-1] if line.strip() not in ("", "nan")]
    lines = lines[-_LINES_TO_JUDGE:]
    if not lines or not re.search("[:=]", "".join(lines[-3:])):
        return ()
    counts = Counter(tuple(label for label, _ in _pairs(line)) for line in lines)
    del counts[()]
    if len(lines) < 30 or counts.total() < 0.7 * len(lines):
        return ()
    return min(
        counts,
        key=lambda own: (
            all(describe(name).kind > Kind.ECG for name in own) or counts[own] < 10,
            -counts[own],
        ),
    )


def _row(line: str, labels: tuple[str, ...]) -> str:
    stamp = _ARROW.match(line)
    line = line[stamp.end() :] if stamp else line
    values = dict.fromkeys(labels, "nan") if line.strip() == "nan" else dict(_pairs(line))
    if not values.keys() >= set(labels):
        return ""
    cells = [values[label].replace("!", "nan") for label in labels]
    return "\t".join([stamp[1], *cells] if stamp else cells) + "\n"
