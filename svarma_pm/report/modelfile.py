"""Reading a TOML model file and its data, and refusing whatever a later stage would refuse."""

import codecs
import os
import tomllib
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from svarma_pm import checks, datasets
from svarma_pm.bayes.prior import Prior
from svarma_pm.errors import DataWarning, InputError, emit
from svarma_pm.inference import restrictions, scenarios
from svarma_pm.io.atomic import as_path
from svarma_pm.model import SVARMA
from svarma_pm.reading.frames import future_index, future_regressors
from svarma_pm.reading.names import meanings
from svarma_pm.reading.options import READ_OPTIONS, as_key, respell, spelling
from svarma_pm.reading.recipes import Recipe, build_table
from svarma_pm.reading.request import check_options
from svarma_pm.reading.source import naming
from svarma_pm.reading.tables import open_table
from svarma_pm.report.schema import check_model_file
from svarma_pm.shocks import resolve_families
from svarma_pm.system.labels import Labels, distinct_names
from svarma_pm.system.rows import row_of

_MAX_BYTES = 2**20


@dataclass(frozen=True, eq=False)
class ModelFile:
    """A checked model file.

    Attributes
    ----------
    settings : dict
        The file's tables, as parsed.
    title : str
    y, exog : DataFrame (T, n), and DataFrame (T, m) or None
    """

    settings: dict[str, Any]
    title: str
    y: pd.DataFrame
    exog: pd.DataFrame | None

    def table(self, name: str) -> dict[str, Any]:
        """Return a copy of a table, empty if the file lacks it."""
        return dict(self.settings.get(name, {}))

    @property
    def seed(self) -> int:
        """The seed of every stage."""
        return self.settings.get("seed", 0)

    @property
    def automatic(self) -> bool:
        """Whether order selection chooses the order."""
        return self.settings["model"]["order"] == "auto"

    @property
    def model_options(self) -> dict[str, Any]:
        """The arguments of `SVARMA` other than the series and the order."""
        return {key: value for key, value in self.table("model").items() if key != "order"} | {"exog": self.exog}

    @property
    def prior(self) -> Prior:
        """The prior of a MAP fit and of the posterior."""
        return Prior(**self.table("prior"))

    @property
    def future_exog(self) -> pd.DataFrame | None:
        """The regressors' values over the forecast, if the file gives them."""
        given = self.table("forecast").get("exog")
        if given is None:
            return None
        return pd.DataFrame(
            {key: pd.Series(checks.floats(f"forecast.exog.{key}", v).ravel()) for key, v in given.items()}
        )

    def model(self, order: tuple[int, int] | None = None) -> SVARMA:
        """Return the model, with the file's order unless one is given."""
        return SVARMA(self.y, self.settings["model"]["order"] if order is None else order, **self.model_options)


def read_model_file(path: str | os.PathLike[str], data_dir: str | os.PathLike[str] | None = None) -> ModelFile:
    """Read and check a model file and its data.

    Parameters
    ----------
    path : str or Path
    data_dir : str or Path, optional
        The folder of the data files, in place of the file's ``data.folder``.

    Returns
    -------
    ModelFile
    """
    path = as_path(path)
    try:
        settings = _parse(path)
        check_model_file(settings)
        with spelling(as_key):
            data = _data(settings, path.parent, data_dir)
        file = ModelFile(settings, settings.get("title", path.stem), *data)
        _check_together(file)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return file


