"""Read the series, the regressors and the instrument that a command names."""

import re
from argparse import Namespace
from collections.abc import Sequence

import pandas as pd

from svarma_pm.errors import InputError
from svarma_pm.reading.grid.formats import data_path
from svarma_pm.reading.names import matches, meanings
from svarma_pm.reading.options import READ_OPTIONS, as_flag, spelling
from svarma_pm.reading.recipes import Recipe
from svarma_pm.reading.request import check_names, check_options
from svarma_pm.reading.source import OpenTable, naming
from svarma_pm.reading.tables import open_table, to_frame
from svarma_pm.report.series import as_instrument_key, read_column
from svarma_pm.report.study import Z


def reading_options(arguments: Namespace) -> dict[str, object]:
    """Return the options for reading the file that are given."""
    given = {name: getattr(arguments, name) for name in READ_OPTIONS if getattr(arguments, name) is not None}
    if arguments.where:
        given["where"] = {key: [label for own, label in arguments.where if own == key] for key, _ in arguments.where}
    return given


def read_data(arguments: Namespace) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the series, and the regressors if there are any."""
    given = reading_options(arguments)
    instrument = [] if arguments.instrument is None or arguments.instrument_file else [arguments.instrument]
    lists = [text for text in (arguments.columns, arguments.exog) if text is not None]
    with spelling(as_flag):
        # Without --columns, the regressors alone must not decide which row holds the names.
        hints = [_unquoted(piece) for text in lists for piece in {text, *_pieces(text)}] if arguments.columns else []
        source, title = open_table(arguments.file, check_options(given), hints), data_path(arguments.file).name
        with naming(title):
            regressors = [] if arguments.exog is None else _names(arguments.exog, source)
            if arguments.columns is None:
                taken = set(map(source.find, regressors + instrument))
                names = [source.table.names[at] for at in source.series() if at not in taken]
            else:
                names = _names(arguments.columns, source)
        table = to_frame(source, names + regressors, title)
    return table[names], table[regressors] if regressors else None


def read_z(arguments: Namespace) -> Z | None:
    """Return the instrument, if there is one."""
    column, own = arguments.instrument, arguments.instrument_file
    if column is None:
        if own is not None:
            raise InputError("--instrument-file needs --instrument, the name of the column.")
        return arguments.instrument_dates
    if arguments.instrument_dates is not None:
        raise InputError("Give --instrument or --instrument-dates, not both.")
    if own is None:
        with spelling(as_flag):
            return read_column([data_path(arguments.file)], Recipe(column, column), reading_options(arguments))
    with spelling(lambda name, value: as_instrument_key(name, value) + " of a model file"):
        return read_column([data_path(own)], Recipe(column, column), {})


def listed_names(text: str, known: Sequence[str]) -> list[str]:
    """Split a list of the names that a model has, which may hold commas."""
    return [text] if text in known else [_unquoted(piece) for piece in _pieces(text)]


def _pieces(text: str) -> list[str]:
    """Split at the commas that stand outside quotation marks."""
    return re.split(r',(?=[^"]*(?:"[^"]*"[^"]*)*$)', text)


def _unquoted(piece: str) -> str:
    return re.sub(r'^"(.*)"$', r"\1", piece.strip())


def _names(text: str, source: OpenTable) -> list[str]:
    """Split a list of names, and keep the commas that belong to a name in the file."""
    pieces, known, names = _pieces(text), source.names(), []
    if all(matches(piece.strip(), known) for piece in pieces):
        return check_names(pieces)
    while pieces:
        runs = (",".join(pieces[:count]).strip() for count in range(len(pieces), 0, -1))
        name = next((run for run in runs if meanings(run, known, source.table.aliases)), None)
        names.append(name or _unquoted(pieces[0]))
        pieces = pieces[len(_pieces(name)) if name else 1 :]
    return check_names(names)
