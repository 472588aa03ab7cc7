"""The record of a posterior's draws: labelling them, diagnosing them, and laying them out for ArviZ."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm import checks, errors
from svarma_pm.bayes import relabelling
from svarma_pm.bayes.convergence import RunRecord, mixing_table
from svarma_pm.bayes.prior import Prior
from svarma_pm.bayes.traces import Sample
from svarma_pm.errors import InputError
from svarma_pm.estimation import doubts
from svarma_pm.estimation.clustering import about_volatility
from svarma_pm.estimation.estimate import recursive_zeros
from svarma_pm.estimation.filling import stuck_holes
from svarma_pm.estimation.identification import Identification
from svarma_pm.estimation.root_counts import about_counts, about_unlike_shocks, concerns_several_counts
from svarma_pm.inference.record import Record, Source
from svarma_pm.periods import as_timestamps
from svarma_pm.system import mirroring, schemes
from svarma_pm.system.labels import named_arrays
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification, weighted_sd


@dataclass(frozen=True, eq=False)
class Chains(Record):
    """Admissible draws (chain, draw), with the sampler's `statistics` of each."""

    prior: Prior | None
    run: RunRecord
    statistics: dict[str, np.ndarray]

    @property
    def leading(self) -> dict[str, np.ndarray]:
        """The numbers of the chains and of the draws."""
        return dict(zip(("chain", "draw"), map(np.arange, self.parameters.leading), strict=True))

    @cached_property
    def reweighted_sd(self) -> np.ndarray:
        """Each draw's sample standard deviations under random weights on the periods, a Bayesian bootstrap.

        Given the data they hardly vary over the draws, yet they only estimate the size of a typical shock.
        """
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
        """Return the groups of ArviZ's container. Terms that are not predictive would mislead leave-one-out."""
        stats = {name: (("chain", "draw"), values.copy()) for name, values in self.statistics.items()}
        groups = {"posterior": self.params, "sample_stats": xr.Dataset(stats, self.leading)}
        if len(self.spec.holes):
            names = [f"{self.labels.variables[column]}, {self.dates[row]}" for row, column in self.spec.holes]
            fills = self.labels.array(
                self.parameters.fills, (*self.leading, "hole"), "holes", hole=names, **self.leading
            )
            groups["posterior"] = groups["posterior"].assign(holes=fills)
        groups["observed_data"] = self.series(self.spec.given[self.spec.skipped :], "variable")
        if log_likelihood and not self.spec.is_open:
            groups["log_likelihood"] = self.series(self._loglik_terms, **self.leading)
        return groups

    @property
    def sample(self) -> Sample:
        """The draws, to be labelled anew."""
        return Sample(self.parameters, self.statistics, self.run.outside, self.run.divergent, counts=self.run.counts)

    def mixing(self) -> pd.DataFrame:
        """Return the `mixing_table` of the parameters."""
        return mixing_table(
            {str(name): array.values for name, array in self.params.items()},
            self.labels,
            self.statistics.get("stratum"),
        )

    def subset(self, rows: tuple[slice, slice] | tuple[np.ndarray, np.ndarray]) -> Self:
        """Return the draws that `rows` picks by chain and draw."""
        statistics = {name: values[rows] for name, values in self.statistics.items()}
        return replace(self, parameters=self.parameters[rows], statistics=statistics)

    def with_count(self, count: int) -> Self:
        """Return the draws that have `count` inverse MA roots outside, with the doubts about so many."""
        hits = mirroring.outside(self.parameters.ma) == count
        fewest = int(hits.sum(axis=1).min())
        if fewest < 10:
            raise InputError(
                f"Only {hits.sum()} of the draws have {count} inverse MA roots outside the unit circle. To draw with "
                f"that number, use sample(noninvertible={count})."
            )
        rows = np.arange(len(hits))[:, None], np.array([np.flatnonzero(own)[:fewest] for own in hits])
        kept = self.subset(rows)
        table = kept.mixing()
        run = replace(self.run, max_rhat=float(table["r_hat"].max()), min_ess=float(table["ess_bulk"].min()))
        others = [
            one
            for one in self.doubts
            if not isinstance(one, errors.SamplingWarning) and not concerns_several_counts(one)
        ]
        own = [
            one
            for one in replace(run, counts=()).doubts(table, self.spec.region)
            if isinstance(one, errors.SamplingWarning)
        ]
        return replace(kept, run=run, doubts=(*others, *own))

    def labelled_alike(self, other: Parameters) -> Parameters:
        """Label other draws as these are, with any reordering and flipping that came after the scheme."""
        impact = np.median(self.parameters.B * self.sd[..., None, :], axis=(0, 1))
        target = relabelling.Target(impact, schemes.Normalisation.found_in(self.parameters.B))
        if self.run.relabel in (None, "nearest") and not self.spec.all_gaussian:
            return schemes.match(other, *target)
        first = self.parameters[0, 0]
        order, sign = schemes.nearest(_labelled(self.spec, first, self.run.relabel, target).B, first.B)
        return _labelled(self.spec, other, self.run.relabel, target).reorder(order).rescale(sign)


