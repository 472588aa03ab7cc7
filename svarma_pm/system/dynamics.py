"""Responses, decompositions and paths. Every function broadcasts over the parameters' leading dimensions."""

from dataclasses import replace

import numpy as np

from svarma_pm.system import polynomials
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification


def propagate(parameters: Parameters, innovations: np.ndarray) -> np.ndarray:
    """Apply a(L)^-1 b(L) to `innovations` (..., T, n, m), from rest."""
    return polynomials.divide(parameters.ar, polynomials.multiply(-parameters.ma, innovations))


def responses(parameters: Parameters, size: np.ndarray, horizon: int) -> np.ndarray:
    """Return the responses (..., horizon + 1, variable, shock) to shocks of `size` (..., n)."""
    impact = (parameters.B * size[..., None, :])[..., None, :, :]
    moving_average = np.zeros((*parameters.leading, horizon + 1, parameters.n, parameters.n))
    moving_average[..., :1, :, :] = impact
    moving_average[..., 1 : parameters.ma.shape[-3] + 1, :, :] = parameters.ma[..., :horizon, :, :] @ impact
    return polynomials.divide(parameters.ar, moving_average)


def variance_shares(parameters: Parameters, size: np.ndarray, horizon: int) -> np.ndarray:
    """Return each shock's share (..., horizon, variable, shock) of the 1- to `horizon`-step forecast variance."""
    variance = np.cumsum(responses(parameters, size, horizon - 1) ** 2, axis=-3)
    return variance / variance.sum(axis=-1, keepdims=True)


def equations(parameters: Parameters) -> np.ndarray:
    """Return B^-1 (..., shock, variable), without the rounding error where zeros in B make it zero."""
    rows, impact = np.linalg.inv(parameters.B), parameters.B * parameters.scale[..., None, :]
    size = np.abs(rows) * np.linalg.norm(impact, axis=-1)[..., None, :] / parameters.scale[..., None]
    return np.where(size < 1e-13 * size.max(axis=-1, keepdims=True), 0.0, rows)


def long_run_multiplier(parameters: Parameters) -> np.ndarray:
    """Return a(1)^-1 b(1) B, the sum (..., variable, shock) of all responses to unit shocks."""
    identity = np.eye(parameters.n)
    return np.linalg.solve(identity - parameters.ar.sum(-3), (identity + parameters.ma.sum(-3)) @ parameters.B)


def contributions(spec: Specification, parameters: Parameters) -> np.ndarray:
    """Return what the sample's shocks add to each series, (..., nobs, variable, shock)."""
    return propagate(parameters, parameters.B[..., None, :, :] * spec.shocks(parameters)[..., None, :])


def regressor_effects(spec: Specification, parameters: Parameters, values: np.ndarray) -> np.ndarray:
    """Return what `values` (T, m) of the first regressors add to each series, from rest: (..., T, variable, m)."""
    coefficients = parameters.deterministic[..., spec.d - spec.exog.shape[1] :][..., None, :, : values.shape[1]]
    return polynomials.divide(parameters.ar, coefficients * values[:, None])


def path(
    parameters: Parameters, past_y: np.ndarray, terms: np.ndarray, shocks: np.ndarray, past_u: np.ndarray | None = None
) -> np.ndarray:
    """Run the model on from `past_y` (..., p, n) and `past_u` (..., q, n), which is zero by default.

    `terms` (T, d) are the deterministic terms and `shocks` (..., T, n) the shocks. Returns y (..., T, n).
    """
    u = shocks @ np.swapaxes(parameters.B, -1, -2)
    if past_u is not None:
        u = np.concatenate([np.broadcast_to(past_u, u.shape[:-2] + past_u.shape[-2:]), u], axis=-2)
    drive = polynomials.multiply(-parameters.ma, u[..., None])[..., -len(terms) :, :, 0]
    drive = drive + terms @ np.swapaxes(parameters.deterministic, -1, -2)
    start = np.broadcast_to(past_y, drive.shape[:-2] + past_y.shape[-2:])
    series = np.concatenate([start, drive], axis=-2)[..., None]
    return polynomials.divide(parameters.ar, series, start.shape[-2])[..., start.shape[-2] :, :, 0]


def with_volatility(
    spec: Specification, parameters: Parameters, steady: np.ndarray, start: np.ndarray | None = None
) -> np.ndarray:
    """Run the volatility on `steady` shocks (..., T, n), over the sample or on from log v = `start` after it."""
    return steady * np.exp(spec.stages.volatility.of_steady(parameters, steady, start))


def sample_path(spec: Specification, parameters: Parameters, shocks: np.ndarray) -> np.ndarray:
    """Return the observations (..., nobs, n) that `shocks` (..., lead + nobs, n) give from the data's presample."""
    return path(parameters, spec.padded_rows(parameters, 0, spec.p), spec.terms, shocks)


def rebuilt(spec: Specification, parameters: Parameters, shocks: np.ndarray) -> Specification:
    """Return the model of the `sample_path` of one parameter set. It has the same holes."""
    first = spec.padded_rows(parameters, 0, spec.skipped)
    return replace(spec, y=np.vstack([first, sample_path(spec, parameters, shocks)]))


def counterfactual(spec: Specification, parameters: Parameters, on: np.ndarray) -> np.ndarray:
    """Return the observations (..., nobs, n) with the shocks that `on` (nobs, n) marks, and any that lead them."""
    return sample_path(spec, parameters, spec.all_shocks(parameters) * np.vstack([np.ones((spec.lead, spec.n)), on]))


def added_by(parameters: Parameters, shocks: np.ndarray) -> np.ndarray:
    """Return what several paths of future `shocks` (draws, paths, steps, n) add to the mean forecast."""
    return np.moveaxis(propagate(parameters, parameters.B[:, None] @ np.moveaxis(shocks, 1, -1)), -1, 1)
