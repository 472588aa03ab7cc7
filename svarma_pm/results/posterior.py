"""Draws from the posterior."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm import checks, compat, errors, limits
from svarma_pm.bayes import predictive
from svarma_pm.bayes.convergence import RunRecord
from svarma_pm.bayes.draws import Sample
from svarma_pm.doubts.outputs import about_signs
from svarma_pm.doubts.signs import despite_labels
from svarma_pm.errors import InputError
from svarma_pm.estimation.search import Effort
from svarma_pm.fitting.marginal import evidence_of
from svarma_pm.fitting.posterior import chains_of, labelled_alike, with_count
from svarma_pm.hypotheses.imposing import imposed
from svarma_pm.hypotheses.restrictions import describe
from svarma_pm.hypotheses.signs import SignProbability, Signs, count_matches, meeting, read_signs, readings
from svarma_pm.parallel import progress_bar, reporter, worker_count
from svarma_pm.prior import Prior
from svarma_pm.records.chains import Chains
from svarma_pm.records.evidence import Evidence
from svarma_pm.records.support import Support
from svarma_pm.results import roots
from svarma_pm.results.base import ModelT
from svarma_pm.results.draws import Draws
from svarma_pm.results.impulses import Cumulative
from svarma_pm.results.instrument_values import Proxy
from svarma_pm.results.overview import Overview
from svarma_pm.results.responses import STRUCTURAL
from svarma_pm.results.summary import Summary, parameter_table
from svarma_pm.tuning import tuning_facts


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Draws[ModelT]):
    """The result of `SVARMA.sample`. Its arrays lead with ``chain`` and ``draw``.

    Attributes
    ----------
    model : SVARMA
    """

    record: Chains

    _band_method = "posterior quantiles"

    @property
    def prior(self) -> Prior | None:
        """The prior; None for draws from a model of the user's own."""
        return self.record.prior

    @property
    def run(self) -> RunRecord:
        """The shares ``outside`` and ``divergent``, the label ``disagreement``, ``max_rhat`` and ``min_ess``."""
        return self.record.run

    @property
    def converged(self) -> bool:
        """Whether R-hat, effective sample size and divergences all pass."""
        return not any(isinstance(doubt, errors.SamplingWarning) for doubt in self.warnings)

    @property
    def support(self) -> Support:
        """How far the data bear out the restrictions of `impose`."""
        if (signs := self.record.imposed) is None:
            raise InputError("support belongs to a posterior with imposed signs. Take it from the result of impose().")
        table = signs.table(self.shock_names, self._labels.variables, self.record.index)
        doubts = errors.undermining(self.warnings, errors.Aspect.DYNAMICS | errors.Aspect.SPREAD)
        return Support(*signs.posterior, *signs.prior, errors.noted(table, doubts), signs.rotations, doubts)

    @property
    def _band_sd(self) -> np.ndarray:
        return self.record.reweighted_sd

    @property
    def idata(self) -> Any:
        """A fresh copy of the draws in the installed ArviZ's container.

        Its groups are posterior, sample_stats, observed_data and log_likelihood (chain, draw, time). Under
        ArviZ 1 the dimension ``variable`` is called ``series``. With missing values or free MA roots the terms of the
        likelihood are not predictive, and the last group is left out, as it is after `append`.
        The posterior's ``holes`` are the missing values.
        """
        return _container(self.record.groups())

    def predictive(
        self, *, posterior: bool = True, prior: bool = False, prior_draws: int = 500, seed: int | None = 0
    ) -> Any:
        """Return `idata` with predictive groups.

        Parameters
        ----------
        posterior : bool
            Add posterior_predictive: each observation redrawn given the actual past, (chain, draw, time, variable).
        prior : bool
            Add prior, and prior_predictive: whole samples simulated from `prior_draws` admissible draws.
        seed : int or None

        Returns
        -------
        InferenceData or DataTree
        """
        spec, groups, rng = self._spec, self.record.groups(), np.random.default_rng(checks.seed_value(seed))
        count = checks.integer("prior_draws", prior_draws, 1, limits.MAX_DRAWS)
        if checks.flag("posterior", posterior):
            checks.array_size(
                "The predictive draws", (*self._parameters.leading, spec.y.size), "Keep fewer with thin()."
            )
            if not self.record.recovery.causal:
                self.record.recovery.require_one_step("redrawing each observation given the past")
            values = predictive.one_step_data(spec, self._parameters, rng)
            groups["posterior_predictive"] = self.record.series(values, "variable", **self._leading)
        if checks.flag("prior", prior):
            self.record.require_unrestricted("prior=True", "Use the posterior without them.")
            self.record.require_own_sample("prior=True")
            prior_problem = (
                self.record.require_prior().problem(spec) if self.record.zeros is None else self.record.problem
            )
            checks.array_size("The prior draws", (count, spec.y.size), "Ask for fewer.")
            drawn = predictive.prior_draws(prior_problem, rng, count)[None]
            drawn, leading = labelled_alike(self.record, drawn), {"chain": [0], "draw": np.arange(count)}
            groups["prior"] = self._labels.params(drawn, spec.trend, **leading)
            groups["prior_predictive"] = self.record.series(
                predictive.simulated_data(spec, drawn, rng), "variable", **leading
            )
        return _container(groups)

    def log_evidence(self, seed: int | None = 0, *, n_jobs: int = -1, progress: bool = True) -> Evidence:
        """Estimate the log marginal likelihood: the density of the observations, averaged over the prior.

        The settings that ``prior="auto"`` has chosen count as given. To rank models, see `compare`.

        Parameters
        ----------
        seed, n_jobs, progress
            As in `SVARMA.fit`.

        Returns
        -------
        Evidence
        """
        seed, threads = checks.seed_value(seed), worker_count(n_jobs)
        with progress_bar("Weighing", None, progress) as bar:
            evidence = evidence_of(self.record, seed, Effort(threads=threads, report=reporter(bar)))
        errors.emit(evidence.warnings)
        return evidence

    def relabel(self, scheme: str = "A", reference: Any = None) -> "Posterior":
        """Return the same draws under another labelling, with default names, diagnosed anew.

        Parameters
        ----------
        scheme : {"A", "B", "C", "nearest"}
        reference : Fit or array_like (n, n), optional
            For "nearest": a fit, whose names are taken over, or the impact of one standard deviation of each
            shock. By default the draws' own centre, in scheme A. A fit's zeros in B do not restrict the draws.
        """
        self.record.require_unrestricted("relabel", "The signs label its shocks.")
        if self._spec.before is not None:
            raise InputError("Labels are judged on the sample that the draws came from. Use relabel() before append().")
        anew = as_posterior(self.model, self.record.sample, self.prior, self.seed, self.run.sampler, scheme, reference)
        return replace(anew, record=anew.record.with_doubts(*despite_labels(self.warnings)))

    def thin(self, step: int) -> Self:
        """Return every `step`-th draw of each chain. `run` and the warnings still describe the whole run."""
        step = checks.integer("step", step, 1, self._parameters.leading[1] // 8)
        return replace(self, record=self.record.subset(np.s_[:, ::step]))

    @property
    def root_table(self) -> pd.DataFrame:
        """For each number of inverse MA roots outside: its ``probability``, the ``mc_error`` of that, and ``draws``.

        The first two are NaN if no probabilities were estimated: for a trace of your own, or with ``noninvertible=``.
        """
        self._spec.region.require_free_roots("root_table")
        return errors.noted(roots.of_posterior(self.record), self.warnings)

    @property
    def root_probabilities(self) -> pd.Series:
        """The posterior probability of each number of inverse MA roots outside the unit circle."""
        self._spec.region.require_free_roots("root_probabilities")
        if (probabilities := self.root_table["probability"]).isna().any():
            raise InputError("These draws do not weigh the numbers of roots. Use sample(), without noninvertible=.")
        errors.emit(errors.undermining(self.warnings))
        return probabilities

    def given(self, *, noninvertible: int) -> Self:
        """Return the draws with that many inverse MA roots outside the unit circle, diagnosed anew."""
        self._spec.region.require_free_roots("given(noninvertible=)")
        self.record.require_unrestricted("given", "Use given() first, and then impose().")
        record = with_count(self.record, checks.integer("noninvertible", noninvertible, 0, self._spec.n * self._spec.q))
        errors.emit(one for one in record.doubts if one not in self.warnings)
        return replace(self, record=record)

    def impose(
        self, restrictions: Mapping[str, Signs | Sequence[Signs]], *, rotations: int | None = None, seed: int | None = 0
    ) -> Self:
        """Return the posterior under restrictions on the signs of responses, and on shocks at dates.

        It consists of every pair of a draw and a signed assignment of the named shocks that meets the restrictions,
        with equal weight, thinned to at most as many as there were draws. Earlier labels play no part, unless B has
        zeros: a name that a shock already has then stands for a shock with that one's zeros. Gaussian shocks of a
        constant scale leave B free, so each draw is first turned by uniformly random rotations, and only the named
        shocks are shown.

        Parameters
        ----------
        restrictions : mapping
            From a name for each shock to its `Signs`, or to a list of them.
        rotations : int, optional
            For Gaussian shocks: the most that each draw gets, by default 250,000 over the number of draws. They stop
            once enough are kept.
        seed : int or None

        Returns
        -------
        Posterior
            Its named shocks come first, and B's columns have unit length. Its `support` holds the Bayes factor.

        Raises
        ------
        InputError
            If no draw meets the restrictions. If few do, a `SamplingWarning` says so.
        """
        self.record.require_unrestricted("impose", "Give all restrictions in one call, to the posterior without them.")
        self.record.require_own_sample("impose")
        record = imposed(self.record, restrictions, rotations, checks.seed_value(seed))
        errors.emit(record.doubts[len(record.data_doubts) :])
        return replace(self, record=record)

    def sign_probability(self, signs: Any, horizons: Any = 0, *, cumulative: Cumulative = False) -> SignProbability:
        """Return the posterior probability that exactly one shock moves series in given directions.

        Parameters
        ----------
        signs : mapping, Signs or list of Signs
            "+" or "-" for each series, such as ``{"rate": "+", "infl": "-"}``. `Signs` hold their own horizons.
        horizons : int or iterable of int
            The horizons at which the signs must hold, such as ``range(4)``; 0 is the impact.
        cumulative : bool or list of variables
            Whether the signs are those of cumulative responses, or for which variables.

        Returns
        -------
        SignProbability
        """
        if not isinstance(signs, Signs | list | tuple):
            signs = Signs(signs, horizons, cumulative=cumulative)
        elif cumulative is not False or not np.array_equal(horizons, 0):
            raise InputError("Give horizons and cumulative inside sv.Signs, or give the signs as a mapping.")
        restrictions = read_signs(signs, 0, self.record)
        met = meeting(readings(self._spec, self._parameters, restrictions), restrictions)
        found = count_matches(np.logical_and.reduce(met[:, :, : len(self.shock_names)]), self.shock_names)
        doubts = errors.undermining(self.warnings, STRUCTURAL | errors.Aspect.SPREAD)
        errors.emit(doubts)
        return replace(found, warnings=doubts)

    def name_shock(
        self, name: str, signs: Any = None, horizons: Any = 0, *, cumulative: Cumulative = False,
        instrument: Proxy | None = None,
    ) -> Self:  # fmt: skip
        """Return the posterior with one shock named and signed, by a sign pattern or by an `instrument`.

        With `signs` it is the shock that most probably has them. All draws are kept: the pattern is a hypothesis, not
        a restriction. The other arguments are those of `sign_probability`. A probability below one half leaves a
        `LabelWarning`. With `instrument` it is the shock closest to that, as in `Fit.name_shock`.
        """
        if (signs is None) == (instrument is None):
            raise InputError("name_shock needs either signs or instrument=, and not both.")
        if instrument is not None:
            if cumulative is not False or not np.array_equal(horizons, 0):
                raise InputError("horizons and cumulative go with signs, not with instrument=.")
            return super().name_shock(name, instrument=instrument)
        shares = self.sign_probability(signs, horizons, cumulative=cumulative).by_shock.to_numpy()
        if not shares.any():
            raise InputError("In no draw does exactly one shock have these signs, so they name none.")
        shock, flipped = map(int, np.unravel_index(shares.argmax(), shares.shape))
        return self._named(shock, bool(flipped), name, *about_signs(name, shares.max()))

    def summary(self) -> Summary:
        """Return the warnings, the main facts, and each parameter's moments, 95% interval, R-hat and bulk ESS."""
        run, (count, draws), columns = self.run, self._parameters.leading, self._statistics()
        table = parameter_table(self._labels, columns).join(self.record.mixing())
        facts = self._facts() | tuning_facts(self.prior, self._spec)
        facts |= {
            "Draws": f"{count} chains of {draws}, by {run.sampler} (seed {self.seed})",
            "Mixing": f"worst R-hat {run.max_rhat:.3f}, least ESS {run.min_ess:.0f}, {run.divergent:.2%} divergent",
            "Outside the region": f"{run.outside:.1%} of draws, dropped",
        }
        facts |= self._restrictions()
        where, several = roots.facts(self.record)
        facts |= where
        if "sigma" not in columns["mean"]:
            facts["sigma"] = "left out, as some draws have no finite variance"
        overview = Overview(self._labels, columns["mean"], columns["sd"], True, several)
        return Summary("Posterior", facts, table, self.warnings, overview)

    def _restrictions(self) -> dict[str, str]:
        """Return the summary's lines on what tells the shocks apart."""
        run, zeros = self.run, self.record.zeros
        facts = {} if zeros is None else {"Zeros in B": describe(zeros, self.record.labels)}
        if not self.record.imposed:
            differ = f"scheme and nearest matching differ in {run.disagreement:.1%}"
            return facts | {"Labels": f"{run.relabel or 'as sampled'}; {differ}"}
        support = self.support
        facts["Imposed"] = "; ".join(f"{shock} {words}" for shock, words in support.table.index)
        if support.rotations:
            facts["Rotations"] = f"{support.rotations:,} of each draw, uniformly at random"
        return facts | {"Support": support.verdict}

    def __repr__(self) -> str:
        count, draws = self._parameters.leading
        return f"<Posterior: {self.model.description}; {count} chains of {draws}, {len(self.warnings)} warnings>"


def _container(groups: dict[str, xr.Dataset]) -> Any:
    return compat.container({name: compat.for_arviz(group) for name, group in groups.items()})


def as_posterior(
    model: ModelT, drawn: Sample, prior: Prior | None, seed: int, sampler: str, method: str | None, reference: Any
) -> Posterior[ModelT]:
    """Relabel admissible draws (chain, draw), diagnose them, and issue the warnings."""
    record = chains_of(model.source, drawn, prior, seed, sampler, method, reference)
    errors.emit(record.doubts[len(record.data_doubts) :])
    return Posterior(model, record)
