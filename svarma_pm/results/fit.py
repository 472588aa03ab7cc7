"""A maximum-likelihood or MAP estimate."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from svarma_pm import checks, errors
from svarma_pm.bayes.prior import FlatPrior, Prior
from svarma_pm.estimation import doubts
from svarma_pm.estimation.covariance import KINDS, Curvature
from svarma_pm.estimation.estimate import SearchRecord, criteria
from svarma_pm.estimation.problem import Problem
from svarma_pm.results.forecasting import Forecaster
from svarma_pm.results.responses import Analysis
from svarma_pm.results.summary import Summary
from svarma_pm.system import polynomials
from svarma_pm.system.labels import named_arrays
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.schemes import Normalisation

if TYPE_CHECKING:
    from svarma_pm.inference.hypothesis import HypothesisTest
    from svarma_pm.results.bootstrap import Bootstrap
    from svarma_pm.results.diagnostics import Diagnostics


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Forecaster):
    """The result of `SVARMA.fit`.

    Attributes
    ----------
    prior : Prior
        ``Prior.flat()`` for maximum likelihood.
    scheme, cov_kind : str
        The identification scheme, and the covariance behind `stderr`, bands and Wald tests.
    search : SearchRecord
        How many ``starts`` were tried, how many ``reached`` the estimate, and whether the boundary was higher.
    """

    prior: Prior
    scheme: str
    cov_kind: str
    search: SearchRecord
    _normalisation: Normalisation
    _zeros: np.ndarray | None

    _band_method = "delta method"

    def _with_doubts(self, *extra: errors.SVARMAWarning) -> Self:
        """Return the fit with the doubts that its parameters raise."""
        about = doubts.about_shocks(self._spec, self._parameters, self.shock_names, self.model.index)
        found = [*self.model.warnings, *self.search.doubts(), *extra, *doubts.about_roots(self._spec, self._parameters)]
        found += [
            *doubts.about_common_factors(self._problem.chart, self._parameters, self._stderr),
            *about,
            *doubts.about_peaks(self._spec, self._parameters, self.shock_names),
            *doubts.about_scaling(self._loosely_scaled, self.shock_names),
            *self._missing_errors(),
        ]
        fit = replace(self, _doubts=tuple(found))
        vars(fit).update(_curvature=self._curvature, _factors=self._factors)
        return fit

    def _missing_errors(self) -> Iterator[errors.SVARMAWarning]:
        arrays = named_arrays(self._parameters, self._spec.trend)
        for name, shock in self._curvature.at_bound:
            yield errors.StandardErrorWarning(
                f"{name} of {self.shock_names[shock]!r} is at its bound of {arrays[name][shock]:g}, so it has no "
                "standard error. The others take it as known."
            )
        if len(self._curvature.spread(self.cov_kind).flat):
            yield errors.StandardErrorWarning(
                f"The {self.cov_kind} curvature is singular or not negative definite: the likelihood is flat, or still "
                "rising, in some direction. Standard errors of what moves in that direction are NaN."
            )

    @cached_property
    def _problem(self) -> Problem:
        return self.prior.problem(self._spec, self._zeros, self._parameters.member)

    @cached_property
    def _curvature(self) -> Curvature:
        return Curvature(self._problem, self._parameters, self._normalisation)

    @cached_property
    def _factors(self) -> dict[str, dict[str, np.ndarray]]:
        return {}

    def _factor(self, kind: str) -> dict[str, np.ndarray]:
        """Return `Curvature.factor` for each parameter array."""

        def stacked(parameters: Parameters, sd: np.ndarray) -> np.ndarray:
            arrays = named_arrays(parameters, self._spec.trend).values()
            return np.concatenate([array.reshape(*parameters.leading, -1) for array in arrays], axis=-1)

        if kind not in self._factors:
            arrays = named_arrays(self._parameters, self._spec.trend)
            parts = np.split(
                self._curvature.factor(stacked, kind), np.cumsum([a.size for a in arrays.values()])[:-1], axis=1
            )
            factors = {
                name: part.reshape(-1, *array.shape) for (name, array), part in zip(arrays.items(), parts, strict=True)
            }
            for name, shock in self._curvature.at_bound:
                factors[name][:, shock] = np.nan
            self._factors[kind] = factors
        return self._factors[kind]

    @property
    def _fixed(self) -> np.ndarray:
        """Mark the entries of B that are set by a restriction or by the normalisation."""
        n = self._spec.n
        fixed = np.zeros((n, n), dtype=bool) if self._zeros is None else self._zeros.copy()
        fixed[self._normalisation.anchor, np.arange(n)] |= not self._normalisation.unit_length
        return fixed

    @property
    def _units(self) -> np.ndarray:
        """The size (n,) of each series' one-step errors."""
        return np.linalg.norm(self._parameters.B * self._sd, axis=1)

    @property
    def _loosely_scaled(self) -> np.ndarray:
        factor = self._factor(self.cov_kind)["B"]
        return doubts.loosely_scaled(self._parameters.B, factor, self._units, self._normalisation)

    @property
    def _stderr(self) -> dict[str, np.ndarray]:
        return {name: np.linalg.norm(factor, axis=0) for name, factor in self._factor(self.cov_kind).items()}

    @property
    def stderr(self) -> xr.Dataset:
        """The standard errors, labelled as `params`: 0 for a fixed entry, NaN with a warning where none exists."""
        return self._labels.dataset(self._stderr)

    def cov(self, kind: str | None = None) -> pd.DataFrame:
        """Return the covariance of the estimated parameters.

        Parameters
        ----------
        kind : {"hessian", "opg", "sandwich"}, optional
            By default the fit's own.

        Returns
        -------
        DataFrame (parameters, parameters)
            Labelled as in ``ar[1, gdp, rate]``. It leaves out fixed entries of B, and sigma, which follows
            from the others.
        """
        factors = self._factor(self.cov_kind if kind is None else checks.choice("kind", kind, KINDS))
        arrays = named_arrays(self._parameters, self._spec.trend)
        del arrays["sigma"]
        arrays["B"] = np.where(self._fixed, np.nan, arrays["B"])
        factor = np.hstack([factors[name][:, ~np.isnan(array)] for name, array in arrays.items()])
        names = self._table({"estimate": arrays}).index
        return pd.DataFrame(factor.T @ factor, names, names)

    @cached_property
    def loglik(self) -> float:
        """The exact log-likelihood at the estimate, without any prior."""
        return float(self._spec.loglik_terms(self._parameters).sum())

    @property
    def converged(self) -> bool:
        """Whether the estimate is an interior maximum that passed the convergence test."""
        return self.search.converged

    @property
    def nparams(self) -> int:
        """The number of free parameters."""
        n = self._spec.n
        restricted = 0 if self._zeros is None else int(self._zeros.sum())
        return self._spec.parameter_count - restricted + self._spec.all_gaussian * n * (n - 1) // 2

    @property
    def aic(self) -> float:
        """-2 loglik + 2 nparams."""
        return criteria(self.loglik, self.nparams, self.nobs)["aic"]

    @property
    def bic(self) -> float:
        """-2 loglik + log(nobs) nparams."""
        return criteria(self.loglik, self.nparams, self.nobs)["bic"]

    @property
    def hq(self) -> float:
        """-2 loglik + 2 log(log(nobs)) nparams."""
        return criteria(self.loglik, self.nparams, self.nobs)["hq"]

    @property
    def shocks(self) -> pd.DataFrame:
        """The structural shocks B^-1 u, (nobs, shock), on the data's index."""
        return pd.DataFrame(self._spec.shocks(self._parameters), self._data_index, list(self.shock_names))

    @property
    def residuals(self) -> pd.DataFrame:
        """The one-step errors u, (nobs, variable), on the data's index."""
        return pd.DataFrame(self._spec.residuals(self._parameters), self._data_index, list(self._labels.variables))

    @property
    def _data_index(self) -> pd.Index:
        return self.model.data.index[self._spec.skipped :]

    @property
    def roots(self) -> dict[str, np.ndarray]:
        """The inverse roots, complex and inside the unit circle: ``"ar"`` (p n,) and ``"ma"`` (q n,)."""
        return {
            "ar": polynomials.inverse_roots(self._parameters.ar),
            "ma": polynomials.inverse_roots(-self._parameters.ma),
        }

    def _uncertainty(self, analysis: Analysis, tails: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        estimate = self._values(analysis)
        checks.array_size("The delta method", (3, self.nparams, *analysis.shape), "Ask for a shorter horizon.")
        stderr = np.linalg.norm(self._curvature.factor(analysis.function, self.cov_kind, analysis.uses_sd), axis=0)
        return estimate, stderr, estimate + np.multiply.outer(ndtri(tails), stderr)

    def _relabelled(self, order: np.ndarray, sign: np.ndarray, names: tuple[str, ...]) -> Self:
        zeros = None if self._zeros is None else self._zeros[:, order]
        return replace(
            super()._relabelled(order, sign, names), _normalisation=self._normalisation.reorder(order), _zeros=zeros
        )

    def summary(self) -> Summary:
        """Return the warnings, the main facts, and each estimate with its standard error and 95% interval."""
        estimate, stderr, width = named_arrays(self._parameters, self._spec.trend), self._stderr, ndtri(0.975)
        table = self._table({"estimate": estimate, "stderr": stderr})
        table["lower 95%"], table["upper 95%"] = (
            table["estimate"] + side * width * table["stderr"] for side in (-1, 1)
        )
        families = (self._parameters.families[member].name for member in self._parameters.member)
        reached, starts = self.search.reached, self.search.starts
        state = "converged" if self.converged else "NOT converged"
        facts = self._facts() | {
            "Shocks": ", ".join(f"{name} ({family})" for name, family in zip(self.shock_names, families, strict=True)),
            "Identification": self._identification(),
            "Log-likelihood": f"{self.loglik:.4f}, with {self.nparams} parameters",
            "AIC, BIC, HQ": f"{self.aic:.2f}, {self.bic:.2f}, {self.hq:.2f}",
            "Search": f"{state}; {reached} of {starts} starts reached the best value (seed {self.seed})",
            "Standard errors": self.cov_kind,
        }
        return Summary("Maximum likelihood" if self._is_ml else "Posterior mode (MAP)", facts, table, self.warnings)

    def _identification(self) -> str:
        if self._zeros is None or not self._zeros.any():
            return f"independence, labelled by scheme {self.scheme}"
        zeros = ", ".join(np.array(self._labels.entries("B", self._zeros.shape))[self._zeros.ravel()])
        return f"{'recursive' if self._spec.all_gaussian else 'independence'}, with zeros at {zeros}"

    @property
    def _is_ml(self) -> bool:
        return isinstance(self.prior, FlatPrior)

    def __repr__(self) -> str:
        return f"<Fit: {self.model.description}; loglik {self.loglik:.3f}, {len(self.warnings)} warnings>"

    def bootstrap(
        self, replicates: int = 1000, seed: int | None = 0, n_jobs: int = -1, *, method: str = "iid",
        block_length: int | None = None, starts: int = 1, client: Any = None, progress: bool = True,
    ) -> "Bootstrap":  # fmt: skip
        """Rebuild the data from resampled shocks, refit every parameter, and match the shocks to this fit's.

        Parameters
        ----------
        replicates : int
        seed : int or None
            The same seed gives the same replicates on any number of workers.
        n_jobs : int
            joblib's workers; -1 is one on each core.
        method : {"iid", "block", "parametric"}
            Resample each estimated shock on its own, or all together in moving blocks, or draw from the fitted
            densities.
        block_length : int, optional
            For "block"; by default nobs^(1/3), rounded up, times 2.
        starts : int
            Starts for each refit. The first is this estimate; more let a replicate find another maximum.
        client : dask.distributed.Client, optional
            Run on its cluster.
        progress : bool

        Returns
        -------
        Bootstrap
        """
        from svarma_pm.results.bootstrap import run

        return run(self, replicates, seed, n_jobs, method, block_length, starts, client, progress)

    def diagnose(self, lags: int | None = None, *, permutations: int = 499, seed: int | None = 0) -> "Diagnostics":
        """Test whether the shocks are white, independent and non-Gaussian.

        Parameters
        ----------
        lags : int, optional
            For the tests of autocorrelation; 16 by default, unless the orders or the sample call for another.
        permutations, seed : int
            For the test of independence.

        Returns
        -------
        Diagnostics
        """
        from svarma_pm.results.diagnostics import diagnose

        return diagnose(self, lags, permutations, seed)

    def restrict(self, zeros: Any) -> "Fit":
        """Refit with zeros in B, given as (variable, shock) pairs by name or position. Returns a full `Fit`."""
        from svarma_pm.results import restricted

        fit = restricted.with_zeros(self, restricted.new_zeros(self, zeros))
        errors.emit(fit.warnings)
        return fit

    def test_zeros(self, zeros: Any, kind: str = "lr") -> "HypothesisTest":
        """Test that entries of B are zero.

        Parameters
        ----------
        zeros : list of (variable, shock)
            By name or position.
        kind : {"lr", "wald"}
            "wald" tests each entry as a multiple of a firm entry in its column: under scheme A, normally the 1.

        Returns
        -------
        HypothesisTest
            For "lr", its ``restricted`` is the fit under the zeros.
        """
        from svarma_pm.results import restricted

        return restricted.zeros_test(self, zeros, kind)

    def test_recursive(self, order: Any = None, kind: str = "lr") -> "HypothesisTest":
        """Test that B is triangular: that no variable responds on impact to the shocks of later ones.

        Parameters
        ----------
        order : list of variables, optional
            By name or position, slowest first; by default the order of the columns.
        kind : {"lr", "wald"}

        Returns
        -------
        HypothesisTest
            For "lr", its ``restricted`` is the recursive fit, in which shock i is variable i's own.
        """
        from svarma_pm.results import restricted

        return restricted.recursive_test(self, order, kind)

    def test_long_run(self, zeros: Any) -> "HypothesisTest":
        """Wald-test that responses sum to zero over all horizons, for (variable, shock) pairs. Returns the test."""
        from svarma_pm.results import restricted

        return restricted.long_run_test(self, zeros)
