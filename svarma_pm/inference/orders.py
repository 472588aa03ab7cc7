"""Fitting one candidate order for order selection."""

from dataclasses import replace
from typing import Any

import numpy as np

from svarma_pm.bayes.prior import Prior
from svarma_pm.errors import InputError, SVARMAWarning, undermining
from svarma_pm.estimation import doubts
from svarma_pm.estimation.estimate import criteria, maximise, recursive_zeros
from svarma_pm.estimation.filling import integrated
from svarma_pm.inference import residual_tests
from svarma_pm.inference.record import Source
from svarma_pm.parallel import one_blas_thread
from svarma_pm.system import feasibility, mirroring

NUMBERS = ("loglik", "aic", "bic", "hq", "portmanteau_p", "ljung_box_p", "mcleod_li_p", "jarque_bera_p")


def candidate(
    source: Source, max_p: int, seed: int, starts: int | None, order: tuple[int, int]
) -> tuple[dict[str, Any], tuple[SVARMAWarning, ...]]:
    """Return an order's row, fitted on the observations that an AR order of `max_p` leaves, and its doubts."""
    (p, q), base, labels = order, source.spec, source.labels
    first = max_p - p if base.presample == "condition" else 0
    holes = base.holes[base.holes[:, 0] >= first] - (first, 0)
    spec = replace(base, y=base.y[first:], exog=base.exog[first:], p=p, q=q, holes=holes)
    row = {"p": p, "q": q, "parameters": spec.parameter_count, **dict.fromkeys(NUMBERS, np.nan)}
    if not spec.region.invertible:
        row["noninvertible"] = np.nan
    try:
        with one_blas_thread():
            feasibility.check_size(spec)
            feasibility.check_data(spec, labels)
            parameters, record = maximise(Prior.flat().problem(spec, recursive_zeros(spec)), seed, starts)
            integral = integrated(spec, parameters)
            parameters = replace(parameters, fills=integral.fills[0])
            loglik, shocks = integral.loglik, spec.steady_shocks(parameters)
            row |= {} if spec.region.invertible else {"noninvertible": int(mirroring.outside(parameters.ma))}
            lags = residual_tests.default_lags(spec.nobs, p + q)
            each = residual_tests.by_shock(shocks, lags, p + q)
            row |= {"loglik": loglik, **criteria(loglik, spec.parameter_count, spec.counted)}
            row |= {"portmanteau_p": residual_tests.portmanteau(shocks, lags, p + q, adjusted=True).pvalue}
            row |= {name: each[name].min() for name in ("ljung_box_p", "mcleod_li_p")}
            # B is identified if the second most normal-looking shock is not normal.
            row["jarque_bera_p"] = each["jarque_bera_p"].nlargest(2).iloc[-1]
            about = doubts.about_shocks(spec, parameters, labels.shocks, source.dates[-spec.nobs :])
            found = undermining([*record.doubts(spec, parameters), *about])
    except (InputError, np.linalg.LinAlgError) as error:
        return row | {"status": "infeasible", "note": str(error)}, ()
    status = "ok" if record.converged else "boundary" if record.on_boundary else "not converged"
    higher = f"boundary higher by {record.boundary_gain:.1f}" if record.boundary_gain > 0.1 else ""
    return row | {"status": status, "note": higher}, found
