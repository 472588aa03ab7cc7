"""Fitting one candidate order for order selection."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from svarma_pm.doubts.holes import about_integral
from svarma_pm.doubts.search import about_search
from svarma_pm.doubts.shocks import about_degeneracy
from svarma_pm.errors import InputError, SVARMAWarning, undermining
from svarma_pm.estimation.ascent import status_of
from svarma_pm.estimation.search import Effort
from svarma_pm.fitting.maximum import maximise
from svarma_pm.hypotheses import residual_tests
from svarma_pm.parallel import one_blas_thread
from svarma_pm.prior import Prior
from svarma_pm.records.estimate import criteria
from svarma_pm.records.record import Source
from svarma_pm.recovery import recovery_of
from svarma_pm.system import feasibility, polynomials
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

NUMBERS = ("loglik", "aic", "bic", "hq", "portmanteau_p", "ljung_box_p", "mcleod_li_p", "jarque_bera_p")


class Candidate(NamedTuple):
    """An order's row of the table, its doubts, and its best point unless it is infeasible."""

    row: dict[str, Any]
    doubts: tuple[SVARMAWarning, ...] = ()
    parameters: Parameters | None = None


def of_order(base: Specification, max_p: int, order: tuple[int, int]) -> Specification:
    """Return the model of an `order` for the observations that an AR order of `max_p` leaves."""
    first = max_p - order[0] if base.presample == "condition" else 0
    holes = base.holes[base.holes[:, 0] >= first] - (first, 0)
    return replace(base, y=base.y[first:], exog=base.exog[first:], p=order[0], q=order[1], holes=holes)


def enlarged(smaller: Parameters, spec: Specification) -> Parameters:
    """Return the same process as parameters of a model with more lags."""
    ar, ma = (
        np.concatenate([own, np.zeros((lags - len(own), spec.n, spec.n))])
        for own, lags in ((smaller.ar, spec.p), (smaller.ma, spec.q))
    )
    terms = smaller.deterministic.copy()
    if spec.trend == "ct" and spec.skipped:  # the trend counts from the first row, which is now earlier
        terms[:, 0] -= (spec.p - len(smaller.ar)) * terms[:, 1]
    return replace(smaller, deterministic=terms, ar=ar, ma=ma, fills=np.zeros(0))


def candidate(
    source: Source, max_p: int, seed: int, starts: int | None, threads: int,
    earlier: Mapping[tuple[int, int], Candidate], order: tuple[int, int],
) -> Candidate:  # fmt: skip
    """Fit an order, also from the best maxima among the `earlier` ones that it contains."""
    (p, q), spec, labels = order, of_order(source.spec, max_p, order), source.labels
    contained = [one for (ar, ma), one in earlier.items() if ar <= p and ma <= q and one.row["status"] == "ok"]
    contained = sorted(contained, key=lambda one: -one.row["loglik"])
    # Free MA roots are searched through mirror images, and an added root of zero has none.
    usable = [one.parameters for one in contained if one.row["q"] >= spec.lead][:2]
    known = [enlarged(one, spec) for one in usable if one is not None]
    row = {"p": p, "q": q, "parameters": spec.parameter_count, **dict.fromkeys((*NUMBERS, "noninvertible"), np.nan)}
    try:
        with one_blas_thread():
            feasibility.check_size(spec)
            feasibility.check_data(spec, labels)
            recovery, problem = recovery_of(spec), Prior.flat().problem(spec, spec.recursive_zeros)
            parameters, record = maximise(problem, seed, Effort(starts, threads=threads), known=known)
            integral = recovery.integral(spec, parameters)
            parameters, draws = replace(parameters, fills=integral.fills[0]), parameters.with_each(integral.fills[:100])
            loglik, shocks = integral.loglik, spec.steady_shocks(recovery.refitted(problem, parameters))
            row["noninvertible"] = int(polynomials.noninvertible(parameters.ma))
            lags, seen = residual_tests.default_lags(spec.nobs, p + q), recovery.seen_periods(spec, parameters)
            each = residual_tests.by_shock(shocks, lags, p + q, spec.steady_shocks(parameters)[seen])
            row |= {"loglik": loglik, **criteria(loglik, spec.parameter_count, spec.counted)}
            row |= {"portmanteau_p": residual_tests.portmanteau(shocks, lags, p + q, adjusted=True).pvalue}
            row |= {name: each[name].min() for name in ("ljung_box_p", "mcleod_li_p")}
            # B is identified if the second most normal-looking shock is not normal.
            row["jarque_bera_p"] = each["jarque_bera_p"].nlargest(2).iloc[-1]
            about = about_degeneracy(spec, parameters, labels.shocks, source.dates[-spec.nobs :], draws)
            found = undermining([*about_search(record, problem, parameters), *about, *about_integral(integral)])
    except (InputError, np.linalg.LinAlgError) as error:
        return Candidate(row | {"status": "infeasible", "note": str(error)})
    status = status_of(record.converged, record.on_boundary)
    higher = f"boundary higher by {record.boundary_gain:.1f}" if record.boundary_gain > 0.1 else ""
    if status == "ok" and contained and loglik < (best := contained[0].row)["loglik"]:
        status = "boundary" if higher else "not converged"
        higher = f"below ({best['p']}, {best['q']}), which it contains"
    return Candidate(row | {"status": status, "note": higher}, found, parameters)