def _parse(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot open the model file: {error.strerror}.") from error
    if len(raw) > _MAX_BYTES:
        raise InputError("A model file is a short TOML text, but this one is past the limit of 1 MB.")
    try:
        text = raw.decode("utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"))
    except UnicodeDecodeError as error:
        raise InputError("The model file is not UTF-8 text. Save it as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        hint = " Use straight quotes." if "\u201c" in text or "\u2018" in text else ""
        hint += " Write Windows paths with / or in single quotes." if "\\" in text else ""
        raise InputError(f"The model file is not valid TOML: {error}.{hint}") from error


def _data(settings: dict[str, Any], home: Path, data_dir: Any) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    data = settings["data"]
    if sum(key in data for key in ("dataset", "file", "files")) != 1:
        raise InputError("[data] needs exactly one of dataset, file and files.")
    options = {key: data[key] for key in READ_OPTIONS if key in data}
    sources: list[Any]
    if "dataset" in data:
        if set(options) - {"frequency", "holes"} or data_dir is not None or "folder" in data:
            raise InputError("data.dataset is built in, so it takes no folder and no options for reading files.")
        sources = [datasets.us_macro()]
    else:
        folder = home / as_path(data.get("folder", ".")) if data_dir is None else as_path(data_dir)
        sources = [folder / as_path(name) for name in data.get("files", [data.get("file")])]
        if missing := [source.name for source in sources if not source.is_file()]:
            raise InputError(
                f"{', '.join(missing)}: no such file in {os.path.normpath(folder)}. Name their folder with --data-dir."
            )

    recipes = {one["name"]: Recipe(**{"column": one["name"]} | one) for one in settings.get("series", [])}
    if len(recipes) < len(settings.get("series", [])):
        raise InputError("Two [[series]] have the same name.")
    regressors = data.get("exog", [])
    names = data.get("columns", list(recipes) if set(recipes) - set(regressors) else None)
    if names is None:
        if len(sources) > 1:
            raise InputError("With several files, name the series in data.columns or in [[series]].")
        names = list(sources[0]) if "dataset" in data else _every_series(sources[0], options, regressors)
    if "columns" not in data:
        names = [name for name in names if name.casefold() not in map(str.casefold, regressors)]
    if unused := [name for name in recipes if name not in names + regressors]:
        raise InputError(f"The series {unused[0]!r} is in neither data.columns nor data.exog.")
    cut = {key: str(data[key]) for key in ("start", "end") if key in data}
    table = build_table(
        sources, [recipes.get(name, Recipe(name, name)) for name in names + regressors], **cut, **options
    )
    return table[names], table[regressors] if regressors else None


def _every_series(path: Path, options: dict[str, object], regressors: list[str]) -> list[str]:
    """Return the names of a file's columns of numbers, other than the regressors."""
    source = open_table(path, check_options(options), [])
    with naming(path.name):
        taken = {at for name in regressors for at in meanings(name, source.names(), source.table.aliases)}
        names = [source.table.names[at] for at in source.series() if at not in taken]
    emit(DataWarning(f"{path.name}: {respell(notice)}") for notice in source.request.notices)
    return names


def _check_together(file: ModelFile) -> None:
    """Refuse settings that do not suit the data or each other."""
    settings, n = file.settings, file.y.shape[1]
    model = file.model((0, 0) if file.automatic else None)
    if "criterion" in file.table("select") and not file.automatic:
        raise InputError('select.criterion applies only with order = "auto".')
    if "prior" in settings and "sample" not in settings and file.table("fit").get("method") != "map":
        raise InputError('[prior] is used only by [sample], or with fit.method = "map".')
    if "prior" in settings:
        file.prior.problem(model.spec)
    resampling = file.table("bootstrap")
    if "block_length" in resampling:
        checks.choice("bootstrap.method, with a block_length,", resampling.get("method"), ["block"])
        checks.integer("bootstrap.block_length", resampling["block_length"], 1, model.spec.nobs // 2)
    if "shocks" in settings and file.table("sample").get("relabel", "nearest") != "nearest":
        raise InputError('[shocks] names the fit\'s shocks, so sample.relabel must be "nearest" or left out.')
    names = distinct_names("shocks.names", file.table("shocks").get("names", model.labels.shocks), n)
    checks.positions("shock", file.table("shocks").get("flip", []), names)
    order = checks.positions("shock", file.table("shocks").get("order", range(n)), names)
    labels = Labels(
        model.labels.variables, model.labels.regressors, distinct_names("shocks.order", [names[i] for i in order], n)
    )
    for test in settings.get("test", []):
        _check_test(test, labels, file.table("fit").get("method") == "map")
        unit_diagonal = test["type"] == "zeros" and file.table("fit").get("scheme", "A") == "A"
        if unit_diagonal and restrictions.pattern(test["zeros"], labels)[order, range(n)].any():
            raise InputError("test.zeros names an entry of B that scheme A normalises to 1.")
    report = file.table("report")
    checks.positions("shock", report.get("counterfactual", []), labels.shocks)
    if "at" in report:
        if not model.spec.volatility or report.get("size") == "unit":
            raise InputError('report.at needs model.volatility, and a size other than "unit".')
        row_of("report.at", report["at"], model.index)
    if "lags" in report:
        checks.integer("report.lags", report["lags"], sum(model.order) + 1, model.spec.nobs - 1)
    for family in report.get("families", []):
        resolve_families(family, n)
    if "published" in settings:
        for key, shape in (("B", (n, n)), ("sigma", (n,))):
            checks.floats(f"published.{key}", settings["published"][key], shape)
    _check_forecast(file, labels)


def _check_test(test: dict[str, Any], labels: Labels, has_prior: bool) -> None:
    takes = {"recursive": ("order", "kind"), "zeros": ("zeros", "kind"), "long_run": ("zeros",)}[test["type"]]
    if extra := [key for key in test if key not in ("type", *takes)]:
        raise InputError(f"A [[test]] of type {test['type']!r} takes no {extra[0]}.")
    if has_prior and "kind" in takes and test.get("kind") != "wald":
        raise InputError('With fit.method = "map", a [[test]] needs kind = "wald".')
    if test["type"] != "recursive":
        restrictions.check_regular(restrictions.pattern(test.get("zeros"), labels), "the tested matrix")
    elif len(checks.positions("variable", test.get("order", labels.variables), labels.variables)) < len(
        labels.variables
    ):
        raise InputError("test.order must name every variable.")


def _check_forecast(file: ModelFile, labels: Labels) -> None:
    if "forecast" not in file.settings:
        return
    forecast = file.table("forecast")
    steps = forecast.get("steps", 8)
    if (file.exog is None) != (file.future_exog is None):
        raise InputError("forecast.exog must give future values if, and only if, the model has regressors.")
    if file.exog is not None:
        future_regressors(file.future_exog, labels.regressors, future_index(file.y.index, steps))
    if "conditions" in forecast:
        table = scenarios.read_conditions(forecast["conditions"], labels.variables, partial(future_index, file.y.index))
        checks.integer("forecast.steps", steps, len(table), steps)
        checks.positions("shock", forecast.get("shocks", []), labels.shocks)
    elif "shocks" in forecast:
        raise InputError("forecast.shocks applies only with forecast.conditions.")
