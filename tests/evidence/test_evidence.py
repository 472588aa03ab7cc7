"""The marginal likelihood, against integrals that write the prior out as the manual states it."""

import dataclasses

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import svarma_pm as sv
from svarma_pm.evidence import ladder
from svarma_pm.evidence.bridge import Bridge
from svarma_pm.evidence.region import log_prior_mass
from svarma_pm.fitting import marginal
from tests.support import admissible, dated, kinds, process

RUN = {"draws": 1000, "tune": 300, "chains": 2, "progress": False}


def agrees(evidence, truth, error=0.0):
    assert evidence.stderr < 0.2
    assert abs(float(evidence) - truth) < 3.5 * np.hypot(evidence.stderr, error)


def by_plain_draws(logliks):
    """The log of the mean likelihood, and its error."""
    weights = np.exp(logliks - logliks.max())
    return logliks.max() + np.log(weights.mean()), stats.sem(weights) / weights.mean()


@pytest.fixture(scope="module", params=["levels", "changes"])
def one_series(request):
    """An AR(2) near a unit root with t(5.7) shocks, and its evidence by quadrature over a_1, a_2 and 1 / scale."""
    y = sv.Process([[[1.2]], [[-0.27]]], df=5.7).simulate(40, 1).to_numpy()[:, 0]
    sums, second = np.meshgrid(np.linspace(-3, 1, 401)[1:] - 0.005, np.linspace(-1, 1, 101)[1:] - 0.01, indexing="ij")
    stable = 2 * second - sums < 1
    first, second = (sums - second)[stable], second[stable]
    if request.param == "levels":
        prior, density = {"tightness": 0.8, "centre": 1}, stats.norm.logpdf([first, second], [[1], [0]], [[0.8], [0.4]])
    else:
        prior = {"form": "changes", "tightness": 0.3, "pull": 0.2}
        density = stats.norm.logpdf([first + second - 1, second], 0, [[0.2], [0.3]])
    errors, inverses = y[2:] - np.outer(first, y[1:-1]) - np.outer(second, y[:-2]), np.arange(0.05, 3.5, 0.1)
    peak = stats.t.logpdf(0, 5.7)
    logliks = np.array([(peak + np.log(v) - 3.35 * np.log1p((v * errors) ** 2 / 5.7)).sum(axis=1) for v in inverses])
    joint = logliks + stats.halfnorm.logpdf(inverses, 0, 5)[:, None] + density.sum(axis=0)
    model = sv.SVARMA(y, (2, 0), sv.StudentT(5.7, 5.7), "n")
    post = model.sample(prior=sv.Prior(units=[1], **prior), **RUN)
    return post, logsumexp(joint) + np.log(0.1) - logsumexp(density.sum(axis=0))


def test_one_series_under_a_prior_cut_by_stability_agrees_with_quadrature(one_series):
    post, truth = one_series
    agrees(post.log_evidence(), truth)


def test_the_ladder_agrees_too_and_on_any_number_of_threads(one_series, monkeypatch):
    monkeypatch.setattr(ladder, "_POINTS", 8)  # too few to overlap enough
    found = [one_series[0].log_evidence(3, n_jobs=jobs) for jobs in (1, 2)]
    assert (found[0].value, found[0].stderr) == (found[1].value, found[1].stderr)
    agrees(found[0], one_series[1])


def plain_logliks(y, families, rng, count=100_000):
    """Draw two series' unmixing matrices and df from the prior, and return the likelihood of white noise `y`."""
    unmix = rng.normal(size=(count, 2, 2)) * (np.tri(2) if families == ["gaussian"] * 2 else 1)
    z, typical = unmix @ y.T, np.log(np.log(5) / np.log(200 / 5))
    df = 200 ** (1 / (1 + np.exp(-rng.normal(typical, 1.25, (2, count, 1)))))
    laws = {"laplace": lambda df: stats.laplace, "gaussian": lambda df: stats.norm, "student_t": stats.t}
    terms = sum(laws[name](df[i]).logpdf(z[:, i]).sum(axis=-1) for i, name in enumerate(families))
    return terms + len(y) * np.linalg.slogdet(unmix)[1]


