"""Choosing among orders, and among shock families."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy.special import softmax

from svarma_pm import checks, compat, errors, formats, latex, limits
from svarma_pm.doubts.data import about_regimes
from svarma_pm.doubts.rankings import about_evidence_ranks, about_leave_one_out, about_priors, attributed
from svarma_pm.errors import InputError
from svarma_pm.fitting.marginal import check_evidence
from svarma_pm.hypotheses.orders import Candidate, candidate, of_order
from svarma_pm.model import SVARMA, ModelOptions
from svarma_pm.parallel import each, progress_bar, worker_count
from svarma_pm.records.estimate import criteria
from svarma_pm.results.comparison import Comparison
from svarma_pm.results.fit import Fit
from svarma_pm.results.posterior import Posterior
from svarma_pm.results.summary import Summarised, Summary, notes
from svarma_pm.shocks import BUILT_IN, Shocks
from svarma_pm.system import feasibility

CRITERIA = ("aic", "bic", "hq")


@dataclass(frozen=True, eq=False, repr=False)
class OrderSelection(Summarised):
    """The result of `select_order`.

    Attributes
    ----------
    nobs : int
        The number of observations that all candidates share.
    warnings : tuple of SVARMAWarning
        Those about the data, and about each candidate that is best by a criterion, or would be but for its status.
    """

    nobs: int
    _table: pd.DataFrame
    warnings: tuple[errors.SVARMAWarning, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """A row for each (p, q): its log-likelihood, criteria, residual tests, ``status`` and a ``note``.

        The status is "ok", "boundary", "not converged" or "infeasible". The Ljung-Box and McLeod-Li p-values are
        the smallest over the shocks. The Jarque-Bera one is the second largest, and should be small. With
        ``invertible=False`` a row is that of the best number of MA roots outside the circle, ``noninvertible``.
        """
        table = Comparison(self._table.copy())
        return errors.noted(table, self.warnings)

    def best(self, criterion: str = "bic") -> tuple[int, int]:
        """Return the (p, q) with the lowest "aic", "bic" or "hq" among the candidates whose status is "ok"."""
        values = self._table.loc[self._table["status"] == "ok", checks.choice("criterion", criterion, CRITERIA)]
        if values.empty:
            raise InputError("No candidate order reached an interior maximum. See the table's status and note.")
        p, q = values.idxmin()
        return int(p), int(q)

    def summary(self) -> Summary:
        """Return the best orders and the table."""
        facts = {"Common sample": f"{self.nobs} observations"}
        if (self._table["status"] == "ok").any():
            facts |= {f"Best by {name.upper()}": str(self.best(name)) for name in CRITERIA}
        return Summary("Order selection", facts, self.table, self.warnings)

    def to_latex(self, *, caption: str | None = None, label: str | None = None, digits: int = latex.DIGITS) -> str:
        """Return the summary as LaTeX: the table, with the best orders and the warnings as its notes."""
        summary = self.summary()
        cells = formats.cells(self._table, latex.decimals(digits))
        tests = [column for column in cells if column.endswith("_p")]
        parts = {"": cells.drop(columns=[*tests, "note"]), "Tests on the shocks": cells[tests]}
        panels = [(title, part.rename(columns=formats.titled)) for title, part in parts.items()]
        remarks = {f"Order ({p}, {q})": note for (p, q), note in self._table["note"].items() if note}
        caption = summary.heading if caption is None else caption
        return latex.table(panels, caption, label, notes(summary.facts | remarks), self.warnings)


def select_order(
    y: Any, max_order: tuple[int, int] = (4, 2), shocks: Shocks = "student_t", trend: str = "c", exog: Any = None,
    presample: str = "condition", *, seed: int | None = 0, starts: int | None = None, n_jobs: int = -1,
    client: Any = None, progress: bool = True, **options: Unpack[ModelOptions],
) -> OrderSelection:  # fmt: skip
    """Fit every order up to `max_order` by maximum likelihood, on a common sample.

    Each also starts from the best maxima of the orders that it contains, and is not "ok" if it ends below them.

    Parameters
    ----------
    y, shocks, trend, exog, presample, **options
        As in `SVARMA`.
    max_order : (int, int)
    seed, starts
        As in `SVARMA.fit`.
    n_jobs, client, progress
        As in `Fit.bootstrap`.

    Returns
    -------
    OrderSelection
    """
    max_p, max_q = feasibility.orders("max_order", max_order)
    checks.integer("The number of candidate orders", (max_p + 1) * (max_q + 1), 1, limits.MAX_CANDIDATES)
    starts = None if starts is None else checks.integer("starts", starts, 1, limits.MAX_STARTS)
    base = SVARMA(y, (0, 0), shocks, trend, exog, presample, **options)
    seed, workers = checks.seed_value(seed), worker_count(n_jobs) if client is None else 1
    warned = list(about_regimes(of_order(base.spec, max_p, (max_p, max_q))))
    errors.emit(warned)
    orders = list(product(range(max_p + 1), range(max_q + 1)))
    found: dict[tuple[int, int], Candidate] = {}
    with progress_bar("Orders", len(orders), progress) as bar:
        for lags in range(max_p + max_q + 1):  # each order waits for those that it contains
            wave = [order for order in orders if sum(order) == lags]
            fit = partial(candidate, base.source, max_p, seed, starts, max(1, workers // len(wave)), dict(found))
            for one in each(fit, wave, n_jobs, client):
                found[one.row["p"], one.row["q"]] = one
                bar.update()
    nobs = len(base.data.iloc[max_p * (presample == "condition") :].dropna(how="all"))
    table = pd.DataFrame([found[order].row for order in orders]).set_index(["p", "q"])
    table = table.drop(columns="noninvertible") if base.spec.region.invertible else table
    # A doubt bears on the choice if its candidate is chosen, or would be but for its status.
    values = table[list(CRITERIA)]
    leading = (values <= values[table["status"] == "ok"].min().fillna(np.inf)).any(axis=1)
    carried = attributed({f"Order {order}": found[order].doubts for order in table.index[leading]})
    errors.emit(carried)
    return OrderSelection(nobs, table, (*errors.undermining(base.warnings), *warned, *carried))


def _ranked_fits(fits: Mapping[str, Fit]) -> tuple[pd.DataFrame, list[errors.SVARMAWarning]]:
    """Return the fits' criteria, best first, and what a prior does to them."""
    columns = ("loglik", "nparams", *CRITERIA)
    table = pd.DataFrame([{column: getattr(fit, column) for column in columns} for fit in fits.values()], list(fits))
    priors = {fit.prior for fit in fits.values()}
    if len(priors) > 1:
        effective = [fit.nparams - fit.record.curvature.taken_by_prior for fit in fits.values()]
        table.insert(2, "effective", effective)
        rows = [criteria(fit.loglik, count, fit.nobs) for fit, count in zip(fits.values(), effective, strict=True)]
        table[list(CRITERIA)] = pd.DataFrame(rows, table.index)
    return table.sort_values("aic" if len(priors) > 1 else "bic", kind="stable"), list(about_priors(priors))


