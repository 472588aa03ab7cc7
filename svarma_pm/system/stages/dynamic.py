"""Volatility that is driven by the size of past shocks.

    log v[t + 1, i] = persistence[i] log v[t, i] + own[i] g[t, i] + common[i] mean_j g[t, j],    log v[1] = 0

g is the bounded function of the standardised shock in `Family.reaction`. The mean includes the shock itself: with the
others' mean alone, the filter can amplify its own errors.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import ClassVar, cast

import numpy as np

from svarma_pm import checks, simd
from svarma_pm.compat import Tensor, as_floats
from svarma_pm.jit import helper, kernel, unsigned
from svarma_pm.shocks import Family, Shape
from svarma_pm.shocks.family import call_reaction
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.stages.density import shape_places
from svarma_pm.system.stages.matrices import accumulate
from svarma_pm.system.stages.stage import DATA, OWN, Call, Places, Stage, Tangent, Values, later_stages
from svarma_pm.system.stages.volatility import Volatility, VolatilityStage

_SHAPES = (Shape("persistence", 0.0, 0.999, 0.9), Shape("own", 0.0, 0.6, 0.08), Shape("common", 0.0, 0.6, 0.06))
_STIFFNESS = 10.0  # of the wall under log v
_PERSISTENCE, _OWN, _COMMON, _GAIN, _KNEE = range(5)  # the columns of a *law*, which has a row for each shock
# The reaction's derivatives in the shapes are central differences of fourth order: these moves, with these weights.
_STENCIL = tuple((3e-4 * move, weight / 3.6e-3) for move, weight in ((-2, 1), (2, -1), (-1, -8), (1, 8)))


@helper
def _run(law: np.ndarray, series: np.ndarray, steady: bool, log_v: np.ndarray, z: np.ndarray, g: np.ndarray) -> None:
    """Fill `log_v` (n, T + 1) from its first column, and z and g (n, T), for a `series` of shocks or, if steady, z."""
    n, length = series.shape
    share = 1.0 / n
    for t in range(length):
        mean = 0.0
        for i in range(n):
            value = series[i, t] if steady else series[i, t] * math.exp(-log_v[i, t])
            news = law[i, _GAIN] * value * value / (law[i, _KNEE] + value * value) - 1.0
            z[i, t], g[i, t] = value, news
            mean += news
        for i in range(n):
            carried = law[i, _PERSISTENCE] * log_v[i, t] + law[i, _OWN] * g[i, t]
            log_v[i, unsigned(t + 1)] = carried + law[i, _COMMON] * share * mean


@kernel
def _run_each(laws: np.ndarray, series: np.ndarray, steady: bool, log_v: np.ndarray) -> None:
    z, g = np.empty(series.shape[1:]), np.empty(series.shape[1:])
    for draw in range(len(series)):
        _run(laws[draw], series[draw], steady, log_v[draw], z, g)


@kernel
def _states(law: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    length, n = shocks.shape
    log_v = np.zeros((n, length + 1))
    _run(law, shocks.T.copy(), np.bool_(False), log_v, np.empty((n, length)), np.empty((n, length)))
    return log_v[:, :length].T.copy()


def _step(law: Tensor, shocks: Tensor, log_v: Tensor) -> tuple[Tensor, ...]:
    import pytensor.tensor as pt

    persistence, own, common, gain, knee = (law[:, column] for column in range(5))
    squares, eye = (shocks * pt.exp(-log_v)) ** 2, pt.eye(law.shape[0], dtype="float64")
    g, slope = gain * squares / (knee + squares) - 1, -2 * gain * knee * squares / (knee + squares) ** 2
    loading = eye * own + common[:, None] / law.shape[0]
    return persistence * log_v + (loading * g[:, None]).sum(axis=-1), eye * persistence + loading * slope[:, None]


@helper
def _wall(log_v: np.ndarray, trough: float, slope: np.ndarray) -> float:
    """Return the penalty on each `log_v` (n, T + 1) for falling `trough` below its mean; add its `slope` (n, T).

    The slope includes the log-Jacobian's.
    """
    (n, length), penalty = slope.shape, 0.0
    for i in range(n):
        floor, pull, below = simd.total(log_v, i * (length + 1), length) / length - trough, 0.0, 0
        for t in range(length):
            below += log_v[i, t] < floor
        for t in range(length if below else 0):
            gap = max(floor - log_v[i, t], 0.0)
            penalty += _STIFFNESS * gap**3
            slope[i, t] += 3 * _STIFFNESS * gap**2
            pull += 3 * _STIFFNESS * gap**2 / length
        for t in range(length):
            slope[i, t] -= pull + 1.0
    return penalty


def _kernel(call: Call, depth: int, shocks: np.ndarray, adjoint: np.ndarray, total: float) -> float:
    n, length = shocks.shape
    passing, row = call.table[depth, OWN], call.table[depth, 1:]  # from OWN on, the row holds the other integers
    numbers = call.table[depth, DATA]
    at, k = row[OWN], row[OWN + 1]
    law, slope, moved = np.zeros((n, 5)), np.zeros((n, 5)), np.zeros(2)
    for i in range(n):
        for j in range(k):
            law[i, j] = call.values[at + i * k + j]
        law[i, _GAIN], law[i, _KNEE] = call.data[numbers + 2 * i], call.data[numbers + 2 * i + 1]
        if row[OWN + 2 + 3 * i]:
            call_reaction(row[OWN + 2 + 3 * i], (call.values[row[OWN + 3 + 3 * i] :], law[i, _GAIN:]))
    log_v, g = np.zeros((n, length + 1)), np.empty((n, length))
    z, dz = np.empty((n + n * passing, length)), np.zeros((2 * n, length))
    _run(law, shocks, np.bool_(False), log_v, z, g)
    for i in range(n * passing):
        for t in range(length):
            z[n + i, t] = log_v[i, t]
    total = later_stages(call, depth, z, dz[: len(z)], total)
    direct = dz[n:]  # the derivative in log v at a given z
    total -= _wall(log_v, call.trough, direct)

    # `ahead` is the derivative in the next period's log v: a linear recursion, whose terms come first, in SIMD.
    ahead, by_g, steepness, mean = np.zeros((n, length)), np.empty((n, length)), np.empty((n, length)), np.zeros(length)
    share = 1.0 / n
    for i in range(n):
        gain, knee = law[i, _GAIN], law[i, _KNEE]
        for t in range(length):
            steepness[i, t] = 2.0 * gain * knee * z[i, t] / (knee + z[i, t] * z[i, t]) ** 2
            direct[i, t] -= dz[i, t] * z[i, t]
        for t in range(length):
            mean[t] += g[i, t] * share
    for back in range(length):
        now, before, pooled = unsigned(length - 1 - back), unsigned(length - 2 - back), 0.0
        for i in range(n):
            pooled += law[i, _COMMON] * share * ahead[i, now]
        for i in range(n):
            carried = ahead[i, now]
            by_g[i, now] = pull = law[i, _OWN] * carried + pooled
            if back < length - 1:
                carried = law[i, _PERSISTENCE] * carried + direct[i, now]
                ahead[i, before] = carried - steepness[i, now] * z[i, now] * pull
    for i in range(n):
        total -= simd.total(log_v, i * (length + 1), length)
        for t in range(length):
            dz[i, t] += by_g[i, t] * steepness[i, t]
        for t in range(length):
            adjoint[i, t] = dz[i, t] * z[i, t] / shocks[i, t]
        for t in range(length):
            steepness[i, t] *= z[i, t]
        for t in range(length if math.isnan(simd.total(adjoint, i * length, length)) else 0):  # a shock is exactly 0
            adjoint[i, t] = dz[i, t] * math.exp(-log_v[i, t])
        first = i * length
        slope[i, _PERSISTENCE] = simd.dot(ahead, first, log_v, first + i, length)
        slope[i, _OWN] = simd.dot(ahead, first, g, first, length)
        slope[i, _COMMON] = simd.dot(ahead, first, mean, 0, length)
        slope[i, _GAIN] = (simd.dot(by_g, first, g, first, length) + simd.total(by_g, first, length)) / law[i, _GAIN]
        slope[i, _KNEE] = -0.5 * simd.dot(by_g, first, steepness, first, length) / law[i, _KNEE]
        for j in range(k):
            call.gradient[at + i * k + j] = slope[i, j]
        address, shapes = row[OWN + 2 + 3 * i], row[OWN + 3 + 3 * i]
        for s in range(shapes, shapes + row[OWN + 4 + 3 * i] if address else shapes):
            kept, by_gain, by_knee = call.values[s], 0.0, 0.0
            for move, weight in _STENCIL:
                call.values[s] = kept + move
                call_reaction(address, (call.values[shapes:], moved))
                by_gain += weight * (moved[0] - law[i, _GAIN])
                by_knee += weight * (moved[1] - law[i, _KNEE])
            call.values[s] = kept
            call.gradient[s] += by_gain * slope[i, _GAIN] + by_knee * slope[i, _KNEE]
    return total


def _log_volatility(laws: np.ndarray, series: np.ndarray, steady: bool, start: np.ndarray | float = 0.0) -> np.ndarray:
    """Return log v (..., T + 1, n) for `laws` (..., n, 5) and a `series` (..., T, n) in units of the scale."""
    *leading, length, n = series.shape
    log_v = np.empty((*leading, n, length + 1))
    log_v[..., 0] = start
    each = np.array(np.broadcast_to(laws, (*leading, n, 5)), order="C").reshape(-1, n, 5)
    rows = np.array(np.swapaxes(series, -1, -2), order="C").reshape(-1, n, length)
    _run_each(each, rows, steady, log_v.reshape(-1, n, length + 1))
    return np.swapaxes(log_v, -1, -2)


def _laws(parameters: Parameters) -> np.ndarray:
    laws = np.zeros((*parameters.scale.shape, 5))
    laws[..., : parameters.volatility.shape[-1]] = parameters.volatility
    for family, mask, shapes in parameters.by_family():
        laws[..., _GAIN][mask], laws[..., _KNEE][mask] = family.reaction(*shapes)
    return laws


@dataclass(frozen=True, eq=False)
class _Dynamic(VolatilityStage):
    common: bool

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return _SHAPES[: 2 + self.common]

    def of_shocks(self, parameters: Parameters, shocks: np.ndarray, start: np.ndarray | float = 0.0) -> np.ndarray:
        return _log_volatility(_laws(parameters), shocks / parameters.scale[..., None, :], False, start)

    def of_steady(self, parameters: Parameters, steady: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
        z = steady / parameters.scale[..., None, :]
        return _log_volatility(_laws(parameters), z, True, 0.0 if start is None else start)[..., :-1, :]

    def typical(self, log_v: np.ndarray) -> np.ndarray:
        # The mean of the middle half ignores an episode, as the median does, and is smooth enough to differentiate.
        quarter = log_v.shape[-2] // 4
        return np.sort(log_v, axis=-2)[..., quarter : log_v.shape[-2] - quarter, :].mean(axis=-2)

    def idle(self, values: np.ndarray) -> np.ndarray:
        return ~values[:, _OWN:].any(axis=1, keepdims=True) & (np.arange(values.shape[1]) == _PERSISTENCE)

    def log_v_graph(self, values: Values[Tensor], shocks: Tensor) -> Tensor:
        import pytensor.tensor as pt

        from svarma_pm.system.stages.recursions import Filter

        law = pt.zeros((len(self.families), 5), dtype="float64")[:, : len(self.shapes)].set(values["volatility"])
        pairs = zip(self.families, shape_places(self.families), strict=True)
        reactions = [one for family, own in pairs for one in family.reaction(*(values["shapes"][s] for s in own))]
        law = law[:, _GAIN:].set(pt.stack(as_floats(*reactions)).reshape((-1, 2)))
        return cast(Tensor, Filter(_states, _step)(law, shocks))

    def kernels(self, places: Places) -> list[Stage.Kernel]:
        integers = [False, places["volatility"].start, len(self.shapes)]
        for family, own in zip(self.families, shape_places(self.families), strict=True):
            integers += [family.reaction_address, places["shapes"].start + own.start, len(own)]
        return [Stage.Kernel(_kernel, integers, np.array([family.typical_reaction for family in self.families]))]

    def linearise(
        self, values: Values[np.ndarray], places: Places, series: np.ndarray, tangents: Iterator[Tangent]
    ) -> tuple[np.ndarray, Iterator[Tangent]]:
        (n, k), size = values["volatility"].shape, places["shapes"].stop
        law, by_shape = np.zeros((n, 5)), np.zeros((n, 2, size))  # the second holds the reaction's derivatives
        law[:, :k] = values["volatility"]
        for i, (family, own) in enumerate(zip(self.families, shape_places(self.families), strict=True)):
            shapes = values["shapes"][own]
            law[i, _GAIN:] = family.reaction(*shapes)
            for (s, unit), (move, weight) in product(zip(own, np.eye(len(own)), strict=True), _STENCIL):
                change = family.reaction(*(shapes + move * unit)) - law[i, _GAIN:]
                by_shape[i, :, places["shapes"].start + s] += weight * change
        log_v = _log_volatility(law, series, False)[:-1]
        z, gain, knee = series * np.exp(-log_v), law[:, _GAIN], law[:, _KNEE]
        share, steepness = z**2 / (knee + z**2), 2 * gain * knee * z / (knee + z**2) ** 2
        g, loading = gain * share - 1, np.diag(law[:, _OWN]) + law[:, _COMMON, None] / n
        direct = np.stack([log_v, g, np.broadcast_to(g.mean(axis=1, keepdims=True), g.shape)], axis=-1)[..., :k]
        by_reaction = np.stack([share, -0.5 * steepness * z / knee], axis=-1)

        def filtered() -> Iterator[Tangent]:
            carried = np.zeros((1, n, size))
            for rows, earlier, _ in tangents:
                shift = earlier * np.exp(-log_v[rows])[..., None]
                news = (by_reaction[rows, :, None, :] @ by_shape)[:, :, 0]
                news[..., : shift.shape[2]] += steepness[rows, :, None] * shift
                stretch = np.concatenate([carried, loading @ news])
                for i in range(n):
                    first = places["volatility"].start + i * k
                    stretch[1:, i, first : first + k] += direct[rows, i]
                accumulate(stretch, np.diag(law[:, _PERSISTENCE]) - loading * (steepness * z)[rows, None, :])
                carried = stretch[-1:].copy()
                yield Tangent(rows, shift, stretch[:-1])

        return z, filtered()


@dataclass(frozen=True)
class DynamicVolatility(Volatility):
    """Volatility that rises after large shocks and then decays; ``volatility="dynamic"`` is its default form.

    ``log v[t + 1] = persistence * log v[t] + own * g[t] + common * mean(g[t])`` for each shock, from v = 1. g is a
    bounded, centred measure of the size of a standardised shock, and the mean is over all shocks.

    Parameters
    ----------
    common : bool
        Whether to have the last term. One series has only its own past.
    """

    common: bool = True

    name = "dynamic"
    arrays: ClassVar = {shape.name: ("shock",) for shape in _SHAPES}
    random = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "common", checks.flag("common", self.common))

    def __str__(self) -> str:
        return "dynamic volatility" + ("" if self.common else ", each shock's own")

    def stage(self, families: tuple[Family, ...], nobs: int) -> VolatilityStage:
        return _Dynamic(families, self.common and len(families) > 1)

    def describe(self) -> dict[str, object]:
        return {"kind": self.name, "common": self.common}
