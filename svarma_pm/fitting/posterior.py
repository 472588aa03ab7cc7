"""From a posterior to the record of its draws: sampled, labelled and diagnosed."""

from dataclasses import replace
from typing import Any

import numpy as np

from svarma_pm import checks
from svarma_pm.bayes import relabelling
from svarma_pm.bayes.centre import centres
from svarma_pm.bayes.convergence import RunRecord, mixing_table
from svarma_pm.bayes.draws import Sample
from svarma_pm.bayes.relabelling import Target
from svarma_pm.bayes.sampling import Run
from svarma_pm.doubts.assessment import about_draws
from svarma_pm.doubts.free_roots import within_a_count
from svarma_pm.doubts.sampling import about_distance, about_mixing, about_reference
from svarma_pm.doubts.signs import about_zero_places
from svarma_pm.errors import InputError
from svarma_pm.estimation.problem import Problem
from svarma_pm.estimation.search import Effort
from svarma_pm.fitting.maximum import maximise
from svarma_pm.parallel import one_blas_thread, unreported
from svarma_pm.prior import Prior
from svarma_pm.records.chains import Chains
from svarma_pm.records.record import Source
from svarma_pm.system import polynomials, schemes
from svarma_pm.system.labels import named_arrays
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification


def sample(source: Source, run: Run, count: int | None) -> Sample:
    """Sample the posterior restricted to the admissible region; with a `count`, for so many non-invertible roots."""
    with one_blas_thread():
        drawn = source.recovery.sample(count, run)
    parameters = schemes.Normalisation.of_scheme("B", source.spec.n).apply(drawn.parameters)
    intended = None if run.intended is None else run.intended.B * run.intended.scale
    return replace(drawn, parameters=parameters, zeros=run.problem.chart.zeros, given=count, intended=intended)


def intended_shocks(source: Source, prior: Prior, method: str | None, reference: Any) -> Parameters | None:
    """Return the estimate whose shocks zeros refer to, labelled as the draws would be without them."""
    if source.spec.all_gaussian:
        return None
    found = typical_parameters(source, replace(prior, impact_sd=Prior.impact_sd).posterior(source.spec))
    if reference is None:
        return schemes.apply_scheme(found, _scheme_of(method))
    return schemes.match(found, *Target.of(_fit_in(reference), source.labels.variables))


def typical_parameters(source: Source, problem: Problem) -> Parameters:
    """Return where a sampler of the user's own should start. Under a flat prior that is always the maximum."""
    if problem.prior.is_flat or not source.recovery.centred(problem):
        return maximise(problem, 0, Effort())[0]
    with one_blas_thread():
        _, around = centres(problem, np.random.default_rng(0), 1, unreported)[0]
    return problem.chart.parameters(around.middle)


def check_labelling(source: Source, method: str | None, reference: Any, zeros: np.ndarray | None) -> None:
    """Refuse a labelling that cannot be used, before any sampling."""
    if method is not None:
        checks.choice("relabel", method, relabelling.METHODS)
    if method in ("A", "B") and zeros is not None and zeros.diagonal().any():
        raise InputError(
            f"Scheme {method} signs each shock by B's diagonal, which has a zero here. Use 'nearest' or 'C' to label "
            "the shocks, or give that zero to a shock in another place."
        )
    if reference is not None:
        if method != "nearest" or source.spec.all_gaussian:
            raise InputError("A reference is used only by 'nearest', and only if the shocks are not all Gaussian.")
        relabelling.Target.of(_fit_in(reference), source.labels.variables)


def _fit_in(reference: Any) -> Any:
    return reference.fit if isinstance(reference, relabelling.NamesOf) else reference


def names_of(reference: Any) -> tuple[str, ...] | None:
    """Return the names that a reference gives to the shocks, if it has any."""
    return getattr(_fit_in(reference), "shock_names", None)


def _scheme_of(method: str | None, zeros: np.ndarray | None = None) -> str:
    """Return the scheme behind a labelling; those that name none start from A, if the `zeros` allow that."""
    return method if method in ("B", "C") else "C" if zeros is not None and zeros.diagonal().any() else "A"


