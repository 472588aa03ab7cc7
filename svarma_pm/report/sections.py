"""What the report says, section by section."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from svarma_pm import errors
from svarma_pm.plots.forecast import plot_forecast
from svarma_pm.records.outcome import HypothesisTest, outcomes
from svarma_pm.report import effects, findings
from svarma_pm.report.opening import Opening
from svarma_pm.report.page import Page, Writer, long_table, stem
from svarma_pm.report.performance import BacktestSection
from svarma_pm.report.shocks import ShockSections
from svarma_pm.report.stages import Results
from svarma_pm.report.study import ModelFile
from svarma_pm.report.study import published_table as published_table  # released under this module's name
from svarma_pm.results.averaging import mean_decomposition
from svarma_pm.selection import compare_families
from svarma_pm.uncertainty.influence import Influence

_CHECKS = "Identification and tests"
_DIAGNOSTIC_PLOTS = {
    "data": "The series.",
    "shocks": "The estimated shocks.",
    "distributions": "If the family suits a shock, its points follow the line.",
    "autocorrelations": "Independent shocks leave few bars outside the grey range.",
    "roots": "Stable AR roots, and invertible MA roots, lie inside the circle.",
}
_LATEST = 4  # new periods that the findings list
_HISTORY_DRAWS = 500  # enough for a mean, and each takes T n^2 numbers


class Sections(Writer):
    """Fills a page from a run's results."""

    def __init__(self, file: ModelFile, results: Results, n_jobs: int = -1, progress: bool = False) -> None:
        self._work = {"n_jobs": n_jobs, "progress": progress}
        super().__init__(Page(file.title, findings.estimation(results)), file, results)
        self._opening = Opening(self._page, file, results)

    def page(self) -> Page:
        """Return the finished page. An analysis that the results do not allow becomes a warning."""
        shocks = ShockSections(self._page, self._file, self._results, self._opening.best)
        performance = BacktestSection(self._page, self._file, self._results)
        return self._written(
            self._opening.add, shocks.support, self._variance, shocks.largest, self._history, shocks.instrument,
            shocks.overlays, shocks.equations, self._multipliers, self._volatility, self._tests, self._forecast,
            self._scenario, performance.add, self._estimates, self._draws, self._choices, self._counts, self._holes,
            self._diagnostics,
        )  # fmt: skip

    def update(self) -> Page:
        """Return the page for results with appended rows: what has happened since, and what comes next."""
        return self._written(self._news, self._scenario, self._history, self._volatility, self._holes)

    def _news(self) -> None:
        page, name, fit = self._page, self._fullest("fit"), self._fit
        self._forecast()
        page.warn(self._all[name].warnings)
        result, used = self._all[name], fit.estimated_on
        sizes = Influence(result.record).sizes()[:, : len(result.shock_names)]
        table = pd.DataFrame(sizes, fit.model.index, list(result.shock_names)).iloc[len(used) :]
        note = f"In standard deviations, from the {name}. The parameters are those of the data up to {used[-1]}."
        page.table("new_shocks", f"The new periods' shocks. {note}", table)
        for date, row in table.tail(_LATEST).iterrows():
            each = effects.listed(f"{effects.name(shock)} {size:+z.1f}" for shock, size in row.items())
            page.find("The latest shocks", f"{each}.", str(date).removesuffix(" 00:00:00"), note)

    def _written(self, first: Callable[[], None], *later: Callable[[], None]) -> Page:
        known = {str(doubt) for result in (self._fit, *self._all.values()) for doubt in result.warnings}
        with errors.unissued() as raised:
            first()
            for section in later:
                self._page.attempt(section)
        errors.emit({str(doubt): doubt for doubt in raised if str(doubt) not in known}.values())
        return self._page

    def _estimates(self) -> None:
        page, fit = self._page, self._fit
        page.section("Estimates")
        if self._results.restricted:
            page.text("This fit has no zeros or signs, and shocks of its own. The tests and diagnostics rest on it.")
        page.summary("estimates", "All estimates and standard errors", fit.summary())
        page.data("impact", fit.params["B"].to_pandas())
        if published := self._file.table("published"):
            table = self._file.beside_published(fit)
            table.attrs["warnings"] = errors.messages(fit.warnings)
            page.table("published", f"Beside {published['source']}", table)

    def _choices(self) -> None:
        page, file, families = self._page, self._file, self._options.get("families")
        if (orders := self._results.orders) is not None:
            page.section("Lag orders")
            page.summary("orders", "Candidates on a common sample", orders.summary(), orders.to_latex())
        if families:
            page.section("Shock families")
            options = file.model_options
            own = options.pop("shocks", "student_t")
            rivals = {own if isinstance(own, str) else "this model": own} | {name: name for name in families}
            table = compare_families(file.y, self._fit.model.order, rivals, **options, seed=file.seed, progress=False)
            page.table("families", "Maximum likelihood under each family, best BIC first", table.rename_axis("family"))

    def _counts(self) -> None:
        if not self._fit.model.spec.lead:
            return
        page, posterior, table = self._page, self._results.posterior, self._fit.root_table
        page.section("Where the MA roots lie")
        if posterior is not None and posterior.run.counts:
            table = table.join(posterior.root_table)
        page.table("roots", "By the number of non-invertible MA roots", table)
        page.find(_CHECKS, findings.counts(self._fit.noninvertible, table))

    def _holes(self) -> None:
        if not len(self._fit.model.spec.holes):
            return
        name = self._fullest("fit")
        self._page.section("Missing values")
        caption = f"The data, and the {name}'s estimate of each missing value."
        self._page.figure("filled", caption, self._all[name].plot_filled(self._levels))
        self._page.data("filled", long_table(self._all[name].bands("filled", self._levels), "estimate", "stderr"))

    def _diagnostics(self) -> None:
        page = self._page
        page.section("Diagnostics")
        found = self._fit.diagnose(self._options.get("lags"), seed=self._file.seed)
        errors.emit(found.warnings)
        page.summary("diagnostics", "Tests on each shock", found.summary(), found.to_latex())
        # A rejected assumption bears on every result.
        page.warn((doubt for doubt in found.warnings if isinstance(doubt, errors.DiagnosticWarning)), top=True)
        if self._fit.model.spec.n > 1 and not self._fit.model.spec.all_gaussian:
            page.find(_CHECKS, findings.identification(found))
        for name, caption in _DIAGNOSTIC_PLOTS.items():
            page.figure(name, caption, getattr(found, f"plot_{name}")())
        page.data("data", self._fit.model.data)
        page.data("shocks", self._fit.shocks)

    def _volatility(self) -> None:
        if not self._fit.model.spec.volatility:
            return
        # Not the bootstrap: a replicate fitted to calmer data can explode when it is run on the actual outliers.
        name = self._fullest("fit")
        result = self._all[name]
        self._page.section("Volatility")
        self._page.figure("volatility", f"From the {name}. Bands are pointwise.", result.plot_volatility(self._levels))
        self._page.data("volatility", long_table(result.bands("volatility", self._levels), "estimate", "stderr"))
        self._page.data("standardised_shocks", self._fit.standardised_shocks)

    @property
    def _central(self) -> str:
        """The result whose decompositions are shown. A bootstrap's estimates are the fit's."""
        return "posterior" if self._opening.best == "posterior" else "fit"

    def _fullest(self, otherwise: str) -> str:
        """Name the posterior, unless there is none, or it has failed and the page has turned to the bootstrap."""
        posterior = self._results.posterior
        usable = posterior is not None and (posterior.converged or self._opening.best == "posterior")
        return "posterior" if usable else otherwise

    def _variance(self) -> None:
        self._page.section("Variance decomposition")
        for source in self._all:
            self._page.attempt(partial(self._variance_of, source), shown=source == self._opening.best)

    def _variance_of(self, source: str) -> None:
        page, result, options = self._page, self._all[source], self._file.share_options
        if source in ("fit", self._central):
            figure = result.plot_fevd(**options, **self._chosen("shocks", "variables"))
            caption = "From the fit." if source == "fit" else "Posterior means, which add up to one."
            page.figure(stem("fevd", source), caption, figure, shown=source == self._central)
        page.data(stem("fevd", source), long_table(result.bands("fevd", self._levels, **options), "estimate", "stderr"))

    def _history(self) -> None:
        self._page.section("Historical decomposition")
        parts = [self._history_of, self._counterfactual] if self._options.get("counterfactual") else [self._history_of]
        for part in parts:
            for source in (name for name in self._all if name in ("fit", self._central)):
                self._page.attempt(partial(part, source), shown=source == self._central)

    def _history_of(self, source: str) -> None:
        result, name, caption = self._all[source], stem("history", source), "from the fit"
        if source == "posterior":
            chains, draws = result.record.parameters.leading
            step = min(draws // 8, -(-chains * draws // _HISTORY_DRAWS))
            result = result.thin(step) if step else result
            caption = "on average over the posterior"
        figure = result.plot_historical_decomposition(**self._chosen("regressors", "shocks", "variables"))
        self._page.figure(
            name, f"What each shock has added to each series, {caption}.", figure, source == self._central
        )
        parts = mean_decomposition(result.historical_decomposition(**self._chosen("regressors")))
        self._page.data(name, parts[["contribution", "baseline"]].to_dataframe(["time", "variable", "shock"]))
        if "by_regressor" in parts:
            self._page.data(f"{name}_regressors", parts["by_regressor"].to_dataframe())

    def _multipliers(self) -> None:
        if not self._labels.own_regressors:
            return
        source, options = self._opening.best, self._chosen("horizon", "cumulative") | {"levels": self._levels}
        self._page.section("Multipliers")
        figure = self._all[source].plot_multipliers(**options, **self._chosen("variables"))
        self._page.figure("multipliers", f"The responses to each regressor, from the {source}.", figure)
        self._page.data(
            "multipliers", long_table(self._all[source].bands("multipliers", **options), "estimate", "stderr")
        )

    def _counterfactual(self, source: str) -> None:
        result, off, name = self._all[source], self._options["counterfactual"], stem("counterfactual", source)
        figure = result.plot_counterfactual(off, levels=self._levels, **self._chosen("variables"))
        self._page.figure(name, f"From the {source}.", figure, shown=source == self._central)
        self._page.data(name, long_table(result.bands("counterfactual", self._levels, off=off), "estimate", "stderr"))

    def _tests(self) -> None:
        asked = self._file.settings.get("test", [])
        done: list[HypothesisTest] = []

        def carry_out(test: dict[str, Any]) -> None:
            options = {key: test[key] for key in test if key != "type"}
            options |= {"seed": self._file.seed, **self._work} if test["type"] == "invertibility" else {}
            done.append(getattr(self._fit, f"test_{test['type']}")(**options))
            self._page.warn(done[-1].warnings)

        if asked:
            self._page.section("Restrictions")
        for test in asked:
            self._page.attempt(partial(carry_out, test))
        if done:
            tex = done[0].to_latex(*done[1:], caption="Tests of restrictions")
            self._page.table("tests", "A small p-value rejects the restriction", outcomes(done), tex)
        for test in done:
            self._page.find(_CHECKS, findings.restriction(test))

    def _draws(self) -> None:
        for name in (name for name in self._all if name != "fit"):
            self._page.section(name.capitalize())
            self._page.summary(name, "All parameters", self._all[name].summary())

    def _ahead(self) -> tuple[str, Any, dict[str, Any]]:
        """Return the name of the result that forecasts, that result, and the arguments of a forecast."""
        name, file = self._fullest(self._opening.best), self._file
        options = {"steps": file.table("forecast").get("steps", 8), "exog": file.future_exog, "levels": self._levels}
        return name, self._all[name], options | {"seed": file.seed} | file.chosen("forecast", "cumulative")

    def _forecast(self) -> None:
        page, (name, result, options) = self._page, self._ahead()
        page.section("Forecast")
        if self._file.exog is not None and options["exog"] is None:
            page.text("None: the model file gives no future values of the regressors, in forecast.exog.")
            return
        forecast = result.forecast(**options)
        forecast["mean"] = forecast["mean"].mean(forecast["mean"].dims[:-2])
        doubt = "take the parameters as known" if name == "fit" else "include the uncertainty about the parameters"
        page.figure("forecast", f"From the {name}. Bands {doubt}.", plot_forecast(forecast, result.model.data.tail(40)))
        page.data("forecast", long_table(forecast, "mean", "median"))

    def _scenario(self) -> None:
        asked, page, (name, result, options) = self._file.table("forecast"), self._page, self._ahead()
        if "conditions" not in asked:
            return
        page.section("Scenario")
        scenario = result.conditional_forecast(asked["conditions"], shocks=asked.get("shocks"), **options)
        approximation = scenario.attrs["approximation"]
        caption = f"From the {name}; on the right, the shocks that it needs. Approximation: {approximation}."
        page.figure("scenario", caption, plot_forecast(scenario, result.model.data.tail(24)))
        page.data("scenario", long_table(scenario, "mean", "median", "unconditional"))
        page.data("scenario_shocks", scenario["shock_median"].to_dataframe())