@pytest.mark.parametrize("families", [["student_t"] * 2, ["gaussian"] * 2, ["laplace", "student_t"]])
def test_two_series_whose_labellings_overlap_agree_with_draws_from_the_prior(families):
    y = 3 * np.random.default_rng(0).standard_t(5, (10, 2))
    prior = sv.Prior(units=[3, 3], mixing_sd=1)
    post = sv.SVARMA(y, (0, 0), families, "n").sample(prior=prior, **RUN).reorder_shocks([1, 0]).flip_shocks([0])
    truth, error = by_plain_draws(plain_logliks(y / 3, families, np.random.default_rng(1)))
    agrees(post.log_evidence(), truth - y.size * np.log(3), error)


def test_holes_are_integrated_out():
    y = 2 * np.random.default_rng(0).standard_t(5, (12, 1))
    holed, run = np.insert(y, [3, 7], np.nan, axis=0), RUN | {"prior": sv.Prior(units=[2])}
    models = (sv.SVARMA(one, (0, 0), "laplace", "n", holes="allow") for one in (holed, y))
    with_holes, without = (model.sample(**run).log_evidence() for model in models)
    agrees(with_holes, without.value, without.stderr)


def test_free_roots_agree_with_the_exact_likelihood_under_draws_from_the_prior():
    y = sv.Process(ma=[[[2.0]]], sigma=[0.5], shocks="laplace", invertible=False).simulate(9, 2).to_numpy()[:, 0]
    rng, count = np.random.default_rng(0), 400_000
    impacts = rng.normal(size=(2, count))
    forwards = np.abs(impacts[1]) < np.abs(impacts[0])  # the direction in which the recursion is stable
    large, small = np.where(forwards, impacts, impacts[::-1])
    z, logliks = rng.laplace(size=count), -len(y) * np.log(np.abs(large))
    for t in range(len(y)):
        z = (np.where(forwards, y[t], y[-1 - t]) - small * z) / large
        logliks += stats.laplace.logpdf(z)
    model = sv.SVARMA(y, (0, 1), "laplace", "n", invertible=False)
    post = model.sample(prior=sv.Prior(units=[1]), **RUN)
    agrees(post.log_evidence(), *by_plain_draws(logliks))
    agrees(post.given(noninvertible=1).log_evidence(), *by_plain_draws(logliks))
    with pytest.raises(sv.InputError, match="all numbers of roots"):
        model.sample(noninvertible=1, draws=100, tune=100, chains=1, progress=False).log_evidence()


def test_the_priors_admissible_mass_agrees_with_counting():
    problem = sv.Prior(1.0, 1.5).problem(sv.SVARMA(dated(), (2, 1)).spec)
    rng = np.random.default_rng(0)
    ar = rng.normal(size=(60_000, 2, 2, 2)) / [[[1]], [[2]]] + [0.5 * np.eye(2), np.zeros((2, 2))]
    ma = 1.5 * rng.normal(size=(60_000, 1, 2, 2))
    shares = np.array([admissible(ar, 0 * ma).mean(), admissible(0 * ar[:, :1], ma).mean()])
    mass, error = log_prior_mass(problem, rng)
    assert shares.max() < 0.2 and error < 0.1
    assert abs(mass - np.log(shares).sum()) < 3.5 * np.sqrt(error**2 + (1 / shares).sum() / 60_000)


def test_a_bridge_without_overlap_has_a_large_error():
    rng = np.random.default_rng(0)
    for spread, least, most in ((1.0, 0.01, 0.1), (12.0, 1.0, np.inf)):
        logs = Bridge.between(*rng.normal([[-0.5 * spread**2], [0.5 * spread**2]], spread, (2, 500))).logs(rng)
        assert least < logs.std() < most and abs(logs[0]) < 3.5 * logs.std()


