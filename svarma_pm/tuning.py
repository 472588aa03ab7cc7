"""``prior="auto"``: the settings of a prior in changes that give the data the most evidence."""

from dataclasses import replace

import numpy as np

from svarma_pm.bayes.centre import Centre
from svarma_pm.errors import InputError
from svarma_pm.estimation.problem import Problem
from svarma_pm.parallel import one_blas_thread, progress_bar
from svarma_pm.prior import Prior, as_tuned
from svarma_pm.system.specification import Specification

AUTO = "auto"
# The medians of the settings' own log-normal priors, whose logarithms have an sd of 1.
_TYPICAL = {"tightness": 0.2, "cross": 0.5, "decay": 1.0, "pull": 0.05, "cross_pull": 0.02, "ma_tightness": 0.2}
_MOST = {"decay": 2.0}  # of those logarithms; for the others, and downwards, `_REACH`
_REACH, _STEP = 8.0, 1e-6
_MOST_ROUNDS, _SETTLED = 12, 0.05


def _prior(logs: np.ndarray) -> Prior:
    values = np.exp(logs) * list(_TYPICAL.values())
    return Prior(form="changes", **dict(zip(_TYPICAL, values.tolist(), strict=True)))


def _bearing(spec: Specification) -> list[str]:
    """List the settings that bear on a model."""
    ma, several = spec.q - spec.lead, spec.n > 1
    lags = max(spec.p - 1, ma)
    bears = [spec.p > 1, lags and several, lags > 1, spec.p, spec.p and several, ma]
    return [name for name, used in zip(_TYPICAL, bears, strict=True) if used]


def _best(problem: Problem, logs: np.ndarray, centre: Centre) -> tuple[np.ndarray, float]:
    """Maximise the evidence where the likelihood of the mean's coefficients is the normal one around a `centre`.

    Returns the settings, and how many log points they gain on `logs`, which are the problem's.
    """
    from scipy.linalg import lapack
    from scipy.optimize import minimize

    mean = slice(problem.layout.places["mixing"].start)
    prior = problem.prior[mean]
    information = prior.by_sums(prior.by_sums(centre.information[mean, mean]).T) - np.diag(prior.precision)
    gap = prior.sums(centre.theta[mean] - prior.mean)
    pull = prior.by_sums(centre.gradient[mean]) + prior.precision * gap + information @ gap

    def log_precision(logs: np.ndarray) -> np.ndarray:
        return np.log(_prior(logs).on_theta(problem.chart).precision[mean])

    def loss(logs: np.ndarray) -> tuple[float, np.ndarray]:
        own = log_precision(logs)
        sd = np.exp(-0.5 * own)
        lower = np.linalg.cholesky(sd[:, None] * information * sd + np.eye(len(sd)))
        inverse = lapack.dtrtri(lower.T)[0]
        scores = (sd * pull) @ inverse
        excess = (inverse @ scores) ** 2 + (inverse**2).sum(axis=1) - 1
        slopes = np.array([log_precision(logs + move) - own for move in _STEP * np.eye(len(logs))]) / _STEP
        return 0.5 * (logs @ logs - scores @ scores) + np.log(np.diag(lower)).sum(), logs + 0.5 * slopes @ excess

    bounds = [(-_REACH, _MOST.get(name, _REACH)) for name in _TYPICAL]
    found = minimize(loss, logs, jac=True, bounds=bounds, options={"gtol": 0.2})
    return found.x, loss(logs)[0] - found.fun


def tuned(spec: Specification, progress: bool = False) -> Prior:
    """Move the centre and the settings in turn, until the settings gain no more. No seed has any part in it.

    Free MA roots have a prior of their own, so the AR part is then tuned for an invertible model.
    """
    logs, plain = np.zeros(len(_TYPICAL)), replace(spec, region=replace(spec.region, invertible=True))
    with one_blas_thread(), progress_bar("Tuning the prior", None, progress) as bar:
        problem = _prior(logs).problem(plain)
        centre = Centre.first(problem)
        for done in range(_MOST_ROUNDS if spec.p + spec.q else 0):
            centre, before = centre.advanced(problem).advanced(problem), problem.prior
            logs, gain = _best(problem, logs, centre)
            if done and gain < _SETTLED:
                break
            problem = replace(problem, prior=_prior(logs).on_theta(problem.chart))
            centre = replace(centre, information=centre.information + problem.prior.curvature - before.curvature)
            bar.update()
    chosen = {name: float(f"{getattr(_prior(logs), name):.3g}") for name in _TYPICAL}
    if "ma_tightness" not in _bearing(spec):
        del chosen["ma_tightness"]
    return as_tuned(Prior(form="changes", **chosen))


def checked_prior(prior: object, default: Prior) -> Prior | str:
    """Return the user's prior, "auto", or `default` for None."""
    if prior is None or isinstance(prior, Prior) or (isinstance(prior, str) and prior == AUTO):
        return default if prior is None else prior
    raise InputError(f"prior must be 'auto' or an sv.Prior, such as sv.Prior(tightness=0.2), not {prior!r}.")


def chosen_prior(prior: Prior | str, spec: Specification, progress: bool = False) -> Prior:
    """Return a checked prior, tuned if it is "auto"."""
    return prior if isinstance(prior, Prior) else tuned(spec, progress)


def tuning_facts(prior: Prior | None, spec: Specification) -> dict[str, str]:
    """Return a summary's line on a prior that the data chose."""
    if prior is None or not prior.tuned:
        return {}
    chosen = ", ".join(f"{name} {getattr(prior, name):g}" for name in _bearing(spec))
    return {"Prior": f"in changes, chosen by the data: {chosen or 'there are no lags to choose for'}"}
