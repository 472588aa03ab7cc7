import json
import pickle
import warnings
from dataclasses import replace

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import svarma_pm as sv
from svarma_pm.errors import Aspect
from svarma_pm.statistics.normality import asymmetry
from tests.support import B, dated, kinds, process

FUTURE = {"exog": np.ones((2, 1)), "paths": 20}
ARGUMENTS = {
    "irf": {"horizon": 2},
    "multipliers": {"horizon": 2},
    "fevd": {"horizon": 2},
    "historical_decomposition": {},
    "counterfactual": {"off": 0},
    "forecast": {"steps": 2, **FUTURE},
    "conditional_forecast": {"conditions": {"rate": [0, 0]}, **FUTURE},
}


def doubted(result, *doubts):
    return replace(result, record=replace(result.record, doubts=doubts))


def footnote(figure):
    return " ".join(" ".join(text.get_text().split()) for text in figure.texts if text.get_gid() == "warnings")


def says(output, words):
    return any(words in message for message in output.attrs["warnings"])


def as_first_saved(result, path):
    """Save with only the keys that the first release wrote, and load."""
    result.save(path)
    with h5py.File(path, "r+") as file:
        description = json.loads(file.attrs["description"])
        for part in description.values():
            if isinstance(part, dict):
                del part["undermines"]
                part["warnings"] = [pair for pair in part["warnings"] if pair[0] != "SkewWarning"]
        file.attrs["description"] = json.dumps(description)
    return sv.load(path)


@pytest.fixture(scope="module")
def skewed():
    shocks = np.random.default_rng(0).chisquare(4, (500, 2)) - 4
    return lfilter([1], [1, -0.8], shocks @ np.transpose(B), axis=0)


def test_every_array_and_figure_carries_a_doubt_about_the_estimate(result):
    result = doubted(result, sv.ConvergenceWarning("Not $converged_$."), sv.DataWarning("x", undermines=Aspect.NOTHING))
    plots = {name for name in dir(result) if name.startswith("plot_")}
    assert plots == {f"plot_{name}" for name in (*ARGUMENTS, "volatility", "filled")}
    assert "converged" in footnote(result.plot_volatility()) and "converged" in footnote(result.plot_filled())
    assert says(result.filled, "converged")
    for name, arguments in ARGUMENTS.items():
        with pytest.warns(sv.ConvergenceWarning) as issued:
            assert getattr(result, name)(**arguments).attrs["warnings"] == ["Not $converged_$."]
        assert [one.filename for one in issued] == [__file__]
        with warnings.catch_warnings():
            warnings.simplefilter("error", sv.SVARMAWarning)  # the figure shows it
            assert r"Not \$converged_\$." in footnote(getattr(result, f"plot_{name}")(**arguments))
    assert all(says(one, "converged") for one in (result.bands(), result.params, result.stderr, result.summary().table))


def test_tests_and_diagnostics_carry_it_too(fit, post):
    doubt = sv.ConvergenceWarning("Not converged.")
    fit = doubted(fit, doubt)
    found = fit.diagnose(permutations=19)
    tests = [fit.test_recursive(), fit.test_zeros([(0, 1)], "wald"), fit.test_long_run([(0, 1)]), found.portmanteau]
    for output in (*tests, found, doubted(post, doubt).sign_probability({"gdp": "+"})):
        assert sv.ConvergenceWarning in kinds(output) and "Not converged." in repr(output)
    for name in {name for name in dir(found) if name.startswith("plot_")} - {"plot_data"}:
        assert "Not converged." in footnote(getattr(found, name)())


def test_a_footnote_covers_neither_the_legend_nor_the_panels(fit):
    figure = doubted(fit, *(sv.DataWarning(f"{i} " + "Many words here. " * 20) for i in range(3))).plot_irf(4)
    figure.canvas.draw()
    note, legend = figure.texts[-1].get_window_extent(), figure.legends[0].get_window_extent()
    assert 0 < note.y0 < note.y1 < legend.y0 < legend.y1 < min(axis.get_tightbbox().y0 for axis in figure.axes)
    assert note.x1 < figure.bbox.x1


