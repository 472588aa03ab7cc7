"""Which lag polynomials a model admits."""

from dataclasses import dataclass

import numpy as np

from svarma_pm.errors import InputError
from svarma_pm.system import polynomials

_SIGNS = {"ar": 1.0, "ma": -1.0}
_START_RADIUS = {"ar": 0.99, "ma": 0.97}  # starts keep this far inside the unit circle


@dataclass(frozen=True)
class Region:
    """The admissible region: the AR part is `stable` or free, and the MA part `invertible` or free.

    Methods take AR coefficients (..., p, n, n) and MA coefficients (..., q, n, n).
    """

    stable: bool = True
    invertible: bool = True

    def __bool__(self) -> bool:
        """Return whether it differs from the default."""
        return not (self.stable and self.invertible)

    def __str__(self) -> str:
        free = " and ".join(part.upper() for part in _SIGNS if part not in self.signs)
        return f"free {free} roots" if free else "stable"

    @property
    def signs(self) -> dict[str, float]:
        """The parts whose inverse roots must lie in the unit circle, and the sign that gives each polynomial's c."""
        return {part: sign for part, sign in _SIGNS.items() if {"ar": self.stable, "ma": self.invertible}[part]}

    @property
    def inside(self) -> str:
        """What its members are, in words."""
        return ", ".join({"ar": "stable", "ma": "invertible"}[part] for part in self.signs) or "admissible"

    @property
    def outside(self) -> str:
        """What other models are, in words."""
        return " or ".join({"ar": "unstable", "ma": "non-invertible"}[part] for part in self.signs) or "inadmissible"

    @property
    def remedy(self) -> str:
        """What to try when the data press against its edge."""
        remedies = {
            "ar": "For series in levels, use stable=False.",
            "ma": "If an MA root is at the circle, lower q, use a prior, or free it with invertible=False.",
        }
        return " ".join(remedies[part] for part in self.signs) or "Try lower orders, or a prior."

    def require_free_roots(self, what: str) -> None:
        """Refuse something that has a meaning only if the MA roots are free."""
        if self.invertible:
            raise InputError(f"{what} needs a model with invertible=False.")

    def _bound(self, ar: np.ndarray, ma: np.ndarray) -> dict[str, np.ndarray]:
        return {name: sign * {"ar": ar, "ma": ma}[name] for name, sign in self.signs.items()}

    def radii(self, ar: np.ndarray, ma: np.ndarray) -> dict[str, np.ndarray]:
        """Return the largest modulus (...) among the inverse roots of each part that is bound."""
        return {name: polynomials.radius(part) for name, part in self._bound(ar, ma).items()}

    def contains(self, ar: np.ndarray, ma: np.ndarray) -> np.ndarray:
        """Return whether each model (...) is admissible."""
        decays = [polynomials.decays(part) for part in self._bound(ar, ma).values()]
        return np.all([np.ones(ar.shape[:-3], dtype=bool), *decays], axis=0)

    def shrink(self, ar: np.ndarray, ma: np.ndarray, limit: float) -> tuple[np.ndarray, np.ndarray]:
        """Scale the inverse roots of one model's bound parts so that none is beyond `limit`."""
        moved = {name: self.signs[name] * polynomials.shrink(part, limit) for name, part in self._bound(ar, ma).items()}
        return moved.get("ar", ar), moved.get("ma", ma)

    def mirror(self, part: str, coefficients: np.ndarray) -> np.ndarray:
        """Make a start for the "ar" or "ma" `part`: reflect inadmissible roots, and keep all well inside."""
        if part not in self.signs:
            return coefficients
        return self.signs[part] * polynomials.mirror(self.signs[part] * coefficients, _START_RADIUS[part])