def _ranked_posteriors(posteriors: Mapping[str, Any]) -> tuple[pd.DataFrame, list[errors.SVARMAWarning]]:
    """Rank by leave-one-out, with a doubt for each posterior whose importance weights collapse in some periods."""
    import arviz

    scores: dict[str, Any] = {}
    doubts: list[errors.SVARMAWarning] = []
    for name, post in posteriors.items():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Estimated shape parameter")  # said below, with the periods
            scores[name] = arviz.loo(post.idata, pointwise=True)
        periods = post.model.index[np.ravel(scores[name].pareto_k) > scores[name].good_k].astype(str)
        doubts += about_leave_one_out(name, periods)
    return compat.compare(scores), doubts


def _ranked_by_evidence(
    posteriors: Mapping[str, Any], seed: int, n_jobs: int, progress: bool
) -> tuple[pd.DataFrame, list[errors.SVARMAWarning]]:
    """Rank by the marginal likelihood, with the doubts about it that the posteriors do not hold themselves."""
    with errors.unissued():  # they are issued under each row's name
        found = {name: one.log_evidence(seed, n_jobs=n_jobs, progress=progress) for name, one in posteriors.items()}
    rows = [(one.value, one.stderr) for one in found.values()]
    table = pd.DataFrame(rows, list(found), ["log_evidence", "stderr"]).sort_values("log_evidence", ascending=False)
    table["probability"] = softmax(table["log_evidence"].to_numpy())
    own = {
        repr(name): [it for it in one.warnings if it not in posteriors[name].warnings] for name, one in found.items()
    }
    return table, [
        *about_evidence_ranks(table, {name: one.prior.tuned for name, one in posteriors.items()}),
        *attributed(own),
    ]


def _check_observations(results: Mapping[str, Any]) -> None:
    """Refuse results that explain different observations, and say how to align those that only start apart."""
    used = {name: item.model.data.iloc[item.model.spec.skipped :] for name, item in results.items()}
    first, shortest = next(iter(used.values())), min(used.values(), key=len)

    def equal(one: pd.DataFrame, other: pd.DataFrame) -> bool:
        return set(one) == set(other) and np.array_equal(one[other.columns], other, equal_nan=True)

    for name in (name for name, one in used.items() if not equal(one, first)):
        advice = "Give all models the same series, in the same units and over the same dates."
        if all(equal(one.iloc[-len(shortest) :], shortest) for one in used.values()):
            extra = {key: len(one) - len(shortest) for key, one in used.items() if len(one) > len(shortest)}
            cuts = " and ".join(f"{key!r} on y.iloc[{rows}:]" for key, rows in extra.items())
            advice = f"Estimate {cuts}, where y is its data. Or use select_order, or presample='mean'."
        raise InputError(
            f"{name!r} explains other observations than the first result, so their likelihoods cannot be "
            f"compared. {advice}"
        )


