"""Draws from the posterior."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm import checks, compat, errors, limits
from svarma_pm.bayes import relabelling
from svarma_pm.bayes.convergence import RunRecord, mixing_table
from svarma_pm.bayes.prior import Prior
from svarma_pm.bayes.traces import Sample
from svarma_pm.errors import InputError
from svarma_pm.estimation import doubts
from svarma_pm.estimation.estimate import recursive_zeros
from svarma_pm.inference.signs import SignProbability, count_matches, read_pattern
from svarma_pm.results.draws import Draws
from svarma_pm.results.summary import Summary
from svarma_pm.system import schemes
from svarma_pm.system.labels import named_arrays
from svarma_pm.system.parameters import Parameters

if TYPE_CHECKING:
    from svarma_pm.model import SVARMA


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Draws):
    """The result of `SVARMA.sample`. Its arrays lead with ``chain`` and ``draw``.

    Attributes
    ----------
    prior : Prior or None
        None for draws from a model of the user's own.
    run : RunRecord
        The shares ``outside`` the region and ``divergent``, the label ``disagreement``, ``max_rhat``, ``min_ess``.
    """

    prior: Prior | None
    run: RunRecord
    _sample_stats: dict[str, np.ndarray]

    _band_method = "posterior quantiles"

    @property
    def _leading(self) -> dict[str, Any]:
        return dict(zip(("chain", "draw"), map(np.arange, self._parameters.leading), strict=True))

    @property
    def converged(self) -> bool:
        """Whether R-hat, effective sample size and divergences all pass."""
        return not any(isinstance(doubt, errors.SamplingWarning) for doubt in self.warnings)

    @cached_property
    def _band_sd(self) -> np.ndarray:
        """Each draw's sample standard deviations under random weights on the periods, a Bayesian bootstrap.

        Given the data they hardly vary over the draws, yet they only estimate the size of a typical shock.
        """
        rng = np.random.default_rng(self.seed)

        def weighted(part: Parameters) -> np.ndarray:
            shocks, weights = self._spec.shocks(part), rng.dirichlet(np.ones(self.nobs), part.leading)[..., None]
            deviations = shocks - (weights * shocks).sum(axis=1, keepdims=True)
            return np.sqrt((weights * deviations**2).sum(axis=1) * (self.nobs + 1) / (self.nobs - 1))

        return self._parameters.chunked(weighted, self._spec.y.size)

    @cached_property
    def _loglik_terms(self) -> np.ndarray:
        checks.array_size(
            "The pointwise log-likelihood", (*self._parameters.leading, self.nobs), "Keep fewer draws with thin()."
        )
        return self._spec.loglik_terms(self._parameters)

    def _series(self, values: np.ndarray, *dims: str, **leading: Any) -> xr.Dataset:
        """Label values of y for ArviZ, which takes timestamps but not periods."""
        time = self.model.index.to_timestamp() if isinstance(self.model.index, pd.PeriodIndex) else self.model.index
        return self._labels.array(
            values, (*leading, "time", *dims), "y", time=time.rename("time"), **leading
        ).to_dataset()

    def _groups(self, log_likelihood: bool = True) -> dict[str, xr.Dataset]:
        stats = {name: (("chain", "draw"), values.copy()) for name, values in self._sample_stats.items()}
        groups = {"posterior": self.params, "sample_stats": xr.Dataset(stats, self._leading)}
        groups["observed_data"] = self._series(self._spec.observed, "variable")
        if log_likelihood:
            groups["log_likelihood"] = self._series(self._loglik_terms, **self._leading)
        return groups

    @property
    def idata(self) -> Any:
        """A fresh copy of the draws in the installed ArviZ's container.

        Its groups are posterior, sample_stats, observed_data and log_likelihood (chain, draw, time). Under
        ArviZ 1 the dimension ``variable`` is called ``series``.
        """
        return _container(self._groups())

    def predictive(
        self, *, posterior: bool = True, prior: bool = False, prior_draws: int = 500, seed: int | None = 0
    ) -> Any:
        """Return `idata` with predictive groups.

        Parameters
        ----------
        posterior : bool
            Add posterior_predictive: each observation redrawn given the actual past, (chain, draw, time, variable).
        prior : bool
            Add prior, and prior_predictive: whole samples simulated from `prior_draws` admissible draws.
        seed : int or None

        Returns
        -------
        InferenceData or DataTree
        """
        from svarma_pm.bayes import predictive

        spec, groups, rng = self._spec, self._groups(), np.random.default_rng(checks.seed_value(seed))
        count = checks.integer("prior_draws", prior_draws, 1, limits.MAX_DRAWS)
        if checks.flag("posterior", posterior):
            checks.array_size(
                "The predictive draws", (*self._parameters.leading, spec.y.size), "Keep fewer with thin()."
            )
            values = predictive.one_step_data(spec, self._parameters, rng)
            groups["posterior_predictive"] = self._series(values, "variable", **self._leading)
        if checks.flag("prior", prior):
            if self.prior is None:
                raise InputError("These draws come from a model of your own, whose prior is not known here.")
            checks.array_size("The prior draws", (count, spec.y.size), "Ask for fewer.")
            drawn = predictive.prior_draws(self.prior.problem(spec), rng, count)[None]
            drawn, leading = self._labelled_alike(drawn), {"chain": [0], "draw": np.arange(count)}
            groups["prior"] = self._labels.params(drawn, spec.trend, **leading)
            groups["prior_predictive"] = self._series(
                predictive.simulated_data(spec, drawn, rng), "variable", **leading
            )
        return _container(groups)

    def _labelled_alike(self, other: Parameters) -> Parameters:
        """Label other draws as these are, with any reordering and flipping that came after the scheme."""
        impact = np.median(self._parameters.B * self._sd[..., None, :], axis=(0, 1))
        target = relabelling.Target(impact, schemes.Normalisation.found_in(self._parameters.B))
        if self.run.relabel in (None, "nearest") and not self._spec.all_gaussian:
            return schemes.match(other, *target)
        first = self._parameters[0, 0]
        order, sign = schemes.nearest(_labelled(self.model, first, self.run.relabel, target).B, first.B)
        return _labelled(self.model, other, self.run.relabel, target).reorder(order).rescale(sign)

    def relabel(self, scheme: str = "A", reference: Any = None) -> "Posterior":
        """Return the same draws under another labelling, with default names, diagnosed anew.

        Parameters
        ----------
        scheme : {"A", "B", "C", "nearest"}
        reference : Fit or array_like (n, n), optional
            For "nearest": a fit, whose names are taken over, or the impact of one standard deviation of each
            shock. By default the draws' own centre, in scheme A.
        """
        drawn = Sample(self._parameters, self._sample_stats, self.run.outside, self.run.divergent)
        return assemble(self.model, drawn, self.prior, self.seed, self.run.sampler, scheme, reference)

    def thin(self, step: int) -> Self:
        """Return every `step`-th draw of each chain. `run` and the warnings still describe the whole run."""
        kept = np.s_[:, :: checks.integer("step", step, 1, self._parameters.leading[1] // 8)]
        return replace(
            self,
            _parameters=self._parameters[kept],
            _sample_stats={name: v[kept] for name, v in self._sample_stats.items()},
        )

    def sign_probability(self, signs: Any, horizons: Any = 0, *, cumulative: bool = False) -> SignProbability:
        """Return the posterior probability that exactly one shock moves series in given directions.

        Parameters
        ----------
        signs : mapping
            "+" or "-" for each series, such as ``{"rate": "+", "infl": "-"}``.
        horizons : int or iterable of int
            The horizons at which the signs must hold, such as ``range(4)``; 0 is the impact.
        cumulative : bool
            Whether the signs are those of cumulative responses.

        Returns
        -------
        SignProbability
        """
        variables, wanted, steps = read_pattern(signs, horizons, self._labels.variables)
        responses = self._values(self._irf(max(steps), "unit", cumulative))[:, :, steps][:, :, :, variables]
        return count_matches((responses * wanted[:, None]).reshape(-1, *responses.shape[2:]), self.shock_names)

    def name_shock(self, name: str, signs: Any, horizons: Any = 0, *, cumulative: bool = False) -> Self:
        """Return the posterior with the shock that most probably has a sign pattern named, and flipped to show it.

        All draws are kept: the pattern is a hypothesis, not a restriction. The other arguments are those of
        `sign_probability`. A probability below one half leaves a `LabelWarning`.
        """
        shares = self.sign_probability(signs, horizons, cumulative=cumulative).by_shock.to_numpy()
        if not shares.any():
            raise InputError("In no draw does exactly one shock have these signs, so they name none.")
        shock, flipped = map(int, np.unravel_index(shares.argmax(), shares.shape))
        named = (self.flip_shocks(shock) if flipped else self).rename_shocks({shock: name})
        if shares.max() >= 0.5:
            return named
        doubt = errors.LabelWarning(
            f"{name!r} is the only shock with its signs in just {shares.max():.0%} of the draws."
        )
        errors.emit([doubt])
        return replace(named, _doubts=(*named.warnings, doubt))

    def summary(self) -> Summary:
        """Return the warnings, the main facts, and each parameter's moments, 95% interval, R-hat and bulk ESS."""
        run, (chains, draws) = self.run, self._parameters.leading
        table = self._table(self._statistics()).join(mixing_table(self._arrays, self._labels))
        facts = self._facts() | {
            "Draws": f"{chains} chains of {draws}, by {run.sampler} (seed {self.seed})",
            "Mixing": f"worst R-hat {run.max_rhat:.3f}, least ESS {run.min_ess:.0f}, {run.divergent:.2%} divergent",
            "Outside the region": f"{run.outside:.1%} of draws, dropped",
            "Labels": f"{run.relabel or 'as sampled'}; scheme and nearest matching differ in {run.disagreement:.1%}",
        }
        if "sigma" not in self._arrays:
            facts["sigma"] = "left out, as some draws have no finite variance"
        return Summary("Posterior", facts, table, self.warnings)

    def __repr__(self) -> str:
        chains, draws = self._parameters.leading
        return f"<Posterior: {self.model.description}; {chains} chains of {draws}, {len(self.warnings)} warnings>"


