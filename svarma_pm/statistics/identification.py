"""What tells the shocks apart: their densities, their volatility, or neither."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import chdtri

from svarma_pm.statistics.normality import looks_gaussian
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_LEVEL = 0.002  # strict, because the fit has turned the shocks to make their volatilities differ as much as they can


@dataclass(frozen=True, eq=False)
class Identification:
    """The evidence in one parameter set."""

    gaussian: np.ndarray  # (n,), the standardised shocks that are or look so; densities separate a pair unless both are
    by_volatility: np.ndarray  # (n, n), the pairs whose volatilities clearly differ

    @classmethod
    def of(cls, spec: Specification, parameters: Parameters, seen: np.ndarray) -> "Identification":
        """Weigh the evidence of the periods (nobs,) that are `seen`."""
        differ = np.zeros((spec.n, spec.n), dtype=bool)
        if spec.volatility:
            shocks, log_v = spec.shocks(parameters)[seen], spec.log_volatility(parameters)[:-1][seen]
            bar = chdtri(len(spec.volatility_names) + 1, _LEVEL)  # the rotation is free too
            for i, j in combinations(range(spec.n), 2):
                differ[i, j] = differ[j, i] = 2 * _gain(parameters, shocks, log_v, np.array([i, j])) > bar
        return cls(looks_gaussian(parameters, spec.steady_shocks(parameters)[seen]) | parameters.gaussian, differ)

    @property
    def confused(self) -> np.ndarray:
        """Mark the pairs (n, n) that nothing separates."""
        return np.outer(self.gaussian, self.gaussian) & ~self.by_volatility & ~np.eye(len(self.gaussian), dtype=bool)

    def __str__(self) -> str:
        n = len(self.gaussian)
        by_shape, pairs = self.gaussian.sum() <= 1, int(self.by_volatility.sum()) // 2
        if self.confused.any():
            return (
                f"incomplete: neither non-Gaussianity nor volatility separates {self.confused.sum() // 2} of the pairs"
            )
        if pairs == n * (n - 1) // 2:
            return "both non-Gaussianity and volatility" if by_shape else "volatility"
        if by_shape:
            return "non-Gaussianity" + (", and for some pairs volatility too" if pairs else "")
        return "non-Gaussianity and volatility together"


def _gain(parameters: Parameters, shocks: np.ndarray, log_v: np.ndarray, pair: np.ndarray) -> float:
    """Return the log points that a `pair` of shocks would lose with one path of volatility, at the best levels."""
    from scipy.optimize import minimize_scalar

    densities, shocks, log_v = parameters.take(pair), shocks[:, pair], log_v[:, pair]

    def loglik(path: np.ndarray) -> np.ndarray:
        return (densities.log_density(shocks * np.exp(-path)) - path).sum(axis=0)

    shared = log_v.mean(axis=1, keepdims=True) - log_v.mean() + log_v.mean(axis=0)
    best = [
        minimize_scalar(lambda level, i=i: -loglik(shared + level)[i], bounds=(-3, 5), options={"xatol": 1e-3}).fun
        for i in range(2)
    ]
    return float(loglik(log_v).sum() + sum(best))
