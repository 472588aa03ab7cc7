"""What the report says, section by section."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm import errors
from svarma_pm.errors import InputError
from svarma_pm.plots.forecast import plot_forecast
from svarma_pm.report.modelfile import ModelFile
from svarma_pm.report.page import Page
from svarma_pm.report.stages import Results
from svarma_pm.results.base import LEVELS
from svarma_pm.results.summary import parameter_table
from svarma_pm.selection import compare_families


def _long(bands: xr.Dataset, *names: str) -> pd.DataFrame:
    """Lay out `names` and the bands with a row for each point."""
    columns = {name: bands[name] for name in names}
    for level in bands["level"].values:
        columns |= {f"{side} {100 * level:g}%": bands[side].sel(level=level, drop=True) for side in ("lower", "upper")}
    return xr.Dataset(columns).to_dataframe(bands[names[0]].dims)


def published_table(fit: Any, published: dict[str, Any]) -> pd.DataFrame:
    """Put a fit's B and sigma, with their standard errors, beside published values."""
    printed = {name: np.array(published[name], dtype=float) for name in ("B", "sigma")}
    ours = {
        title: {name: values[name].values for name in printed}
        for title, values in (("estimate", fit.params), ("stderr", fit.stderr))
    }
    return parameter_table(fit.record.labels, {"published": printed} | ours)


