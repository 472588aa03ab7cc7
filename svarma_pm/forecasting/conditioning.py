"""Drawing independent shocks given linear conditions on them."""

import numpy as np
import scipy.linalg

from svarma_pm.system.densities import Densities

_TIED_MOVES = 4  # in a sweep


def project(shocks: np.ndarray, matrix: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Move `shocks` (draws, paths, d) by the shortest way to where ``matrix @ shocks = target``.

    `matrix` is (draws, m, d) with independent rows, and `target` is (draws, paths, m).
    """
    inverse = np.swapaxes(np.linalg.pinv(matrix, rtol=1e-14), -1, -2)
    for _ in range(2):  # the second pass removes the rounding error of the first
        shocks = shocks + (target - shocks @ np.swapaxes(matrix, -1, -2)) @ inverse
    return shocks


def metropolis(
    shocks: np.ndarray, matrix: np.ndarray, densities: Densities, projector: np.ndarray, rng: np.random.Generator,
    sweeps: int,
) -> tuple[np.ndarray, float]:  # fmt: skip
    """Run a Markov chain from each row of `shocks` (draws, paths, d) that keeps ``matrix @ shocks`` as it is.

    Each sweep solves the conditions for a random set of m basic shocks, and moves every other shock in turn
    while the basic ones make up for it. The last shocks are tied: they move together, within the range of a
    `projector` (draws, tied, tied) that also holds their part of the matrix. Returns the final states, and a z-score
    for how much their mean log-density still changed over the second half of the run.
    """
    shocks, m, d = shocks.copy(), matrix.shape[1], matrix.shape[2] - projector.shape[2]
    logs = densities.log_density(shocks)
    halfway, tied = logs.sum(axis=-1), np.arange(projector.shape[2])
    rows, leverage = np.linalg.qr(matrix[0, :, :d].T)[0].T, np.einsum("dii->i", projector)
    for sweep in range(sweeps):
        pivots = scipy.linalg.qr(rows * np.exp(rng.normal(scale=1.5, size=d)), mode="r", pivoting=True)[1]
        basic = pivots[:m]
        tableau = np.linalg.solve(matrix[..., basic], matrix)
        moves = [(np.r_[free], np.ones((len(matrix), 1))) for free in pivots[m:]]
        for first in rng.choice(tied, _TIED_MOVES, p=leverage / leverage.sum()) if len(tied) else ():
            moves.append((d + np.roll(tied, -first), np.roll(projector[:, first], -first, axis=-1)))
        for moving, own in moves:
            columns = np.r_[moving, basic]
            direction = np.concatenate([own, -(tableau[..., moving] * own[:, None]).sum(axis=-1)], axis=-1)[:, None, :]
            state = _moves(shocks[..., columns], logs[..., columns], direction, densities.take(columns), rng)
            shocks[..., columns], logs[..., columns] = state
        if sweep + 1 == sweeps // 2:
            halfway = logs.sum(axis=-1)
    change = logs.sum(axis=-1) - halfway
    return shocks, float(change.mean() / (change.std() / np.sqrt(change.size) + 1e-12))


def _moves(
    shocks: np.ndarray, logs: np.ndarray, direction: np.ndarray, densities: Densities, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Make a jump and a random-walk step along `direction` (draws, 1, k), whose first entry leads it."""
    size = shocks.shape[:2]
    pull = np.abs(direction[0, 0, 1:]) + 1e-300
    pair = np.array([0, 1 + rng.choice(len(pull), p=pull / pull.sum())])
    slope = np.where(direction[..., pair] == 0, 1e-300, direction[..., pair])
    # The jump redraws one of two shocks from its own density. With heavy tails a scenario is best met by one
    # large shock, and this lets the two trade that role.
    jumps = (densities.take(pair).sample(rng, size[1]) - shocks[..., pair]) / slope
    jump = np.where(rng.random(size) < 0.5, jumps[..., 0], jumps[..., 1])
    width = 1 / (np.linalg.norm(direction / densities.scale[:, None, :], axis=-1) + 1e-100)
    walk = width * rng.normal(size=size) * np.exp(rng.normal(0.5, 0.8, size))
    for step in (jump, walk):
        with np.errstate(all="ignore"):
            proposed = shocks + step[..., None] * direction
            new_logs = densities.log_density(proposed)
            gain = new_logs.sum(axis=-1) - logs.sum(axis=-1)
            if step is jump:
                back, forth = (
                    np.logaddexp.reduce(one[..., pair] + np.log(np.abs(slope)), -1) for one in (logs, new_logs)
                )
                gain += back - forth
            # A start outside a bounded support takes the first proposal that is inside.
            accept = (np.log(rng.random(size)) < gain) | (np.isinf(logs).any(-1) & np.isfinite(new_logs).all(-1))
        shocks, logs = (np.where(accept[..., None], proposed, shocks), np.where(accept[..., None], new_logs, logs))
    return shocks, logs
