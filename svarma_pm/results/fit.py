"""A maximum-likelihood or MAP estimate."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from svarma_pm import checks, errors, limits
from svarma_pm.errors import Aspect, InputError
from svarma_pm.estimation.covariance import KINDS
from svarma_pm.estimation.search_record import SearchRecord
from svarma_pm.hypotheses import diagnosis, invertibility, restriction_tests
from svarma_pm.parallel import Workers
from svarma_pm.prior import Prior
from svarma_pm.records.estimate import Estimate, criteria
from svarma_pm.records.outcome import HypothesisTest
from svarma_pm.results import roots
from svarma_pm.results.bands import Uncertainty
from svarma_pm.results.base import ModelT
from svarma_pm.results.bootstrap import Bootstrap
from svarma_pm.results.diagnostics import Diagnostics
from svarma_pm.results.forecasting import Forecaster
from svarma_pm.results.overview import Overview
from svarma_pm.results.responses import Analysis
from svarma_pm.results.summary import Summary, parameter_table
from svarma_pm.system import polynomials
from svarma_pm.system.labels import named_arrays
from svarma_pm.tuning import tuning_facts
from svarma_pm.uncertainty import bootstrap, joint
from svarma_pm.uncertainty.refitting import Plan


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Forecaster[ModelT]):
    """The result of `SVARMA.fit`.

    Attributes
    ----------
    model : SVARMA
    """

    record: Estimate

    _band_method = "delta method"
    _bands_rest_on = Aspect.ASYMPTOTICS | Aspect.COEFFICIENTS

    @property
    def prior(self) -> Prior:
        """The prior; ``Prior.flat()`` for maximum likelihood."""
        return self.record.prior

    @property
    def scheme(self) -> str:
        """The identification scheme."""
        return self.record.scheme

    @property
    def cov_kind(self) -> str:
        """The covariance behind `stderr`, bands and Wald tests."""
        return self.record.cov_kind

    @property
    def search(self) -> SearchRecord:
        """How many ``starts`` were tried, how many ``reached`` the estimate, and whether the boundary was higher."""
        return self.record.search

    @property
    def stderr(self) -> xr.Dataset:
        """The standard errors, labelled as `params`: 0 for a fixed entry, NaN with a warning where none exists."""
        return errors.noted(self._labels.dataset(self.record.stderr), self.warnings)

    def cov(self, kind: str | None = None) -> pd.DataFrame:
        """Return the covariance of the estimated parameters.

        Parameters
        ----------
        kind : {"hessian", "opg", "sandwich"}, optional
            By default the fit's own.

        Returns
        -------
        DataFrame (parameters, parameters)
            Labelled as in ``ar[1, gdp, rate]``. It leaves out fixed entries of B and df, and sigma, which follows
            from the others.
        """
        factors = self.record.factors(self.cov_kind if kind is None else checks.choice("kind", kind, KINDS))
        arrays = named_arrays(self._parameters, self._spec.trend)
        del arrays["sigma"]
        arrays["B"] = np.where(self.record.fixed, np.nan, arrays["B"])
        if "df" in arrays:
            arrays["df"] = np.where(self.record.stderr["df"] == 0, np.nan, arrays["df"])
        factor = np.hstack([factors[name][:, ~np.isnan(array)] for name, array in arrays.items()])
        names = parameter_table(self._labels, {"estimate": arrays}).index
        covariance = pd.DataFrame(factor.T @ factor, names, names)
        return errors.noted(covariance, self.warnings)

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimate, without any prior. It counts appended rows too."""
        return self.record.loglik

    @property
    def converged(self) -> bool:
        """Whether the estimate is an interior maximum that passed the convergence test."""
        return self.search.converged

    @property
    def nparams(self) -> int:
        """The number of free parameters."""
        n = self._spec.n
        restricted = 0 if self.record.zeros is None else int(self.record.zeros.sum())
        return self._spec.parameter_count - restricted + self._spec.all_gaussian * n * (n - 1) // 2

    @property
    def aic(self) -> float:
        """Akaike's criterion, -2 loglik + 2 nparams."""
        return self._criterion("aic")

    @property
    def bic(self) -> float:
        """Schwarz's criterion, -2 loglik + log(nobs) nparams."""
        return self._criterion("bic")

    @property
    def hq(self) -> float:
        """Hannan and Quinn's criterion, -2 loglik + 2 log(log(nobs)) nparams."""
        return self._criterion("hq")

    def _criterion(self, name: str) -> float:
        self.record.require_own_sample(name.upper())
        return criteria(self.loglik, self.nparams, self.nobs)[name]

    @property
    def residuals(self) -> pd.DataFrame:
        """The one-step errors u, (nobs, variable), on the data's index."""
        return pd.DataFrame(
            self._spec.residuals(self._parameters), self.record.index.copy(), list(self._labels.variables)
        )

    @property
    def roots(self) -> dict[str, np.ndarray]:
        """The inverse roots, complex, inside the unit circle unless free: ``"ar"`` (p n,) and ``"ma"`` (q n,)."""
        return {
            "ar": polynomials.inverse_roots(self._parameters.ar),
            "ma": polynomials.inverse_roots(-self._parameters.ma),
        }

    @property
    def noninvertible(self) -> int:
        """How many inverse MA roots lie outside the unit circle."""
        return self.record.noninvertible

    @property
    def root_table(self) -> pd.DataFrame:
        """For each number of inverse MA roots outside: its best ``loglik``, and how far that is ``behind`` the best.

        ``status`` is "ok", "boundary", "not converged" or "not found", and ``reached`` is the number of its starts.
        """
        self._spec.region.require_free_roots("root_table")
        return errors.noted(roots.of_fit(self.record), self.warnings)

    @property
    def filled_stderr(self) -> pd.DataFrame:
        """The standard deviation of each missing value given data and estimate, laid out as `filled`; else zero."""
        sd = np.zeros(self._spec.y.shape)
        sd[*self._spec.holes.T] = self.record.fills.std(axis=0)
        return pd.DataFrame(sd, self.record.dates.copy(), list(self._labels.variables))

    def _uncertainty(self, analysis: Analysis, tails: np.ndarray) -> Uncertainty:
        estimate = self._values(analysis)
        checks.array_size("The delta method", (3, self.nparams, *analysis.shape), "Ask for a shorter horizon.")
        stderr = np.linalg.norm(self.record.factor(analysis.function, analysis.uses_sd), axis=0)
        steps = np.multiply.outer(ndtri(tails), stderr)
        with np.errstate(over="ignore"):
            limits = estimate * np.exp(steps / estimate) if analysis.positive else estimate + steps
        return Uncertainty(estimate, stderr, limits)

    def _drawn(self, analysis: Analysis) -> np.ndarray:
        checks.array_size("The joint band", (2, joint.NORMAL_DRAWS, *analysis.shape), "Ask for a shorter horizon.")
        return joint.normal_draws(self.record, analysis.function, analysis.uses_sd)

    def summary(self) -> Summary:
        """Return the warnings, the main facts, and each estimate with its standard error and 95% interval."""
        columns = {"estimate": named_arrays(self._parameters, self._spec.trend), "stderr": self.record.stderr}
        columns |= {"lower 95%": self.record.limit(ndtri(0.025)), "upper 95%": self.record.limit(ndtri(0.975))}
        families = (self._parameters.families[member].name for member in self._parameters.member)
        reached, starts = self.search.reached, self.search.starts
        state = "converged" if self.converged else "NOT converged"
        own = self.record.before
        error, ranks = own.integral.error, criteria(own.loglik, self.nparams, own.spec.counted).values()
        noise = f"; its Monte Carlo error is {error:.2f}" * (error >= 0.005)
        shocks = ", ".join(f"{name} ({family})" for name, family in zip(self.shock_names, families, strict=True))
        facts = self._facts() | tuning_facts(self.prior, self._spec) | roots.facts(self.record)[0]
        facts |= {
            "Shocks": shocks,
            "Identification": self._identification(),
            "Log-likelihood": f"{own.loglik:.4f}{' before the new values' * (own is not self.record)}, with "
            f"{self.nparams} parameters{noise}",
            "AIC, BIC, HQ": ", ".join(f"{value:.2f}" for value in ranks),
            "Search": f"{state}; {reached} of {starts} starts reached the best value (seed {self.seed})",
            "Standard errors": self._covariance(),
        }
        title = "Maximum likelihood" if self.record.is_ml else "Posterior mode (MAP)"
        overview = Overview(self._labels, columns["estimate"], columns["stderr"])
        return Summary(title, facts, parameter_table(self._labels, columns), self.warnings, overview)

    def _identification(self) -> str:
        source = "recursive" if self._spec.all_gaussian else str(self.record.identification)
        if self.record.zeros is None or not self.record.zeros.any():
            return f"{source}; labelled by scheme {self.scheme}"
        zeros = ", ".join(np.array(self._labels.entries("B", self.record.zeros.shape))[self.record.zeros.ravel()])
        return f"{source}, with zeros at {zeros}"

    def _covariance(self) -> str:
        why = ", which holds even if the model of volatility is only near the truth"
        inflation = self.record.curvature.inflation
        raised = f", times {inflation:.2f} for the number of coefficients"
        return (
            self.cov_kind
            + why * (self._spec.volatility.random and self.cov_kind == "sandwich")
            + raised * (inflation > 1)
        )

    def __repr__(self) -> str:
        return f"<Fit: {self.model.description}; loglik {self.loglik:.3f}, {len(self.warnings)} warnings>"

    def bootstrap(
        self, replicates: int = 1000, seed: int | None = 0, n_jobs: int = -1, *, method: str = "iid",
        block_length: int | None = None, starts: int = 1, client: Any = None, progress: bool = True,
        bias_correction: bool = True,
    ) -> Bootstrap[Self]:  # fmt: skip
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
        bias_correction : bool
            Whether to measure the bias of the lag coefficients and of the shocks' size on some first refits, and take
            it both from the process that is simulated and from each replicate (Kilian, 1998). Without it, bands for
            persistent series are far too short.

        Returns
        -------
        Bootstrap
        """
        self.record.require_own_sample("A bootstrap")
        count, seed = checks.integer("replicates", replicates, 2, limits.MAX_REPLICATES), checks.seed_value(seed)
        checks.array_size("The replicates", (count, self.nparams), "Ask for fewer.")
        if checks.choice("method", method, bootstrap.METHODS) != "block" and block_length is not None:
            raise InputError("block_length applies only to method='block'.")
        if block_length is None:
            block_length = min(2 * int(np.ceil(self.nobs ** (1 / 3))), self.nobs // 2) if method == "block" else 1
        block_length = checks.integer("block_length", block_length, 1, self.nobs // 2)
        starts = checks.integer("starts", starts, 1, limits.MAX_STARTS)
        plan = Plan(self.record, self._parameters, method, block_length, starts, seed)
        corrected = checks.flag("bias_correction", bias_correction)
        record = bootstrap.run(plan, count, corrected, Workers(n_jobs, client, progress))
        errors.emit(record.doubts[len(self.warnings) :])
        return Bootstrap(self.model, record, self)

    def diagnose(self, lags: int | None = None, *, permutations: int = 499, seed: int | None = 0) -> Diagnostics[Self]:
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
        self.record.require_own_sample("diagnose")
        permutations = checks.integer("permutations", permutations, 19, 10**5)
        found = diagnosis.diagnose(self.record, lags, permutations, np.random.default_rng(checks.seed_value(seed)))
        return Diagnostics(**vars(found), fit=self)

    def restrict(self, zeros: Any) -> Self:
        """Refit with zeros in B, given as (variable, shock) pairs by name or position. Returns a full `Fit`."""
        self.record.require_own_sample("restrict")
        record = restriction_tests.with_zeros(self.record, restriction_tests.new_zeros(self.record, zeros))
        errors.emit(record.doubts)
        return replace(self, record=record)

    def _tested(self, kind: str) -> Estimate:
        """Return the estimate on its own sample, which is all that a Wald test needs. Other tests refit."""
        if kind != "wald":
            self.record.require_own_sample("This test")
        return self.record.before

    def _delivered(self, test: HypothesisTest) -> HypothesisTest:
        """Issue a test's doubts, and turn its restricted estimate into a fit."""
        errors.emit(test.warnings)
        return test if test.restricted is None else replace(test, restricted=replace(self, record=test.restricted))

    def test_zeros(self, zeros: Any, kind: str = "lr") -> HypothesisTest:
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
        return self._delivered(restriction_tests.zeros_test(self._tested(kind), zeros, kind))

    def test_recursive(self, order: Any = None, kind: str = "lr") -> HypothesisTest:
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
        return self._delivered(restriction_tests.recursive_test(self._tested(kind), order, kind))

    def test_long_run(self, zeros: Any) -> HypothesisTest:
        """Wald-test that responses sum to zero over all horizons, for (variable, shock) pairs. Returns the test."""
        return self._delivered(restriction_tests.long_run_test(self._tested("wald"), zeros))

    def test_invertibility(
        self,
        replicates: int = 199,
        seed: int | None = 0,
        n_jobs: int = -1,
        *,
        client: Any = None,
        progress: bool = True,
    ) -> HypothesisTest:
        """Test that the MA part is invertible, whether or not this fit assumed it.

        Parameters
        ----------
        replicates : int
            Samples to simulate from the invertible estimate, with resampled shocks and its volatility.
        seed, n_jobs, client, progress
            As in `bootstrap`.

        Returns
        -------
        HypothesisTest
            Its statistic is twice the log points by which roots outside the circle fit better, and can be negative.
        """
        workers, seed = Workers(n_jobs, client, progress), checks.seed_value(seed)
        return self._delivered(invertibility.invertibility_test(self._tested("lr"), replicates, seed, workers))