def _container(groups: dict[str, xr.Dataset]) -> Any:
    return compat.container({name: compat.for_arviz(group) for name, group in groups.items()})


def check_labelling(model: "SVARMA", method: str | None, reference: Any) -> None:
    """Refuse a labelling that cannot be used, before any sampling."""
    if method is not None:
        checks.choice("relabel", method, relabelling.METHODS)
    if reference is not None:
        if method != "nearest" or model.spec.all_gaussian:
            raise InputError("A reference is used only by 'nearest', and only if the shocks are not all Gaussian.")
        relabelling.Target.of(reference, model.labels.variables)


def _scheme_of(method: str | None) -> str:
    """Return the scheme behind a labelling; those that name none start from A."""
    return method if method in ("B", "C") else "A"


def _labelled(model: "SVARMA", parameters: Parameters, method: str | None, target: relabelling.Target) -> Parameters:
    if (zeros := recursive_zeros(model.spec)) is not None:
        size = np.abs(parameters.B)
        order = np.argsort((size > 1e-9 * size.max(axis=-1, keepdims=True)).argmax(axis=-2), axis=-1)
        triangular = parameters.reorder(order).with_zeros(zeros)  # the user may have reordered the columns
        return schemes.keep_order(triangular, _scheme_of(method))
    return relabelling.relabel_draws(parameters, method, target)


