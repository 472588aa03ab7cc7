"""Saving results to an archive, and loading them."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm import errors
from svarma_pm.bayes.convergence import RunRecord
from svarma_pm.bayes.prior import FlatPrior, Prior
from svarma_pm.compat import for_arviz
from svarma_pm.errors import InputError
from svarma_pm.estimation.estimate import SearchRecord
from svarma_pm.io import archive
from svarma_pm.model import SVARMA
from svarma_pm.results.base import Result
from svarma_pm.results.bootstrap import Bootstrap
from svarma_pm.results.fit import Fit
from svarma_pm.results.posterior import Posterior
from svarma_pm.shocks import CustomFamily
from svarma_pm.system.labels import assemble
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.schemes import Normalisation
from svarma_pm.system.specification import TRENDS

_READ = ("constant_data", "estimate", "replicates", "posterior", "sample_stats")
_MAX_LOGLIK_CELLS = 25_000_000  # a larger pointwise log-likelihood is left out; it is only there for ArviZ


def save(result: Result, path: str | os.PathLike[str]) -> None:
    """Carry out `Result.save`."""
    model, spec = result.model, result.model.spec
    ordinals, index = archive.encode_index(model.data.index)
    data = xr.Dataset({"y": (("row", "y_column"), spec.y), "index": ("row", ordinals)})
    if spec.exog.size:
        data["exog"] = (("row", "exog_column"), spec.exog)
    description: dict[str, Any] = {"kind": type(result).__name__.lower()}
    description["model"] = {
        "variables": model.labels.variables,
        "regressors": model.labels.regressors,
        "index": index,
        "order": model.order,
        "shocks": [family.describe() for family in spec.families],
        "trend": spec.trend,
        "presample": spec.presample,
        "warnings": _doubts_out(model.warnings),
    }
    groups = {"constant_data": data}
    if isinstance(result, Posterior):
        groups |= result._groups(
            log_likelihood=result._parameters.scale.size // spec.n * spec.nobs <= _MAX_LOGLIK_CELLS
        )
        data["posterior_member"] = (("chain", "draw", "shock"), result._parameters.member)
        description["posterior"] = _common(result) | {"prior": _prior_out(result.prior), "run": asdict(result.run)}
    if isinstance(result, Bootstrap):
        groups["replicates"] = result.params
        data["replicates_member"] = (("replicate", "shock"), result._parameters.member)
        data["replicates_sd"] = (("replicate", "shock"), result._own_sd)
        counts = {name: getattr(result, name) for name in ("method", "block_length", "requested", "on_boundary")}
        description["bootstrap"], result = _common(result) | counts, result.fit
    if isinstance(result, Fit):
        groups |= {"estimate": result.params, "stderr": result.stderr}
        data["estimate_member"] = ("shock", result._parameters.member)
        description["fit"] = _common(result) | {
            "prior": _prior_out(result.prior),
            "scheme": result.scheme,
            "cov": result.cov_kind,
            "search": asdict(result.search),
            "anchor": result._normalisation.anchor.tolist(),
            "unit_length": result._normalisation.unit_length,
            "zeros": None if result._zeros is None else result._zeros.tolist(),
            "loglik": result.loglik,
        }
    archive.write(path, {name: for_arviz(one, any_generation=True) for name, one in groups.items()}, description)


def _common(result: Result) -> dict[str, Any]:
    return {"shock_names": result.shock_names, "seed": result.seed, "warnings": _doubts_out(result.warnings)}


def _doubts_out(doubts: Sequence[errors.SVARMAWarning]) -> list[list[str]]:
    return [[type(doubt).__name__, str(doubt)] for doubt in doubts]


def _doubts_in(saved: list[list[str]]) -> tuple[errors.SVARMAWarning, ...]:
    kinds = {kind.__name__: kind for kind in errors.SVARMAWarning.__subclasses__()}
    return tuple(kinds.get(name, errors.SVARMAWarning)(message) for name, message in saved)


def _prior_out(prior: Prior | None) -> Any:
    return None if prior is None else "flat" if isinstance(prior, FlatPrior) else asdict(prior)


def _prior_in(saved: Any) -> Any:
    return None if saved is None else Prior.flat() if saved == "flat" else Prior(**saved)


def load(path: str | os.PathLike[str], families: CustomFamily | Sequence[CustomFamily] = ()) -> Any:
    """Read a result that ``save`` wrote. No code in the file is ever run.

    Parameters
    ----------
    path : str or Path
    families : CustomFamily or list, optional
        The custom families that the model used, as their functions are not saved.

    Returns
    -------
    Fit, Posterior or Bootstrap
    """
    groups, description = archive.read(path, _READ)
    custom: list[Any] = list(families) if isinstance(families, list | tuple) else [families]
    if not all(isinstance(family, CustomFamily) for family in custom):
        raise InputError("families must be the sv.CustomFamily objects that the saved model used.")
    try:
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
    with warnings.catch_warnings():  # they were issued when the model was made
        warnings.simplefilter("ignore", errors.SVARMAWarning)
        model = SVARMA(y, about["order"], shocks, about["trend"], exog, about["presample"])
    model.warnings = _doubts_in(about["warnings"])
    return model


def _rebuild(groups: Mapping[str, xr.Dataset], description: Mapping[str, Any], custom: list[CustomFamily]) -> Result:
    data = groups["constant_data"]
    model = _model(data, description["model"], custom)

    def opening(
        kind: str, group: str
    ) -> tuple[SVARMA, Parameters, tuple[str, ...], int, tuple[errors.SVARMAWarning, ...]]:
        """Return the fields that every result starts with."""
        spec, about, saved = model.spec, description[kind], groups[group]
        arrays = {name: saved[name].values for name in spec.shapes}
        marks = {name: saved[name].values for name in ("family", "mirrored") if name in saved.coords}
        parameters = assemble(spec.families, TRENDS[spec.trend], arrays, **marks)
        parameters = replace(parameters, member=data[f"{group}_member"].values)
        return model, parameters, tuple(about["shock_names"]), about["seed"], _doubts_in(about["warnings"])

    if description["kind"] == "posterior":
        about = description["posterior"]
        statistics = {str(name): array.values for name, array in groups["sample_stats"].data_vars.items()}
        return Posterior(
            *opening("posterior", "posterior"), _prior_in(about["prior"]), RunRecord(**about["run"]), statistics
        )
    about = description["fit"]
    normalisation = Normalisation(np.array(about["anchor"]), about["unit_length"])
    zeros = None if about["zeros"] is None else np.array(about["zeros"])
    choices = _prior_in(about["prior"]), about["scheme"], about["cov"], SearchRecord(**about["search"])
    fit = Fit(*opening("fit", "estimate"), *choices, normalisation, zeros)
    if not np.isclose(fit.loglik, about["loglik"], rtol=1e-6, atol=1e-3) and fit.converged:
        raise InputError(
            "The saved log-likelihood cannot be reproduced: the file was changed, or a custom family differs."
        )
    if description["kind"] == "fit":
        return fit
    about = description["bootstrap"]
    counts = about["method"], about["block_length"], about["requested"], about["on_boundary"]
    numbers = groups["replicates"]["replicate"].values
    return Bootstrap(*opening("bootstrap", "replicates"), fit, *counts, numbers, data["replicates_sd"].values)
