"""The posterior as a PyMC model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from svarma_pm import compat
from svarma_pm.estimation.problem import Problem
from svarma_pm.likelihood.chart import Chart
from svarma_pm.likelihood.fused import VectorLoglik
from svarma_pm.likelihood.plain import Layout
from svarma_pm.shocks import BUILT_IN, shape_names
from svarma_pm.system.labels import Labels, dims_of
from svarma_pm.system.specification import TRENDS


def sampled_positions(chart: Chart) -> np.ndarray:
    """List the entries of the chart's theta that the model holds. Gaussian shocks have a triangular V."""
    held = np.ones(chart.size, dtype=bool)
    if chart.spec.all_gaussian:
        held[chart.blocks[2]] = np.tri(chart.spec.n, dtype=bool).ravel()
    return np.flatnonzero(held)


def layout_of(chart: Chart) -> Layout:
    """Return all that a compiled model depends on; the rest is in `data_of`."""
    return Layout(len(chart.x), chart.spec.q, chart.families, linked=True)


def data_of(problem: Problem) -> dict[str, np.ndarray]:
    """Return the values of the model's ``pm.Data``."""
    chart, held = problem.chart, sampled_positions(problem.chart)
    data = {
        "standardised_y": chart.y,
        "standardised_x": chart.x,
        "whiten": chart.whiten,
        "log_jacobian": np.array([chart.log_jacobian]),
    }
    if not chart.x.size:  # an empty array can drop out of the graph
        del data["standardised_x"]
    if problem.prior_precision.any():
        data |= {"prior_mean": problem.prior_mean[held], "prior_sd": problem.prior_precision[held] ** -0.5}
    return data


def build(problem: Problem, start: np.ndarray, labels: Labels | None = None) -> Any:
    """Build the model of one free vector, ``theta``, that starts at the chart's `start`.

    With `labels` the parameters in the data's units are added as deterministics.
    """
    chart, held = problem.chart, sampled_positions(problem.chart)
    with pm.Model(check_bounds=False) as model:
        data = {name: pm.Data(name, value) for name, value in data_of(problem).items()}
        if "prior_sd" in data:
            theta = pm.Normal("theta", data["prior_mean"], data["prior_sd"], shape=len(held), initval=start[held])
        else:
            theta = pm.Flat("theta", shape=len(held), initval=start[held])
        if len(held) < chart.size:
            theta = pt.zeros(chart.size)[held].set(theta)
        standardised = VectorLoglik(layout_of(chart)).total(
            theta, data["standardised_y"], data.get("standardised_x", chart.x), data["whiten"]
        )
        pm.Potential("loglik", standardised + data["log_jacobian"][0])
        if labels is not None:
            for name, value in _parameters(chart, theta).items():
                template = compat.for_arviz(labels.array(np.empty(chart.spec.shapes[name]), dims_of(name)))
                model.add_coords({dim: list(index) for dim, index in template.indexes.items()})
                pm.Deterministic(name, value, dims=template.dims)
            if len({family.name for family in chart.families}) > 1 or chart.families[0].name not in BUILT_IN:
                # It tells `relabel` that the trace alone does not show each shock's family.
                pm.Deterministic("sampled_family", pt.as_tensor(chart.member.astype(float)), dims="shock")
    return model


def _parameters(chart: Chart, theta: Any) -> dict[str, Any]:
    """Write `Chart.parameters` in PyTensor, with B's columns in their sampled order and sign, at unit length."""
    spec, n, terms = chart.spec, chart.spec.n, TRENDS[chart.spec.trend]
    coefficients, ma, mixing, shapes = layout_of(chart).split(theta)
    ratio = chart.units[:, None] / chart.units
    ar = coefficients[:, spec.d :].reshape((n, spec.p, n)).transpose(1, 0, 2) * ratio
    deterministic = coefficients[:, : spec.d] * (chart.units[:, None] / chart.term_units)
    impact = chart.units[:, None] * pt.linalg.inv(mixing @ chart.whiten)
    scale = pt.sqrt((impact**2).sum(axis=0))
    values = {name: deterministic[:, i] for i, name in enumerate(terms)}
    if terms:
        shift = (ar.sum(axis=0) * chart.centre).sum(axis=1) + (deterministic * chart.term_centre).sum(axis=1)
        values["const"] += chart.centre - shift
    values |= {"exog": deterministic[:, len(terms) :], "ar": ar, "ma": ma * ratio, "B": impact / scale, "scale": scale}
    own = [
        dict(zip(shape_names([family]), row, strict=True)) for family, row in zip(chart.families, shapes, strict=True)
    ]
    values |= {
        name: pt.stack([row.get(name, np.float64("nan")) for row in own]) for name in shape_names(chart.families)
    }
    return {name: values[name] for name in spec.shapes}
