"""Read a data file into a table of floats, oldest first."""

import os
from collections.abc import Mapping, Sequence

import pandas as pd

from svarma_pm.doubts.notices import from_reader
from svarma_pm.errors import emit
from svarma_pm.reading import timeline
from svarma_pm.reading.averages import average
from svarma_pm.reading.grid.formats import data_path, file_kind
from svarma_pm.reading.holes import Remedies, fill_periods, sample_rows
from svarma_pm.reading.options import respell
from svarma_pm.reading.request import ReadOptions, check_names, check_options
from svarma_pm.reading.source import OpenTable, load, naming, refuse_inapplicable, refuse_unused
from svarma_pm.reading.values.numbers import DASH

_HOLE = 'To leave it open, give holes="allow".'
_HOLIDAY = 'To drop days without any value, such as holidays, give irregular=True; to keep them, holes="allow".'


def read_table(
    path: str | os.PathLike[str],
    columns: Sequence[str] | str | None = None,
    *,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    missing: str | None = None,
    zero: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    date: str | Sequence[str] | None = None,
    dayfirst: bool | None = None,
    origin: str | None = None,
    irregular: bool | None = None,
    where: Mapping[str, str | int | Sequence[str | int]] | None = None,
    frequency: str | None = None,
    holes: str = "refuse",
) -> pd.DataFrame:
    """Read series from a text, xlsx, xls, ods, Stata or Parquet file.

    The options are needed only where the file is ambiguous, and the error then names the one to give.

    Parameters
    ----------
    path : str or path
        A local file. Its content tells the format.
    columns : list of str, optional
        The series, matched without regard to case or stray spaces, and returned in this order and
        spelling. A series' code or label finds it too. By default, every column of numbers.
    encoding : str, optional
        The encoding of a text file.
    sep : str, optional
        The separator of a text file: one character, ``"tab"`` or ``"space"``.
    decimal : {".", ","}, optional
        The decimal mark.
    thousands : {",", ".", "'", "space", "none"}, optional
        The thousands separator.
    missing : str, optional
        One more marker of a missing value, such as ``"-999"``.
    zero : str, optional
        A marker that stands for zero, such as ``"-"``.
    header : int, optional
        The line or row that holds the names, counted from 1; 0 if there is none.
    sheet : str or int, optional
        The sheet of a workbook, by name or by number from 1.
    date : str or list of str, optional
        The date column; or those of the year, the period and perhaps the day; or ``"none"``.
    dayfirst : bool, optional
        Whether 01/02/2000 is the first of February, where the dates leave that open.
    origin : {"excel", "stata"}, optional
        Whose day numbers the dates are.
    irregular : bool, optional
        Take the dates as they come: allow gaps, and drop rows without any value.
    where : dict, optional
        The rows to keep, by one or several labels for each column, such as ``{"geo": "DE"}``.
    frequency : {"M", "Q", "Y"}, optional
        Of stacked frequencies, the one to take. Data of a higher frequency are averaged to it.
    holes : {"refuse", "allow"}
        With ``"allow"``, missing values, skipped periods and ragged ends are NaN.

    Returns
    -------
    pandas.DataFrame
        Floats, oldest first, on a PeriodIndex for regular dates, a DatetimeIndex for others and a
        RangeIndex for none. ``attrs["notices"]`` lists what was left out or assumed.

    Raises
    ------
    InputError
        If the file is ambiguous or too large, or has a repeated date or a missing value that is not allowed.

    Warns
    -----
    DataWarning
        Once for each notice.
    """
    text = {"encoding": encoding, "sep": sep, "decimal": decimal, "thousands": thousands, "missing": missing}
    place = {"header": header, "sheet": sheet, "where": where, "holes": holes, "zero": zero}
    time = {"date": date, "dayfirst": dayfirst, "origin": origin, "irregular": irregular, "frequency": frequency}
    options = check_options({**text, **place, **time})
    wanted = None if columns is None else check_names(columns)
    return to_frame(open_table(path, options, wanted or []), wanted, data_path(path).name)


def open_table(path: object, options: ReadOptions, wanted: Sequence[str]) -> OpenTable:
    """Read a file as far as its names. `wanted` helps to tell which row holds them."""
    file = data_path(path)
    with naming(file.name):
        kind = file_kind(file)
        refuse_inapplicable(options, [kind])
        source = load(file, kind, options, wanted)
        refuse_unused(options, [source])
    return source


def to_frame(source: OpenTable, wanted: Sequence[str] | None, title: str) -> pd.DataFrame:
    """Return the series of a file that is open."""
    options, notices = source.request.options, source.request.notices
    with naming(title):
        frame = source.frame(wanted)
        if options.frequency is not None:
            remarks: list[tuple[pd.Period, str]] = []
            frame = pd.concat({name: average(frame[name], options, remarks) for name in frame}, axis=1, sort=True)
            notices += [remark for _, remark in remarks]
        return finish(frame, notices, options, f"{title}: ")


def filled(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Return a table with a row for each skipped period, if holes are allowed and the dates should be regular."""
    if options.holes != "allow" or (options.irregular and options.frequency is None):
        return frame
    return pd.DataFrame(*fill_periods(frame.to_numpy(), frame.index), columns=frame.columns)


def finish(frame: pd.DataFrame, notices: list[str], options: ReadOptions, prefix: str = "") -> pd.DataFrame:
    """Trim and check a sorted table, then attach and issue its notices."""
    frame = filled(frame, options)
    dated = timeline.is_dated(frame.index)
    gap = _HOLE + " If the dates are meant to be irregular, give irregular=True." * dated
    dash = f" {DASH}" * any(DASH in notice for notice in notices)
    remedies = Remedies(None if options.irregular and options.frequency is None else gap, _HOLE + dash, _HOLIDAY + dash)
    may_lack = frame.shape[1] * (options.holes == "allow")
    frame = frame.iloc[sample_rows(frame.to_numpy(), list(frame.columns), frame.index, notices, remedies, may_lack)]
    frame = frame.copy() if dated else frame.reset_index(drop=True)
    frame.index = frame.index.rename("date" if dated else None)
    frame.attrs["notices"] = [prefix + respell(notice) for notice in dict.fromkeys(notices)]
    emit(from_reader(frame.attrs["notices"]))
    return frame
