"""A Gaussian model as one dense linear map from independent normals to the whole sample and its future."""

from functools import cache

import numpy as np
from scipy import stats


class Oracle:
    """The joint normal density of the data's rows and `steps` more, at one set of `params`.

    `breaks` is the row at which a second regime begins. A dynamic volatility must have been switched off.
    """

    def __init__(self, model, params, steps, future_exog=None, breaks=None):
        params = {name: np.asarray(values) for name, values in params.items()}
        self.y, (p, q), spec = model.data.to_numpy(), model.order, model.spec
        (rows, n), first = self.y.shape, p if spec.presample == "condition" else 0
        exog = np.vstack([model.exog, future_exog]) if model.exog is not None else None
        start = first if spec.region.invertible else first - q  # earlier shocks are zero
        width = 1 + (rows + steps - start) * n  # a constant, then the shocks

        def known(values):
            return np.outer(values, np.eye(1, width))

        @cache
        def u(t):
            if t < start:
                return np.zeros((n, width))
            v = params["regime_factor"][0] if breaks is not None and t >= breaks else 1.0
            return params["B"] * params["scale"] * v @ np.eye(n, width, 1 + (t - start) * n)

        level = np.nanmean(self.y, axis=0) * (spec.trend != "n")
        series = {t: known(level if t < 0 else self.y[t]) for t in range(first - p, first)}
        for t in range(first, rows + steps):
            mean = np.zeros(n) + params.get("const", 0) + params.get("trend", 0) * (t + 1)
            series[t] = known(mean if exog is None else mean + params["exog"] @ exog[t]) + u(t)
            series[t] += sum(params["ar"][j] @ series[t - 1 - j] for j in range(p))
            series[t] += sum(params["ma"][j] @ u(t - 1 - j) for j in range(q))
        stacked = np.vstack([series[t] for t in range(first, rows + steps)])
        self.mean, self.cov = stacked[:, 0], stacked[:, 1:] @ stacked[:, 1:].T
        self.first, self.steps = first, steps

    def _values(self, y, future):
        future = np.full((self.steps, y.shape[1]), np.nan) if future is None else future
        values = np.vstack([y[self.first :], future]).ravel()
        return values, ~np.isnan(values)

    def loglik(self):
        values, seen = self._values(self.y, None)
        return stats.multivariate_normal(self.mean[seen], self.cov[np.ix_(seen, seen)]).logpdf(values[seen])

    def given(self, y=None, future=None):
        """The mean and the variance (rows in the likelihood + steps, n), given the values that are not NaN."""
        values, seen = self._values(self.y if y is None else y, future)
        gain = np.linalg.solve(self.cov[np.ix_(seen, seen)], self.cov[seen]).T
        mean, variance = self.mean + gain @ (values - self.mean)[seen], np.diag(self.cov - gain @ self.cov[seen])
        return mean.reshape(-1, self.y.shape[1]), np.maximum(variance, 0).reshape(-1, self.y.shape[1])
