"""The record of a posterior's draws, and their layout for ArviZ."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm import checks
from svarma_pm.bayes.convergence import RunRecord, mixing_table
from svarma_pm.bayes.draws import Sample
from svarma_pm.errors import InputError
from svarma_pm.estimation.problem import Problem
from svarma_pm.periods import as_timestamps
from svarma_pm.prior import Prior
from svarma_pm.records.record import Record
from svarma_pm.records.support import Imposition
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import weighted_sd


@dataclass(frozen=True, eq=False)
class Chains(Record):
    """Admissible draws (chain, draw), with the sampler's `statistics` of each.

    They may have `zeros` (n, n) in B, a `given` number of non-invertible MA roots, and signs that were `imposed`.
    With appended rows, the `first_fills` are those that were sampled.
    """

    prior: Prior | None
    run: RunRecord
    statistics: dict[str, np.ndarray]
    zeros: np.ndarray | None = None
    given: int | None = None
    imposed: Imposition | None = None
    first_fills: np.ndarray | None = None

    def relabelled(self, order: np.ndarray, sign: np.ndarray, names: tuple[str, ...]) -> Self:
        """Move the zeros and the signs with their shocks."""
        zeros, imposed = None if self.zeros is None else self.zeros[:, order], self.imposed
        return replace(
            super().relabelled(order, sign, names), zeros=zeros, imposed=imposed and imposed.relabelled(order, sign)
        )

    @property
    def shown(self) -> int:
        """Where B was turned at random, only the shocks that signs have named."""
        return len(self.imposed.named) if self.imposed and self.imposed.rotations else self.spec.n

    @property
    def problem(self) -> Problem:
        """What was sampled, with the shocks in the order of the model's families."""
        order = np.argsort(self.parameters.member[0, 0])
        return self.require_prior().posterior(self.spec, None if self.zeros is None else self.zeros[:, order])

    def require_prior(self) -> Prior:
        """Return the prior, or refuse draws that have none."""
        if self.prior is None:
            raise InputError("These draws come from a model of your own, whose prior is not known here.")
        return self.prior

    def require_unrestricted(self, what: str, advice: str) -> None:
        """Refuse something that needs the draws that imposed signs have dropped."""
        if self.imposed:
            raise InputError(f"{what} does not work on a posterior with imposed signs. {advice}")

    @property
    def leading(self) -> dict[str, np.ndarray]:
        """The numbers of the chains and of the draws."""
        return dict(zip(("chain", "draw"), map(np.arange, self.parameters.leading), strict=True))

    def _cut(self, shorter: Self) -> Self:
        if self.first_fills is None:
            return shorter
        return replace(shorter, parameters=replace(shorter.parameters, fills=self.first_fills), first_fills=None)

    @cached_property
    def sd(self) -> np.ndarray:
        """As in `Record`. Appended values that fill a hole do not change it."""
        return self.spec.shock_sd(self.parameters) if self.spec.before is None else self.before.sd

    @cached_property
    def reweighted_sd(self) -> np.ndarray:
        """Each draw's sample standard deviations under random weights on the periods, a Bayesian bootstrap.

        Given the data they hardly vary over the draws, yet they only estimate the size of a typical shock.
        """
        if self.spec.before is not None:
            return self.before.reweighted_sd
        rng = np.random.default_rng(self.seed)

        def weighted(part: Parameters) -> np.ndarray:
            steady, weights = self.spec.steady_shocks(part), rng.dirichlet(np.ones(self.spec.nobs), part.leading)
            sd = weighted_sd(steady, weights[..., None] * self.spec.size_weights(steady))
            return sd * self.spec.volatility_at(part) * np.sqrt(1 + 1 / self.spec.nobs)

        return self.parameters.chunked(weighted, self.spec.y.size)

    @cached_property
    def _loglik_terms(self) -> np.ndarray:
        checks.array_size(
            "The pointwise log-likelihood", (*self.parameters.leading, self.spec.nobs), "Keep fewer draws with thin()."
        )
        return self.spec.loglik_terms(self.parameters)

    def series(self, values: np.ndarray, *dims: str, **leading: Any) -> xr.Dataset:
        """Label values of y for ArviZ, which takes timestamps but not periods."""
        time = as_timestamps(self.index).rename("time")
        return self.labels.array(values, (*leading, "time", *dims), "y", time=time, **leading).to_dataset()

    def groups(self, log_likelihood: bool = True) -> dict[str, xr.Dataset]:
        """Return the groups of ArviZ's container. Leave-one-out needs predictive terms that the draws rest on."""
        stats = {name: (("chain", "draw"), values.copy()) for name, values in self.statistics.items()}
        groups = {"posterior": self.params, "sample_stats": xr.Dataset(stats, self.leading)}
        if len(self.spec.holes):
            names = [f"{self.labels.variables[column]}, {self.dates[row]}" for row, column in self.spec.holes]
            fills = self.labels.array(
                self.parameters.fills, (*self.leading, "hole"), "holes", hole=names, **self.leading
            )
            groups["posterior"] = groups["posterior"].assign(holes=fills)
        groups["observed_data"] = self.series(self.spec.given[self.spec.skipped :], "variable")
        if log_likelihood and not self.recovery.unknowns and self.spec.before is None:
            groups["log_likelihood"] = self.series(self._loglik_terms, **self.leading)
        return groups

    @property
    def sample(self) -> Sample:
        """The draws, to be labelled anew."""
        run = self.run
        return Sample(
            self.parameters, self.statistics, run.outside, run.divergent, None, run.counts, self.zeros, self.given
        )

    def mixing(self, only_shocks: bool = False) -> pd.DataFrame:
        """Return the `mixing_table` of the parameters, or of those of the shocks."""
        params = self.params.isel(shock=slice(self.shown))
        arrays = {str(name): array.values for name, array in params.items() if "shock" in array.dims or not only_shocks}
        return mixing_table(arrays, self.labels, self.statistics.get("stratum"))

    def subset(self, rows: tuple[slice, slice] | tuple[np.ndarray, np.ndarray]) -> Self:
        """Return the draws that `rows` picks by chain and draw."""
        statistics = {name: values[rows] for name, values in self.statistics.items()}
        first = None if self.first_fills is None else self.first_fills[rows]
        return replace(self, parameters=self.parameters[rows], statistics=statistics, first_fills=first)
