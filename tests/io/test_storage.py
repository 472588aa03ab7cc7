import json
import os
import subprocess
import sys

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dateutil import tz

import svarma_pm as sv
from svarma_pm.io import archive
from tests.support import AWKWARD, ROOT, dated


def test_a_loaded_result_answers_as_the_saved_one(result, tmp_path):
    result = result.rename_shocks(AWKWARD[:2]).flip_shocks(0).reorder_shocks([1, 0])
    result.save(tmp_path / "result.nc")
    loaded = sv.load(tmp_path / "result.nc")
    assert type(loaded) is type(result) and loaded.summary() == result.summary()
    assert list(map(repr, loaded.warnings)) == list(map(repr, result.warnings))
    for ask in (lambda r: r.params, lambda r: r.stderr, lambda r: r.bands(), lambda r: r.forecast(2, exog=[[1], [2]])):
        xr.testing.assert_identical(ask(loaded), ask(result))
    assert os.listdir(tmp_path) == ["result.nc"]


def test_a_loaded_fit_can_be_tested_and_bootstrapped(tmp_path):
    model = sv.SVARMA(dated(), (1, 1), [sv.SkewT(min_df=3), "laplace"], presample="mean")
    for fit in (
        model.fit(5, prior=sv.Prior(0.2, centre=[0.1, 0.9]), scheme="C", cov="sandwich"),
        model.fit().restrict([(0, 1)]),
    ):
        fit.save(tmp_path / "fit.nc")
        loaded = sv.load(tmp_path / "fit.nc")
        assert (loaded.prior, loaded.seed, loaded.model.spec.families) == (fit.prior, fit.seed, model.spec.families)
        pd.testing.assert_frame_equal(loaded.cov(), fit.cov(), check_exact=True)
        assert loaded.test_zeros([(1, 0)], "wald") == fit.test_zeros([(1, 0)], "wald")
        assert loaded.bootstrap(3, n_jobs=1).params.identical(fit.bootstrap(3, n_jobs=1).params)


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("1990-01", periods=80, freq="M", name="month"),
        pd.period_range("1500", periods=80, freq="Y"),
        pd.date_range("2001-01-01", periods=80, freq="QS"),
        pd.date_range("2001-03-01", periods=80, freq="D", tz="Europe/Vienna"),
        pd.DatetimeIndex(pd.Timestamp("2001-01-01") + pd.to_timedelta(np.cumsum(np.arange(80) % 7 + 30), "D")),
        pd.Index(np.arange(1900, 1980)),
    ],
    ids=lambda index: f"{index.dtype}",
)
def test_dates_and_names_survive(index, tmp_path):
    y = pd.DataFrame(np.random.default_rng(0).laplace(size=(80, 5)), index, AWKWARD)
    fit = sv.SVARMA(y, (1, 0), "laplace").fit(starts=2)
    fit.save(tmp_path / "fit.nc")
    loaded = sv.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.model.data, y)
    assert loaded.forecast(3).identical(fit.forecast(3))
    assert loaded.plot_forecast(3).axes and loaded.plot_historical_decomposition().axes


@pytest.mark.parametrize("zone", [tz.tzutc(), tz.tzoffset(None, -12_600), tz.gettz("America/New_York")], ids=str)
def test_time_zones_of_dateutil_survive(zone, tmp_path):
    y = dated(100).set_axis(pd.date_range("2001-03-01", periods=100, freq="D", tz=zone))
    sv.SVARMA(y, (0, 0)).fit(starts=1).save(tmp_path / "fit.nc")
    assert list(map(str, sv.load(tmp_path / "fit.nc").model.data.index)) == list(map(str, y.index))


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")  # of so few draws
def test_arviz_opens_a_saved_posterior(post, tmp_path):
    post.save(tmp_path / "post.nc")
    opened = az.from_netcdf(tmp_path / "post.nc")
    np.testing.assert_array_equal(opened["posterior"]["B"], post.params["B"])
    assert str(az.loo(opened)) == str(az.loo(post.idata))
    with h5py.File(tmp_path / "post.nc") as file:
        assert json.loads(file.attrs["versions"])["arviz"] == az.__version__


@pytest.mark.parametrize("kind", ["fit", "posterior", "bootstrap"])
@pytest.mark.parametrize("generation", ["pymc5", "pymc6"])
@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_files_of_every_format_still_open(version, kind, generation):
    folder = ROOT / "tests/saved"
    result, expected = (
        sv.load(folder / f"v{version}_{generation}_{kind}.nc"),
        json.loads((folder / f"v{version}_{generation}.json").read_text())[kind],
    )
    assert type(result).__name__.lower() == kind and result.shock_names == ("policy", "Спрос")
    assert [type(doubt).__name__ for doubt in result.warnings] == expected["warnings"]
    np.testing.assert_allclose(result.bands(horizon=2, size="unit")["upper"], expected["upper"], rtol=1e-5)
    np.testing.assert_allclose(result.forecast(1, exog=[[1.0]])["mean"].mean(), expected["forecast"], rtol=1e-9)
    if version > 1:
        assert result.model.loglik(result.params, True).mean() == pytest.approx(expected["loglik"], rel=1e-9)


