"""The record of one maximum."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from svarma_pm.estimation.covariance import Curvature, Quantity, with_spread_over
from svarma_pm.estimation.problem import Problem
from svarma_pm.estimation.search_record import SearchRecord
from svarma_pm.prior import FlatPrior, Prior
from svarma_pm.records.record import Record
from svarma_pm.recovery.base import Integral
from svarma_pm.statistics.identification import Identification
from svarma_pm.system import polynomials
from svarma_pm.system.labels import named_arrays
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.schemes import Normalisation


@dataclass(frozen=True, eq=False)
class Estimate(Record):
    """One maximum of a likelihood or a posterior, under any `zeros` (n, n) in B.

    With added rows it has `carried` its `fills` along, and what concerns the estimation is that of `before`.
    """

    prior: Prior
    scheme: str
    cov_kind: str
    search: SearchRecord
    normalisation: Normalisation
    zeros: np.ndarray | None
    carried: np.ndarray | None = None

    def _cut(self, shorter: Self) -> Self:
        return replace(shorter, carried=None).with_mean_fills()

    def relabelled(self, order: np.ndarray, sign: np.ndarray, names: tuple[str, ...]) -> Self:
        """Move the normalisation and the zeros with their shocks."""
        zeros = None if self.zeros is None else self.zeros[:, order]
        return replace(
            super().relabelled(order, sign, names), normalisation=self.normalisation.reorder(order), zeros=zeros
        )

    @property
    def is_ml(self) -> bool:
        """Whether the prior is flat."""
        return isinstance(self.prior, FlatPrior)

    @cached_property
    def problem(self) -> Problem:
        """What was maximised, with the families in the order of the shocks."""
        return self.prior.problem(self.before.spec, self.zeros, self.parameters.member)

    @cached_property
    def curvature(self) -> Curvature:
        """The covariances."""
        if self.carried is not None:
            return self.before.curvature
        return self.recovery.curvature(self.problem, self.parameters, self.normalisation, self.fills, self.sd)

    def factor(self, quantity: Quantity, uses_sd: bool = False) -> np.ndarray:
        """Return `Curvature.factor` under the estimate's own kind, for a `quantity` that may involve added rows."""
        if self.carried is None:
            return self.curvature.factor(quantity, self.cov_kind, uses_sd)
        fills = self.parameters.fills
        own = self.curvature.factor(lambda moved, sd: quantity(replace(moved, fills=fills), sd), self.cov_kind, uses_sd)
        return with_spread_over(own, quantity, self.filled_in, self.sd)

    @cached_property
    def integral(self) -> Integral:
        """The log-likelihood, and draws of any holes."""
        return self.recovery.integral(self.spec, self.parameters)

    @property
    def loglik(self) -> float:
        """The log-likelihood, without any prior."""
        return self.integral.loglik

    @property
    def noninvertible(self) -> int:
        """The number of inverse MA roots outside the unit circle."""
        return int(polynomials.noninvertible(self.parameters.ma))

    @property
    def filled_in(self) -> Parameters:
        """The parameters (count,) with each draw of the holes; one set if there are none."""
        return self.parameters.with_each(self.fills)

    @property
    def fills(self) -> np.ndarray:
        """Draws (count, holes) of the holes; one empty row if there are none."""
        return self.integral.fills if self.carried is None else self.carried

    def expected(self, function: Callable[[Parameters], np.ndarray]) -> np.ndarray:
        """Average over the `fills`."""
        return self.recovery.expected(self.spec, function, self.parameters, self.fills)

    @cached_property
    def drawn(self) -> Parameters:
        """The parameters with one draw of the holes in place of their means, which would make shocks of zero.

        Under the model the data so completed are a sample like any other, so tests of the model keep their size.
        """
        return replace(self.parameters, fills=self.fills[0])

    @cached_property
    def sd(self) -> np.ndarray:
        """The sample standard deviation (n,) of each shock in a typical period; the median over draws of any holes."""
        return np.median(self.spec.shock_sd(self.filled_in), axis=0) if self.carried is None else self.before.sd

    def with_mean_fills(self) -> Self:
        """Return the estimate with the holes at their means."""
        filled = replace(self, parameters=replace(self.parameters, fills=self.fills.mean(axis=0)))
        vars(filled)["integral"] = self.integral
        return filled

    @cached_property
    def seen(self) -> np.ndarray:
        """Mark the `Recovery.seen_periods` (nobs,)."""
        return self.recovery.seen_periods(self.spec, self.drawn)

    @property
    def steady_shocks(self) -> np.ndarray:
        """The shocks over their volatility (nobs, n), as `drawn`."""
        return self.spec.steady_shocks(self.drawn)

    @cached_property
    def identification(self) -> Identification:
        """What tells the shocks apart."""
        return Identification.of(self.before.spec, self.before.drawn, self.before.seen)

    @property
    def impact(self) -> np.ndarray:
        """The impact (n, n) of one sample standard deviation of each shock."""
        return self.parameters.B * self.sd

    @property
    def units(self) -> np.ndarray:
        """The size (n,) of each series' one-step errors."""
        return np.linalg.norm(self.impact, axis=1)

    @property
    def fixed(self) -> np.ndarray:
        """Mark the entries of B that are set by a restriction or by the normalisation."""
        n = self.spec.n
        fixed = np.zeros((n, n), dtype=bool) if self.zeros is None else self.zeros.copy()
        fixed[self.normalisation.anchor, np.arange(n)] |= not self.normalisation.unit_length
        return fixed

    @property
    def loosely_scaled(self) -> np.ndarray:
        """Mark the shocks whose normalisation divides by noise."""
        return self.normalisation.loose(self.parameters.B, self.factors(self.cov_kind)["B"], self.units)

    @property
    def stderr(self) -> dict[str, np.ndarray]:
        """The standard errors of each parameter array."""
        return {name: np.linalg.norm(factor, axis=0) for name, factor in self.factors(self.cov_kind).items()}

    def limit(self, errors: float) -> dict[str, np.ndarray]:
        """Move each parameter array by some standard `errors`; a bounded one through its link, to stay in bounds."""
        values, stderr = named_arrays(self.parameters, self.spec.trend), self.stderr
        moved = {name: array + errors * stderr[name] for name, array in values.items()}
        with np.errstate(all="ignore"):
            for name in ("scale", "sigma"):
                moved[name] = values[name] * np.exp(errors * stderr[name] / values[name])
            for shape, at in ((one.shape, at) for one, at in self.curvature.bounded if not one.shape.fixed):
                centre = shape.coordinate(values[shape.name][at])
                moved[shape.name][at] = shape.value(centre + errors * stderr[shape.name][at] / shape.slope(centre))
        return moved

    @cached_property
    def _factors(self) -> dict[str, dict[str, np.ndarray]]:
        return {}

    def factors(self, kind: str) -> dict[str, np.ndarray]:
        """Return `Curvature.factor` for each parameter array."""

        def stacked(parameters: Parameters, sd: np.ndarray) -> np.ndarray:
            arrays = named_arrays(parameters, self.spec.trend).values()
            return np.concatenate([array.reshape(*parameters.leading, -1) for array in arrays], axis=-1)

        if kind not in self._factors:
            arrays = named_arrays(self.parameters, self.spec.trend)
            ends = np.cumsum([array.size for array in arrays.values()])
            parts = np.split(self.curvature.factor(stacked, kind), ends[:-1], axis=1)
            factors = {
                name: part.reshape(-1, *array.shape) for (name, array), part in zip(arrays.items(), parts, strict=True)
            }
            for name, at in self.curvature.at_bound + self.curvature.idle:
                np.moveaxis(factors[name], 0, -1)[at] = np.nan
            self._factors[kind] = factors
        return self._factors[kind]


def criteria(loglik: float, count: float, nobs: int) -> dict[str, float]:
    """Return AIC, BIC and Hannan-Quinn for `count` parameters; lower is better."""
    weights = {"aic": 2.0, "bic": np.log(nobs), "hq": 2 * np.log(np.log(nobs))}
    return {name: float(weight * count - 2 * loglik) for name, weight in weights.items()}
