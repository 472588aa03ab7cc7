"""The top of the report: the responses under the best bands, and what they say."""

from functools import cached_property, partial

import numpy as np
import xarray as xr

from svarma_pm import checks, errors
from svarma_pm.plots.style import time_unit
from svarma_pm.report import effects
from svarma_pm.report.page import Page, Writer, long_table, stem
from svarma_pm.report.stages import Results
from svarma_pm.report.study import ModelFile
from svarma_pm.results.impulses import read_cumulative, read_impacts

_SIZES = {"sd": "one standard deviation", "sigma": "one sigma", "unit": "one unit"}
_BANDS = {
    "fit": "Estimates, with confidence bands by the delta method",
    "bootstrap": "Estimates, with confidence bands from the bootstrap",
    "posterior": "Posterior medians, with credible bands",
}
_FAULTS = (
    (errors.SamplingWarning, errors.ConvergenceWarning),
    (errors.PersistenceWarning, errors.BootstrapWarning),
)  # of a method's bands and not of the model, the graver first
_EPISODES = 3


class Opening(Writer):
    """Writes each result's responses to files, and shows and describes those of the `best`."""

    def __init__(self, page: Page, file: ModelFile, results: Results) -> None:
        super().__init__(page, file, results)
        self._irf = self._chosen("horizon", "size", "at", "cumulative", "impact") | {"levels": self._levels}
        self._unit = time_unit(results.fit.model.index).lower()

    @cached_property
    def best(self) -> str:
        """The posterior, unless a bootstrap's bands have lesser faults. The fit only if it stands alone."""

        def faults(source: str) -> list[bool]:
            with errors.unissued() as raised:
                self._all[source].bands("irf", **self._chosen("horizon"))
            return [any(isinstance(doubt, kinds) for doubt in raised) for kinds in _FAULTS]

        drawn = [source for source in ("posterior", "bootstrap") if source in self._all]
        try:
            return min(drawn, key=faults) if len(drawn) > 1 else list(self._all)[-1]
        except errors.InputError:  # the responses themselves will be refused, and say why
            return drawn[0]

    @cached_property
    def _unidentified(self) -> np.ndarray:
        """Mark the shocks that the fit or the best result cannot tell apart."""
        shocks, spec = self._labels.shocks, self._fit.model.spec
        if spec.all_gaussian:
            return np.full(len(shocks), spec.n > 1 and not self._results.restricted)
        return np.array([any(repr(shock) in str(doubt) for doubt in self._confusions) for shock in shocks])

    @property
    def _confusions(self) -> list[errors.SVARMAWarning]:
        doubts = (*next(iter(self._all.values())).warnings, *self._all[self.best].warnings)
        return [one for one in doubts if isinstance(one, errors.GaussianShocksWarning) and one.undermines]

    def _shown(self, kind: str, names: tuple[str, ...]) -> list[int]:
        return checks.positions(kind, self._options.get(f"{kind}s", range(len(names))), names)

    @property
    def _interpreted(self) -> list[int]:
        return [place for place in self._shown("shock", self._labels.shocks) if not self._unidentified[place]]

    @property
    def _size(self) -> str:
        size = self._options.get("size", "sd")
        if size == "unit" or not self._fit.model.spec.volatility:
            return _SIZES[size]
        return f"{_SIZES[size]} in {self._options.get('at', 'a typical period')}"

    def _widest(self, bands: xr.Dataset) -> xr.Dataset:
        """Keep the widest band, and the series that are drawn."""
        return bands.sel(level=max(self._levels)).isel(variable=self._shown("variable", self._labels.variables))

    def add(self) -> None:
        """Add the section. It must be the page's first."""
        page = self._page
        page.section("Responses")
        self._caution()
        self._assumptions()
        for source in self._all:
            page.attempt(partial(self._responses, source), shown=source == self.best)
        for part in (self._shares, self._episodes) if self._interpreted else ():
            page.attempt(part)

    def _caution(self) -> None:
        if not self._unidentified.any():
            return
        if self._fit.model.spec.all_gaussian:
            text = (
                "The shocks are taken to be Gaussian, so the data do not identify them. The responses rest on a "
                "Cholesky ordering of the series, and are not to be interpreted unless you can defend that ordering."
            )
        else:
            names = effects.listed(map(effects.name, np.array(self._labels.shocks)[self._unidentified]))
            text = (
                f"The data do not tell {names} apart. Their responses, variance shares and largest periods are not "
                "to be interpreted."
            )
        self._page.find("Shocks that are not identified", text)
        first = next(iter(self._all.values()))
        self._page.warn(one for one in self._confusions if one in first.warnings)

    def _assumptions(self) -> None:
        """Say what a restricted posterior assumes, and how far the data bear that out."""
        if not self._results.restricted:
            return
        page, posterior, heading = self._page, self._all["posterior"], "What is imposed"
        if (zeros := posterior.record.zeros) is not None:
            for shock in np.flatnonzero(zeros.any(axis=0)):
                still = effects.listed(map(effects.name, np.array(self._labels.variables)[zeros[:, shock]]), "or")
                page.find(heading, f"It does not move {still} on impact.", self._labels.shocks[shock])
        if self._file.signs:
            for shock, rows in posterior.support.table.groupby("shock", sort=False):
                page.find(heading, f"It {effects.listed(rows.index.get_level_values(1))}.", shock)
            page.find(heading, posterior.support.verdict)
        page.warn(one for one in posterior.warnings if isinstance(one, errors.GaussianShocksWarning))

    def _responses(self, source: str) -> None:
        page, result, name = self._page, self._all[source], stem("irf", source)
        joint = self._options.get("joint", False)
        kind = "Shaded bands hold for each horizon alone" + ", and dashed ones for the whole path" * joint
        figure = result.plot_irf(**self._irf, **self._chosen("shocks", "variables"), joint=joint)
        page.figure(name, f"{_BANDS[source]}. {kind}.", figure, shown=source == self.best)
        bands = result.bands("irf", **self._irf)
        page.data(name, long_table(bands, "estimate", "stderr"))
        if joint:
            page.data(f"{name}_joint", long_table(result.bands("irf", joint=True, **self._irf), "estimate"))
        if source == self.best:
            self._effects(self._widest(bands))

    def _effects(self, bands: xr.Dataset) -> None:
        labels, options, level = self._labels, self._options, f"{100 * max(self._levels):g}%"
        impacts = read_impacts(options.get("impact"), labels)
        summed = np.array(labels.variables)[
            read_cumulative(options.get("cumulative", False), labels.variables)
        ].tolist()
        note = f"{_BANDS[self.best]}. An effect counts at horizons where its pointwise {level} band excludes zero."
        if bands.sizes["variable"] <= effects.MOST_WITH_FIGURES:
            note += f" The largest is given{', or the final one of a cumulated series' * bool(summed)}."
        if scaled := [place in impacts for place in self._interpreted]:
            note += "" if all(scaled) else f" Shocks are of {self._size}{', unless stated' * any(scaled)}."
        for place in self._interpreted:
            size = f" ({impacts[place].words(labels.variables)})" if place in impacts else ""
            text = effects.responses(bands.isel(shock=place), summed, self._unit)
            self._page.find("What each shock moves", text, labels.shocks[place] + size, note)

    def _shares(self) -> None:
        if len(self._labels.variables) == 1:
            return
        options = self._file.share_options
        shares = self._widest(self._all[self.best].bands("fevd", self._levels, **options)).isel(horizon=-1)
        note = (
            f"The largest share of the forecast error variance {effects.span(int(shares['horizon']), self._unit)} ahead"
        )
        note += ", of each series as it is and not cumulated" * bool(self._options.get("cumulative"))
        note += f", with shocks of {self._size}" * (options.get("size", "sd") != "sd" or "at" in options)
        for place, series in enumerate(shares["variable"].values.tolist()):
            pooled = np.ones(shares.sizes["shock"] - len(self._unidentified), dtype=bool)
            text = effects.explanation(shares.isel(variable=place), np.r_[self._unidentified, pooled])
            self._page.find("Which shock explains most of each series", text, series, f"{note}.")

    def _episodes(self) -> None:
        largest = self._all[self.best].largest_shocks(min(_EPISODES, self._fit.nobs))
        note = "In standard deviations" + " of a typical period" * bool(self._fit.model.spec.volatility)
        for shock in (self._labels.shocks[place] for place in self._interpreted):
            self._page.find("When the shocks were largest", effects.episodes(largest.loc[shock]), shock, f"{note}.")
