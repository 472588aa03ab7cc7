"""A prior on theta, in the forms that the optimiser, the samplers and PyMC ask for."""

from dataclasses import dataclass

import numpy as np

from svarma_pm.compat import Tensor
from svarma_pm.jit import helper
from svarma_pm.likelihood.layout import Layout

_SLIGHT = 0.02  # a precision that only holds a bounded parameter off its plateaus


@helper
def add_log_prior(theta: np.ndarray, code: np.ndarray, value: float, gradient: np.ndarray) -> float:
    """Return `value` plus `NormalPrior.log_kernel` under a prior's `code`, and add its slope to the `gradient`."""
    for i in range(theta.size):
        gap = theta[i] - code[i]
        pull = code[theta.size + i] * gap
        value -= 0.5 * pull * gap
        gradient[i] -= pull
    return value


@dataclass(frozen=True, eq=False)
class NormalPrior:
    """Independent normals on theta, with a `mean` and a `precision` (size,). Zero precision is flat, as for holes."""

    mean: np.ndarray
    precision: np.ndarray

    @classmethod
    def flat(cls, size: int) -> "NormalPrior":
        """Return the prior under which the mode is the maximum of the likelihood."""
        return cls(np.zeros(size), np.zeros(size))

    def __getitem__(self, part: slice | np.ndarray) -> "NormalPrior":
        return NormalPrior(self.mean[part], self.precision[part])

    @property
    def is_flat(self) -> bool:
        """Whether it says nothing."""
        return not self.precision.any()

    @property
    def curvature(self) -> np.ndarray:
        """Minus the Hessian (size, size) of its log-density."""
        return np.diag(self.precision)

    @property
    def code(self) -> np.ndarray:
        """All that `add_log_prior` needs, as one vector."""
        return np.r_[self.mean, self.precision]

    @property
    def log_constant(self) -> float:
        """What `log_kernel` lacks of the log-density."""
        return 0.5 * np.log(self.precision[self.precision > 0] / (2 * np.pi)).sum()

    def log_kernel(self, theta: np.ndarray) -> float:
        """Return the log-density at one theta, less that at the mean."""
        return float(-0.5 * self.precision @ (theta - self.mean) ** 2)

    def graph(self, theta: Tensor) -> Tensor:
        """Build the log-density (...) at theta (..., size)."""
        import pymc as pm

        proper = np.count_nonzero(self.precision)  # the holes come last
        normal = pm.Normal.dist(self.mean[:proper], self.precision[:proper] ** -0.5)
        return pm.logp(normal, theta[..., :proper]).sum(axis=-1)

    def sample(self, rng: np.random.Generator, leading: tuple[int, ...]) -> np.ndarray:
        """Draw theta (*leading, size). Where the prior is flat, that is its mean."""
        sd = np.where(self.precision > 0, self.precision, np.inf) ** -0.5
        return rng.normal(self.mean, sd, (*leading, self.mean.size))

    def guarded(self, layout: Layout) -> "NormalPrior":
        """Add a slight pull on bounded parameters, so that early steps do not strand one on the plateau by a bound."""
        flat = layout.linked[self.precision[layout.linked] == 0]
        mean, precision = self.mean.copy(), self.precision.copy()
        mean[flat], precision[flat] = layout.typical[flat], _SLIGHT
        return NormalPrior(mean, precision)

    def moved(self, old: Layout, new: Layout) -> "NormalPrior":
        """Return the same prior for a model with other shocks. It is flat in their bounded parameters."""
        mean, precision = (new.inherited(old, part, np.zeros(new.size)) for part in (self.mean, self.precision))
        mean[new.linked] = precision[new.linked] = 0.0
        return NormalPrior(mean, precision)
