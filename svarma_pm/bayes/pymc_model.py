"""The posterior as a PyMC model."""

from collections.abc import Callable
from typing import cast

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from svarma_pm import compat
from svarma_pm.bayes.whitening import Whitening
from svarma_pm.errors import InputError
from svarma_pm.estimation.prior import NormalPrior
from svarma_pm.estimation.problem import Problem
from svarma_pm.likelihood import plain
from svarma_pm.likelihood.chart import Chart
from svarma_pm.likelihood.fused import VectorLoglik
from svarma_pm.shocks import BUILT_IN, shape_names
from svarma_pm.system.labels import Labels, dims_of
from svarma_pm.system.specification import TRENDS
from svarma_pm.system.stages.density import shape_places

_USERS_UNIT = 0.25  # samplers move a start by up to 1 in every coordinate at once, and it must stay near the mode


def for_users(problem: Problem, start: np.ndarray, labels: Labels) -> pm.Model:
    """Build the model of `SVARMA.to_pymc`, whose ``theta`` is zero at the chart's theta `start`."""
    if pytensor.config.floatX != "float64":
        raise InputError(
            f"PyTensor's floatX is {pytensor.config.floatX}, but the likelihood needs float64. Set "
            "pytensor.config.floatX = 'float64' before you build and sample this model, or use model.sample()."
        )
    return build(problem, Whitening.at(problem, problem.layout.clipped(start, 12), _USERS_UNIT), labels)


def _mapped(x: TensorVariable, centre: TensorVariable, root: TensorVariable) -> TensorVariable:
    return centre + (root * x[..., None, :]).sum(axis=-1)  # a dot product would need a BLAS, which pip does not link


def _free_vector(prior: NormalPrior, centre: TensorVariable, root: TensorVariable) -> TensorVariable:
    """Add the free vector, with the density of the theta that it stands for. The constant Jacobian is left out."""
    options = {"shape": prior.mean.shape, "initval": np.zeros(prior.mean.shape)}
    if prior.is_flat:
        return pm.Flat("theta", **options)

    def logp(x: TensorVariable, centre: TensorVariable, root: TensorVariable) -> TensorVariable:
        return prior.graph(_mapped(x, centre, root))

    def random(
        centre: np.ndarray, root: np.ndarray, rng: np.random.Generator, size: tuple[int, ...] | None
    ) -> np.ndarray:
        return np.linalg.solve(root, (prior.sample(rng, tuple(size or ())) - centre)[..., None])[..., 0]

    return pm.CustomDist("theta", centre, root, logp=logp, random=random, signature="(n),(n,n)->(n)", **options)


def build(problem: Problem, whitening: Whitening, labels: Labels | None = None) -> pm.Model:
    """Build the model of one free vector, ``theta``, which holds the coordinates of `whitening`.

    With `labels` the parameters in the data's units are added as deterministics.
    """
    chart, held = problem.chart, whitening.held
    with pm.Model(check_bounds=False) as model:
        centre, root = pm.Data("centre", whitening.centre), pm.Data("root", whitening.root)
        theta = _mapped(_free_vector(problem.prior[held], centre, root), centre, root)
        theta = pt.zeros(chart.size)[held].set(theta) if len(held) < chart.size else pt.specify_shape(theta, chart.size)
        pm.Potential("loglik", VectorLoglik(chart.layout, chart.y.T).total(theta) + chart.log_jacobian)
        if labels is not None:
            for name, value in _parameters(chart, theta).items():
                template = compat.for_arviz(labels.array(np.empty(chart.spec.shapes[name]), dims_of(name)))
                model.add_coords({dim: list(index) for dim, index in template.indexes.items()})
                pm.Deterministic(name, value, dims=template.dims)
            if len(chart.spec.holes):
                pm.Deterministic("holes", chart.fills(theta[chart.layout.places["holes"]]))
            if len({family.name for family in chart.families}) > 1 or chart.families[0].name not in BUILT_IN:
                # It tells `relabel` that the trace alone does not show each shock's family.
                pm.Deterministic("sampled_family", pt.as_tensor(chart.member.astype(float)), dims="shock")
    return model


def _parameters(chart: Chart, theta: TensorVariable) -> dict[str, TensorVariable]:
    """Write `Chart.parameters` in PyTensor, with B's columns in their sampled order and sign, at unit length."""
    spec, n, terms = chart.spec, chart.spec.n, TRENDS[chart.spec.trend]
    blocks = plain.values(chart.layout, theta)
    coefficients, invert = blocks["coefficients"], cast(Callable[[TensorVariable], TensorVariable], pt.linalg.inv)
    ma, impact = chart.layout.stages.mixing.ma_and_impact(blocks, invert)
    shapes = [[blocks["shapes"][s] for s in own] for own in shape_places(chart.families)]
    ratio = chart.units[:, None] / chart.units
    ar = coefficients[:, spec.d :].reshape((n, spec.p, n)).transpose(1, 0, 2) * ratio
    deterministic = coefficients[:, : spec.d] * (chart.units[:, None] / chart.term_units)
    impact = chart.units[:, None] * impact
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
    for name in dict.fromkeys(spec.volatility_names):
        columns = np.flatnonzero(np.array(spec.volatility_names) == name)
        values[name] = blocks["volatility"][:, columns].T.reshape(spec.shapes[name])
    return {name: values[name] for name in spec.shapes}
