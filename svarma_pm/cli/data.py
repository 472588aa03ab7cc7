"""Read the series and the regressors that a command names."""

import re
from argparse import Namespace

import pandas as pd

from svarma_pm.reading.grid.formats import as_path
from svarma_pm.reading.names import matches, meanings
from svarma_pm.reading.options import READ_OPTIONS, as_flag, spelling
from svarma_pm.reading.request import check_names, check_options
from svarma_pm.reading.source import Source, naming
from svarma_pm.reading.tables import open_table, to_frame


def read_data(arguments: Namespace) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the series, and the regressors if there are any."""
    given = {name: getattr(arguments, name) for name in READ_OPTIONS}
    if arguments.where:
        given["where"] = {key: [label for own, label in arguments.where if own == key] for key, _ in arguments.where}
    lists = [text for text in (arguments.columns, arguments.exog) if text is not None]
    with spelling(as_flag):
        # Without --columns, the regressors alone must not decide which row holds the names.
        hints = [_unquoted(piece) for text in lists for piece in {text, *_pieces(text)}] if arguments.columns else []
        source, title = open_table(arguments.file, check_options(given), hints), as_path(arguments.file).name
        with naming(title):
            regressors = [] if arguments.exog is None else _names(arguments.exog, source)
            if arguments.columns is None:
                taken = set(map(source.find, regressors))
                names = [source.table.names[at] for at in source.series() if at not in taken]
            else:
                names = _names(arguments.columns, source)
        table = to_frame(source, names + regressors, title)
    return table[names], table[regressors] if regressors else None


def _pieces(text: str) -> list[str]:
    """Split at the commas that stand outside quotation marks."""
    return re.split(r',(?=[^"]*(?:"[^"]*"[^"]*)*$)', text)


def _unquoted(piece: str) -> str:
    return re.sub(r'^"(.*)"$', r"\1", piece.strip())


def _names(text: str, source: Source) -> list[str]:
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
