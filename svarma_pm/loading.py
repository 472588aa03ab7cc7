"""Rebuilding a model and its result from an archive."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm.bayes.convergence import RunRecord
from svarma_pm.doubts.notices import outdated
from svarma_pm.doubts.shocks import about_skew
from svarma_pm.errors import InputError, SVARMAWarning, unissued
from svarma_pm.estimation.search_record import SearchRecord
from svarma_pm.io import archive
from svarma_pm.io.saving import doubts_in, imposed_in, prior_in, trials_in
from svarma_pm.model import SVARMA
from svarma_pm.records.chains import Chains
from svarma_pm.records.estimate import Estimate
from svarma_pm.records.record import Source
from svarma_pm.records.replicates import Replicates
from svarma_pm.results.backtest import Backtest
from svarma_pm.results.base import Result
from svarma_pm.results.bootstrap import Bootstrap
from svarma_pm.results.fit import Fit
from svarma_pm.results.posterior import Posterior
from svarma_pm.shocks import CustomFamily
from svarma_pm.system import polynomials
from svarma_pm.system.labels import parameters_from
from svarma_pm.system.schemes import Normalisation
from svarma_pm.system.specification import TRENDS, Specification

_READ = ("constant_data", "estimate", "replicates", "posterior", "sample_stats", "forecasts")


def load(path: str | os.PathLike[str], families: CustomFamily | Sequence[CustomFamily] = ()) -> Any:
    """Read a result that ``save`` wrote. No code in the file is ever run.

    Parameters
    ----------
    path : str or Path
    families : CustomFamily or list, optional
        The custom families that the model used, as their functions are not saved.

    Returns
    -------
    Fit, Posterior, Bootstrap or Backtest
    """
    groups, description = archive.read(path, _READ)
    custom: list[Any] = list(families) if isinstance(families, list | tuple) else [families]
    if not all(isinstance(family, CustomFamily) for family in custom):
        raise InputError("families must be the sv.CustomFamily objects that the saved model used.")
    try:
        if description["kind"] == "backtest":
            if custom:
                raise InputError("A saved backtest holds only its forecasts, so it takes no families.")
            return Backtest(trials_in(groups, description["backtest"]))
        return _rebuild(groups, description, custom)
    except (KeyError, TypeError, IndexError) as error:
        raise InputError(f"{path} is damaged: it lacks, or garbles, {error}.") from error


def _model(data: xr.Dataset, about: Mapping[str, Any], custom: list[CustomFamily]) -> SVARMA:
    shocks = [next((one for one in custom if one.describe() == saved), saved) for saved in about["shocks"]]
    for saved in shocks:
        if isinstance(saved, dict) and "custom" in saved:
            raise InputError(
                f"This result uses the custom family {saved['family']!r} with bounds {saved['custom']}. Define it "
                "again, and pass it as sv.load(path, families=[...])."
            )
    if unused := [one.name for one in custom if one not in shocks]:
        raise InputError(f"This result does not use the family {unused[0]!r}.")
    index = archive.decode_index(data["index"].values, about["index"])
    y = pd.DataFrame(data["y"].values, index, about["variables"])
    exog = pd.DataFrame(data["exog"].values, index, about["regressors"]) if about["regressors"] else None
    options = about.get("options", {})  # format 1 has none
    with unissued():  # they were issued when the model was made
        model = SVARMA(y, about["order"], shocks, about["trend"], exog, about["presample"], **options)
    model.warnings = doubts_in(about)
    if "given_rows" in data:
        model.labels = replace(model.labels, rows=tuple(data["given_rows"].values.tolist()))
    return model


def _source(model: SVARMA, data: xr.Dataset) -> Source:
    """Return the model's source, which follows a shorter sample if rows were appended to the result."""
    if "estimated_y" not in data:
        return model.source
    rows, exog = slice(len(data["estimated_y"])), model.exog
    y = pd.DataFrame(data["estimated_y"].values, model.data.index[rows], model.data.columns)
    with unissued():
        before = model.with_data(y, None if exog is None else exog.iloc[rows])
    return replace(model.source, spec=model.spec.after(before.spec))


def _outdated(spec: Specification, version: int) -> tuple[SVARMAWarning, ...]:
    """Return a doubt if a file of this format was estimated under a likelihood that has since been corrected."""
    if version < 3 and spec.lead and spec.volatility:
        cause = "favoured MA roots outside the unit circle where volatility was low at the end of the sample"
    elif version < 3 and len(spec.stages.holes.mean) and (spec.p > 1 or spec.trending):
        cause = "drew holes in the first rows towards their series' mean"
    else:
        return ()
    return (outdated(cause),)


