"""The penalised objective and its minimiser, compiled together so that a search never returns to Python."""

import math
from typing import NamedTuple

import numpy as np

from svarma_pm import simd
from svarma_pm.estimation.prior import add_log_prior
from svarma_pm.estimation.wall import walls
from svarma_pm.jit import helper, kernel
from svarma_pm.likelihood.kernels import mean_loglik
from svarma_pm.system.stages.matrices import add_product, invert


class Inputs(NamedTuple):
    """What `objective` needs besides the point: the likelihood's arguments, the prior and the restrictions."""

    program: np.ndarray
    fills: np.ndarray
    prior: np.ndarray
    walls: np.ndarray
    wall_weight: float
    trough: float
    whiten: np.ndarray
    impact_at: int  # unless it is -1, the point holds (V @ whiten)^-1 here, in V's place, so that B can have zeros


@kernel
def objective(point: np.ndarray, inputs: Inputs, smooth: float, squarings: int, gradient: np.ndarray) -> float:
    """Return minus the log posterior plus the walls around the admissible region, and write the gradient.

    The walls are sharper for more `squarings`, and absent for zero.
    """
    program, fills, prior, wall_table, wall_weight, trough, whiten, v_at = inputs
    n, holds_impact = whiten.shape[0], v_at >= 0
    theta = point
    if holds_impact:
        theta = np.zeros(point.size)
        for i in range(point.size):
            theta[i] = point[i]
        product, mixing = np.zeros((n, n)), np.zeros((n, n))
        for i in range(n):
            for j in range(n):
                for m in range(n):
                    product[i, j] += whiten[i, m] * point[v_at + m * n + j]
        invert(product, mixing)
        for i in range(n):
            for j in range(n):
                theta[v_at + i * n + j] = mixing[i, j]

    value = mean_loglik(theta, program, fills, smooth, trough if squarings > 0 else math.inf, gradient)
    value = -add_log_prior(theta, prior, value, gradient)
    for i in range(theta.size):
        gradient[i] = -gradient[i]

    if holds_impact:
        unmix, local = np.zeros((n, n)), np.zeros((n, n))
        add_product(unmix, theta, v_at, n, np.int64(1), whiten)
        for i in range(n):
            for j in range(n):
                for m in range(n):
                    local[i, j] += gradient[v_at + i * n + m] * theta[v_at + j * n + m]
        for i in range(n):
            for j in range(n):
                gradient[v_at + i * n + j] = 0.0
                for m in range(n):
                    gradient[v_at + i * n + j] -= unmix[m, i] * local[m, j]

    if squarings > 0:
        value += walls(point, wall_table, squarings, wall_weight, gradient)
    return value


@helper
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return simd.dot(a, 0, b, 0, a.size)


@kernel
def minimise(point: np.ndarray, metric: np.ndarray, inputs: Inputs, smooth: float, squarings: int,
             tolerance: float, iterations: int) -> tuple[float, int]:  # fmt: skip
    """Run BFGS with a weak Wolfe line search, updating `point` and the inverse Hessian `metric` in place.

    Stops when the predicted gain is below `tolerance` twice running, or when no step improves the objective.
    Coordinates whose row of `metric` is zero stay fixed. Returns the objective and the iterations used.
    """
    size = point.size
    gradient, new_gradient, trial = np.zeros(size), np.zeros(size), np.zeros(size)
    direction, mapped, scaled = np.zeros(size), np.zeros(size), np.zeros(size)
    value = objective(point, inputs, smooth, squarings, gradient)
    if not abs(value) < math.inf:
        return math.inf, 0
    for i in range(size):
        direction[i] = -simd.dot(metric, i * size, gradient, 0, size)
    calm = 0
    for iteration in range(iterations):
        slope = _dot(direction, gradient)
        calm = calm + 1 if -slope < 2.0 * tolerance else 0
        if calm > 1 or not slope < 0:
            return value, iteration
        # A long first step would leap out of the basin that the start is meant to explore.
        length = math.sqrt(_dot(direction, direction))
        step, low, high = (1.0 if length < 2.0 else 2.0 / length), 0.0, math.inf
        new_value, accepted = value, False
        for _ in range(40):
            for i in range(size):
                trial[i] = point[i] + step * direction[i]
            new_value = objective(trial, inputs, smooth, squarings, new_gradient)
            if not -math.inf < new_value <= value + 1e-4 * step * slope + 1e-15 * abs(value):
                high = step
                guess = -0.5 * slope * step * step / (new_value - value - slope * step)
                step = 0.5 * (low + high) if low > 0 else (guess if guess > 0.2 * step else 0.2 * step)
            elif _dot(direction, new_gradient) < 0.9 * slope:
                low = step
                step = 0.5 * (low + high) if high < math.inf else 3.0 * step
            else:
                accepted = True
                break
        if not accepted:
            return value, iteration

        curvature, bend = 0.0, 0.0
        for i in range(size):
            scaled[i] = simd.dot(metric, i * size, new_gradient, 0, size)
            mapped[i] = scaled[i] + direction[i]
            direction[i] *= step
            curvature += direction[i] * (new_gradient[i] - gradient[i])
            bend += mapped[i] * (new_gradient[i] - gradient[i])
        for i in range(size):
            mapped[i] = (0.5 * (1.0 + bend / curvature) * direction[i] - mapped[i]) / curvature
        for i in range(size):
            a, b = direction[i], mapped[i]
            for j in range(size):
                metric[i, j] += a * mapped[j] + b * direction[j]
        along, across = _dot(direction, new_gradient), _dot(mapped, new_gradient)
        for i in range(size):
            direction[i] = -scaled[i] - direction[i] * across - mapped[i] * along
            point[i], gradient[i] = trial[i], new_gradient[i]
        value = new_value
    return value, iterations
