"""Plain, frozen records of what was estimated. Analyses are functions of them; results only label them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm.bayes.prior import FlatPrior, Prior
from svarma_pm.errors import SVARMAWarning
from svarma_pm.estimation.covariance import Curvature
from svarma_pm.estimation.estimate import SearchRecord
from svarma_pm.estimation.filling import Integral, integrated
from svarma_pm.estimation.identification import Identification
from svarma_pm.estimation.problem import Problem
from svarma_pm.system import directions, mirroring
from svarma_pm.system.labels import Labels, named_arrays
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.schemes import Normalisation
from svarma_pm.system.specification import Specification


@dataclass(frozen=True, eq=False)
class Source:
    """A model and its data, whose rows have the `dates`, with the doubts that every estimate from them shares."""

    spec: Specification
    labels: Labels
    dates: pd.Index
    data_doubts: tuple[SVARMAWarning, ...]

    @property
    def index(self) -> pd.Index:
        """The dates (nobs,) of the terms in the likelihood."""
        return self.dates[self.spec.skipped :]


@dataclass(frozen=True, eq=False)
class Record(Source):
    """Labelled parameter sets (...) from a source, and all `doubts` about them, those about the data first."""

    parameters: Parameters
    seed: int
    doubts: tuple[SVARMAWarning, ...]

    def __getstate__(self) -> dict[str, object]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @property
    def leading(self) -> dict[str, np.ndarray]:
        """The names and labels of the leading dimensions."""
        return {}

    @cached_property
    def sd(self) -> np.ndarray:
        """The sample standard deviation (..., n) of each shock, in a typical period."""
        return self.spec.shock_sd(self.parameters)

    def expected(self, function: Callable[[Parameters], np.ndarray]) -> np.ndarray:
        """Return a `function` of the parameters (...), averaged over any holes that they do not hold a draw of."""
        return function(self.parameters)

    def volatility_at(self) -> np.ndarray:
        """Return v (..., n) in a typical period."""
        return self.expected(self.spec.volatility_at)

    @cached_property
    def unseen(self) -> np.ndarray:
        """How many of each period's shocks (nobs,) the data leave open, on average over a few parameter sets."""
        flat = self.parameters.flat()
        some = range(0, flat.leading[0], -(-flat.leading[0] // 8))
        return np.mean([directions.unseen(self.spec, flat[at]) for at in some], axis=0)

    @property
    def params(self) -> xr.Dataset:
        """The parameters, labelled."""
        return self.labels.params(self.parameters, self.spec.trend, **self.leading)

    def relabelled(self, order: np.ndarray, sign: np.ndarray, names: tuple[str, ...]) -> Self:
        """Return the record with shock ``order[k]``, times ``sign[k]``, in place k, and called ``names[k]``."""
        renamed = {repr(self.labels.shocks[old]): repr(new) for old, new in zip(order, names, strict=True)}
        quoted = re.compile("|".join(map(re.escape, renamed)))
        doubts = tuple(one.reworded(quoted.sub(lambda found: renamed[found[0]], str(one))) for one in self.doubts)
        parameters = self.parameters.reorder(order).rescale(sign)
        return replace(self, parameters=parameters, labels=replace(self.labels, shocks=names), doubts=doubts)

    def with_doubts(self, *doubts: SVARMAWarning) -> Self:
        """Return the record with further doubts, and with all that it has computed so far."""
        doubted = replace(self, doubts=(*self.doubts, *doubts))
        vars(doubted).update(vars(self) | vars(doubted))
        return doubted


@dataclass(frozen=True, eq=False)
class Estimate(Record):
    """One maximum of a likelihood or a posterior, under any `zeros` (n, n) in B."""

    prior: Prior
    scheme: str
    cov_kind: str
    search: SearchRecord
    normalisation: Normalisation
    zeros: np.ndarray | None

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
        return self.prior.problem(self.spec, self.zeros, self.parameters.member)

    @cached_property
    def curvature(self) -> Curvature:
        """The covariances."""
        return Curvature(self.problem, self.parameters, self.normalisation, self.integral.fills, self.sd)

    @cached_property
    def integral(self) -> Integral:
        """The log-likelihood, and draws of any holes."""
        return integrated(self.spec, self.parameters)

    @property
    def loglik(self) -> float:
        """The log-likelihood, without any prior."""
        return self.integral.loglik

    @property
    def noninvertible(self) -> int:
        """The number of inverse MA roots outside the unit circle."""
        return int(mirroring.outside(self.parameters.ma)) if self.spec.lead else 0

    @property
    def filled_in(self) -> Parameters:
        """The parameters (count,) with each draw of the holes; one set if there are none."""
        return self.parameters.with_each(self.integral.fills)

    def expected(self, function: Callable[[Parameters], np.ndarray]) -> np.ndarray:
        """Only a dynamic volatility is not linear in the holes. At their means it would take small shocks for calm."""
        centre = function(self.parameters)
        if not (len(self.spec.holes) and self.spec.volatility.random):
            return centre
        return centre + (function(self.filled_in) - centre).mean(axis=0)

    @cached_property
    def drawn(self) -> Parameters:
        """The parameters with one draw of the holes in place of their means, which would make shocks of zero.

        Under the model the data so completed are a sample like any other, so tests of the model keep their size.
        """
        return replace(self.parameters, fills=self.integral.fills[0])

    @cached_property
    def sd(self) -> np.ndarray:
        """The sample standard deviation (n,) of each shock in a typical period; the median over draws of any holes."""
        if not self.parameters.fills.size:
            return self.spec.shock_sd(self.parameters)
        return np.median(self.spec.shock_sd(self.filled_in), axis=0)

    def with_mean_fills(self) -> Self:
        """Return the estimate with the holes at their means."""
        filled = replace(self, parameters=replace(self.parameters, fills=self.integral.fills.mean(axis=0)))
        vars(filled)["integral"] = self.integral
        return filled

    @property
    def shocks(self) -> np.ndarray:
        """The structural shocks (nobs, n), as `drawn`."""
        return self.spec.shocks(self.drawn)

    @property
    def steady_shocks(self) -> np.ndarray:
        """The shocks over their volatility (nobs, n), as `drawn`."""
        return self.spec.steady_shocks(self.drawn)

    @cached_property
    def identification(self) -> Identification:
        """What tells the shocks apart."""
        return Identification.of(self.spec, self.drawn)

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
            for one, at in self.curvature.bounded:
                shape = one.shape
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
