"""An external instrument beside a result's shocks."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from svarma_pm import checks, errors
from svarma_pm.doubts import instruments as doubts
from svarma_pm.doubts.assessment import about_bands
from svarma_pm.errors import Aspect, Doubts, SVARMAWarning
from svarma_pm.hypotheses.instruments import Link, transmission
from svarma_pm.limits import MAX_HORIZON
from svarma_pm.reading import timeline
from svarma_pm.records.outcome import HypothesisTest
from svarma_pm.records.record import Record
from svarma_pm.results.bands import LEVELS, Levels, Uncertainty, tail_probabilities
from svarma_pm.results.impulses import Cumulative, Impact, Key, cumulated, read_cumulative
from svarma_pm.results.summary import Summarised, Summary
from svarma_pm.system.parameters import Parameters
from svarma_pm.uncertainty.influence import Statistic

_NOISY_DRAWS = 4000


class _Responses(NamedTuple):
    """The instrument's responses, as they were asked for."""

    horizon: int
    impact: Impact
    cumulative: np.ndarray

    def paths(self, parameters: Parameters) -> np.ndarray:
        """Return the responses (..., horizon, variable, residual) to a unit of each residual."""
        return cumulated(transmission(parameters, self.horizon), self.cumulative)

    def of(self, paths: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """Return the responses (..., horizon, variable) to a shock that `moves` (..., n) the residuals."""
        return self.impact.scaled((paths @ moves[..., None, :, None])[..., 0])


@dataclass(frozen=True, eq=False, repr=False)
class Instrument(Summarised):
    """The result of ``instrument(z)``. Numbers are those of the fit, or a posterior's medians."""

    _z: pd.Series
    _link: Link
    _method: str
    _errors_rest_on: Aspect

    @property
    def _record(self) -> Record:
        return self._link.influence.record

    @property
    def z(self) -> pd.Series:
        """The instrument as it was read, on the sample's dates; NaN where it is not observed."""
        return self._z.copy()

    @property
    def nobs(self) -> int:
        """The number of periods in which z is observed, and the residuals are known."""
        return int(self._link.seen.sum())

    def _doubts(self, rests_on: Aspect, *own: SVARMAWarning) -> tuple[SVARMAWarning, ...]:
        """Return an output's `own` doubts, and those about the instrument and the result that undermine it."""
        few = [doubts.few_events(self._z.name, self._link.events)] * self._link.sparse
        return (*own, *errors.undermining((*few, *self._record.doubts), rests_on))

    @property
    def _left_out(self) -> pd.Index:
        return self._z[~self._link.seen].dropna().index

    @property
    def warnings(self) -> tuple[SVARMAWarning, ...]:
        """The warnings about the correlations, their intervals and the tests."""
        left_out, bounded = self._left_out, bool(np.isfinite(self._link.correlation_factor).all())
        own = doubts.about_correlations(self._z, left_out, timeline.span(left_out) if len(left_out) else "", bounded)
        return self._doubts(Aspect.SHOCKS | self._errors_rest_on, *own)

    @property
    def _shocks(self) -> pd.Index:
        return pd.Index(self._record.labels.shocks, name="shock")

    @property
    def correlation(self) -> pd.Series:
        """Each shock's correlation with z, over the periods in which z is observed."""
        return errors.noted(pd.Series(self._link.correlation.copy(), self._shocks, name="correlation"), self.warnings)

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """Return each shock's ``correlation``, ``stderr``, ``lower`` and ``upper``, allowing for the estimation."""
        r, stderr = self._link.correlation, np.linalg.norm(self._link.correlation_factor, axis=0)
        inside = r.clip(-1 + 1e-6, 1 - 1e-6)
        reach = ndtri(tail_probabilities([checks.number("level", level, 0, 1)])) * stderr / (1 - inside**2)
        lower, upper = np.tanh(np.arctanh(inside) + reach)
        table = pd.DataFrame({"correlation": r, "stderr": stderr, "lower": lower, "upper": upper}, self._shocks)
        return errors.noted(table, self.warnings)

    @property
    def first_stage(self) -> pd.Series:
        """By variable, the robust F of z in a regression of that variable's residual on z and a constant."""
        variables = pd.Index(self._record.labels.variables, name="variable")
        statistics = pd.Series(self._link.first_stage.copy(), variables, name="F")
        return errors.noted(statistics, self.relevance.warnings)

    @property
    def relevance(self) -> HypothesisTest:
        """The test whose null is that z moves with no shock. A useful instrument rejects it."""
        name, carried = "Relevance (null: z moves with no shock)", self._doubts(self._errors_rest_on)
        return HypothesisTest.chi_squared(name, self._link.relevance, self._record.spec.n, warnings=carried)

    @property
    def exogeneity(self) -> HypothesisTest | None:
        """The test whose null is that z moves with one shock at most; None for one series."""
        if self._record.spec.n == 1:
            return None
        name, spec = "Exogeneity (null: z moves with one shock at most)", self._record.spec
        carried = (*self._irrelevant(), *doubts.about_exogeneity(spec), *self.warnings)
        return HypothesisTest.chi_squared(name, self._link.exogeneity, spec.n - 1, warnings=carried)

    def _irrelevant(self) -> Doubts:
        return doubts.about_relevance(self._z.name, self.relevance.pvalue)

    @cached_property
    def _shares(self) -> np.ndarray:
        return self._link.shares(np.random.default_rng(self._record.seed))

    @property
    def by_shock(self) -> pd.DataFrame:
        """How probably each shock is the one most correlated with z: ``as_is``, or ``flipped``. They sum to 1."""
        return errors.noted(pd.DataFrame(self._shares.copy(), self._shocks, ["as_is", "flipped"]), self.warnings)

    @property
    def _closest(self) -> int:
        return int(np.abs(self._link.correlation).argmax())

    @property
    def shock(self) -> str:
        """The shock that is most correlated with z, in either direction."""
        return self._record.labels.shocks[self._closest]

    @property
    def sign(self) -> int:
        """1 if `shock` rises with z, and -1 if it falls."""
        return -1 if self._link.correlation[self._closest] < 0 else 1

    @property
    def probability(self) -> float:
        """How sure `shock` and `sign` are: their entry of `by_shock`."""
        return float(self._shares[self._closest, int(self.sign < 0)])

    def naming_doubts(self, name: str) -> tuple[SVARMAWarning, ...]:
        """Return what speaks against calling `shock` by `name`."""
        return tuple(doubts.about_name(name, self._irrelevant(), self.probability, self.exogeneity))

    def _asked(self, horizon: int, impact: tuple[Key, float] | None, cumulative: Cumulative) -> _Responses:
        variables = self._record.labels.variables
        return _Responses(
            checks.integer("horizon", horizon, 0, MAX_HORIZON),
            Impact(int(self._link.first_stage.argmax()), 1.0) if impact is None else Impact.read(impact, variables),
            read_cumulative(cumulative, variables),
        )

    def _statistic(self, asked: _Responses) -> Statistic:
        shape = (max(self._link.influence.sets.leading[0], self._record.spec.nobs), asked.horizon + 1)
        checks.array_size("The responses", (*shape, *self._record.spec.shapes["B"]), "Ask for a shorter horizon.")
        return lambda parameters: asked.of(asked.paths(parameters), self._link.impact(parameters))

    def _coords(self, asked: _Responses) -> dict[str, np.ndarray | list[str]]:
        return {"horizon": np.arange(asked.horizon + 1), "variable": list(self._record.labels.variables)}

    def _carried(self, asked: _Responses, rests_on: Aspect, *own: SVARMAWarning) -> dict[str, str | list[str]]:
        """Issue the doubts about responses, and return their attributes."""
        variables, at = self._record.labels.variables, asked.impact.variable
        test = None if self._record.spec.all_gaussian else self.exogeneity
        found = doubts.about_responses(self._z.name, variables[at], self._link.first_stage[at], test)
        carried = self._doubts(Aspect.DYNAMICS | rests_on, *own, *found)
        errors.emit(carried)
        return {"impact": asked.impact.words(variables), "warnings": errors.messages(carried)}

    def irf(
        self, horizon: int = 40, impact: tuple[Key, float] | None = None, cumulative: Cumulative = False
    ) -> xr.DataArray:
        """Return the usual external-instrument responses, which use the residuals and the lags but not B.

        Parameters
        ----------
        horizon : int
        impact : (variable, size), optional
            The shock moves this variable by this much on impact; by default the one with the highest `first_stage`,
            by 1. ``attrs["impact"]`` says which.
        cumulative : bool or list of variables
            Whether to sum the responses over horizons, or which variables' responses.

        Returns
        -------
        DataArray (horizon 0 to `horizon`, variable)
        """
        asked = self._asked(horizon, impact, cumulative)
        values, coords = self._link.influence.centre(self._statistic(asked)), self._coords(asked)
        return xr.DataArray(values, coords, tuple(coords), "irf", self._carried(asked, Aspect.NOTHING))

    def bands(
        self, levels: Levels = LEVELS, *, horizon: int = 40, impact: tuple[Key, float] | None = None,
        cumulative: Cumulative = False,
    ) -> xr.Dataset:  # fmt: skip
        """Return `irf` with pointwise bands, laid out as a result's `bands` but without ``shock``.

        They count the error of the parameters, and that of the covariance of z with the residuals.
        """
        asked, levels = self._asked(horizon, impact, cumulative), checks.levels(levels)
        tails, record = tail_probabilities(levels), self._record
        found = self._from_draws(asked, tails) if record.leading else self._linearised(asked, tails)
        attributes = self._carried(asked, self._errors_rest_on, *about_bands(record, asked.horizon))
        return found.labelled(self._coords(asked), levels, self._method).assign_attrs(attributes)

    def _linearised(self, asked: _Responses, tails: np.ndarray) -> Uncertainty:
        link, statistic, parameters = self._link, self._statistic(asked), self._record.parameters
        estimate, moves, at = link.influence.centre(statistic), link.impact(parameters), asked.impact.variable
        relative = link.impact_errors / moves[at]
        own = asked.impact.size * (relative - relative[:, at, None] * (moves / moves[at]))
        own = np.einsum("hvr,tr->thv", asked.paths(parameters), own)
        stderr = np.linalg.norm(link.influence.factor(statistic, own, not link.sparse), axis=0)
        return Uncertainty(estimate, stderr, estimate + np.multiply.outer(ndtri(tails), stderr))

    def _from_draws(self, asked: _Responses, tails: np.ndarray) -> Uncertainty:
        link, rng, influence = self._link, np.random.default_rng(self._record.seed), self._link.influence
        estimate, moves = influence.centre(self._statistic(asked)), influence.values(link.impact)
        noise = rng.normal(size=(-(-_NOISY_DRAWS // len(moves)), *moves.shape))
        drawn = asked.of(asked.paths(influence.sets), moves + noise @ np.linalg.qr(link.impact_errors, mode="r"))
        drawn = drawn.reshape(-1, *estimate.shape)
        return Uncertainty(estimate, drawn.std(axis=0, ddof=1), np.quantile(drawn, tails, axis=0))

    def summary(self) -> Summary:
        """Return the tests, the first stage, and each shock's correlation with its 95% interval."""
        dates, tests = self._z.index[self._link.seen], [test for test in (self.relevance, self.exogeneity) if test]
        moving = f", and moves in {self._link.events}" * self._link.sparse
        moving += f"; {len(self._left_out)} more, with unknown residuals, are left out" * bool(len(self._left_out))
        facts = {
            "Sample": f"{timeline.span(dates)}; observed in {self.nobs} periods{moving}",
            "Closest shock": f"{self.shock}{', flipped' * (self.sign < 0)}, with probability {self.probability:.2f}",
            "Robust first-stage F": ", ".join(f"{name} {value:.1f}" for name, value in self.first_stage.items()),
        }
        for test in tests:
            title, null = test.name.split(" ", 1)
            facts[title] = f"{test.outcome} {null}"
        table = self.interval().rename(columns={"lower": "lower 95%", "upper": "upper 95%"})
        carried = {str(doubt): doubt for doubt in (*self._irrelevant(), *tests[-1].warnings, *self.warnings)}
        return Summary(f"Instrument {self._z.name}", facts, table, tuple(carried.values()))
