"""A score test of autocorrelation that keeps its size under changing volatility, heavy tails and many fitted lags.

It asks whether tanh(z) can be predicted from earlier shocks. Those are first cleared of all that the model's own
coefficients could explain, so the estimate's error drops out. Each period's term supplies its own variance.
"""

from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from svarma_pm.records.estimate import Estimate
from svarma_pm.records.outcome import HypothesisTest

_CROSS_LAGS = 4
_MAX_CELLS = 40_000_000  # a longer sample is cut


def robust_tests(estimate: Estimate, lags: int) -> tuple[HypothesisTest, np.ndarray]:
    """Return the joint test, and each shock's p-value (n,) against its own `lags`.

    The joint test takes each shock's own lags and the others' first four, and fewer if the sample is short.
    """
    problem, n = replace(estimate.problem, zeros=None), estimate.spec.n
    rows = max(1000, _MAX_CELLS // (n * (problem.layout.complete.stop + n * n * lags)))
    scores = problem.scores(problem.point_of(estimate.drawn), rows)
    centred = scores.z - np.median(scores.z, axis=0)
    spread = np.abs(centred).mean(axis=0)
    z = centred / spread
    length, response = len(z), np.tanh(z)
    fitted = np.concatenate([scores.locations() / spread[:, None], np.tile(np.eye(n), (length, 1, 1))], -1)

    def chosen(own: int) -> list[tuple[int, int, int]]:
        pairs = np.ndindex(n, n)
        return [(i, j, lag) for i, j in pairs for lag in range(1, 1 + (own if i == j else min(_CROSS_LAGS, own // 4)))]

    terms = chosen(lags)
    past = np.zeros((length, n, len(terms)))
    for column, (i, j, lag) in enumerate(terms):
        past[lag:, i, column] = np.tanh(z[:-lag, j])
    weight = np.sqrt(1 - response**2)[..., None]  # the slope of the response
    stacked = (weight * fitted).reshape(length * n, -1), (weight * past).reshape(length * n, -1)
    size = np.maximum(np.linalg.norm(stacked[0], axis=0), 1e-300)
    cleared = past - fitted / size @ np.linalg.lstsq(stacked[0] / size, stacked[1], rcond=1e-9)[0]
    # One scoring step makes the responses orthogonal to the fitted directions, as their variance below assumes.
    step = np.linalg.lstsq(stacked[0] / size, (response / np.maximum(weight[..., 0], 0.1)).ravel(), rcond=1e-9)[0]
    moments = np.einsum("ti,tic->tc", response - weight[..., 0] ** 2 * (fitted / size @ step), cleared)

    def test(wanted: list[tuple[int, int, int]]) -> tuple[float, int, float]:
        part = moments[:, [terms.index(term) for term in wanted]]
        part = part / np.maximum(np.linalg.norm(part, axis=0), 1e-300)
        solution, _, rank, _ = np.linalg.lstsq(part, np.ones(length))
        share = float((part @ solution).mean())
        if not 0 < rank < length - 1:
            return np.nan, int(rank), np.nan
        return (
            length * share,
            int(rank),
            float(fdtrc(rank, length - rank, share / (1 - share) * (length - rank) / rank)),
        )

    most = next((own for own in range(lags, 1, -1) if len(chosen(own)) <= length / 2), 1)
    each = np.array([test([(i, i, lag) for lag in range(1, lags + 1)])[2] for i in range(n)])
    return HypothesisTest(f"Robust autocorrelation, {most} lags", *test(chosen(most))), each
