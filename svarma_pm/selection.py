"""Choosing among orders, and among shock families."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from svarma_pm import checks, errors, limits
from svarma_pm.errors import InputError
from svarma_pm.inference.orders import candidate
from svarma_pm.model import SVARMA
from svarma_pm.parallel import each, progress_bar
from svarma_pm.results.fit import Fit
from svarma_pm.results.posterior import Posterior
from svarma_pm.results.summary import Summary
from svarma_pm.shocks import BUILT_IN, Shocks
from svarma_pm.system import feasibility

CRITERIA = ("aic", "bic", "hq")


@dataclass(frozen=True, eq=False, repr=False)
class OrderSelection:
    """The result of `select_order`.

    Attributes
    ----------
    nobs : int
        The number of observations that all candidates share.
    """

    nobs: int
    _table: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """A row for each (p, q): its log-likelihood, criteria, residual tests, ``status`` and a ``note``.

        The status is "ok", "boundary", "not converged" or "infeasible". The Ljung-Box and McLeod-Li p-values are
        the smallest over the shocks. The Jarque-Bera one is the second largest, and should be small.
        """
        return self._table.copy()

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
        return Summary("Order selection", facts, self.table, ())

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def select_order(
    y: Any, max_order: tuple[int, int] = (4, 2), shocks: Shocks = "student_t", trend: str = "c", exog: Any = None,
    presample: str = "condition", *, seed: int | None = 0, starts: int | None = None, n_jobs: int = -1,
    client: Any = None, progress: bool = True,
) -> OrderSelection:  # fmt: skip
    """Fit every order up to `max_order` by maximum likelihood, on a common sample.

    Parameters
    ----------
    y, shocks, trend, exog, presample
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
    base = SVARMA(y, (0, 0), shocks, trend, exog, presample)
    fit = partial(candidate, base.spec, base.labels, max_p, checks.seed_value(seed), starts)
    orders, rows = list(product(range(max_p + 1), range(max_q + 1)))[::-1], []  # the slowest first
    with progress_bar("Orders", len(orders), progress) as bar:
        for row in each(fit, orders, n_jobs, client):
            rows.append(row)
            bar.update()
    nobs = max(0, len(base.spec.y) - max_p * (presample == "condition"))
    return OrderSelection(nobs, pd.DataFrame(rows[::-1]).set_index(["p", "q"]))


def compare(results: Mapping[str, Any]) -> pd.DataFrame:
    """Rank fits by BIC and AIC, or posteriors by ArviZ's leave-one-out criterion.

    Parameters
    ----------
    results : mapping from names to `Fit`, or to `Posterior`
        All on the same observations.

    Returns
    -------
    DataFrame
        A row for each, best first. For posteriors it is the table of ``arviz.compare``.
    """
    items = list(results.values()) if isinstance(results, Mapping) else []
    if len(items) < 2 or not any(all(isinstance(item, kind) for item in items) for kind in (Fit, Posterior)):
        raise InputError("results must map names to two or more fits, or to two or more posteriors.")
    first = items[0].model.data.iloc[-items[0].nobs :]
    for name, item in results.items():
        used = item.model.data.iloc[-item.nobs :]
        if set(used) != set(first) or not np.array_equal(used[first.columns], first):
            raise InputError(
                f"{name!r} explains other observations than the first result, so their likelihoods cannot be "
                "compared. For different AR orders use select_order, or presample='mean'."
            )
    if isinstance(items[0], Posterior):
        import arviz

        return arviz.compare({name: item.idata for name, item in results.items()})
    columns = ("loglik", "nparams", "aic", "bic", "hq", "converged")
    table = pd.DataFrame([{column: getattr(item, column) for column in columns} for item in items], list(results))
    table["warnings"] = [", ".join(dict.fromkeys(type(doubt).__name__ for doubt in item.warnings)) for item in items]
    return table.sort_values("bic", kind="stable")


def compare_families(
    y: Any, order: tuple[int, int] = (1, 1), families: Sequence[Shocks] | Mapping[str, Shocks] = tuple(BUILT_IN),
    trend: str = "c", exog: Any = None, presample: str = "condition", *, seed: int | None = 0, progress: bool = True,
) -> pd.DataFrame:  # fmt: skip
    """Fit one model under several shock families, and `compare` the fits.

    Parameters
    ----------
    y, order, trend, exog, presample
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
    models = [SVARMA(y, order, one, trend, exog, presample) for one in given]
    names = [", ".join(dict.fromkeys(family.name for family in model.spec.families)) for model in models]
    names = list(families) if isinstance(families, Mapping) else names
    if len(set(names)) < len(names):
        raise InputError("Two of the families have the same name: pass a dict that names each.")
    seed = checks.seed_value(seed)
    with warnings.catch_warnings():  # the table lists each fit's warnings
        warnings.simplefilter("ignore", errors.SVARMAWarning)
        return compare({name: model.fit(seed, progress=progress) for name, model in zip(names, models, strict=True)})
