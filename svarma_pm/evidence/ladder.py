"""The mass of a posterior in one labelling, however far from normal many dimensions make it.

Where the draws and the normal fitted to them hardly overlap, points from each walk to the other, over *rungs* that mix
the two log-densities. What a walk gains stands in for the log ratio at a point, in the same bridge (Crooks, 2000).
That is exact however slowly the walks mix.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from svarma_pm.bayes.whitening import Whitening
from svarma_pm.estimation.problem import Problem
from svarma_pm.evidence.bridge import Bridge
from svarma_pm.evidence.copies import aligned, in_cell
from svarma_pm.evidence.rivals import divided, owners
from svarma_pm.parallel import Report, checkpoint, threaded

_POINTS, _WALKS = 2000, 128
_ENOUGH_POINTS, _ENOUGH_WALKS = 60, 24  # as `Bridge.overlap`
_FIRST_RUNGS, _MOST_RUNGS = 16, 512
_LEAPS, _ACCEPTED = 3, 0.65


@dataclass(frozen=True, eq=False)
class _Ladder:
    problem: Problem
    normal: Whitening
    rivals: tuple[Whitening, ...]  # the normals of all modes, this one included

    def ratios(self, x: np.ndarray, cut: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """Return the log of the posterior over the normal at each x, and its slopes; if `cut`, on its own ground."""
        theta = self.normal.theta(x)
        values, gradients = self.problem.log_posterior(theta)
        values += self.normal.log_volume + 0.5 * (x**2 + np.log(2 * np.pi)).sum(axis=1)
        if cut:
            own = owners(self.problem, self.rivals, theta) == self.rivals.index(self.normal)
            values[~(own & in_cell(self.problem, theta, self.normal.middle))] = -np.inf
        return values, self.normal.slopes(gradients) + x

    def move(self, state: list[np.ndarray], share: float, step: float, rng: np.random.Generator) -> float:
        """Move x, its ratios and slopes in place, by Hamiltonian Monte Carlo on a rung. Return the share that moved.

        The normal's part of the motion is a rotation, which is exact.
        """
        (x, before, slopes), angle = state, step * rng.uniform(0.3, 1.5, (len(state[0]), 1))
        speed = rng.normal(size=x.shape)
        energy = 0.5 * (x**2 + speed**2).sum(axis=1) - share * before
        for leap in range(_LEAPS):
            speed = speed + 0.5 * angle * share * slopes
            x, speed = np.cos(angle) * x + np.sin(angle) * speed, np.cos(angle) * speed - np.sin(angle) * x
            after, slopes = self.ratios(x, cut=leap == _LEAPS - 1)
            speed += 0.5 * angle * share * slopes
        moved = np.log(rng.random(len(x))) < energy - 0.5 * (x**2 + speed**2).sum(axis=1) + share * after
        for old, new in zip(state, (x, after, slopes), strict=True):
            old[moved] = new[moved]
        return float(moved.mean())

    def step(self, x: np.ndarray, rng: np.random.Generator) -> float:
        """Choose the length of a leap, from trials at the posterior's draws `x`."""
        state = [x.copy(), *self.ratios(x)]
        return next((one for one in 0.6 * 0.75 ** np.arange(8) if self.move(state, 1.0, one, rng) > _ACCEPTED), 0.05)

    def walk(self, x: np.ndarray, shares: np.ndarray, step: float, rng: np.random.Generator) -> np.ndarray:
        """Return what each walk from `x` gains over the rungs with these `shares` of the posterior, up or down."""
        with np.errstate(all="ignore"):
            state, gains = [x.copy(), *self.ratios(x)], np.zeros(len(x))
            for done, rise in enumerate(np.abs(np.diff(shares))):
                checkpoint()
                if done:
                    self.move(state, shares[done], step, rng)
                gains += rise * state[1]
            if shares[-1]:
                gains[~self.problem.chart.admissible(self.normal.theta(state[0]))] = -np.inf
        return gains

    def bridge(
        self, x: np.ndarray, most: int, rungs: int, step: float, rng: np.random.Generator, mapper: Callable
    ) -> Bridge:
        """Walk down from at `most` so many of the posterior's draws `x`, and up from so many of the normal's."""
        shares, some = np.sin(np.linspace(0, np.pi / 2, rungs + 1)) ** 2, x[:: -(-len(x) // most)]
        starts = rng.normal(size=(most, x.shape[1])), some
        up, down = mapper(self.walk, starts, (shares, shares[::-1]), (step, step), rng.spawn(2))
        return Bridge.between(up, down, 1.0)

    def log_mass(self, theta: np.ndarray, rng: np.random.Generator, mapper: Callable, report: Report) -> np.ndarray:
        """Bridge to the posterior's draws `theta` (count, size), over more rungs until the two overlap enough."""
        x, rungs = self.normal.coordinates(aligned(self.problem, theta, self.normal.middle)), _FIRST_RUNGS
        bridge = self.bridge(x, _POINTS, 1, 0.0, rng, mapper)
        if bridge.overlap < min(_ENOUGH_POINTS, len(x) / 4):
            with np.errstate(all="ignore"):
                step = self.step(x[:: -(-len(x) // _WALKS)], rng)
            while rungs <= _MOST_RUNGS:
                report(rungs, 4 * rungs)
                bridge = self.bridge(x, _WALKS, rungs, step, rng, mapper)
                if bridge.overlap >= min(_ENOUGH_WALKS, len(x) / 4):
                    break
                rungs *= 4 if bridge.overlap < _ENOUGH_WALKS / 4 and 4 * rungs <= _MOST_RUNGS else 2
        return bridge.logs(rng)


def log_mass(problem: Problem, theta: np.ndarray, rng: np.random.Generator, threads: int, report: Report) -> np.ndarray:
    """Estimate the mass in one labelling from draws (chain, draw, size), as `Bridge.logs`. Its modes' masses add up."""
    modes = divided(problem, theta)
    with threaded(threads) as mapper:
        logs = [_Ladder(problem, one, tuple(modes)).log_mass(own, rng, mapper, report) for one, own in modes.items()]
    return logsumexp(logs, axis=0)
