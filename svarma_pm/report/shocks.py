"""The report's sections that hold the shocks against history, an instrument and other methods."""

from functools import cached_property, partial
from typing import Any

import pandas as pd

from svarma_pm import checks, errors
from svarma_pm.model import SVARMA
from svarma_pm.report import findings
from svarma_pm.report.page import Page, Writer, long_table, stem
from svarma_pm.report.stages import Results
from svarma_pm.report.study import ModelFile
from svarma_pm.results.fit import Fit
from svarma_pm.results.impulses import Impact, read_impacts
from svarma_pm.results.instrument import Instrument
from svarma_pm.results.overlay import plot_irfs
from svarma_pm.results.responses import Responses


class ShockSections(Writer):
    """Adds each section to a page, if the model file asks for it."""

    def __init__(self, page: Page, file: ModelFile, results: Results, best: str) -> None:
        super().__init__(page, file, results)
        self._best = best
        self._links: dict[str, Instrument] = {}

    def support(self) -> None:
        """Say how far the data bear out imposed signs."""
        if not self._file.signs:
            return
        support = self._all["posterior"].support
        self._page.section("Imposed signs")
        self._page.text(support.verdict)
        self._page.warn(support.warnings)
        caption = "How often the shock that comes closest to the restrictions breaks each of them"
        self._page.table("signs", caption, support.table)
        values = [support.posterior, support.prior, support.bayes_factor]
        figures = {"value": values, "stderr": [support.posterior_stderr, support.prior_stderr, support.stderr]}
        self._page.data(
            "support", pd.DataFrame(figures, pd.Index(["posterior", "prior", "bayes_factor"], name="support"))
        )

    def equations(self) -> None:
        """Show the structural equations that the model file normalises."""
        if (normalise := self._options.get("equations")) is None:
            return
        self._page.section("Structural equations")
        self._page.text(
            "Each shock is in proportion to a sum of the one-step errors, with these weights. Minus a weight is the "
            "effect of that series on the one whose weight is 1."
        )
        bands = self._all[self._best].bands("equations", self._levels, normalise=normalise).sel(shock=list(normalise))
        self._page.table("equations", f"The structural equations, from the {self._best}", long_table(bands, "estimate"))

    def instrument(self) -> None:
        """Hold each result's shocks against the instrument."""
        if self._file.z is None:
            return
        page = self._page
        # A section for each, so that no warning is read as being about another result.
        for source in dict.fromkeys([self._best, *self._all]):
            page.section("Instrument" if source == self._best else f"Instrument, in the {source}")
            page.attempt(partial(self._instrument_of, source))
        if not self._links:
            return
        source, link = next(iter(self._links.items()))
        page.warn((doubt for doubt in link.summary().warnings if isinstance(doubt, errors.InstrumentWarning)), top=True)
        page.find("The instrument", findings.relevance(link, source))
        sound = [name for name in self._links if name == source or getattr(self._all[name], "converged", True)]
        if tests := {name: test for name in sound if (test := self._links[name].exogeneity)}:
            page.find("The instrument", findings.exogeneity(str(link.z.name), tests))

    def _instrument_of(self, source: str) -> None:
        self._page.text(f"From the {source}:")
        link = self._links[source] = self._all[source].instrument(self._file.z)
        summary = link.summary()
        errors.emit(summary.warnings)
        self._page.summary(stem("instrument", source), "Each shock's correlation with the instrument", summary)

    def largest(self) -> None:
        """List each shock's largest periods."""
        self._page.section("Largest shocks")
        self._page.text("If a shock is what you take it for, its largest values should fall on known events.")
        table = self._all[self._best].largest_shocks(self._options.get("largest", min(5, self._fit.nobs)))
        self._page.table("largest", f"The largest periods, in standard deviations, from the {self._best}", table)

    @cached_property
    def _cholesky(self) -> Fit:
        """The same model with Gaussian shocks of one size, each named after its own series."""
        names = [
            self._labels.variables[i]
            for i in checks.positions("variable", self._options["cholesky"], self._labels.variables)
        ]
        options: dict[str, Any] = self._file.model_options | {"shocks": "gaussian", "volatility": None}
        with errors.unissued():  # its doubts are not ours, and the figure's footnote has those that bear on it
            model = SVARMA(self._file.y[names], self._fit.model.order, **options)
            return model.fit(self._file.seed, progress=False).rename_shocks(names)

    def overlays(self) -> None:
        """Set shocks beside the instrument's responses and a Cholesky model's."""
        link = self._links.get(self._best)
        if link is None and not {"cholesky", "impact"} <= set(self._options):
            return
        self._page.section("Comparison with other methods")
        stated = read_impacts(self._options.get("impact"), self._labels)
        impacts = {self._labels.shocks[place]: impact for place, impact in stated.items()}
        linked = None if link is None else self._file.table("instrument").get("shock", link.shock)
        if link is not None and linked is not None:
            impacts.setdefault(linked, Impact(int(link.first_stage.argmax()), 1.0))
        for shock, impact in impacts.items():
            if shock == linked or "cholesky" in self._options:
                self._page.attempt(partial(self._overlay, shock, impact, link if shock == linked else None))

    def _overlay(self, shock: str, impact: Impact, link: Instrument | None) -> None:
        moved, ours = self._labels.variables[impact.variable], f"This model's {self._best}"
        options: dict[str, Any] = self._chosen("horizon", "cumulative") | {"impact": (moved, impact.size)}
        shown: dict[str, Responses | Instrument] = {ours: self._all[self._best]}
        shocks, caption = {ours: shock}, f"Each method's shock moves {moved} by {impact.size:g} on impact."
        if link is not None:
            shown[f"Instrument {link.z.name}"] = link
            self._page.data("irf_instrument", long_table(link.bands(self._levels, **options), "estimate", "stderr"))
        banded = list(shown)
        if "cholesky" in self._options:
            shown["Cholesky"], shocks["Cholesky"] = self._cholesky, moved
            caption += f" The Cholesky order is {', '.join(self._cholesky.shock_names)}."
        figure = plot_irfs(
            shown, shocks=shocks, bands=banded, levels=max(self._levels), **options, **self._chosen("variables")
        )
        self._page.figure(f"overlay_{self._labels.shocks.index(shock)}", f"{caption} Bands are pointwise.", figure)
