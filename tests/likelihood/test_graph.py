import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode

import svarma_pm as sv
from svarma_pm.likelihood import plain
from svarma_pm.system.stages.recursions import InverseMA
from tests.likelihood.test_kernels import FORMS, SKEWED, VOLATILE, case
from tests.support import slopes, slow

PYTHON = Mode(linker="py", optimizer=None)


def graphs(model, params):
    tensors = {name: pt.tensor(name, shape=value.shape) for name, value in params.items()}
    totals = model.loglik_graph(**tensors), model.loglik_graph(per_observation=True, **tensors).sum()
    return list(tensors.values()), totals


@pytest.mark.parametrize("form", FORMS + SKEWED + VOLATILE, ids=str)
def test_the_optimisers_kernel_equals_the_plain_graph(form):
    _, _, problem, theta = case(*form)
    chart, point = problem.chart, pt.dvector()
    total = plain.terms(chart.layout, point, chart.y.T).sum()
    value, gradient = pytensor.function([point], [total, pt.grad(total, point)], mode=PYTHON)(theta)
    for ours, expected in zip(problem.evaluate(theta), (value, gradient), strict=True):
        np.testing.assert_allclose(-ours, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("form", "mode"),
    [*((form, PYTHON) for form in FORMS + SKEWED + VOLATILE), slow(FORMS[3], "NUMBA"), slow(FORMS[0], "NUMBA")],
)
def test_the_summed_and_the_pointwise_graph_agree_with_loglik(form, mode):
    model, params, _, _ = case(*form)
    inputs, totals = graphs(model, params)
    fused, pointwise = (
        pytensor.function(inputs, [one, *pt.grad(one, inputs)], mode=mode)(*params.values()) for one in totals
    )
    assert fused[0] == pytest.approx(model.loglik(params), abs=1e-9)
    for ours, expected in zip(fused, pointwise, strict=True):
        np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("which", [0, 1], ids=["summed", "pointwise"])
@pytest.mark.parametrize("volatility", [None, "dynamic"])
def test_second_derivatives_match_differences_of_the_gradient(which, volatility):
    model, params, _, _ = case(2, (1, 2), "student_t", "c", 0, "condition", volatility)
    inputs, totals = graphs(model, params)
    rng, values = np.random.default_rng(0), list(params.values())
    direction, first = [rng.normal(size=value.shape) for value in values], pt.grad(totals[which], inputs)
    second = pt.grad(sum((slope * way).sum() for slope, way in zip(first, direction, strict=True)), inputs)
    gradient, curvature = (
        pytensor.function(inputs, pt.concatenate([g.ravel() for g in gs]), mode=PYTHON) for gs in (first, second)
    )
    expected = slopes(
        lambda h: gradient(*(value + h * way for value, way in zip(values, direction, strict=True))), np.zeros(1)
    )
    np.testing.assert_allclose(curvature(*values), expected[0], rtol=1e-6)


def test_the_ma_op_has_the_right_gradient_even_for_a_short_series():
    rng = np.random.default_rng(0)
    for length in (2, 12):
        values = [rng.normal(scale=0.3, size=(3, 2, 2)), rng.normal(size=(length, 2))]
        pytensor.gradient.verify_grad(InverseMA(3), values, rng=rng, mode=PYTHON)


def test_wrong_names_and_shapes_are_refused():
    model, params, _, _ = case(*FORMS[4])
    with pytest.raises(sv.InputError, match="Did you mean 'scale'"):
        model.loglik_graph(**params, scales=1)
    with pytest.raises(sv.InputError, match=r"ar must have shape \(2, 3, 3\)"):
        model.loglik_graph(**params | {"ar": np.zeros((1, 3, 3))})