def compare(
    results: Mapping[str, Any], by: str | None = None, *, seed: int | None = 0, n_jobs: int = -1, progress: bool = True
) -> pd.DataFrame:
    """Rank fits by BIC and AIC, or posteriors by ArviZ's leave-one-out criterion or by their evidence.

    Fits with different priors are ranked by AIC, and all their criteria count the ``effective`` parameters.

    Parameters
    ----------
    results : mapping from names to `Fit`, or to `Posterior`
        All on the same observations.
    by : "evidence", optional
        Rank posteriors by `Posterior.log_evidence`. The table then holds ``log_evidence``, its ``stderr``, and each
        model's ``probability`` if all were equally likely beforehand.
    seed, n_jobs, progress
        For the evidence only.

    Returns
    -------
    DataFrame
        A row for each, best first. By leave-one-out it is the table of ``arviz.compare``. The columns
        ``converged`` and ``warnings`` mark each row, and ``attrs["warnings"]`` lists what undermines the ranking.
        Its ``to_latex`` prints that list below the table.
    """
    items = list(results.values()) if isinstance(results, Mapping) else []
    if len(items) < 2 or not any(all(isinstance(item, kind) for item in items) for kind in (Fit, Posterior)):
        raise InputError("results must map names to two or more fits, or to two or more posteriors.")
    for item in items:
        item.record.require_own_sample("A comparison")
    if len({item.model.spec.region.invertible for item in items if item.model.spec.q}) > 1:
        raise InputError(
            "A model with invertible=False has another likelihood than an invertible one with MA terms, so they cannot "
            "be ranked. See root_table for its invertible maximum, or test_invertibility()."
        )
    if by is None and (seed, n_jobs, progress) != (0, -1, True):
        raise InputError("seed, n_jobs and progress apply only with by='evidence'.")
    if by is not None and checks.choice("by", by, ["evidence"]) and isinstance(items[0], Fit):
        raise InputError("The evidence needs posteriors, from sample(). Fits are ranked with by= left out.")
    for item in items if isinstance(items[0], Posterior) else ():
        if by:
            check_evidence(item.record)
        else:
            item.record.recovery.require_one_step("leave-one-out")
    _check_observations(results)
    if by:
        table, own = _ranked_by_evidence(results, checks.seed_value(seed), n_jobs, progress)
    elif isinstance(items[0], Posterior):
        table, own = _ranked_posteriors(results)
    else:
        table, own = _ranked_fits(results)
    ranked = [results[name] for name in table.index]
    table["converged"] = [item.converged for item in ranked]
    table["warnings"] = [", ".join(dict.fromkeys(type(doubt).__name__ for doubt in item.warnings)) for item in ranked]
    carried = own + attributed({repr(name): item.warnings for name, item in results.items()})
    errors.emit(carried)
    table = Comparison(table)
    return errors.noted(table, carried)


def compare_families(
    y: Any, order: tuple[int, int] = (1, 1), families: Sequence[Shocks] | Mapping[str, Shocks] = tuple(BUILT_IN),
    trend: str = "c", exog: Any = None, presample: str = "condition", *, seed: int | None = 0, progress: bool = True,
    **options: Unpack[ModelOptions],
) -> pd.DataFrame:  # fmt: skip
    """Fit one model under several shock families, and `compare` the fits.

    Parameters
    ----------
    y, order, trend, exog, presample, **options
        As in `SVARMA`.
    families : sequence, or mapping from names
        Each as ``shocks=`` takes it; by default every built-in family.
    seed, progress
        As in `SVARMA.fit`.

    Returns
    -------
    DataFrame (families; loglik, nparams, aic, bic, hq, converged, warnings), best BIC first
    """
    if not isinstance(families, Mapping | list | tuple) or len(families) < 2:
        raise InputError("families must list two or more shock families.")
    given = list(families.values() if isinstance(families, Mapping) else families)
    models = [SVARMA(y, order, one, trend, exog, presample, **options) for one in given]
    names = [", ".join(dict.fromkeys(family.name for family in model.spec.families)) for model in models]
    names = list(families) if isinstance(families, Mapping) else names
    if len(set(names)) < len(names):
        raise InputError("Two of the families have the same name: pass a dict that names each.")
    seed = checks.seed_value(seed)
    with errors.unissued():  # the table lists each fit's warnings
        fits = {name: model.fit(seed, progress=progress) for name, model in zip(names, models, strict=True)}
    return compare(fits)
