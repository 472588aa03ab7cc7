"""The distributions of a model's shocks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from svarma_pm.shocks import Family, Gaussian


@dataclass(frozen=True, eq=False)
class Densities:
    """The densities of n shocks, for each of the parameter sets in the leading dimensions (...)."""

    scale: np.ndarray  # (..., n)
    shape: np.ndarray  # (..., n, s), each shock's shape parameters in its family's order, padded with zeros
    member: np.ndarray  # (..., n), each shock's family, as a position in `families`
    sign: np.ndarray  # (..., n), -1 for the mirror image of a family that no shape parameter can mirror, else 1
    families: tuple[Family, ...]

    def by_family(self) -> Iterator[tuple[Family, np.ndarray, list[np.ndarray]]]:
        """Yield each family, the mask (..., n) of its shocks, and their shape parameters."""
        for family in dict.fromkeys(self.families):
            mask = np.isin(self.member, [i for i, other in enumerate(self.families) if other == family])
            if mask.any():
                yield family, mask, [self.shape[..., s][mask] for s in range(len(family.shapes))]

    @property
    def gaussian(self) -> np.ndarray:
        """Mark the Gaussian shocks (..., n)."""
        return np.array([isinstance(family, Gaussian) for family in self.families])[self.member]

    @property
    def sigma(self) -> np.ndarray:
        """The shocks' standard deviations (..., n); inf where the variance does not exist."""
        sigma = self.scale.copy()
        for family, mask, shapes in self.by_family():
            sigma[mask] *= family.sd(*shapes)
        return sigma

    def log_density(self, shocks: np.ndarray) -> np.ndarray:
        """Evaluate each shock's log-density at `shocks` (..., T, n)."""
        z = np.swapaxes(shocks * (self.sign / self.scale)[..., None, :], -1, -2)
        terms = np.empty(z.shape)
        for family, mask, shapes in self.by_family():
            terms[mask] = family.logpdf(z[mask], *(shape[:, None] for shape in shapes))
        return np.swapaxes(terms, -1, -2) - np.log(self.scale)[..., None, :]

    def sample(self, rng: np.random.Generator, length: int) -> np.ndarray:
        """Draw shocks (..., length, n)."""
        z = np.empty((*self.scale.shape, length))
        for family, mask, shapes in self.by_family():
            z[mask] = family.sample(rng, (int(mask.sum()), length), *(shape[:, None] for shape in shapes))
        return np.swapaxes(z, -1, -2) * (self.sign * self.scale)[..., None, :]

    def take(self, shocks: np.ndarray) -> "Densities":
        """Return the densities of the shocks at positions `shocks` (..., k), which may repeat."""
        shocks = np.broadcast_to(shocks, self.scale.shape[:-1] + shocks.shape[-1:])
        scale, member, sign = (np.take_along_axis(part, shocks, -1) for part in (self.scale, self.member, self.sign))
        return Densities(scale, np.take_along_axis(self.shape, shocks[..., None], -2), member, sign, self.families)

    def joined(self, other: "Densities") -> "Densities":
        """Return the densities of these shocks and then of some `other` ones."""
        pairs = (self.scale, other.scale), (self.member, other.member + len(self.families)), (self.sign, other.sign)
        scale, member, sign = (np.concatenate(pair, axis=-1) for pair in pairs)
        shape = np.concatenate([self.shape, other.shape], axis=-2)
        return Densities(scale, shape, member, sign, self.families + other.families)
