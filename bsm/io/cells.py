"""Keep a user's text as text when a spreadsheet opens our tables."""

import re

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_SURROGATES = re.compile(r"[\ud800-\udfff]")
# A spreadsheet set up for semicolons starts a new cell after one, inside our quotes or not.
_FORMULA_START = re.compile(r"""(^|;)(?=[\s"]*[=+\-@＝＋－＠])""")
_NUMBER_OR_DATE = re.compile(r" *\.?\d[\d./:,eE+%-]*([ T]\d+:[\d:.]+)? *")
# A whole number is shown as it was written, until it is long enough for an exponent.
_SHOWN_UNCHANGED = re.compile(r"0|[1-9][0-9]{0,10}")


def text_cell(value: object) -> str:
    """Return ``value`` as one line that a spreadsheet neither runs nor rewrites as a number.

    Use it on file names, lead names and messages, not on numbers. Quoting is left to
    ``csv.writer``. Bytes of a file name that are not UTF-8 become U+FFFD.
    """
    line = _SURROGATES.sub("\ufffd", _CONTROLS.sub(" ", str(value)))
    if _NUMBER_OR_DATE.fullmatch(line) and not _SHOWN_UNCHANGED.fullmatch(line):
        return f"'{line}"
    return _FORMULA_START.sub(r"\1'", line)