class Sections:
    """Fills a page from a run's results."""

    def __init__(self, file: ModelFile, results: Results) -> None:
        self._file, self._results, self._fit = file, results, results.fit
        self._options, self._page = file.table("report"), Page(file.title)
        self._levels = self._options.get("levels", LEVELS)
        every = {"fit": results.fit, "bootstrap": results.bootstrap, "posterior": results.posterior}
        self._all: dict[str, Any] = {name: result for name, result in every.items() if result is not None}

    def page(self) -> Page:
        """Return the finished page. An analysis that the results do not allow becomes a warning."""
        # Each result's own doubts come first, and under its name, although analyses repeat them.
        for name, result in self._all.items():
            self._page.warn(name.capitalize(), result.warnings)
        known = set(self._page.doubts)
        with errors.unissued() as raised:
            for section in (
                self._estimates, self._choices, self._diagnostics, self._volatility, self._responses,
                self._variance, self._history, self._tests, self._draws, self._forecast, self._scenario,
            ):  # fmt: skip
                self._attempt(section)
        errors.emit({str(doubt): doubt for doubt in raised if str(doubt) not in known}.values())
        return self._page

    def _attempt(self, part: Callable[..., None], *arguments: Any) -> None:
        """Add a part, and put whatever doubts its analyses raise at the head of the page."""
        with errors.unissued() as raised:
            try:
                part(*arguments)
            except InputError as error:
                raised.append(errors.SVARMAWarning(f"Left out of the report: {error}"))
                self._page.text(str(raised[-1]))
        if raised:
            self._page.warn(self._page.sections[-1][0], tuple(raised))
        errors.emit(raised)

    def _estimates(self) -> None:
        page, fit = self._page, self._fit
        page.section("Estimates")
        page.summary("estimates", "All estimates and standard errors", fit.summary())
        page.table(
            "impact", "B: the impact of a unit of each shock", fit.params["B"].to_pandas().rename_axis(columns=None)
        )
        if published := self._file.table("published"):
            page.table("published", f"Beside {published['source']}", published_table(fit, published))

    def _choices(self) -> None:
        page, file, families = self._page, self._file, self._options.get("families")
        if self._results.orders is not None:
            page.section("Orders")
            page.summary("orders", "Candidates on a common sample", self._results.orders.summary())
        if families:
            page.section("Shock families")
            options = file.model_options
            own = options.pop("shocks", "student_t")
            rivals = {own if isinstance(own, str) else "this model": own} | {name: name for name in families}
            table = compare_families(file.y, self._fit.model.order, rivals, **options, seed=file.seed, progress=False)
            page.table("families", "Maximum likelihood under each family, best BIC first", table.rename_axis("family"))

    def _diagnostics(self) -> None:
        page = self._page
        page.section("Diagnostics")
        found = self._fit.diagnose(self._options.get("lags"), seed=self._file.seed)
        errors.emit(found.warnings)
        page.summary("diagnostics", "Tests on each shock", found.summary())
        page.figure("data", "The series.", found.plot_data())
        page.figure("shocks", "The estimated shocks.", found.plot_shocks())
        page.figure(
            "distributions", "If the family suits a shock, its points follow the line.", found.plot_distributions()
        )
        page.figure(
            "autocorrelations",
            "Independent shocks leave few bars outside the grey range.",
            found.plot_autocorrelations(),
        )
        page.figure("roots", "Stable AR roots, and invertible MA roots, lie inside the circle.", found.plot_roots())
        page.data("data", self._fit.model.data)
        page.data("shocks", self._fit.shocks)

    def _volatility(self) -> None:
        if not self._fit.model.spec.volatility:
            return
        name, result = list(self._all.items())[-1]
        self._page.section("Volatility")
        self._page.figure("volatility", f"From the {name}. Bands are pointwise.", result.plot_volatility(self._levels))
        self._page.data("volatility", _long(result.bands("volatility", self._levels), "estimate", "stderr"))
        self._page.data("standardised_shocks", self._fit.standardised_shocks)

    def _chosen(self, *keys: str) -> dict[str, Any]:
        return {key: self._options[key] for key in keys if key in self._options}

    def _responses(self) -> None:
        self._page.section("Impulse responses")
        for name in self._all:
            self._attempt(self._responses_of, name)

    def _responses_of(self, name: str) -> None:
        result, options = (
            self._all[name],
            self._chosen("horizon", "size", "at", "cumulative") | {"levels": self._levels},
        )
        stem = "irf" if name == "fit" else f"irf_{name}"
        self._page.figure(stem, f"From the {name}. Bands are pointwise.", result.plot_irf(**options))
        self._page.data(stem, _long(result.bands("irf", **options), "estimate", "stderr"))

    def _variance(self) -> None:
        page, options = self._page, self._chosen("horizon", "size", "at")
        page.section("Variance decomposition")
        page.figure("fevd", "From the fit.", self._fit.plot_fevd(**options))
        for name, result in self._all.items():
            bands = result.bands("fevd", self._levels, **options)
            page.data("fevd" if name == "fit" else f"fevd_{name}", _long(bands, "estimate", "stderr"))

    def _history(self) -> None:
        page, fit = self._page, self._fit
        page.section("History")
        page.figure("history", "The historical decomposition, from the fit.", fit.plot_historical_decomposition())
        page.data("history", fit.historical_decomposition().to_dataframe(["time", "variable", "shock"]))
        if off := self._options.get("counterfactual"):
            page.figure("counterfactual", "From the fit.", fit.plot_counterfactual(off, levels=self._levels))
            page.data("counterfactual", _long(fit.bands("counterfactual", self._levels, off=off), "estimate", "stderr"))

    def _tests(self) -> None:
        tests, rows = self._file.settings.get("test", []), {}

        def carry_out(test: dict[str, Any]) -> None:
            outcome = getattr(self._fit, f"test_{test['type']}")(**{key: test[key] for key in test if key != "type"})
            self._page.warn(outcome.name, outcome.warnings)
            rows[outcome.name] = {"statistic": outcome.statistic, "df": outcome.df, "p-value": outcome.pvalue}

        if tests:
            self._page.section("Restrictions")
        for test in tests:
            self._attempt(carry_out, test)
        if rows:
            table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("test")
            self._page.table("tests", "A small p-value rejects the restriction", table)

    def _draws(self) -> None:
        for name in list(self._all)[1:]:
            self._page.section(name.capitalize())
            self._page.summary(name, "All parameters", self._all[name].summary())

    def _ahead(self) -> tuple[str, Any, dict[str, Any]]:
        """Return the result that carries the most doubt, its name, and the arguments of a forecast."""
        name, file = list(self._all)[-1], self._file
        options = {"steps": file.table("forecast").get("steps", 8), "exog": file.future_exog, "levels": self._levels}
        return name, self._all[name], options | {"seed": file.seed}

    def _forecast(self) -> None:
        page, (name, result, options) = self._page, self._ahead()
        page.section("Forecast")
        if self._file.exog is not None and options["exog"] is None:
            page.text("None: the model file gives no future values of the regressors, in forecast.exog.")
            return
        forecast = result.forecast(**options)
        forecast["mean"] = forecast["mean"].mean(forecast["mean"].dims[:-2])
        doubt = "take the parameters as known" if name == "fit" else "include the doubt about the parameters"
        page.figure("forecast", f"From the {name}. Bands {doubt}.", plot_forecast(forecast, self._file.y.tail(40)))
        page.data("forecast", _long(forecast, "mean", "median"))

    def _scenario(self) -> None:
        asked, page, (name, result, options) = self._file.table("forecast"), self._page, self._ahead()
        if "conditions" not in asked:
            return
        page.section("Scenario")
        scenario = result.conditional_forecast(asked["conditions"], shocks=asked.get("shocks"), **options)
        approximation = scenario.attrs["approximation"]
        caption = f"From the {name}; on the right, the shocks that it needs. Approximation: {approximation}."
        page.figure("scenario", caption, plot_forecast(scenario, self._file.y.tail(24)))
        page.data("scenario", _long(scenario, "mean", "median", "unconditional"))
        page.data("scenario_shocks", scenario["shock_median"].to_dataframe())
