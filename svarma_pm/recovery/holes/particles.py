"""Draws of the holes given the data and one parameter set, and the likelihood with the holes integrated out.

Particles start from `smoothing.reference` and are tempered to the true density, with Hamiltonian moves between the
steps. Their mean and covariance start out exact, so with Gaussian shocks there is no Monte Carlo error. Where a group
of holes has several `modes`, each particle also carries a choice among them, which moves its reference there.
"""

from dataclasses import replace

import numpy as np
from scipy.special import log_softmax

from svarma_pm.errors import InputError
from svarma_pm.likelihood import kernels
from svarma_pm.likelihood.chart import Chart
from svarma_pm.parallel import checkpoint, one_blas_thread
from svarma_pm.recovery import modes
from svarma_pm.recovery.base import Integral
from svarma_pm.recovery.holes import smoothing
from svarma_pm.recovery.holes.jumps import jumps_to_modes
from svarma_pm.statistics import weights
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_CLOUDS, _PARTICLES = 4, 128
_TORN = 5.0  # modes further apart than this, in a chain's standard deviations, were not both visited
_SPREAD = 0.4  # of the log weights in a step
_LEAST_STEP, _MOST_STEPS, _LEAPS = 0.01, 400, 3


class Cloud:
    """At least `count` particles that follow the holes of a chart, starting at `theta`.

    `loglik` estimates the log-likelihood there, in the chart's units. It has `collapsed` if the steps ran out, so that
    the last one rested on a few particles.
    """

    def __init__(self, chart: Chart, theta: np.ndarray, rng: np.random.Generator, count: int) -> None:
        self._chart, self._rng, self._code = chart, rng, kernels.program(chart.layout, chart.y.T)
        self.exact, size = chart.spec.is_normal, len(chart.spec.holes)
        half = rng.normal(size=(max(count // 2, size * self.exact), size))
        half = np.linalg.qr(half)[0] * np.sqrt(len(half)) if self.exact else half
        self._x, self._step = np.vstack([half, -half]), min(0.8, 1.2 * size**-0.25)
        self._jumps, self._shares = np.zeros((0, modes.FEW, size)), np.zeros((0, modes.FEW))
        self._choices = np.zeros((len(self._x), 0), dtype=int)
        self._refer(theta, not self.exact)
        self.collapsed = False
        self.loglik = float(np.linalg.slogdet(self._root)[1] + 0.5 * size * np.log(2 * np.pi))
        if not np.isfinite(self._ratio).any():
            raise InputError("The likelihood is not finite at any value of the holes that was tried.")
        if self.exact:
            self.loglik += float(self._ratio.mean())
        else:
            self._temper()

    @property
    def scaled(self) -> np.ndarray:
        """The particles (count, holes), as theta holds them."""
        return self._mean + self._moved(self._x, self._choices) @ self._root.T

    def _moved(self, x: np.ndarray, choices: np.ndarray) -> np.ndarray:
        return x + self._white_jumps[np.arange(len(self._jumps)), choices].sum(axis=1)

    def _refer(self, theta: np.ndarray, search: bool = False) -> None:
        chart, units = self._chart, self._chart.units[self._chart.spec.holes[:, 1]]
        mean, precision = smoothing.reference(chart.spec, chart.parameters(theta))
        self._theta, self._mean = theta[chart.layout.complete].copy(), chart.scaled(mean)
        if search:
            jumps, self._shares = jumps_to_modes(chart.spec, replace(chart.parameters(theta), fills=mean))
            self._jumps, self._choices = jumps / units, self._chosen()
        whiten = np.linalg.cholesky(precision * np.outer(units, units))
        self._root, self._white_jumps = np.linalg.inv(whiten).T, self._jumps @ whiten
        self._ratio, self._slope = self._against_reference(self._x, self._choices)

    def _chosen(self) -> np.ndarray:
        return weights.resampled(self._shares, len(self._x), self._rng).T

    def _against_reference(self, x: np.ndarray, choices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the log of the true density over the reference's, up to its constant, and the slope of that."""
        moved = self._moved(x, choices)
        values, slopes = kernels.over_fills(self._theta, self._code, self._mean + moved @ self._root.T)
        ratio, slope = values + 0.5 * (x**2).sum(axis=1), slopes @ self._root + x
        # Each mode answers for the density as far as it is the likely origin of a point, so that their parts add up.
        for jumps, shares, own in zip(self._white_jumps, self._shares, choices.T, strict=True):
            origin = log_softmax(np.log(shares) + moved @ jumps.T - 0.5 * (jumps**2).sum(axis=1), axis=1)
            ratio += origin[np.arange(len(x)), own] - np.log(shares[own])
            slope += jumps[own] - np.exp(origin) @ jumps
        return np.where(np.isfinite(ratio), ratio, -np.inf), np.nan_to_num(slope, posinf=0.0, neginf=0.0)

    def _temper(self) -> None:
        left, count, steps = 1.0, len(self._x), 0
        while left > 0:
            spread = self._ratio[np.isfinite(self._ratio)].std() + 1e-12
            step = min(left, max(_SPREAD / spread, _LEAST_STEP))
            enough, steps = np.isfinite(self._ratio).sum() / 2, steps + 1
            while steps < _MOST_STEPS and weights.effective_size(step * self._ratio) < enough:
                step /= 2
            if steps == _MOST_STEPS:
                step, self.collapsed = left, bool(weights.effective_size(left * self._ratio) < enough)
            total = np.logaddexp.reduce(step * self._ratio)
            kept = weights.resampled(np.exp(step * self._ratio - total)[None], count, self._rng)[0]
            self._x, self._ratio, self._slope = self._x[kept], self._ratio[kept], self._slope[kept]
            self._choices = self._choices[kept]
            self.loglik, left = self.loglik + float(total - np.log(count)), left - step
            self._move(1 - left)
        self._move(1.0)

    def _move(self, heat: float) -> None:
        """Make one Hamiltonian move under the reference times the ratio to the power of `heat`."""
        checkpoint()
        x, slope, momentum = self._x, self._slope, self._rng.normal(size=self._x.shape)
        step = self._step * self._rng.uniform(0.4, 1.0, (len(x), 1))
        before = heat * self._ratio - 0.5 * (x**2 + momentum**2).sum(axis=1)
        with np.errstate(all="ignore"):
            for leap in range(_LEAPS):
                momentum = momentum + (1.0 if leap else 0.5) * step * (heat * slope - x)
                x = x + step * momentum
                ratio, slope = self._against_reference(x, self._choices)
            momentum = momentum + 0.5 * step * (heat * slope - x)
            after = heat * ratio - 0.5 * (x**2 + momentum**2).sum(axis=1)
            taken = np.log(self._rng.random(len(x))) < after - before
        self._x[taken], self._ratio[taken], self._slope[taken] = x[taken], ratio[taken], slope[taken]
        self._step = min(0.8, self._step * np.exp(0.5 * (taken.mean() - 0.8)))
        if len(self._jumps):
            self._switch(heat)

    def _switch(self, heat: float) -> None:
        """Offer each particle a fresh choice of mode in one group of holes."""
        count, groups = self._choices.shape
        offered = np.where(
            self._rng.integers(groups, size=(count, 1)) == np.arange(groups), self._chosen(), self._choices
        )
        with np.errstate(all="ignore"):
            ratio, slope = self._against_reference(self._x, offered)
            taken = np.log(self._rng.random(count)) < heat * (ratio - self._ratio)
        self._choices[taken], self._ratio[taken], self._slope[taken] = offered[taken], ratio[taken], slope[taken]

    def follow(self, theta: np.ndarray) -> None:
        """Move the particles to the density at a nearby theta."""
        self._refer(theta)
        for _ in range(0 if self.exact else 2):
            self._move(1.0)


def integrated(spec: Specification, parameters: Parameters) -> Integral:
    """Return the log-likelihood of one parameter set. The random numbers are fixed, like the nodes of a quadrature."""
    chart, rng = Chart.of(spec, member=parameters.member), np.random.default_rng(0)
    with one_blas_thread():
        clouds = [Cloud(chart, chart.theta(parameters), rng, _PARTICLES) for _ in range(_CLOUDS)]
    values, scaled = np.array([one.loglik for one in clouds]), np.stack([one.scaled for one in clouds], axis=1)
    loglik = np.logaddexp.reduce(values) - np.log(_CLOUDS) + chart.log_jacobian
    error = values.std(ddof=1) / np.sqrt(_CLOUDS)
    # Exact clouds grow with the holes, and each has the right mean and covariance on its own.
    fills = chart.fills(scaled.reshape(-1, len(spec.holes)) if len(scaled) == _PARTICLES else scaled[:, 0])
    return Integral(float(loglik), float(error), fills, any(one.collapsed for one in clouds))


def stuck_holes(spec: Specification, typical: Parameters, fills: np.ndarray) -> np.ndarray:
    """Return the holes whose `fills` (chain, draw, holes) keep to some of their modes, at `typical` parameters."""
    if spec.is_normal:
        return np.zeros(0, dtype=int)
    jumps = jumps_to_modes(spec, replace(typical, fills=smoothing.reference(spec, typical)[0]))[0]
    torn = np.ptp(jumps, axis=1).max(axis=0, initial=0.0) > _TORN * fills.std(axis=1).min(axis=0)
    if torn.any():
        particles = integrated(spec, typical).fills
        torn &= fills.std(axis=1).min(axis=0) < 0.4 * particles.std(axis=0)
    return np.flatnonzero(torn)
