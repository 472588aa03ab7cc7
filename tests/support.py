"""Data, processes and plain reference code that tests share."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import svarma_pm as sv
from svarma_pm.system import polynomials

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
AR, MA, B = [[0.5, 0.1], [-0.2, 0.4]], [[0.4, -0.2], [0.1, 0.5]], [[1.0, 0.4], [-0.3, 1.0]]
AWKWARD = ["<script>alert(1)</script>", "=SUM(A1)", "$x_$", "a/b", "Инфляция"]
# A search must succeed from any seed. One is tried always, and the others among the slow tests.
SEEDS = [range(1), pytest.param(range(1, 5), marks=pytest.mark.slow)]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"../shared/{name} is not here")
    return SHARED / name


def reference(name):
    return json.loads(shared(f"reference/{name}").read_text())


@cache
def real_data(name):
    """Built with pandas alone, so that it also checks the model files' recipes."""
    if name == "macrodata":
        return sv.datasets.us_macro()
    if name == "svars_usa":
        return pd.read_csv(shared("data/svars_usa.csv")).drop(columns="time")
    if name == "bq1989":
        return pd.read_csv(shared("data/bq1989.csv")).drop(columns="date")

    if name == "covid4":
        y = pd.read_csv(shared("data/covid4.csv"), index_col=0)
        return y.set_axis(pd.PeriodIndex(y.index, freq="M"))
    if name == "output_prices":
        y = pd.read_csv(shared("data/files/fred_qd.csv"), index_col=0).iloc[2:][["GDPC1", "GDPCTPI"]]
        y = y.set_axis(pd.to_datetime(y.index, format="%m/%d/%Y").to_period("Q"))
        return 100 * np.log(y).diff().loc["1959Q2":"2024Q4"]

    def quarterly(series):
        values = pd.read_csv(shared(f"data/fred/{series}.csv"), index_col=0, parse_dates=True)[series]
        return values.groupby(values.index.to_period("Q")).mean()

    columns = {
        "gap": quarterly("UNRATE") - quarterly("NROU"),
        "inflation": 400 * np.log(quarterly("GDPDEF")).diff(),
        "rate": quarterly("FEDFUNDS"),
    }
    return pd.DataFrame(columns).loc["1954Q3":"2019Q1"]


def process(shocks="student_t", **changes):
    return sv.Process(**{"ar": [AR], "ma": [MA], "B": B, "sigma": [1.0, 0.5], "shocks": shocks} | changes)


def dated(nobs=200, seed=0, shocks="laplace"):
    y = process(shocks, const=[0.5, -1.0], names=["gdp", "rate"]).simulate(nobs, seed)
    return y.set_axis(pd.period_range("1970Q1", periods=nobs, freq="Q"))


def regressors(index, seed=1):
    return pd.DataFrame({"oil": np.random.default_rng(seed).normal(3, 2, len(index))}, index)


def kinds(result):
    return {type(doubt) for doubt in result.warnings}


def admissible(ar, ma):
    """By the eigenvalues, which the package itself avoids."""
    return (polynomials.radius(ar) < 1) & (polynomials.radius(-ma) < 1)


def random_params(model, seed=0):
    rng = np.random.default_rng(seed)
    params = {name: rng.normal(scale=0.15, size=shape) for name, shape in model.spec.shapes.items()}
    n = model.spec.n
    params["B"] += np.eye(n)
    ranges = {"scale": (0.5, 1.5), "df": (2.5, 8), "skew": (-0.6, 0.6), "weight": (0.2, 0.6), "ratio": (0.2, 0.8)}
    ranges |= {"persistence": (0.6, 0.95), "own": (0.02, 0.2), "common": (0.02, 0.2), "regime_factor": (0.4, 2.5)}
    return params | {name: rng.uniform(*ends, params[name].shape) for name, ends in ranges.items() if name in params}


def plain_residuals(model, params):
    """The recursion of the manual, as a loop."""
    y, (p, q), n = model.data.to_numpy(), model.order, model.spec.n
    before = y.mean(axis=0) if model.spec.trend != "n" else np.zeros(n)
    first, u = p if model.spec.presample == "condition" else 0, np.zeros_like(y)
    for t in range(first, len(y)):
        mean = params.get("const", 0) + params.get("trend", 0) * (t + 1) + np.zeros(n)
        if model.exog is not None:
            mean += params["exog"] @ model.exog.to_numpy()[t]
        for j in range(1, p + 1):
            mean += params["ar"][j - 1] @ (y[t - j] if t >= j else before)
        for j in range(1, min(q, t) + 1):
            mean += params["ma"][j - 1] @ u[t - j]
        u[t] = y[t] - mean
    return u[first:]


def plain_loglik(model, params):
    """Each observation's log-likelihood from SciPy's densities."""
    shocks = np.linalg.solve(params["B"], plain_residuals(model, params).T)
    total = -np.log(abs(np.linalg.det(params["B"])))
    for i, family in enumerate(model.spec.families):
        own = {"laplace": stats.laplace, "gaussian": stats.norm}.get(family.name) or stats.t(params["df"][i])
        total = total + own.logpdf(shocks[i] / params["scale"][i]) - np.log(params["scale"][i])
    return total


def slopes(function, point, step=1e-6):
    """Central differences, (size, ...)."""
    return np.array(
        [(function(point + move) - function(point - move)) / (2 * step) for move in step * np.eye(len(point))]
    )


def logistic():
    import pytensor.tensor as pt

    return sv.CustomFamily("logistic", lambda z: -z - 2 * pt.softplus(-z), lambda rng, size: rng.logistic(size=size))