def test_a_wrong_laplace_peak_reaches_tests_and_delta_bands_but_not_the_bootstrap():
    fit = sv.SVARMA(dated(2000, shocks="student_t"), (1, 0), "laplace").fit(starts=4)
    for kind in ("lr", "wald"):
        with pytest.warns(sv.StandardErrorWarning, match="flatter"):
            assert [type(doubt) for doubt in fit.test_recursive(kind=kind).warnings] == [sv.StandardErrorWarning]
    assert says(fit.bands(horizon=1), "flatter") and not says(fit.irf(), "flatter")
    assert not says(fit.bootstrap(3, n_jobs=1, bias_correction=False).bands(horizon=1), "flatter")


@pytest.mark.parametrize("family", ["student_t", "laplace"])
def test_skew_under_a_symmetric_family_reaches_all_that_rests_on_the_mean(skewed, family):
    with pytest.warns(sv.SkewWarning, match="skew_t"):
        fit = sv.SVARMA(skewed, (1, 0), family).fit(starts=4)
    for output in (fit.forecast(), fit.historical_decomposition(), fit.conditional_forecast({0: [1]}, paths=20)):
        assert says(output, "skew_t")
    assert not says(fit.irf(), "skew_t")


@pytest.mark.parametrize("family", ["skew_t", "mixture", "gaussian"])
def test_families_that_find_the_mean_raise_no_doubt_of_skew(skewed, family):
    assert sv.SkewWarning not in kinds(sv.SVARMA(skewed, (1, 0), family).fit(starts=4))


@pytest.mark.parametrize("df", [3, 5, 100])
def test_the_asymmetry_of_symmetric_shocks_is_standard_normal(df):
    statistics = asymmetry(np.random.default_rng(0).standard_t(df, (500, 4000)))
    assert abs(statistics.mean()) < 0.06 and abs(statistics.std() - 1) < 0.06


def test_what_a_doubt_undermines_survives_renaming_pickling_and_saving(fit, tmp_path):
    fit = doubted(fit, sv.DataWarning("About 'shock_0'.", undermines=Aspect.MEAN | Aspect.SHOCK_UNIT))
    pickle.loads(pickle.dumps(fit.rename_shocks(["a", "b"]))).save(tmp_path / "fit.nc")
    loaded = sv.load(tmp_path / "fit.nc")
    assert loaded.irf(size="unit").attrs["warnings"] == ["About 'a'."] and loaded.irf().attrs["warnings"] == []
    for size in ("unit", "sd"):
        loaded.bands(horizon=1, size=size).to_netcdf(tmp_path / "bands.nc", engine="h5netcdf")
        assert xr.load_dataset(tmp_path / "bands.nc", engine="h5netcdf")["upper"].notnull().all()


def test_doubts_in_files_of_the_first_release_travel_as_fresh_ones_do(skewed, tmp_path):
    y = sv.Process(B=[[1, 0], [0.5, 1]], df=[5, 200]).simulate(300) * [100, 1]
    y.iloc[0, 0], y.iloc[100, 1], y.iloc[200:210, 1] = np.nan, 60, 0.0
    fits = [sv.SVARMA(y, (0, 0)).fit(scheme="B"), sv.SVARMA(skewed, (1, 0)).fit(starts=4)]
    fits.append(sv.SVARMA(np.random.default_rng(0).uniform(size=(200, 2)), (0, 0)).fit())
    seen = set()
    for fit in fits:
        loaded = as_first_saved(fit, tmp_path / "fit.nc")
        aspects = [{str(doubt): doubt.undermines for doubt in one.warnings} for one in (fit, loaded)]
        assert aspects[0] == aspects[1]
        seen |= set(aspects[0].values())
    assert seen >= {Aspect.NOTHING, Aspect.ESTIMATE, Aspect.MEAN}
    assert any("An outlier at 100" in str(doubt) for doubt in fits[0].warnings)


def test_bands_that_ignore_bias_warn_only_for_persistent_series_at_long_horizons():
    fit = sv.SVARMA(process(ar=[[[0.93, 0], [0.1, 0.5]]], ma=None).simulate(400), (1, 0)).fit(starts=4)
    with pytest.warns(sv.PersistenceWarning, match="bootstrap"):
        assert says(fit.bands(horizon=20), "delta method")
    assert "delta method" in footnote(fit.plot_irf(20)) and sv.PersistenceWarning in kinds(fit.test_long_run([(0, 1)]))
    assert says(fit.bootstrap(5, n_jobs=1, bias_correction=False).bands(), "uncorrected")
    calm = sv.SVARMA(process().simulate(250), (1, 1)).fit(starts=4)
    for bands in (fit.bands(horizon=0), fit.bootstrap(5, n_jobs=1).bands(), calm.bands(horizon=40)):
        assert not says(bands, "horizon")


