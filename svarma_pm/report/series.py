"""Reading the series, the regressors and the instrument that a model file names."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from svarma_pm.doubts.notices import from_reader
from svarma_pm.errors import InputError, emit, unissued
from svarma_pm.io.atomic import as_path
from svarma_pm.reading import timeline
from svarma_pm.reading.names import meanings
from svarma_pm.reading.options import READ_OPTIONS, as_key, respell, spelling
from svarma_pm.reading.recipes import Recipe, build_table
from svarma_pm.reading.request import check_options
from svarma_pm.reading.source import naming
from svarma_pm.reading.tables import open_table
from svarma_pm.report.schema import DATASETS
from svarma_pm.report.study import Z

Folder = str | os.PathLike[str]


def read_series(
    settings: dict[str, Any], home: Path, data_dir: Folder | None
) -> tuple[pd.DataFrame, pd.DataFrame | None, Z | None]:
    """Return the series, the regressors and the instrument of a model file that lies in `home`."""
    data, instrument = settings["data"], settings.get("instrument", {})
    if sum(key in data for key in ("dataset", "file", "files")) != 1:
        raise InputError("[data] needs exactly one of dataset, file and files.")
    options = _reading(data)
    folder = home / as_path(data.get("folder", ".")) if data_dir is None else as_path(data_dir)
    sources: Sequence[Path | pd.DataFrame]
    if "dataset" in data:
        if set(options) - {"frequency", "holes"} or data_dir is not None or "folder" in data:
            raise InputError("data.dataset is built in, so it takes no folder and no options for reading files.")
        sources = [DATASETS[data["dataset"]]()]
    else:
        sources = _files(folder, data.get("files", [data.get("file")]))

    recipes = {one["name"]: Recipe(**{"column": one["name"]} | one) for one in settings.get("series", [])}
    if len(recipes) < len(settings.get("series", [])):
        raise InputError("Two [[series]] have the same name.")
    regressors, column = data.get("exog", []), instrument.get("column")
    others = regressors + [column] * (column is not None and ("file" not in instrument or column in recipes))
    with spelling(as_key):
        names = data.get("columns") or _default_names(sources, options, list(recipes), others)
        if unused := [name for name in recipes if name not in names + others]:
            raise InputError(f"The series {unused[0]!r} is in neither data.columns nor data.exog.")
        cut = {key: str(data[key]) for key in ("start", "end") if key in data}
        wanted = [recipes.get(name, Recipe(name, name)) for name in names + regressors]
        table = build_table(sources, wanted, **cut, **options)
    y, exog = table[names], table[regressors] if regressors else None

    if "instrument" in settings and ("column" in instrument) == ("dates" in instrument):
        raise InputError("[instrument] needs exactly one of column and dates.")
    if "file" in instrument and column is None:
        raise InputError("instrument.file goes with instrument.column, not with dates.")
    if "file" not in instrument and (stray := _reading(instrument)):
        raise InputError(f"instrument.{next(iter(stray))} applies only with instrument.file.")
    if column is None:
        return y, exog, instrument.get("dates")
    own = "file" in instrument
    if own:
        sources, options = _files(folder, [instrument["file"]]), _reading(instrument)
    with spelling(as_instrument_key if own else as_key):
        return y, exog, read_column(sources, recipes.get(column, Recipe(column, column)), options)


def read_column(sources: Sequence[Path | pd.DataFrame], recipe: Recipe, options: Mapping[str, Any]) -> pd.Series:
    """Read an instrument on its own, so that its gaps and its later start do not cut the other series."""
    with unissued() as notices:
        z = build_table(sources, [recipe], **{**options, "holes": "allow"})[recipe.name]
    if not timeline.is_dated(z.index):
        raise InputError(f"The instrument {recipe.name!r} is matched to the series by date, but its file has no dates.")
    # An instrument is usually shorter than its file, and its summary gives its sample.
    emit(one.reworded(f"Instrument: {one}") for one in notices if not str(one).startswith("Trimmed"))
    return z


def as_instrument_key(name: str, value: object) -> str:
    """Write a reading option as a key for an instrument's own file."""
    key = as_key(name, value)
    return f"instrument.{name}" if value is None else key.removesuffix("[data]") + "[instrument]"


def _reading(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: table[key] for key in READ_OPTIONS if key in table}


def _files(folder: Path, names: Sequence[str]) -> list[Path]:
    files = [folder / as_path(name) for name in names]
    if missing := [file.name for file in files if not file.is_file()]:
        raise InputError(
            f"{', '.join(missing)}: no such file in {os.path.normpath(folder)}. Name their folder with --data-dir."
        )
    return files


def _default_names(
    sources: Sequence[Path | pd.DataFrame], options: dict[str, Any], made: list[str], others: list[str]
) -> list[str]:
    """Return the series that are `made`, or else every column, without the `others`."""
    if set(made) - set(others):
        names = made
    elif len(sources) > 1:
        raise InputError("With several files, name the series in data.columns or in [[series]].")
    else:
        names = _every_series(sources[0], options, others) if isinstance(sources[0], Path) else list(sources[0])
    return [name for name in names if name.casefold() not in map(str.casefold, others)]


def _every_series(path: Path, options: dict[str, object], others: list[str]) -> list[str]:
    """Return the names of a file's columns of numbers, without the `others`."""
    source = open_table(path, check_options(options), [])
    with naming(path.name):
        taken = {at for name in others for at in meanings(name, source.names(), source.table.aliases)}
        names = [source.table.names[at] for at in source.series() if at not in taken]
    emit(from_reader(f"{path.name}: {respell(notice)}" for notice in source.request.notices))
    return names