def check_labelling(source: Source, method: str | None, reference: Any) -> None:
    """Refuse a labelling that cannot be used, before any sampling."""
    if method is not None:
        checks.choice("relabel", method, relabelling.METHODS)
    if reference is not None:
        if method != "nearest" or source.spec.all_gaussian:
            raise InputError("A reference is used only by 'nearest', and only if the shocks are not all Gaussian.")
        relabelling.Target.of(_fit_in(reference), source.labels.variables)


def _fit_in(reference: Any) -> Any:
    return reference.fit if isinstance(reference, relabelling.NamesOf) else reference


def _scheme_of(method: str | None) -> str:
    """Return the scheme behind a labelling; those that name none start from A."""
    return method if method in ("B", "C") else "A"


def _labelled(
    spec: Specification, parameters: Parameters, method: str | None, target: relabelling.Target
) -> Parameters:
    if (zeros := recursive_zeros(spec)) is not None:
        size = np.abs(parameters.B)
        order = np.argsort((size > 1e-9 * size.max(axis=-1, keepdims=True)).argmax(axis=-2), axis=-1)
        triangular = parameters.reorder(order).with_zeros(zeros)  # the user may have reordered the columns
        return schemes.keep_order(triangular, _scheme_of(method))
    return relabelling.relabel_draws(parameters, method, target)


def likeliest(spec: Specification, some: Parameters) -> Parameters:
    """Return the best of `some` draws (count,), to stand for all in the checks that need one parameter set."""
    return some[int(spec.loglik_terms(some).sum(axis=-1).argmax())]


def assemble(
    source: Source, drawn: Sample, prior: Prior | None, seed: int, sampler: str, method: str | None, reference: Any
) -> Chains:
    """Relabel admissible draws (chain, draw), and diagnose them."""
    check_labelling(source, method, reference)
    spec, parameters, scheme = source.spec, drawn.parameters, _scheme_of(method)
    some = parameters.flat()[:: max(1, parameters.scale.size // spec.n // 500)]
    impact = relabelling.typical_impact(some.B * spec.shock_sd(some)[:, None, :], scheme)
    disagreement = (
        0.0 if spec.all_gaussian else relabelling.disagreement(schemes.apply_scheme(parameters, scheme), impact)
    )
    names_only, reference = isinstance(reference, relabelling.NamesOf), _fit_in(reference)
    target = relabelling.Target.of(impact if reference is None else reference, source.labels.variables)
    target = target.moved_to(impact) if names_only else target
    labelled, labels = _labelled(spec, parameters, method, target), source.labels
    labels = replace(
        labels, shocks=getattr(reference, "shock_names", (method is None and drawn.names) or labels.shocks)
    )
    arrays = named_arrays(labelled, spec.trend)
    del arrays["sigma"]
    table = mixing_table(arrays, labels, drawn.statistics.get("stratum"))
    run = RunRecord(
        sampler,
        method,
        drawn.outside,
        drawn.divergent,
        disagreement,
        float(table["r_hat"].max(skipna=False)),
        float(table["ess_bulk"].min(skipna=False)),
        drawn.counts,
    )
    some = _labelled(spec, some, "nearest", target)
    typical = likeliest(spec, some)
    about = [*doubts.about_roots(spec, some[::4]), *Identification.of(spec, typical).doubts(spec, labels.shocks)]
    about += about_counts(spec, some, ())
    about += about_volatility(spec, typical)
    about += doubts.about_shocks(spec, typical, labels.shocks, source.index, some[:: -(-some.leading[0] // 100)])
    found = [
        *relabelling.about_reference(reference),
        *(() if reference is None else relabelling.about_distance(labelled, impact)),
        *about_unlike_shocks(spec, labelled, labels.shocks),
        *run.doubts(table, spec.region),
        *(doubt for doubt in about if not isinstance(doubt, errors.HeavyTailWarning)),
    ]
    heavy = np.isinf(labelled.sigma).mean(axis=(0, 1)) > 0.5
    if heavy.any():
        found.append(errors.HeavyTailWarning(
            f"In most draws the density of {doubts.listing(labels.shocks, heavy)} has no finite variance (df <= 2). "
            "Responses and variance shares use the sample standard deviation."
        ))  # fmt: skip
    if len(stuck := stuck_holes(spec, typical, labelled.fills)):
        row, column = spec.holes[stuck[0]]
        found.append(errors.SamplingWarning(
            f"A large value near the gap in {labels.variables[column]!r} at {source.dates[row]} may come from a shock "
            "in any of several periods, but a chain has kept to one of those. The bands of the missing value are too "
            "narrow, and so are those of forecasts if it is near the end. Compare with fit(), which allows for all.",
            undermines=errors.Aspect.MEAN,
        ))  # fmt: skip
    found += doubts.about_skew(spec, typical, labels.shocks)
    return Chains(
        spec, labels, source.dates, source.data_doubts, labelled, seed, (*source.data_doubts, *found), prior, run,
        drawn.statistics,
    )  # fmt: skip