def _labelled(spec: Specification, parameters: Parameters, method: str | None, target: Target) -> Parameters:
    if target.zeros is None and (zeros := spec.recursive_zeros) is not None:
        size = np.abs(parameters.B)
        order = np.argsort((size > 1e-9 * size.max(axis=-1, keepdims=True)).argmax(axis=-2), axis=-1)
        triangular = parameters.reorder(order).with_zeros(zeros)  # the user may have reordered the columns
        return schemes.keep_order(triangular, _scheme_of(method))
    return relabelling.relabel_draws(parameters, method, target)


def labelled_alike(chains: Chains, other: Parameters) -> Parameters:
    """Label other draws as the chains are, with any reordering and flipping that came after the scheme."""
    spec, own, method = chains.spec, chains.parameters, chains.run.relabel
    centre = np.median(own.B * chains.sd[..., None, :], axis=(0, 1))
    target = Target(centre, schemes.Normalisation.found_in(own.B), chains.zeros)
    if chains.zeros is not None:
        return schemes.match(other.reorder(own.member[0, 0]), *target)
    if method in (None, "nearest") and not spec.all_gaussian:
        return schemes.match(other, *target)
    order, sign = schemes.nearest(_labelled(spec, own[0, 0], method, target).B, own[0, 0].B)
    return _labelled(spec, other, method, target).reorder(order).rescale(sign)


def chains_of(
    source: Source, drawn: Sample, prior: Prior | None, seed: int, sampler: str, method: str | None, reference: Any
) -> Chains:
    """Relabel admissible draws (chain, draw), and diagnose them."""
    check_labelling(source, method, reference, zeros := drawn.zeros)
    spec, parameters, scheme, labels = source.spec, drawn.parameters, _scheme_of(method, zeros), source.labels
    some = parameters.flat()[:: max(1, parameters.scale.size // spec.n // 500)]
    impact = relabelling.typical_impact(some.B * spec.shock_sd(some)[:, None, :], scheme, zeros)
    differing = 0.0
    if not spec.all_gaussian or zeros is not None:
        differing = relabelling.disagreement(schemes.apply_scheme(parameters, scheme, zeros), impact, zeros)
    names_only, reference = isinstance(reference, relabelling.NamesOf), _fit_in(reference)
    target = Target.of(impact if reference is None else reference, labels.variables).keeping(zeros)
    target = target.moved_to(impact) if names_only else target
    labelled = _labelled(spec, parameters, method, target)
    names = names_of(reference) or (method is None and drawn.names) or labels.shocks
    labels, arrays = replace(labels, shocks=names), named_arrays(labelled, spec.trend)
    del arrays["sigma"]
    table = mixing_table(arrays, labels, drawn.statistics.get("stratum"))
    worst = float(table["r_hat"].max(skipna=False)), float(table["ess_bulk"].min(skipna=False))
    run = RunRecord(sampler, method, drawn.outside, drawn.divergent, differing, *worst, drawn.counts)
    chains = Chains(
        spec, source.recovery, labels, source.dates, source.data_doubts, labelled, seed, source.data_doubts, prior, run,
        drawn.statistics, zeros, drawn.given,
    )  # fmt: skip
    matching = [] if drawn.intended is None else [*about_zero_places(schemes.in_place(some.B, drawn.intended, zeros))]
    if reference is not None:
        matching += [*about_reference(reference, zeros), *about_distance(labelled, impact, zeros)]
    found = *about_mixing(run, table), *about_draws(chains, _labelled(spec, some, "nearest", target))
    return chains.with_doubts(*matching, *found)


def with_count(chains: Chains, count: int) -> Chains:
    """Return the draws that have `count` inverse MA roots outside, with the doubts about so many."""
    hits = polynomials.noninvertible(chains.parameters.ma) == count
    fewest = int(hits.sum(axis=1).min())
    if fewest < 10:
        raise InputError(
            f"Only {hits.sum()} of the draws have {count} inverse MA roots outside the unit circle. To draw with "
            f"that number, use sample(noninvertible={count})."
        )
    kept = chains.subset((np.arange(len(hits))[:, None], np.array([np.flatnonzero(own)[:fewest] for own in hits])))
    table = kept.mixing()
    run = replace(chains.run, max_rhat=float(table["r_hat"].max()), min_ess=float(table["ess_bulk"].min()))
    return replace(kept, run=run, given=count, doubts=(*within_a_count(chains.doubts), *about_mixing(run, table)))
