"""Gaussian guesses at the holes: stand-ins before there is an estimate, and a reference to sample from after."""

from dataclasses import replace

import numpy as np

from svarma_pm import checks
from svarma_pm.recovery import directions
from svarma_pm.system import polynomials
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_SWEEPS = 12


def effects_on_shocks(spec: Specification, parameters: Parameters, first: int = 0) -> np.ndarray:
    """Return the derivatives (..., T, n, holes) of the shocks in the holes from the `first` on."""
    errors = spec.stages.holes.effects(parameters.ar, spec.nobs, first)
    return np.linalg.inv(parameters.B)[..., None, :, :] @ polynomials.divide(-parameters.ma, errors)


def _solved(spec: Specification, effects: np.ndarray, shocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and precision of the holes, where ``shocks + effects @ (holes - stand-ins)`` is white noise."""
    holes, effects = spec.stages.holes, effects.reshape(shocks.size, -1)
    precision = effects.T @ effects + holes.own_rows.T @ holes.own_rows
    pull = holes.own_target @ holes.own_rows - shocks.ravel() @ effects
    size = np.sqrt(np.diag(precision))
    return holes.stand_in + np.linalg.solve(precision / np.outer(size, size), pull / size) / size, precision


def reference(spec: Specification, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean (holes,) and the precision of a normal density near that of the holes given the data.

    A shock that is large, and not Gaussian, counts for less, so that an outlier does not drag the holes beside it.
    """
    parameters = replace(parameters, fills=spec.stages.holes.stand_in)
    effects, shocks = effects_on_shocks(spec, parameters), spec.shocks(parameters)
    usual = directions.usual_size(spec, parameters)
    for _ in range(1 if spec.is_normal else 3):
        sd = np.hypot(usual, ~parameters.gaussian * spec.steady_shocks(parameters) / 3)
        sd = sd * spec.volatility_path(parameters)
        mean, precision = _solved(spec, effects / sd[..., None], shocks / sd)
        parameters = replace(parameters, fills=mean)
    return mean, precision


def draw(mean: np.ndarray, precision: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw the holes once from a normal density."""
    return mean + np.linalg.solve(np.linalg.cholesky(precision).T, rng.normal(size=len(mean)))


def with_stand_ins(spec: Specification) -> Specification:
    """Give a model whose series hold NaN its `holes`, each with a draw from a Gaussian autoregression.

    A smoother's means would leave shocks of zero, which heavy tails mistake for a sharp peak. No result rests on the
    draws, so their random numbers are fixed.
    """
    holes, rows, rng = np.isnan(spec.y), np.arange(len(spec.y)), np.random.default_rng(0)
    checks.array_size("The effects of the holes", (3, holes.size, int(holes.sum())), "Cut the sample.")
    lines = [np.interp(rows, rows[~gap], column[~gap]) for column, gap in zip(spec.y.T, holes.T, strict=True)]
    spec = replace(spec, y=np.column_stack(lines), holes=np.argwhere(holes))
    simple = replace(spec, p=min(max(spec.p, 1), 2), q=0, presample="condition", trend="c", exog=spec.exog[:, :0])
    spread = np.maximum(np.nanstd(spec.given, axis=0), 1e-300)
    for _ in range(_SWEEPS):
        design, observed = simple.design, simple.observed
        size = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        coefficients = np.linalg.lstsq(design / size, observed)[0].T / size
        errors = (observed - design @ coefficients.T) / spread
        moments = errors.T @ errors / len(spec.y) + 1e-14 * np.eye(spec.n)
        whiten = np.linalg.inv(np.linalg.cholesky(moments)) / spread
        effects = whiten @ simple.stages.holes.effects(polynomials.by_lag(coefficients[:, 1:]), simple.nobs)
        drawn = draw(*_solved(simple, effects, errors * spread @ whiten.T), rng)
        simple = replace(simple, y=simple.filled(drawn))
    simple.y.flags.writeable = False
    return replace(spec, y=simple.y)
