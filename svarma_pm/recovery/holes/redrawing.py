"""Drawing the last holes anew for many parameter sets at once, as when a sample has grown and its parameters have not.

The shocks are linear in the holes. So a normal gives Gaussian ones exactly, and others are resampled, a few at a time,
from the proposals of `modes`.
"""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from svarma_pm.recovery import directions, modes
from svarma_pm.recovery.holes.smoothing import effects_on_shocks
from svarma_pm.statistics import weights
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_MEMORY = 12  # periods, besides the AR lags, over which MA terms or volatility carry news about a hole
_MOST_REVISED = 24
_BLOCK, _SWEEPS, _PROPOSALS = 6, 3, 64


def first_open(spec: Specification, earlier: Specification) -> int:
    """Return the first of the holes that the values added to an `earlier` sample can tell anything about."""
    known = np.pad(~np.isnan(earlier.given), ((0, len(spec.y) - len(earlier.y)), (0, 0)))
    news, rows = np.flatnonzero((~np.isnan(spec.given) & ~known).any(axis=1))[0], spec.holes[:, 0]
    reach = spec.p + _MEMORY * bool(spec.q or spec.volatility.random)
    first = int((rows < min(news, len(earlier.y))).sum())
    edge, lowest = min(news, len(earlier.y)), max(first - _MOST_REVISED, 0)
    while first > lowest and rows[first - 1] >= edge - reach:  # each passes the news on to those near it
        first, edge = first - 1, rows[first - 1]
    return max(first, int((rows < spec.skipped).sum()))


def redrawn(
    spec: Specification, sets: Parameters, first: int, rng: np.random.Generator, centred: bool = False
) -> np.ndarray:
    """Return the fills (sets, holes) with those from the `first` on drawn given the data and the others.

    If the sets are `centred` on one estimate, the mean of Gaussian holes over them is exact.
    """
    count = len(spec.holes) - first
    if not count:
        return sets.fills
    start = int(spec.holes[first, 0]) - spec.skipped
    noise = rng.normal(size=(len(sets.B), count))
    noise = (noise - noise.mean(axis=0)) / noise.std(axis=0) if centred and len(noise) > 1 else noise
    step = max(1, 4_000_000 // (spec.y.size * count + (spec.nobs - start) * spec.n * _PROPOSALS))
    parts = (np.s_[at : at + step] for at in range(0, len(noise), step))
    return np.vstack([_drawn(spec, sets[rows], first, start, noise[rows], rng) for rows in parts])


def _drawn(
    spec: Specification, sets: Parameters, first: int, start: int, noise: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    usual, stage = directions.usual_size(spec, sets), spec.stages.volatility
    effects = np.moveaxis(effects_on_shocks(spec, sets, first)[:, start:], -1, 1)
    shocks, log_v = spec.shocks(sets)[:, start:], spec.log_volatility(sets)[:, start:-1]
    fills, (draws, count) = sets.fills.copy(), noise.shape
    if spec.volatility.random:  # it has reacted to the stand-ins
        log_v = np.broadcast_to(log_v[:, :1], log_v.shape)

    def frame(holes: slice, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return orthonormal directions (draws, k, T, n) for the shocks over `sd`, and the holes' moves along each."""
        own = effects[:, holes] / sd[:, None]
        basis, root = np.linalg.qr(own.reshape(draws, own.shape[1], -1).mT)
        return basis.mT.reshape(own.shape), np.linalg.inv(root).mT

    def move(holes: slice, by: np.ndarray) -> np.ndarray:
        fills[:, first:][:, holes] += by
        return shocks + np.einsum("dk,dktn->dtn", by, effects[:, holes])

    sd = usual[:, None] * np.exp(log_v)
    basis, moves = frame(np.s_[:], sd)
    shocks = move(np.s_[:], np.einsum("dk,dkh->dh", noise - np.einsum("dktn,dtn->dk", basis, shocks / sd), moves))
    if spec.is_normal:
        return fills

    unit, blocks = sets.rescale(1 / usual), [np.s_[at : at + _BLOCK] for at in range(0, count, _BLOCK)]
    for holes in blocks * (_SWEEPS if len(blocks) > 1 else 1):
        sd = usual[:, None] * np.exp(stage.of_shocks(sets, shocks, log_v[:, 0])[:, :-1])
        basis, moves = frame(holes, sd)
        x, log_proposal = modes.proposed(directions.Condensed.of(unit, shocks / sd, basis), rng, _PROPOSALS)
        tried = shocks[:, None] + np.einsum("dck,dktn->dctn", x, basis * sd[:, None], optimize=True)
        own_v = np.broadcast_to(stage.of_shocks(sets[:, None], tried, log_v[:, None, 0])[..., :-1, :], tried.shape)
        steady = (tried * np.exp(-own_v)).reshape(draws, -1, spec.n)
        logs = (sets.log_density(steady).reshape(tried.shape) - own_v).sum(axis=(2, 3)) - log_proposal
        chosen = weights.resampled(softmax(np.nan_to_num(logs, nan=-1e300), axis=1), 1, rng)[:, 0]
        shocks = move(holes, np.einsum("dk,dkh->dh", x[np.arange(draws), chosen], moves))
    return fills


def carried(spec: Specification, earlier: Specification, sets: Parameters) -> Parameters:
    """Give parameter sets (count,) of an `earlier` sample the holes of the longer one: their own, or stand-ins."""
    places = {tuple(cell): at for at, cell in enumerate(earlier.holes.tolist())}
    fills = np.tile(spec.y[*spec.holes.T], (len(sets.B), 1))
    for at, cell in enumerate(spec.holes.tolist()):
        if tuple(cell) in places:
            fills[:, at] = sets.fills[:, places[tuple(cell)]]
    return replace(sets, fills=fills)
