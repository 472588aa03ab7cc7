"""The other modes of the holes, where a large value near them may come from a shock in any of several periods."""

import numpy as np

from svarma_pm.recovery import directions, modes
from svarma_pm.recovery.directions import Condensed
from svarma_pm.recovery.holes.smoothing import effects_on_shocks
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_LARGE, _APART = 2.5, 2.0  # usual standard deviations: of a shock that may have a rival, and between distinct modes
_MOST_GROUPS, _GROUP = 12, 24  # of holes that are searched together


def jumps_to_modes(spec: Specification, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """Return the jumps (groups, FEW, holes) from one set's fills to other modes, and their shares (groups, FEW).

    A group is the holes around a large shock. There is none unless another shock could have been the large one.
    """
    usual, rng = directions.usual_size(spec, parameters), np.random.default_rng(0)
    sd, periods = usual * spec.volatility_path(parameters), spec.holes[:, 0] - spec.skipped
    z, effects = spec.shocks(parameters) / sd, effects_on_shocks(spec, parameters) / sd[..., None]
    reach = (effects**2 / ((effects**2).sum(axis=(0, 1)) + 1e-300)).max(axis=-1)
    sizes = np.where((reach > 0.02) & ~parameters.gaussian, np.abs(z), 0.0).max(axis=1)
    spells = np.cumsum(np.diff(periods, prepend=periods[0]) > spec.p + spec.q)
    jumps, shares, left = [], [], periods >= 0
    for period in np.argsort(-sizes)[: min(_MOST_GROUPS, int((sizes > _LARGE).sum()))]:
        nearest = np.argsort(np.abs(periods - period + 0.25), kind="stable")
        own = nearest[(spells[nearest] == spells[nearest[0]]) & left[nearest]][:_GROUP]
        if not len(own) or not left[nearest[0]]:
            continue
        left[own] = False
        basis, root = np.linalg.qr(effects[..., own].reshape(z.size, -1))
        unit = parameters.rescale(1 / usual)[None]
        found = modes.search(Condensed.of(unit, z[None], basis.T.reshape(1, -1, *z.shape)), rng, modes.FEW)
        if found.distances(found.centres)[0, 0].max() > _APART**2:
            jumps.append(np.zeros((modes.FEW, len(periods))))
            jumps[-1][:, own] = np.linalg.lstsq(root, found.centres[0].T)[0].T
            shares.append(found.shares[0])
    return np.reshape(jumps, (-1, modes.FEW, len(periods))), np.reshape(shares, (-1, modes.FEW))