@pytest.mark.filterwarnings("ignore:Estimated shape parameter", "ignore:The inplace keyword")
def test_a_ranking_marks_unconverged_posteriors_and_is_not_rounded(post):
    bad = doubted(post.thin(2), sv.SamplingWarning("The chains disagree."))
    with pytest.warns(sv.SamplingWarning, match="'bad': The chains"):
        table = sv.compare({"good": doubted(post), "bad": bad})
    assert table["converged"].to_dict() == {"good": True, "bad": False}
    assert table.loc["bad", "warnings"] == "SamplingWarning" and says(table, "'bad'")
    elpd = table.filter(regex="^elpd(_loo)?$").to_numpy()
    assert elpd.size == 2 and (elpd != elpd.round(2)).all()


def test_order_selection_carries_the_doubts_of_a_leader_that_it_passes_over():
    y = lfilter([1], [1, -1.05], np.random.default_rng(0).laplace(size=(100, 2)), axis=0)
    with pytest.warns(sv.BoundaryWarning, match=r"Order \(1, 0\)"):
        selection = sv.select_order(y, (1, 0), starts=4, n_jobs=1)
    assert says(selection.table, "No interior maximum") and "BoundaryWarning" in selection.summary()


def test_the_verdict_does_not_call_dependent_shocks_identified():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(600, 2)) * np.exp(rng.normal(size=(600, 1)))
    found = sv.SVARMA(y, (0, 0)).fit(starts=4).diagnose(permutations=99)
    assert found.at_most_one_gaussian and "independence is rejected" in found.verdict
    assert "as identification needs" not in found.verdict


def test_a_posterior_s_bands_warn_for_persistent_series(post):
    y = process(ar=[[[1.0, 0], [0.1, 0.5]]], ma=None, stable=False).simulate(200)
    walk = sv.SVARMA(y, (1, 0), stable=False).sample(draws=100, tune=150, chains=1, n_jobs=1)
    with pytest.warns(sv.PersistenceWarning, match="a posterior's bands.*bootstrap"):
        assert says(walk.bands(horizon=10), "understates persistence")
    assert says(walk.instrument(y.iloc[:, 0].diff()).bands(horizon=10), "understates persistence")
    assert not says(walk.bands(horizon=0), "persistence") and not says(post.bands(), "persistence")


def test_an_impact_without_a_standard_error_is_not_said_to_be_near_zero():
    rng = np.random.default_rng(0)
    y = np.column_stack([rng.normal(size=(300, 2)) * [6.5, 1], rng.laplace(size=300)])
    fit = sv.SVARMA(y, (0, 0), ["gaussian", "gaussian", "laplace"]).fit(starts=2)
    shock = int(np.abs(fit.irf(0).values[0, 0]).argmax())
    assert np.isnan(fit.bands(horizon=0)["stderr"][0, 0, shock])  # two Gaussian shocks can be turned freely
    with pytest.warns(sv.StandardErrorWarning, match="has no standard error"):
        assert not says(fit.irf(impact={shock: (0, 1.0)}), "may be zero")


def test_draws_say_that_they_lack_the_zeros_of_their_reference(fit, post, tmp_path):
    restricted = fit.restrict([(0, 1)])
    with pytest.warns(sv.LabelWarning, match="1 zero in B.*not restricted"):
        drawn = fit.model.sample(relabel="nearest", reference=restricted, draws=20, tune=100, chains=1, n_jobs=1)
    drawn.save(tmp_path / "post.nc")
    for result in (sv.load(tmp_path / "post.nc"), post.relabel("nearest", restricted)):
        assert result.params["B"][..., 0, 1].all() and says(result.irf(0), "not restricted")
    with pytest.warns(sv.LabelWarning, match="not restricted"):
        sv.relabel(post.params, "nearest", reference=restricted)
    for reference in (fit, np.eye(2)):
        assert not says(post.relabel("nearest", reference).irf(0), "not restricted")