def assemble(
    model: "SVARMA", drawn: Sample, prior: Prior | None, seed: int, sampler: str, method: str | None, reference: Any
) -> Posterior:
    """Relabel admissible draws (chain, draw), diagnose them, and issue the warnings."""
    check_labelling(model, method, reference)
    spec, parameters, scheme = model.spec, drawn.parameters, _scheme_of(method)
    some = parameters.flat()[:: max(1, parameters.scale.size // spec.n // 500)]
    impact = relabelling.typical_impact(some.B * spec.shock_sd(some)[:, None, :], scheme)
    disagreement = 0.0 if spec.all_gaussian else relabelling.disagreement(parameters, scheme, impact)
    target = relabelling.Target.of(impact if reference is None else reference, model.labels.variables)
    labelled, labels = _labelled(model, parameters, method, target), model.labels
    labels = replace(
        labels, shocks=getattr(reference, "shock_names", (method is None and drawn.names) or labels.shocks)
    )
    arrays = named_arrays(labelled, spec.trend)
    del arrays["sigma"]
    table = mixing_table(arrays, labels)
    run = RunRecord(
        sampler,
        method,
        drawn.outside,
        drawn.divergent,
        disagreement,
        float(table["r_hat"].max(skipna=False)),
        float(table["ess_bulk"].min(skipna=False)),
    )
    # The likeliest of some draws stands for the posterior in the checks that need one parameter set.
    some = _labelled(model, some, "nearest", target)
    typical = some[int(spec.loglik_terms(some).sum(axis=-1).argmax())]
    about = [*doubts.about_roots(spec, some), *doubts.about_shocks(spec, typical, labels.shocks, model.index)]
    found = [*run.doubts(table), *(doubt for doubt in about if not isinstance(doubt, errors.HeavyTailWarning))]
    heavy = np.isinf(labelled.sigma).mean(axis=(0, 1)) > 0.5
    if heavy.any():
        found.append(errors.HeavyTailWarning(
            f"In most draws the density of {doubts.listing(labels.shocks, heavy)} has no finite variance (df <= 2). "
            "Responses and variance shares use the sample standard deviation."
        ))  # fmt: skip
    errors.emit(found)
    return Posterior(model, labelled, labels.shocks, seed, (*model.warnings, *found), prior, run, drawn.statistics)
