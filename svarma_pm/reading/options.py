"""The options that settle what a data file leaves open, and how each interface spells them.

Messages name an option as Python does. `spelling` rewrites them for the command line or a model file.
"""

import ast
import json
import re
import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from svarma_pm.errors import InputError

READ_OPTIONS: dict[str, tuple[type, str]] = {
    "encoding": (str, "encoding of a text file, such as cp1252"),
    "sep": (str, "separator of a text file: one character, 'tab' or 'space'"),
    "decimal": (str, "decimal mark: '.' or ','"),
    "thousands": (str, "thousands separator: ',', '.', an apostrophe, 'space' or 'none'"),
    "missing": (str, "one more marker of a missing value, such as -999"),
    "zero": (str, "a marker that stands for zero, such as '-'"),
    "header": (int, "line or row that holds the column names, counted from 1; 0 if there is none"),
    "sheet": (str, "sheet of a workbook, by name or by number from 1"),
    "date": (str, "date column; or year and period columns, as 'year,quarter'; or 'none'"),
    "dayfirst": (bool, "whether 01/02/2000 is the first of February, where the dates leave that open"),
    "origin": (str, "whose day numbers the dates are: 'excel' or 'stata'"),
    "irregular": (bool, "take the dates as they come: allow gaps, and drop rows without any value"),
    "where": (dict, "keep the rows with this label, such as geo=DE; may be repeated"),
    "frequency": (str, "M, Q or Y: take the rows of this frequency, or average to it"),
    "holes": (str, "'refuse' (default) or 'allow' missing values inside the sample"),
}

Spelling = Callable[[str, object], str]
"""Writes an option with its value, or alone if the value is None."""

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_NAME = "|".join([*READ_OPTIONS, "columns"])
# The first branch passes over the user's own text, which messages quote.
_MENTION = re.compile(
    rf"(?<![\w=])(?:{_QUOTED})"
    rf"|(?<![\w.-])(?P<name>{_NAME})(?:=(?P<value>{_QUOTED}|True|False|\d+|\{{(?:{_QUOTED}|[:, ])+\}})?"
    r"|(?= (?:does not apply|must be|cannot be) ?))"
)
_spelling: ContextVar[Spelling | None] = ContextVar("spelling", default=None)


def as_flag(name: str, value: object) -> str:
    """Write an option as on the command line."""
    if value is None or isinstance(value, bool):
        return f"--no-{name}" if value is False else f"--{name}"
    words = [f"{key}={label}" for key, label in value.items()] if isinstance(value, dict) else [str(value)]
    return " ".join(f"--{name} {shlex.quote(word)}" for word in words)


def as_key(name: str, value: object) -> str:
    """Write an option as in a model file."""
    if value is None:
        return f"data.{name}"
    text = json.dumps(value, ensure_ascii=False, separators=(", ", " = "))
    return f"{name} = {text} under [data]"


def respell(message: str) -> str:
    """Write the options in a message as the user's interface does."""
    spell = _spelling.get()
    if spell is None:
        return message
    return _MENTION.sub(
        lambda found: spell(found["name"], ast.literal_eval(found["value"] or "None")) if found["name"] else found[0],
        message,
    )


@contextmanager
def spelling(spell: Spelling) -> Iterator[None]:
    """Let the reader's errors and notices name options in another interface than Python."""
    token = _spelling.set(spell)
    try:
        yield
    except InputError as error:
        raise InputError(respell(str(error))) from error.__cause__
    finally:
        _spelling.reset(token)
