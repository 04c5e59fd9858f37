"""Fill a template into one page that holds its style and scripts, and can load nothing else."""

import base64
import hashlib
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from bsm import __version__
from bsm.report import captions

_FOLDER = Path(__file__).with_name("assets")

# The bytes of a file name that are not UTF-8 reach us as lone surrogates.
_NOT_TEXT = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff]")


def render(template: str, scripts: Sequence[str], served: bool = False, **values: Any) -> str:
    """The page for a template in ``assets``. ``scripts`` are joined in order into one module.

    A ``served`` page may also ask its own server.
    """
    style, script = _source("style.css"), "\n".join(map(_source, scripts))
    policy = (
        f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}; "
        + ("connect-src 'self'; " if served else "")
        + "img-src data:; base-uri 'none'; form-action 'none'"
    )
    values |= {"served": served, "version": __version__}
    page = _environment().get_template(template)
    text = page.render(values, style=style, script=script, policy=policy)
    return _NOT_TEXT.sub("\ufffd", text)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    for spell in (
        captions.clock,
        captions.corrections_in_words,
        captions.duration,
        captions.finding_name,
        captions.episode_name,
        captions.percent,
        captions.whole,
    ):
        environment.filters[spell.__name__] = spell
    return environment


@cache
def _source(name: str) -> str:
    return (_FOLDER / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