@pytest.mark.parametrize("generation", ["pymc5", "pymc6"])
@pytest.mark.parametrize("version", [2, 3, 4])
def test_files_with_free_roots_or_holes_still_open(version, generation):
    stem = ROOT / f"tests/saved/v{version}_{generation}"
    roots, holes = (sv.load(f"{stem}_{name}.nc") for name in ("roots", "holes"))
    expected = json.loads(stem.with_name(f"{stem.name}_unknowns.json").read_text())
    assert roots.root_probabilities.tolist() == expected["probabilities"]
    assert holes.filled.values[:, 30, 0].tolist() == expected["filled"] and holes.model.data.isna().sum().sum() == 3
    assert holes.fit.loglik == pytest.approx(expected["loglik"], abs=0.2)


@pytest.mark.parametrize("generation", ["pymc5", "pymc6"])
def test_files_with_zeros_and_signs_still_open(generation):
    stem = ROOT / f"tests/saved/v4_{generation}"
    for name, expected in json.loads(stem.with_name(f"{stem.name}_restricted.json").read_text()).items():
        kept = sv.load(f"{stem}_{name}.nc")
        np.testing.assert_allclose(kept.irf(2).mean(("chain", "draw")), expected["irf"], rtol=1e-9)
        assert kept.support.bayes_factor == expected["factor"]
        assert list(map(list, kept.support.table.index)) == expected["table"]
        assert ("Zeros in B" in kept.summary().facts) == (name == "zeros")


@pytest.mark.parametrize("generation", ["pymc5", "pymc6"])
def test_appended_results_and_backtests_still_open(generation):
    stem = ROOT / f"tests/saved/v4_{generation}"
    expected = json.loads(stem.with_name(f"{stem.name}_later.json").read_text())
    fit, test = sv.load(f"{stem}_appended.nc"), sv.load(f"{stem}_backtest.nc")
    np.testing.assert_allclose(fit.shocks.values[-5:], expected["shocks"], rtol=1e-8)
    np.testing.assert_allclose(test.scores["crps"], expected["crps"], rtol=1e-12)
    assert (len(fit.estimated_on), fit.nobs, fit.params.sizes["regressor"]) == (59, 63, 3)


@pytest.mark.parametrize("name", ["roots", "holes"])
def test_files_whose_likelihood_was_corrected_open_and_ask_for_a_refit(name, tmp_path):
    """They were saved in format 2: free MA roots with regimes, and holes in two rows that are only lags."""
    saved = json.loads((ROOT / "tests/saved/v2_corrected.json").read_text())[name]
    fit = sv.load(ROOT / f"tests/saved/v2_corrected_{name}.nc")
    assert fit.params["ar"].values.tolist() == saved["ar"] and abs(fit.loglik - saved["loglik"]) > 0.01
    fit.save(tmp_path / "again.nc")
    for result in (fit, sv.load(tmp_path / "again.nc")):
        assert sum("Estimate it again" in doubt for doubt in result.forecast(1).attrs["warnings"]) == 1


def test_truncated_damaged_foreign_and_newer_files_are_refused(fit, tmp_path, monkeypatch):
    path = tmp_path / "file.nc"
    fit.save(path)
    whole = path.read_bytes()
    at = whole.index(fit.model.spec.y.tobytes()[:64])
    for content, message in [
        *((whole[:size], "truncated") for size in (0, 5, 100, len(whole) // 2, len(whole) - 1)),
        (whole[:at] + b"\x01" + whole[at + 1 :], "damaged"),
        (b"gdp,rate\n1,2\n", "not a result"),
    ]:
        path.write_bytes(content)
        with pytest.raises(sv.InputError, match=message):
            sv.load(path)
    xr.Dataset({"a": ("b", [1])}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(sv.InputError, match="not a result"):
        sv.load(path)
    with monkeypatch.context() as patch:
        patch.setattr(archive, "FORMAT_VERSION", 99)
        fit.save(path)
    with pytest.raises(sv.InputError, match=r"version 99.*Upgrade"):
        sv.load(path)
    with pytest.raises(sv.InputError, match="Cannot open"):
        sv.load(tmp_path / "absent.nc")


@pytest.mark.skipif(os.name != "posix", reason="needs resource limits and SIGKILL")
@pytest.mark.parametrize(
    "fault",
    ["resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))", "os.fsync = lambda _: os.kill(os.getpid(), 9)"],
    ids=["full", "kill"],
)
def test_a_full_disk_or_a_kill_leaves_the_old_file_whole(fit, tmp_path, fault):
    path = tmp_path / "fit.nc"
    fit.save(path)
    before = path.read_bytes()
    script = "import os, resource, sys, svarma_pm as sv; new = sv.load(sys.argv[1]).flip_shocks(0); new.stderr"
    script += f"; {fault}; new.save(sys.argv[1])"
    ended = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert ended.returncode == -9 or "File too large" in ended.stderr
    assert path.read_bytes() == before
