"""What the user asked of the reader, checked and in one spelling."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.limits import MAX_ROWS
from svarma_pm.reading.cells import as_label, is_number
from svarma_pm.reading.names import fold
from svarma_pm.reading.options import READ_OPTIONS

HOLES = ("refuse", "allow")
_CHOICES = {
    "decimal": (".", ","),
    "thousands": (",", ".", "'", " ", "space", "none"),
    "origin": ("excel", "stata"),
    "frequency": ("M", "Q", "Y"),
    "holes": HOLES,
}
_SPELLED_OUT = {"tab": "\t", "\\t": "\t", "space": " ", r"\s+": " ", "none": ""}


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read_table`. None stands for one that is not given."""

    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    missing: str | None = None
    zero: str | None = None
    header: int | None = None
    sheet: str | int | None = None
    date: str | Sequence[str] | None = None
    dayfirst: bool | None = None
    origin: str | None = None
    irregular: bool | None = None
    where: Mapping[str, Sequence[str]] | None = None
    frequency: str | None = None
    holes: str | None = None
    from_1904: bool | None = None  # set by a workbook that counts its days so


@dataclass
class Request:
    """The reading of one source: what is asked, and what the steps report back."""

    options: ReadOptions
    wanted: Sequence[str]
    title: str  # of the file, for a series that has no name in it
    notices: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)  # the columns that `where` could name


def check_options(given: Mapping[str, object]) -> ReadOptions:
    """Return the options that are set."""
    checked = {name: _checked(name, value) for name, value in given.items() if value is not None}
    options = ReadOptions(**checked)  # type: ignore[arg-type]
    if options.decimal is not None and options.decimal == options.thousands:
        raise InputError(f"decimal= and thousands= cannot both be {options.decimal!r}.")
    if options.zero is not None and options.zero == options.missing:
        raise InputError(f"zero= and missing= cannot both be {options.zero!r}.")
    return options


def _checked(name: str, value: object) -> object:
    expected = READ_OPTIONS[checks.choice("A reading option", name, READ_OPTIONS)][0]
    if expected is bool:
        return checks.flag(name, value)
    if expected is dict:
        return _conditions(value)
    if expected is int or (name == "sheet" and not isinstance(value, str)):
        return checks.integer(name, value, int(name == "sheet"), MAX_ROWS)
    if name == "missing" and isinstance(value, int | float):
        return str(value)
    if name == "date" and isinstance(value, list | tuple):
        return check_names(value, "date")
    if not isinstance(value, str):
        raise InputError(f"{name} must be a string, not {value!r}.")
    if name == "date" and fold(value) == "none":
        return "none"
    if name == "zero" and is_number(value):
        raise InputError(f"zero must be a marker such as '-', not the number {value}.")
    if name in _CHOICES:
        checks.choice(name, value, _CHOICES[name])
    text = _SPELLED_OUT.get(value, value) if name in ("sep", "thousands") else value
    if name == "sep" and (len(text) != 1 or text.isalnum() or text in '"\r\n\0'):
        raise InputError(f"sep must be one punctuation mark, 'tab' or 'space', not {value!r}.")
    return text


def _conditions(where: object) -> dict[str, list[str]]:
    if isinstance(where, Mapping) and all(isinstance(key, str) for key in where):
        lists = {key: list(one) if isinstance(one, list | tuple) else [one] for key, one in where.items()}
        if all(labels and all(isinstance(one, str | Real) for one in labels) for labels in lists.values()):
            return {key: list(map(as_label, labels)) for key, labels in lists.items()}
    raise InputError(
        f'where must be a label, or a list of them, for each column: where={{"geo": "DE"}}. Not {where!r}.'
    )


def check_names(columns: object, what: str = "columns") -> list[str]:
    """Return one or several names as a list."""
    names = [columns]
    if isinstance(columns, Iterable) and not isinstance(columns, str | set | frozenset):
        names = list(columns)
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(f"{what} must be a list of one or more names, not {columns!r}.")
    return [str(name).strip() for name in names]
