import warnings

import numpy as np
import pytest

import svarma_pm as sv
from svarma_pm.statistics.normality import peak_statistic
from svarma_pm.system.schemes import Normalisation
from tests.support import admissible, dated, kinds, process, real_data


def trending(rng):
    return np.cumsum(0.5 + rng.laplace(size=(250, 2)), axis=0)


def explosive(rng):
    y = rng.laplace(size=(200, 2))
    for t in range(1, 200):
        y[t] += [1.04, 0.5] * y[t - 1]
    return y


def outlier(rng):
    y = real_data("macrodata").to_numpy().copy()
    y[180:183, 0] += [9.5, 4.5, 2.5]
    return y


def stuck(rng):
    y = real_data("macrodata").to_numpy().copy()
    y[160:188, 2] = 0.0
    return y


HARD = [
    (trending, (1, 1), sv.UnitRootWarning),
    (explosive, (1, 0), sv.UnitRootWarning),
    (explosive, (1, 1), sv.BoundaryWarning),
    (outlier, (1, 1), sv.DataWarning),
    (stuck, (2, 1), sv.DataWarning),
    (lambda rng: process("gaussian").simulate(400), (1, 1), sv.GaussianShocksWarning),
    (lambda rng: rng.uniform(size=(400, 2)), (1, 0), sv.GaussianShocksWarning),
    (lambda rng: rng.laplace(size=(300, 2)), (2, 2), sv.CommonFactorWarning),
    (lambda rng: np.diff(rng.laplace(size=(300, 2)), axis=0), (0, 1), sv.UnitRootWarning),
]


@pytest.mark.parametrize("shocks", ["student_t", "laplace"])
@pytest.mark.parametrize(("make", "order", "expected"), HARD)
def test_hard_data_end_in_an_admissible_result_with_the_right_warning(make, order, expected, shocks):
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always")
        fit = sv.SVARMA(make(np.random.default_rng(0)), order, shocks).fit()
    assert expected in kinds(fit) and {one.category for one in issued} == kinds(fit)
    assert all(one.filename == __file__ for one in issued)
    assert expected.__name__ in fit.summary()
    assert admissible(fit._parameters.ar, fit._parameters.ma) and np.isfinite(fit.irf()).all()
    if fit.summary().table["stderr"].isna().any():
        assert kinds(fit) & {sv.StandardErrorWarning, sv.HeavyTailWarning}


def test_without_an_interior_maximum_the_fit_says_that_it_did_not_converge():
    fit = sv.SVARMA(explosive(np.random.default_rng(0)), (1, 0)).fit()
    assert not fit.converged and fit.search.on_boundary and sv.ConvergenceWarning in kinds(fit)


def test_a_series_that_rarely_moves_is_called_degenerate():
    rng = np.random.default_rng(0)
    y = np.column_stack([rng.laplace(size=300), rng.normal(size=300) * (rng.random(300) < 0.25)])
    fit = sv.SVARMA(y, (1, 0)).fit()
    assert not fit.converged and any("all but zero" in str(doubt) for doubt in fit.warnings)


def test_a_rank_deficient_last_lag_is_named():
    y = process(ar=[[[0.6, 0.3], [0, 0]]], ma=[[[0.5, -0.2], [0, 0]]]).simulate(2000)
    assert any("rank deficient" in str(doubt) for doubt in sv.SVARMA(y, (1, 1)).fit().warnings)


@pytest.mark.parametrize("shocks", ["student_t", "laplace"])
def test_a_sound_model_raises_no_doubt(shocks):
    assert sv.SVARMA(dated(1000, shocks=shocks), (1, 1), shocks).fit().warnings == ()


@pytest.mark.parametrize("assumed", ["laplace", ["laplace", "student_t"]])
def test_laplace_assumed_for_flatter_shocks_warns_of_narrow_errors(assumed):
    fit = sv.SVARMA(dated(2000, shocks="student_t"), (1, 1), assumed).fit()
    (doubt,) = fit.warnings
    assert isinstance(doubt, sv.StandardErrorWarning) and "flatter than a Laplace" in str(doubt)
    families = ["laplace"] * 2 if assumed == "laplace" else fit.params["family"].values
    for name, family in zip(fit.shock_names, families, strict=True):
        assert (name in str(doubt)) == (family == "laplace")


def test_the_peak_statistic_is_standard_normal_for_laplace_draws():
    statistics = [peak_statistic(z, 0) for z in np.random.default_rng(0).laplace(scale=3, size=(2000, 500))]
    assert abs(np.mean(statistics)) < 0.1 and abs(np.std(statistics) - 1) < 0.06


@pytest.mark.parametrize(
    ("scheme", "units", "warned"),
    [("A", [1, 1], False), ("B", [1, 1], False), ("A", [100, 1], False), ("B", [100, 1], True), ("C", [100, 1], True)],
)
def test_a_column_whose_length_is_noise_is_warned_of(scheme, units, warned):
    y = sv.Process(B=[[1, 0], [0.5, 1]]).simulate(1000)
    fit = sv.SVARMA(y * units, (0, 0)).fit(scheme=scheme)
    loose = fit.shock_names[np.abs(fit.irf(0).values[0, 0]).argmin()]
    named = [str(doubt).split("'")[1] for doubt in fit.warnings if isinstance(doubt, sv.LabelWarning)]
    assert named == [loose] * warned


@pytest.mark.parametrize(("entry", "warned"), [(0.02, True), (0.5, False)])
def test_a_diagonal_entry_near_zero_is_warned_of(entry, warned):
    B = np.array([[entry, 1], [1, 0.5]])
    factor = 0.03 * np.eye(4).reshape(4, 2, 2)  # each entry has an error of its own
    marks = Normalisation.of_scheme("A", 2).loose(B / np.diag(B), factor / np.diag(B), np.ones(2))
    assert marks.tolist() == [warned, False]
