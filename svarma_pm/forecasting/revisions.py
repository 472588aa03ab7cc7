"""What a scenario says about the past.

Where holes or free MA roots leave the sample's last shocks in doubt, a future value is news about them too. So they
join the future shocks as unknowns, but can move only in the directions that keep the data as they are.
"""

from typing import NamedTuple

import numpy as np

from svarma_pm.records.record import Source
from svarma_pm.recovery import directions
from svarma_pm.system import dynamics
from svarma_pm.system.densities import Densities
from svarma_pm.system.parameters import Parameters

_OUTLIERS = 6  # shocks that get a direction of their own, in which each can turn out to have been large
_CELLS = 4_000_000


class Past(NamedTuple):
    """Some past shocks, of size 1, for each parameter set (draws,)."""

    shocks: np.ndarray  # (draws, rows), a draw given the data
    projector: np.ndarray  # (draws, rows, rows), on the changes that the data allow
    effects: np.ndarray  # (draws, rows, steps, n), of such changes on the forecast
    densities: Densities
    normal: bool = False  # whether the changes are standard normal given the data

    @classmethod
    def known(cls, parameters: Parameters, steps: int) -> "Past":
        """Return the past that nothing revises."""
        draws, none = parameters.leading[0], parameters.take(np.arange(0))
        return cls(np.zeros((draws, 0)), np.zeros((draws, 0, 0)), np.zeros((draws, 0, steps, parameters.n)), none)


def _moves(source: Source, parameters: Parameters, sd: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the changes that the data allow in the last shocks over `sd` (draws, k, periods, n), and their effects."""
    spec = source.spec
    moves, past_y = source.recovery.moves(spec, parameters, sd)
    each, last = parameters[:, None], slice(sd.shape[1] - spec.q, None)
    past_u, none = (moves[:, :, last] * sd[:, None, last]) @ each.B.mT, np.zeros((*moves.shape[:2], steps, spec.n))
    return moves, dynamics.path(each, past_y, np.zeros((steps, spec.d)), none, past_u)


def _relevant(moves: np.ndarray, effects: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep a few orthonormal combinations of the `moves`: all that bear on the values (steps, n) that are `fixed`."""
    flat = moves.reshape(*moves.shape[:2], -1)
    whiten = np.linalg.inv(np.linalg.cholesky(flat @ flat.mT))
    pull = whiten @ effects[:, :, fixed]
    moved = np.abs((whiten.mT @ pull).mT @ flat)
    top = np.argsort(-(moved / (moved.max(axis=2, keepdims=True) + 1e-300)).sum(axis=1), axis=1)[:, None, :_OUTLIERS]
    mix = np.linalg.qr(np.concatenate([pull, whiten @ np.take_along_axis(flat, top, 2)], axis=2))[0].mT @ whiten
    return np.einsum("dak,dk...->da...", mix, moves, optimize=True), np.einsum("dak,dk...->da...", mix, effects)


def past(source: Source, parameters: Parameters, shocks: np.ndarray, log_v: np.ndarray, fixed: np.ndarray) -> Past:
    """Return what a scenario that has `fixed` (steps, n) some values can revise.

    `shocks` and `log_v` (draws, periods, n) are a draw of the `Revisable` periods for each parameter set.
    """
    if not shocks.shape[1]:
        return Past.known(parameters, len(fixed))
    spec = source.spec
    usual = parameters.chunked(lambda part: directions.usual_size(spec, part), spec.y.size)
    sd = usual[:, None] * np.exp(log_v)
    step = max(1, _CELLS // (source.recovery.revisable(spec).directions * spec.y.size))
    parts = [
        _relevant(*_moves(source, parameters[at : at + step], sd[at : at + step], len(fixed)), fixed)
        for at in range(0, len(sd), step)
    ]
    moves, effects = map(np.concatenate, zip(*parts, strict=True))
    condensed = directions.Condensed.of(parameters.rescale(1 / usual), shocks / sd, moves)
    inverse = np.linalg.pinv(condensed.directions)
    effects, normal = np.einsum("drk,dk...->dr...", inverse, effects), spec.is_normal
    return Past(condensed.shocks, inverse @ condensed.directions, effects, condensed.densities, normal)
