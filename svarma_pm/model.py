"""The model that users specify."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, Self, TypedDict

import numpy as np
import pandas as pd

from svarma_pm import checks, errors, limits
from svarma_pm.bayes import samplers, sampling
from svarma_pm.doubts.assessment import assessed
from svarma_pm.doubts.data import about_data
from svarma_pm.doubts.holes import about_integral
from svarma_pm.doubts.notices import from_reader
from svarma_pm.errors import Aspect, InputError
from svarma_pm.estimation.covariance import KINDS
from svarma_pm.estimation.search import Effort
from svarma_pm.fitting.maximum import label, maximise
from svarma_pm.fitting.posterior import check_labelling, intended_shocks, names_of, sample, typical_parameters
from svarma_pm.fitting.traces import read_trace
from svarma_pm.hypotheses.zeros import read_zeros
from svarma_pm.parallel import progress_bar, reporter, worker_count
from svarma_pm.prior import FlatPrior, Prior
from svarma_pm.reading import seasons
from svarma_pm.reading.frames import clean_data, moved_rows
from svarma_pm.records.estimate import Estimate
from svarma_pm.records.record import Source
from svarma_pm.recovery import recovery_of
from svarma_pm.results.fit import Fit
from svarma_pm.results.posterior import Posterior, as_posterior
from svarma_pm.shocks import Shocks, resolve_families
from svarma_pm.system import feasibility
from svarma_pm.system.labels import Labels, default_shock_names
from svarma_pm.system.region import Region
from svarma_pm.system.schemes import SCHEMES, Normalisation
from svarma_pm.system.specification import PRESAMPLES, TRENDS, Specification
from svarma_pm.system.stages import VolatilityChoice, resolve_volatility
from svarma_pm.tuning import checked_prior, chosen_prior


class ModelOptions(TypedDict, total=False):
    """The keyword-only arguments of `SVARMA`, for the functions that pass them on."""

    volatility: VolatilityChoice
    stable: bool
    invertible: bool
    holes: str
    seasonal: bool


class SVARMA:
    """A structural VARMA whose shocks are independent and non-Gaussian.

    ``y_t = const + trend t + D x_t + sum_j a_j y_{t-j} + u_t + sum_j b_j u_{t-j}``, with ``u_t = B eps_t``.

    Parameters
    ----------
    y : DataFrame or array_like (T, n)
        The series, one a column. They are copied.
    order : (int, int)
        The AR and MA orders (p, q).
    shocks : str, Family or list
        "student_t", "laplace", "gaussian", "skew_t", "mixture" or a family object; a list gives one a shock.
    trend : {"c", "n", "ct"}
        A constant, nothing, or a constant and a linear trend that is 1 in the first row.
    exog : DataFrame or array_like (T, m), optional
        Regressors.
    presample : {"condition", "mean"}
        Use the first p rows only as lags, or take earlier values to be the sample mean (zero with no trend).
    volatility : None, "dynamic", DynamicVolatility or Regimes
        How the size of the shocks changes over time; by default it does not.
    stable : bool
        Whether the AR roots must be stable. False frees them, as least squares does, for series in levels.
    invertible : bool
        Whether the MA part must be invertible. False lets its roots lie anywhere, as when people foresee a shock.
    holes : {"refuse", "allow"}
        Whether values may be missing inside the sample. They are then integrated out.
    seasonal : bool
        Whether to add centred dummies for the quarters or months of the dates. They continue in forecasts.

    Attributes
    ----------
    spec : Specification
        The data and the choices, as read-only arrays.
    labels : Labels
        The names of the series and regressors.
    warnings : tuple of SVARMAWarning
        Warnings about the data. Every result repeats them.
    """

    def __init__(
        self, y: Any, order: tuple[int, int] = (1, 1), shocks: Shocks = "student_t", trend: str = "c",
        exog: Any = None, presample: str = "condition", *, volatility: VolatilityChoice = None, stable: bool = True,
        invertible: bool = True, holes: str = "refuse", seasonal: bool = False,
    ) -> None:  # fmt: skip
        p, q = feasibility.orders("order", order)
        trend, presample = (checks.choice("trend", trend, TRENDS), checks.choice("presample", presample, PRESAMPLES))
        series, regressors, notices = clean_data(y, exog, holes)
        regressors = series.iloc[:, :0] if regressors is None else regressors
        given = regressors.shape[1]
        regressors = seasons.with_dummies(regressors) if checks.flag("seasonal", seasonal) else regressors
        arrays = [np.array(frame, dtype=float, order="C") for frame in (series, regressors)]
        for array in arrays:
            array.flags.writeable = False
        self._index, n = series.index.copy(deep=True), series.shape[1]
        law = resolve_volatility(volatility).placed(self._index)
        region = Region(checks.flag("stable", stable), checks.flag("invertible", invertible))
        spec = Specification(arrays[0], arrays[1], p, q, resolve_families(shocks, n), trend, presample, law, region)
        spec, self._recovery = replace(spec, allows_holes=holes == "allow"), recovery_of(spec)
        feasibility.check_size(spec)
        self.spec = self._recovery.prepared(spec)
        names = tuple(series.columns), tuple(regressors.columns), default_shock_names(n), law.regimes
        self.labels = Labels(*names, moved_rows(y, self._index), regressors.shape[1] - given)
        feasibility.check_data(self.spec, self.labels)
        # How the data were read casts no doubt on what is estimated from them.
        fresh = (*from_reader(notices, Aspect.NOTHING), *about_data(self.spec, self.labels, self._index))
        errors.emit(fresh)
        read = y.attrs.get("notices", []) if isinstance(y, pd.DataFrame) else []  # the reader has issued these
        self.warnings: tuple[errors.SVARMAWarning, ...] = (*from_reader(read, Aspect.NOTHING), *fresh)

    @property
    def source(self) -> Source:
        """The plain record that the package's inner layers work on. Its form may change in any release."""
        return Source(self.spec, self._recovery, self.labels, self._index, self.warnings)

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the series (T, n), with NaN for missing values."""
        return pd.DataFrame(self.spec.given.copy(), self._index.copy(), list(self.labels.variables))

    @property
    def exog(self) -> pd.DataFrame | None:
        """A copy of the regressors (T, m) without any seasonal dummies, or None."""
        names = list(self.labels.own_regressors)
        return pd.DataFrame(self.spec.exog[:, : len(names)].copy(), self._index.copy(), names) if names else None

    def with_data(self, y: Any, exog: Any = None) -> Self:
        """Return the model with the same order and options, for other data."""
        return type(self)(y, exog=exog, **form_of(self))

    @property
    def order(self) -> tuple[int, int]:
        """The orders (p, q)."""
        return self.spec.p, self.spec.q

    @property
    def index(self) -> pd.Index:
        """The dates (nobs,) of the terms in the likelihood."""
        return self._index[self.spec.skipped :].rename("time")

    @property
    def description(self) -> str:
        """The model in one line."""
        spec, names = self.spec, dict.fromkeys(family.name for family in self.spec.families)
        seasonal = ["seasonal dummies"] * bool(self.labels.dummies)
        terms = ", ".join([*TRENDS[spec.trend], *self.labels.own_regressors, *seasonal]) or "no constant"
        parts = [
            f"SVARMA({spec.p}, {spec.q}) of {', '.join(self.labels.variables)}",
            f"{', '.join(names)} shocks",
            terms,
        ]
        holes = self._recovery.description(spec)[0]
        return "; ".join([*parts, *(str(option) for option in (spec.volatility, spec.region, holes) if option)])

    def __repr__(self) -> str:
        return f"<{self.description}>"

    def _count(self, noninvertible: int | None) -> int | None:
        """Check a count of inverse MA roots outside the unit circle."""
        if noninvertible is None:
            return None
        self.spec.region.require_free_roots("noninvertible=")
        return checks.integer("noninvertible", noninvertible, 0, self.spec.n * self.spec.q)

    def fit(
        self, seed: int | None = 0, *, prior: Prior | str | None = None, scheme: str = "A", cov: str | None = None,
        starts: int | None = None, n_jobs: int = -1, progress: bool = True, noninvertible: int | None = None,
    ) -> Fit[Self]:  # fmt: skip
        """Estimate by maximum likelihood, or with a `prior` by the posterior mode.

        Parameters
        ----------
        seed : int or None
        prior : Prior or "auto", optional
            "auto" lets the data choose its tightness.
        scheme : {"A", "B", "C"}
            How to order, sign and scale the columns of B; see `identify`.
        cov : {"hessian", "opg", "sandwich"}, optional
            By default the sandwich under dynamic volatility, and otherwise the Hessian.
        starts : int, optional
            By default a round of up to 48, and up to five more rounds until three fresh starts agree. Large
            problems get fewer.
        n_jobs : int
            Threads; -1 is one on each core. The result does not depend on it.
        progress : bool
            Whether long work shows a bar on stderr.
        noninvertible : int, optional
            With ``invertible=False``: how many inverse MA roots lie outside the unit circle. By default, the best fit.

        Returns
        -------
        Fit
            Always admissible. Its warnings are issued, and stay in ``warnings``.
        """
        seed, prior = checks.seed_value(seed), checked_prior(prior, Prior.flat())
        cov = ("sandwich" if self.spec.volatility.random else "hessian") if cov is None else cov
        scheme, cov = checks.choice("scheme", scheme, SCHEMES), checks.choice("cov", cov, KINDS)
        starts = None if starts is None else checks.integer("starts", starts, 1, limits.MAX_STARTS)
        count, workers = self._count(noninvertible), worker_count(n_jobs)
        prior = chosen_prior(prior, self.spec, progress)
        with progress_bar("Searching", None, progress) as bar:
            effort = Effort(starts, threads=workers, report=reporter(bar))
            found = searched(self, prior, seed, effort, count, scheme, cov)
        best = assessed(found)
        errors.emit(best.doubts[len(self.warnings) :])
        return Fit(self, best)

    def loglik(self, params: Mapping[Any, Any], per_observation: bool = False) -> Any:
        """Evaluate the log-likelihood. Missing values add a small Monte Carlo error, unless shocks are Gaussian.

        Parameters
        ----------
        params : Dataset or dict of array_like
            As a result's ``params``, with any leading dimensions (...). The shocks' size is read from ``scale``;
            ``sigma`` only reports it. B need not be normalised. With a list of families, B's columns have them in
            that order unless ``family`` names another. A result's ``family`` and ``mirrored`` are coordinates of its
            ``params``: pass them on if you turn it into plain arrays.
        per_observation : bool

        Returns
        -------
        float or ndarray (...), or ndarray (..., nobs) `per_observation`
        """
        spec, parameters = self.spec, self.labels.read(params, self.spec)
        if checks.flag("per_observation", per_observation):
            self._recovery.require_one_step("per_observation=True")
            return spec.loglik_terms(parameters)
        totals, integrals = self._recovery.logliks(spec, parameters)
        errors.emit([doubt for one in integrals for doubt in about_integral(one)][:1])
        return totals if parameters.leading else float(totals)

    def loglik_graph(self, per_observation: bool = False, **params: Any) -> Any:
        """Build the log-likelihood as a twice differentiable PyTensor graph, for a PyMC model of your own.

        Parameters
        ----------
        per_observation : bool
        **params : tensor or array_like
            Each array in ``spec.shapes``: ``const``, ``ar``, ``ma``, ``B``, ``scale``, ``df`` and so on, in the
            data's units. The graph does not check stability or invertibility. ``family`` and ``mirrored`` are read
            as in `loglik`.

        Returns
        -------
        TensorVariable, a scalar or (nobs,) `per_observation`
        """
        from svarma_pm.likelihood import graph

        if checks.flag("per_observation", per_observation):
            self._recovery.require_one_step("per_observation=True")
        self._recovery.require_graph()
        return graph.loglik(self.spec, self.labels.plain(params), per_observation)

    def to_pymc(self, prior: Prior | str | None = None, *, start: Any = None) -> Any:
        """Return the posterior as a PyMC model.

        Its one free variable is ``theta``, which is zero at the start and has uncorrelated entries near it, so that
        a sampler's defaults work. ``ar``, ``ma``, ``B``, ``scale`` and the rest are deterministics in the data's
        units. B's columns have unit length and no fixed order or sign: see `relabel` and `posterior`.

        Parameters
        ----------
        prior : Prior or "auto", optional
            ``Prior()`` by default. Under ``Prior.flat()`` the mode is the maximum-likelihood estimate.
        start : Fit, Dataset or dict, optional
            The parameters at which ``theta`` starts; by default the best mode, or a large model's centre.

        Returns
        -------
        pymc.Model
        """
        from svarma_pm.bayes import pymc_model

        start = start.params if isinstance(start, Fit) else start
        given = None if start is None else self.labels.read(start, self.spec)
        if given is not None and given.leading:
            raise InputError("start must be one set of parameters, not draws.")
        problem = chosen_prior(checked_prior(prior, Prior()), self.spec).posterior(self.spec)
        point = typical_parameters(self.source, problem) if given is None else given
        theta = problem.chart.theta(point.reorder(np.argsort(point.member)))
        return pymc_model.for_users(problem, theta, self.labels)

    def sample(
        self, seed: int | None = 0, *, draws: int = 2500, tune: int = 1000, chains: int = 4,
        prior: Prior | str | None = None, relabel: str | None = "A", reference: Any = None, sampler: str = "nutpie",
        target_accept: float = 0.9, n_jobs: int = -1, progress: bool = True, noninvertible: int | None = None,
        zeros: Any = None,
    ) -> Posterior[Self]:  # fmt: skip
        """Sample the posterior with NUTS.

        Parameters
        ----------
        seed : int or None
        draws, tune, chains : int
            Admissible draws to keep in each chain, tuning steps before them, and the number of chains.
        prior : Prior or "auto", optional
            ``Prior()`` by default. "auto" lets the data choose its tightness.
        relabel : {"A", "B", "C", "nearest", None}
            How each draw's shocks are ordered and signed. None leaves them as sampled, with columns of unit length.
        reference : Fit or array_like (n, n), optional
            What "nearest" matches to; see `Posterior.relabel`.
        sampler : {"nutpie", "pymc"}
        target_accept : float
            Higher means smaller steps and fewer divergences.
        n_jobs : int
            Chains to run at once; -1 is one on each core. The result does not depend on it.
        progress : bool
        noninvertible : int, optional
            With ``invertible=False``: draw with this number of inverse MA roots outside the unit circle. By default
            `draws` and `tune` are shared out among the possible numbers, by their probabilities.
        zeros : list of (variable, shock), optional
            Entries of B that are zero, by name or position. The free entries then have the prior's ``impact_sd``.
            As in `Fit.restrict`, the shocks are those of the model without zeros, in the order of `relabel` or of
            the `reference`, whose names may be used.

        Returns
        -------
        Posterior

        Raises
        ------
        SamplingError
            If the run is incomplete, or most of the posterior is inadmissible.
        """
        seed, prior = checks.seed_value(seed), checked_prior(prior, Prior())
        if isinstance(prior, FlatPrior):
            raise InputError("A flat prior gives no proper posterior. Use a wide one, such as sv.Prior(tightness=2).")
        chains = checks.integer("chains", chains, 1, limits.MAX_CHAINS)
        draws = checks.integer("draws", draws, 10, limits.MAX_DRAWS)
        checks.array_size("The draws", (chains, draws, self.spec.parameter_count), "Ask for fewer.")
        tune = checks.integer("tune", tune, 20, limits.MAX_DRAWS)
        target_accept = checks.number("target_accept", target_accept, 0, 1)
        pattern = None if zeros is None else read_zeros(zeros, self.source, names_of(reference))
        check_labelling(self.source, relabel, reference, pattern)
        checks.choice("sampler", sampler, sampling.SAMPLERS)
        settings = samplers.Settings(draws, tune, target_accept, worker_count(n_jobs))
        count = self._count(noninvertible)
        prior = chosen_prior(prior, self.spec, progress)
        intended = None if pattern is None else intended_shocks(self.source, prior, relabel, reference)
        problem = prior.posterior(self.spec, pattern, None if intended is None else intended.member)
        run = sampling.Run(problem, chains, sampler, settings, np.random.default_rng(seed), progress, intended)
        drawn = sample(self.source, run, count)
        return as_posterior(self, drawn, prior, seed, sampler, relabel, reference)

    def posterior(self, trace: Any, relabel: str | None = "A", reference: Any = None) -> Posterior[Self]:
        """Turn a trace that you sampled into a `Posterior`: drop inadmissible draws, relabel and diagnose.

        Parameters
        ----------
        trace : InferenceData, DataTree or Dataset
            Holds each array in ``spec.shapes``, with leading (chain, draw).
        relabel, reference
            As in `sample`. Pass ``relabel=None`` if your prior tells the shocks apart: B and the shocks' names then
            stay as they are.

        Returns
        -------
        Posterior
            Chains are cut to the length of the shortest.
        """
        run = read_trace(trace, self.spec, self.labels)
        return as_posterior(self, run, None, 0, "your own sampler", relabel, reference)


def searched(
    model: SVARMA, prior: Prior, seed: int, effort: Effort, count: int | None = None, scheme: str = "A",
    cov: str = "hessian",
) -> Estimate:  # fmt: skip
    """Return the best maximum, without the doubts about it, which take standard errors."""
    spec, zeros = model.spec, model.spec.recursive_zeros
    found, record = maximise(prior.problem(spec, zeros), seed, effort, count)
    return Estimate(
        **vars(model.source), parameters=label(spec, found, scheme), seed=seed, doubts=model.warnings, prior=prior,
        scheme=scheme, cov_kind=cov, search=record, normalisation=Normalisation.of_scheme(scheme, spec.n), zeros=zeros,
    )  # fmt: skip


def form_of(model: SVARMA) -> dict[str, Any]:
    """Return the arguments of a model besides its data."""
    spec = model.spec
    form = {"order": model.order, "shocks": list(spec.families), "trend": spec.trend, "presample": spec.presample}
    options = {"holes": "allow" if spec.allows_holes else "refuse", "seasonal": bool(model.labels.dummies)}
    return form | {"volatility": spec.volatility, **asdict(spec.region)} | options
