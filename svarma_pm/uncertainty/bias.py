"""Correcting lag coefficients and the shocks' size for their bias in short samples, after Kilian (1998)."""

from dataclasses import dataclass, replace

import numpy as np

from svarma_pm.system import polynomials
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_OUTLYING = 10.0  # in median absolute deviations: about 7 standard deviations of a normal
_HALVINGS = 6
_LEAST_ALIGNMENT = 0.97  # below it B is weakly identified, and its error is no small turn


@dataclass(frozen=True, eq=False)
class Bias:
    """How far estimates lie from the truth, on average.

    An error in B turns a shock either way, and both shorten its impacts along the true direction.
    """

    ar: np.ndarray
    ma: np.ndarray
    size: float  # of estimated shocks over the true ones: below 1, as the coefficients fit some noise
    alignment: np.ndarray  # (n,), the correlation of each estimated shock with the true one

    @classmethod
    def of(cls, refits: Parameters, sizes: np.ndarray, truth: Parameters, sd: np.ndarray) -> "Bias":
        """Measure it on `refits` (count,) of samples from `truth`, whose shocks have `sd`; each has a `relative_size`.

        Under a nearly common factor some refits run far along a ridge. They are left out whole, since a median of
        each entry would lose the balance between the AR and the MA part.
        """
        errors = np.concatenate([refits.ar - truth.ar, refits.ma - truth.ma], axis=1)
        gaps = np.abs(errors - np.median(errors, axis=0))
        distance = (gaps / np.maximum(np.median(gaps, axis=0), 1e-300)).max(axis=(1, 2, 3), initial=0.0)
        mean = errors[distance <= max(_OUTLYING, np.median(distance))].mean(axis=0)
        turned = np.linalg.solve(truth.B * sd, refits.B)
        alignment = (np.diagonal(turned, 0, 1, 2) / np.linalg.norm(turned, axis=1)).mean(axis=0)
        ar, ma = np.split(mean, [len(truth.ar)])
        return cls(ar, ma, float(np.median(sizes)), np.maximum(alignment, _LEAST_ALIGNMENT))

    def restored(self, shocks: np.ndarray, sd: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Give resampled `shocks` (T, n) of some `sd` (n,) back what the coefficients have fitted of them.

        That part is normal. Scaling the shocks up instead would keep the false peak that a fit gives them, in which B
        looks better identified than it is.
        """
        lacking = np.sqrt(max(self.size**-2 - 1, 0.0))
        return shocks / max(self.size, 1.0) + lacking * sd * rng.normal(size=shocks.shape)

    def impulse(self, sd: np.ndarray) -> np.ndarray:
        """Correct the sd (n,) of a replicate's shocks, whose impacts lost alignment in the estimate and once more."""
        return sd / (self.size * self.alignment**2)

    def removed_from(self, parameters: Parameters, spec: Specification) -> Parameters:
        """Correct an estimate from the data of `spec`, by as large a share of the bias as they and the region allow."""
        # The constant and the regressors take back what they can of the change, so the series keep their level.
        change = spec.design[:, spec.d :] @ polynomials.side_by_side(self.ar).T
        taken_back = np.linalg.lstsq(spec.terms, change)[0].T
        # A bias is of the size of a standard error. On a curved ridge the same step can be hundreds, and wreck the fit.
        worst = _misfit(spec, parameters) + 10 + 2 * (self.ar.size + self.ma.size)
        scale = parameters.scale / self.size

        def corrected(share: float) -> Parameters | None:
            ar, ma = parameters.ar - share * self.ar, parameters.ma - share * self.ma
            if not spec.region.contains(ar, ma):
                return None
            deterministic = parameters.deterministic + share * taken_back
            moved = replace(parameters, ar=ar, ma=ma, deterministic=deterministic, scale=scale)
            return moved if _misfit(spec, moved) <= worst else None

        if (whole := corrected(1.0)) is not None:
            return whole
        best, share = replace(parameters, scale=scale), 0.0
        for step in 0.5 ** np.arange(1, _HALVINGS + 1):
            if (trial := corrected(share + step)) is not None:
                best, share = trial, share + step
        return best


def relative_size(spec: Specification, refit: Parameters, truth: Parameters) -> float:
    """Return the size of a refit's one-step errors over that of the true ones in the same sample."""
    return float(np.exp((_misfit(spec, refit) - _misfit(spec, truth)) / (2 * spec.nobs * spec.n)))


def _misfit(spec: Specification, parameters: Parameters) -> float:
    """Return minus twice the Gaussian log-likelihood at the best covariance of the shocks, up to a constant."""
    shocks, jacobian = spec.through(spec.stages.mixing, parameters)
    return float(spec.nobs * np.linalg.slogdet(shocks.T @ shocks)[1] - 2 * jacobian.sum())
