"""A prior on theta, in the forms that the optimiser, the samplers and PyMC ask for."""

from dataclasses import dataclass, field, replace

import numpy as np

from svarma_pm.compat import Tensor
from svarma_pm.jit import helper
from svarma_pm.likelihood.layout import Layout

_SLIGHT = 0.02  # a precision that only holds a bounded parameter off its plateaus


@helper
def add_log_prior(theta: np.ndarray, code: np.ndarray, value: float, gradient: np.ndarray) -> float:
    """Return `value` plus `NormalPrior.log_kernel` under a prior's `code`, and add its slope to the `gradient`."""
    size, gaps = theta.size, np.empty(theta.size)
    links = (code.size - 2 * size) // 2
    for i in range(size):
        gaps[i] = theta[i] - code[i]
    for link in range(links - 1, -1, -1):
        gaps[int(code[2 * (size + link)])] += gaps[int(code[2 * (size + link) + 1])]
    for i in range(size):
        pull = code[size + i] * gaps[i]
        value -= 0.5 * pull * gaps[i]
        gaps[i] = pull
    for link in range(links):
        gaps[int(code[2 * (size + link) + 1])] += gaps[int(code[2 * (size + link)])]
    for i in range(size):
        gradient[i] -= gaps[i]
    return value


@dataclass(frozen=True, eq=False)
class NormalPrior:
    """Independent normals about a `mean`, with a `precision` (size,). Zero precision is flat, as for holes.

    They are theta's entries, but at the positions `summed` (lags, entries) each stands for its sum with all later lags.
    That map has a determinant of 1.
    """

    mean: np.ndarray
    precision: np.ndarray
    summed: np.ndarray = field(default_factory=lambda: np.zeros((0, 0), dtype=int))

    @classmethod
    def flat(cls, size: int) -> "NormalPrior":
        """Return the prior under which the mode is the maximum of the likelihood."""
        return cls(np.zeros(size), np.zeros(size))

    def __getitem__(self, part: slice | np.ndarray) -> "NormalPrior":
        """Return the prior of a `part` of theta that splits no sum."""
        moved = np.full(self.mean.size, -1)
        moved[part] = np.arange(self.mean[part].size)
        summed = moved[self.summed]
        return NormalPrior(self.mean[part], self.precision[part], summed[:, (summed >= 0).all(axis=0)])

    def sums(self, moves: np.ndarray) -> np.ndarray:
        """Turn `moves` (..., size) of theta into moves of the independent normals."""
        moves = moves.copy()
        moves[..., self.summed[::-1]] = moves[..., self.summed[::-1]].cumsum(axis=-2)
        return moves

    def by_sums(self, slopes: np.ndarray) -> np.ndarray:
        """Turn derivatives (..., size) in theta into derivatives in the independent normals."""
        slopes = slopes.copy()
        slopes[..., self.summed[1:]] -= slopes[..., self.summed[:-1]]
        return slopes

    @property
    def is_flat(self) -> bool:
        """Whether it says nothing."""
        return not self.precision.any()

    @property
    def curvature(self) -> np.ndarray:
        """Minus the Hessian (size, size) of its log-density."""
        curvature, lags = np.diag(self.precision), np.arange(len(self.summed))
        shared = self.precision[self.summed].cumsum(axis=0)[np.minimum.outer(lags, lags)]
        curvature[self.summed[:, None], self.summed] = shared
        return curvature

    @property
    def code(self) -> np.ndarray:
        """All that `add_log_prior` needs, as one vector."""
        return np.r_[self.mean, self.precision, np.stack([self.summed[:-1], self.summed[1:]], axis=-1).ravel()]

    @property
    def log_constant(self) -> float:
        """What `log_kernel` lacks of the log-density."""
        return 0.5 * np.log(self.precision[self.precision > 0] / (2 * np.pi)).sum()

    def log_kernel(self, theta: np.ndarray) -> float:
        """Return the log-density at one theta, less that at the mean."""
        return float(-0.5 * self.precision @ self.sums(theta - self.mean) ** 2)

    def graph(self, theta: Tensor) -> Tensor:
        """Build the log-density (...) at theta (..., size)."""
        import pymc as pm

        proper = np.count_nonzero(self.precision)  # the holes come last
        gaps = theta - self.mean
        if self.summed.size:
            gaps = gaps[..., self.summed[::-1].copy()].set(gaps[..., self.summed[::-1].copy()].cumsum(axis=-2))
        return pm.logp(pm.Normal.dist(0.0, self.precision[:proper] ** -0.5), gaps[..., :proper]).sum(axis=-1)

    def sample(self, rng: np.random.Generator, leading: tuple[int, ...]) -> np.ndarray:
        """Draw theta (*leading, size). Where the prior is flat, that is its mean."""
        sd = np.where(self.precision > 0, self.precision, np.inf) ** -0.5
        moves = rng.normal(0.0, sd, (*leading, self.mean.size))
        moves[..., self.summed[:-1]] -= moves[..., self.summed[1:]]
        return self.mean + moves

    def guarded(self, layout: Layout) -> "NormalPrior":
        """Add a slight pull on bounded parameters, so that early steps do not strand one on the plateau by a bound."""
        flat = layout.linked[self.precision[layout.linked] == 0]
        mean, precision = self.mean.copy(), self.precision.copy()
        mean[flat], precision[flat] = layout.typical[flat], _SLIGHT
        return replace(self, mean=mean, precision=precision)

    def moved(self, old: Layout, new: Layout) -> "NormalPrior":
        """Return the same prior for a model with other shocks. It is flat in their bounded parameters."""
        mean, precision = (new.inherited(old, part, np.zeros(new.size)) for part in (self.mean, self.precision))
        mean[new.linked] = precision[new.linked] = 0.0
        return replace(self, mean=mean, precision=precision)