@pytest.fixture(scope="module")
def rivals():
    y, run = process(ma=None, df=3).simulate(300, 0), RUN | {"draws": 300, "prior": "auto"}
    return {
        "t": sv.SVARMA(y, (1, 0)).sample(**run),
        "Gaussian": sv.SVARMA(y, (1, 0), "gaussian").sample(**run),
        "no lags": sv.SVARMA(y.iloc[1:], (0, 0)).sample(**run),
    }


def test_compare_ranks_by_evidence(rivals, tmp_path):
    table = sv.compare(rivals, by="evidence", seed=4)
    assert list(table)[:3] == ["log_evidence", "stderr", "probability"] and table.index[0] == "t"
    assert table["probability"].sum() == pytest.approx(1) and table["probability"].iloc[0] > 0.99
    rivals["t"].save(tmp_path / "t.nc")
    assert float(sv.load(tmp_path / "t.nc").log_evidence(4)) == pytest.approx(table.loc["t", "log_evidence"])
    assert "log" in table.to_latex()
    twins = sv.compare({"a": rivals["t"], "b": rivals["t"]}, by="evidence")
    assert any("another seed may swap them" in text for text in twins.attrs["warnings"])


def test_the_evidence_carries_the_doubts_about_its_draws(rivals):
    assert sv.SamplingWarning in kinds(rivals["t"])  # the chains are short
    with pytest.warns(sv.SamplingWarning):
        assert sv.SamplingWarning in kinds(rivals["t"].log_evidence())


def test_what_has_no_evidence_is_refused(rivals, fit):
    post = rivals["t"]
    longer = sv.SVARMA(post.model.data, (3, 0)).sample(draws=60, tune=50, chains=2, progress=False)
    with pytest.raises(sv.InputError, match=r"'t' on y.iloc\[2:\]"):
        sv.compare({"t": post, "longer": longer}, by="evidence")
    with pytest.raises(sv.InputError, match="needs posteriors"):
        sv.compare({"a": fit, "b": fit}, by="evidence")
    with pytest.raises(sv.InputError, match="only with by="):
        sv.compare(rivals, seed=1)
    with pytest.raises(sv.InputError, match="at least 100 draws"):
        post.thin(10).log_evidence()
    with pytest.raises(sv.InputError, match="model of your own"):
        dataclasses.replace(post, record=dataclasses.replace(post.record, prior=None)).log_evidence()


def test_unvisited_assignments_of_the_families_warn_and_widen_the_error(rivals):
    y, run = rivals["t"].model.data, RUN | {"draws": 400, "chains": 1}
    alike, apart = (sv.SVARMA(y, (1, 0), [sv.StudentT(3, 3), sv.StudentT(df, df)]).sample(**run) for df in (3, 3.001))
    truth, found = alike.log_evidence(), apart.log_evidence()
    assert "1 of the 2 ways" in str(found) and "ways" not in str(truth)
    assert found.stderr > np.log(2) / 2 and abs(truth.value - np.log(2) - found.value) < 4 * truth.stderr


def test_a_narrow_lead_of_a_chosen_prior_over_a_fixed_one_is_doubted(rivals):
    tuned = rivals["t"]
    looser = dataclasses.replace(tuned.prior, pull=5 * tuned.prior.pull)
    fixed = tuned.model.sample(**RUN | {"draws": 300, "prior": looser})
    notes = [
        " ".join(sv.compare({"t": tuned, "other": other}, by="evidence").attrs["warnings"])
        for other in (fixed, rivals["Gaussian"])
    ]
    assert ["chosen for its evidence" in text for text in notes] == [True, False]


def test_an_error_above_one_log_point_warns(rivals, monkeypatch):
    monkeypatch.setattr(marginal, "log_prior_mass", lambda problem, rng: (-50.0, 2.0))
    with pytest.warns(sv.SamplingWarning, match="Very little of the prior is admissible"):
        assert rivals["t"].log_evidence().stderr > 2
