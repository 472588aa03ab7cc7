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
from svarma_pm.doubts.assessment import about_chains
from svarma_pm.doubts.free_roots import within_a_count
from svarma_pm.doubts.sampling import about_distance, about_mixing, about_reference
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
    return replace(drawn, parameters=schemes.Normalisation.of_scheme("B", source.spec.n).apply(drawn.parameters))


def typical_parameters(source: Source, problem: Problem) -> Parameters:
    """Return where a sampler of the user's own should start. Under a flat prior that is always the maximum."""
    if problem.prior.is_flat or not source.recovery.centred(problem):
        return maximise(problem, 0, Effort())[0]
    with one_blas_thread():
        _, around = centres(problem, np.random.default_rng(0), 1, unreported)[0]
    return problem.chart.parameters(around.middle)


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


def _labelled(spec: Specification, parameters: Parameters, method: str | None, target: Target) -> Parameters:
    if (zeros := spec.recursive_zeros) is not None:
        size = np.abs(parameters.B)
        order = np.argsort((size > 1e-9 * size.max(axis=-1, keepdims=True)).argmax(axis=-2), axis=-1)
        triangular = parameters.reorder(order).with_zeros(zeros)  # the user may have reordered the columns
        return schemes.keep_order(triangular, _scheme_of(method))
    return relabelling.relabel_draws(parameters, method, target)


def labelled_alike(chains: Chains, other: Parameters) -> Parameters:
    """Label other draws as the chains are, with any reordering and flipping that came after the scheme."""
    spec, own, method = chains.spec, chains.parameters, chains.run.relabel
    target = Target(np.median(own.B * chains.sd[..., None, :], axis=(0, 1)), schemes.Normalisation.found_in(own.B))
    if method in (None, "nearest") and not spec.all_gaussian:
        return schemes.match(other, *target)
    order, sign = schemes.nearest(_labelled(spec, own[0, 0], method, target).B, own[0, 0].B)
    return _labelled(spec, other, method, target).reorder(order).rescale(sign)


def chains_of(
    source: Source, drawn: Sample, prior: Prior | None, seed: int, sampler: str, method: str | None, reference: Any
) -> Chains:
    """Relabel admissible draws (chain, draw), and diagnose them."""
    check_labelling(source, method, reference)
    spec, parameters, scheme, labels = source.spec, drawn.parameters, _scheme_of(method), source.labels
    some = parameters.flat()[:: max(1, parameters.scale.size // spec.n // 500)]
    impact = relabelling.typical_impact(some.B * spec.shock_sd(some)[:, None, :], scheme)
    differing = 0.0 if spec.all_gaussian else relabelling.disagreement(schemes.apply_scheme(parameters, scheme), impact)
    names_only, reference = isinstance(reference, relabelling.NamesOf), _fit_in(reference)
    target = Target.of(impact if reference is None else reference, labels.variables)
    target = target.moved_to(impact) if names_only else target
    labelled = _labelled(spec, parameters, method, target)
    names = getattr(reference, "shock_names", (method is None and drawn.names) or labels.shocks)
    labels, arrays = replace(labels, shocks=names), named_arrays(labelled, spec.trend)
    del arrays["sigma"]
    table = mixing_table(arrays, labels, drawn.statistics.get("stratum"))
    worst = float(table["r_hat"].max(skipna=False)), float(table["ess_bulk"].min(skipna=False))
    run = RunRecord(sampler, method, drawn.outside, drawn.divergent, differing, *worst, drawn.counts)
    chains = Chains(
        spec, source.recovery, labels, source.dates, source.data_doubts, labelled, seed, source.data_doubts, prior, run,
        drawn.statistics,
    )  # fmt: skip
    matching = () if reference is None else (*about_reference(reference), *about_distance(labelled, impact))
    return chains.with_doubts(*matching, *about_chains(chains, table, _labelled(spec, some, "nearest", target)))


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
    return replace(kept, run=run, doubts=(*within_a_count(chains.doubts), *about_mixing(run, table)))
