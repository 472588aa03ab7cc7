"""Bands that hold a whole path at once: the narrowest pointwise quantiles that hold enough of the drawn paths."""

from dataclasses import replace
from functools import partial

import numpy as np

from svarma_pm.errors import InputError
from svarma_pm.estimation.covariance import Quantity
from svarma_pm.records.estimate import Estimate
from svarma_pm.system.parameters import Parameters

NORMAL_DRAWS = 2000
_MEAN = ("deterministic", "ar", "ma")


def _depths(ordered: np.ndarray, paths: np.ndarray) -> np.ndarray:
    """Return each of the `paths`' (draws, steps) least rank from either end. Ties, as at a fixed impact, lie deep."""
    ranks = [
        np.minimum(np.searchsorted(column, values, "right"), len(column) - np.searchsorted(column, values, "left"))
        for column, values in zip(ordered.T, paths.T, strict=True)
    ]
    return np.min(ranks, axis=0)


def joint_limits(paths: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, bool]:
    """Return the limits (2, levels, steps, ...) of `paths` (draws, steps, ...), and whether the draws were enough.

    A further path would leave the k-th smallest and largest of the others as often as a drawn one has a rank of k or
    less. Counting the drawn paths inside a band that they set themselves would flatter it.
    """
    count, ordered, enough = len(paths), np.sort(paths, axis=0), True
    limits, ranks = np.empty((2, len(levels), *paths.shape[1:])), np.arange(1, count + 1)
    for entry in np.ndindex(paths.shape[2:]):
        at = (..., *entry)
        outside = np.bincount(_depths(ordered[at], paths[at]), minlength=count + 1).cumsum()[1:] / count
        rank = np.interp(1 - levels, outside, ranks)
        enough &= bool(outside[0] <= 1.5 * (1 - levels.max()))
        tail = np.minimum((rank - 1) / (count - 1), (1 - levels) / 2)
        limits[at] = np.quantile(ordered[at], [tail, 1 - tail], axis=0)
    return limits, enough


def _array(name: str, parameters: Parameters, sd: np.ndarray) -> np.ndarray:
    return parameters.arrays[name]


def normal_draws(estimate: Estimate, quantity: Quantity, uses_sd: bool) -> np.ndarray:
    """Draw a `quantity` (draws, ...) from an estimate's asymptotic distribution.

    Responses are powers of the lag coefficients, and bend too much for a linear approximation to hold at all horizons
    at once. So the coefficients of the mean enter as they are. The rest stays linear, as in the delta method.
    """
    centre = estimate.parameters

    def with_mean(mean: dict[str, np.ndarray]) -> np.ndarray:
        leading = mean["ar"].shape[:-3]
        rest = {name: np.broadcast_to(array, leading + array.shape) for name, array in centre.arrays.items()}
        return quantity(replace(centre, **rest | mean), estimate.sd)  # type: ignore[arg-type]

    def slopes(of: Quantity, uses_sd: bool = False) -> np.ndarray:
        return np.nan_to_num(estimate.factor(of, uses_sd))

    linear = slopes(quantity, uses_sd) - slopes(lambda moved, sd: with_mean({one: moved.arrays[one] for one in _MEAN}))
    weights = np.random.default_rng(estimate.seed).normal(size=(NORMAL_DRAWS // 2, len(linear)))
    weights = np.concatenate([weights, -weights])
    mean = {name: centre.arrays[name] + np.tensordot(weights, slopes(partial(_array, name)), 1) for name in _MEAN}
    # An explosive AR part has responses like any other, but shocks cannot be recovered outside the MA part's region.
    kept = np.broadcast_to(replace(estimate.spec.region, stable=False).contains(mean["ar"], mean["ma"]), len(weights))
    if kept.mean() < 0.05:
        raise InputError("This fit has no joint band, as its MA part is hardly invertible. See its warnings.")
    return with_mean({name: drawn[kept] for name, drawn in mean.items()}) + np.tensordot(weights[kept], linear, 1)