def _only_count(source: Source, ma: np.ndarray, run: RunRecord) -> int | None:
    """Infer from an older file's draws whether they were given a number of non-invertible MA roots."""
    counts = [] if source.recovery.causal else np.unique(polynomials.noninvertible(ma)).tolist()
    return counts[0] if len(counts) == 1 and (not run.counts or run.counts[counts[0]][0] < 0.99) else None


def _rebuild(groups: Mapping[str, xr.Dataset], description: Mapping[str, Any], custom: list[CustomFamily]) -> Result:
    data = groups["constant_data"]
    model = _model(data, description["model"], custom)
    if description["format"] < 3 and (empty := np.isnan(model.spec.given).all(axis=1)).any():  # perhaps skipped dates
        model.labels = replace(model.labels, rows=tuple(np.flatnonzero(~empty).tolist()))
    stale, source = _outdated(model.spec, description["format"]), _source(model, data)

    def common(kind: str, group: str) -> dict[str, Any]:
        """Return the fields that every record has."""
        spec, about, saved = model.spec, description[kind], groups[group]
        arrays = {name: saved[name].values for name in spec.shapes}
        marks = {name: saved[name].values for name in ("family", "mirrored") if name in saved.coords}
        parameters = parameters_from(spec.families, TRENDS[spec.trend], arrays, **marks)
        fills = data[f"{group}_fills"].values if len(spec.holes) else parameters.fills
        parameters = replace(parameters, member=data[f"{group}_member"].values, fills=fills)
        labels, doubts = replace(model.labels, shocks=tuple(about["shock_names"])), doubts_in(about)
        if "undermines" not in about:  # the file is older than the test for skew
            typical = spec.likeliest(parameters.flat()[:500])
            doubts += tuple(about_skew(spec, typical, labels.shocks, model.source.recovery.seen_periods(spec, typical)))
        return vars(source) | {
            "labels": labels,
            "parameters": parameters,
            "seed": about["seed"],
            "doubts": doubts + stale,
        }

    if description["kind"] == "posterior":
        about = description["posterior"]
        statistics = {str(name): array.values for name, array in groups["sample_stats"].data_vars.items()}
        prior, run = None if about["prior"] is None else prior_in(about["prior"]), RunRecord(**about["run"])
        fields, zeros = common("posterior", "posterior"), about.get("zeros")
        chains = Chains(
            **fields, prior=prior, run=run, statistics=statistics, zeros=None if zeros is None else np.array(zeros),
            given=about["given"] if "given" in about else _only_count(model.source, fields["parameters"].ma, run),
            imposed=imposed_in(about.get("imposed")),
            first_fills=data["first_fills"].values if "first_fills" in data else None,
        )  # fmt: skip
        return Posterior(model, chains)
    about = description["fit"]
    estimate = Estimate(
        **common("fit", "estimate"),
        prior=prior_in(about["prior"]),
        scheme=about["scheme"],
        cov_kind=about["cov"],
        search=SearchRecord(**about["search"]),
        normalisation=Normalisation(np.array(about["anchor"]), about["unit_length"]),
        zeros=None if about["zeros"] is None else np.array(about["zeros"]),
        carried=None if source.spec.before is None else np.array(data.get("carried_fills", np.zeros((1, 0)))),
    )
    # With holes, another machine's rounding can send the particles another way.
    own = estimate.before
    slack = 1e-3 + (1 + 10 * own.integral.error if len(own.spec.holes) else 0)
    reproduced = stale or np.isclose(own.loglik, about["loglik"], rtol=1e-6, atol=slack)
    if estimate.search.converged and not reproduced:
        raise InputError(
            "The saved log-likelihood cannot be reproduced: the file was changed, or a custom family differs."
        )
    if description["kind"] == "fit":
        return Fit(model, estimate)
    about = description["bootstrap"]
    replicates = Replicates(
        **common("bootstrap", "replicates"),
        **{name: about[name] for name in ("method", "block_length", "requested", "on_boundary")},
        estimate=estimate,
        bias_correction=about.get("bias_correction", False),
        numbers=groups["replicates"]["replicate"].values,
        own_sd=data["replicates_sd"].values,
    )
    return Bootstrap(model, replicates, Fit(model, estimate))
