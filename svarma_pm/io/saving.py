"""Writing a record to an archive, and the parts of its description that loading must undo."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from svarma_pm.compat import for_arviz
from svarma_pm.errors import Aspect, SVARMAWarning
from svarma_pm.io import archive
from svarma_pm.prior import FlatPrior, Prior, as_tuned
from svarma_pm.records.chains import Chains
from svarma_pm.records.estimate import Estimate
from svarma_pm.records.record import Record
from svarma_pm.records.replicates import Replicates
from svarma_pm.records.support import Imposition, Restriction, Share
from svarma_pm.records.trials import PARTS, Trials
from svarma_pm.system.parameters import Parameters

_KINDS = {Estimate: "fit", Chains: "posterior", Replicates: "bootstrap"}
_MAX_LOGLIK_CELLS = 25_000_000  # a larger pointwise log-likelihood is left out; it is only there for ArviZ

# The first files held only a doubt's class and message. These phrases mark those that differ from their class.
_FIRST_WORDINGS = [
    ("DataWarning", " is stuck at ", Aspect.ESTIMATE),
    ("DataWarning", " is all but zero in many periods", Aspect.ESTIMATE),
    ("DataWarning", " dominate", Aspect.ESTIMATE),
    ("DataWarning", "", Aspect.NOTHING),
    ("LabelWarning", "The scheme scales ", Aspect.SHOCK_UNIT),
    ("StandardErrorWarning", " is at its bound of ", Aspect.NOTHING),
]


def save(record: Record, path: str | os.PathLike[str]) -> None:
    """Carry out `Result.save`."""
    spec = record.spec
    ordinals, index = archive.encode_index(record.dates)
    data = xr.Dataset({"y": (("row", "y_column"), spec.given), "index": ("row", ordinals)})
    if regressors := record.labels.own_regressors:
        data["exog"] = (("row", "exog_column"), spec.exog[:, : len(regressors)])
    if spec.before is not None:
        data["estimated_y"] = (("estimated_row", "y_column"), spec.before.given)
    if record.labels.rows:
        data["given_rows"] = ("given_row", list(record.labels.rows))
    description: dict[str, Any] = {"kind": _KINDS[type(record)]}
    options = {"holes": "allow" if spec.allows_holes else "refuse", "seasonal": bool(record.labels.dummies)}

    def add_unlabelled(group: str, parameters: Parameters, *leading: str) -> None:
        data[f"{group}_member"] = ((*leading, "shock"), parameters.member)
        if len(spec.holes):
            data[f"{group}_fills"] = ((*leading, "hole"), parameters.fills)

    description["model"] = {
        "variables": record.labels.variables,
        "regressors": regressors,
        "index": index,
        "order": (spec.p, spec.q),
        "shocks": [family.describe() for family in spec.families],
        "trend": spec.trend,
        "presample": spec.presample,
        "options": {"volatility": spec.volatility.describe(), **asdict(spec.region), **options},
        **doubts_out(record.data_doubts),
    }
    groups = {"constant_data": data}
    if isinstance(record, Chains):
        groups |= record.groups(log_likelihood=record.parameters.scale.size // spec.n * spec.nobs <= _MAX_LOGLIK_CELLS)
        add_unlabelled("posterior", record.parameters, "chain", "draw")
        if record.first_fills is not None:
            data["first_fills"] = (("chain", "draw", "first_hole"), record.first_fills)
        description["posterior"] = _common(record) | {
            "prior": _prior_out(record.prior),
            "run": asdict(record.run),
            "zeros": None if record.zeros is None else record.zeros.tolist(),
            "given": record.given,
            "imposed": record.imposed and asdict(record.imposed),
        }
    if isinstance(record, Replicates):
        groups["replicates"] = record.params
        add_unlabelled("replicates", record.parameters, "replicate")
        data["replicates_sd"] = (("replicate", "shock"), record.own_sd)
        names = ("method", "block_length", "bias_correction", "requested", "on_boundary")
        description["bootstrap"] = _common(record) | {name: getattr(record, name) for name in names}
        record = record.estimate
    if isinstance(record, Estimate):
        groups |= {"estimate": record.params, "stderr": record.labels.dataset(record.stderr)}
        add_unlabelled("estimate", record.parameters)
        if record.carried is not None and record.carried.size:
            data["carried_fills"] = (("fill", "hole"), record.carried)
        description["fit"] = _common(record) | {
            "prior": _prior_out(record.prior),
            "scheme": record.scheme,
            "cov": record.cov_kind,
            "search": asdict(record.search),
            "anchor": record.normalisation.anchor.tolist(),
            "unit_length": record.normalisation.unit_length,
            "zeros": None if record.zeros is None else record.zeros.tolist(),
            "loglik": record.before.loglik,
        }
    archive.write(path, {name: for_arviz(one, any_generation=True) for name, one in groups.items()}, description)


def save_trials(trials: Trials, path: str | os.PathLike[str]) -> None:
    """Carry out `Backtest.save`."""
    ordinals, index = archive.encode_index(trials.dates)
    arrays = {name: (("model", "origin", "horizon", "y_column"), trials.part(name)) for name in PARTS}
    data = {
        "y": (("row", "y_column"), trials.data),
        "index": ("row", ordinals),
        "status": (("model", "refit"), trials.status),
    }
    about = {name: getattr(trials, name) for name in ("models", "variables", "every", "window", "level", "seed")}
    groups = {"constant_data": xr.Dataset(data), "forecasts": xr.Dataset(arrays)}
    archive.write(path, groups, {"kind": "backtest", "backtest": about | {"index": index, **doubts_out(trials.doubts)}})


def trials_in(groups: Mapping[str, xr.Dataset], about: Mapping[str, Any]) -> Trials:
    """Undo `save_trials`."""
    data, values = groups["constant_data"], np.array([groups["forecasts"][name].values for name in PARTS])
    return Trials(
        about["models"], tuple(about["variables"]), archive.decode_index(data["index"].values, about["index"]),
        data["y"].values, values, data["status"].values, about["every"], about["window"], about["level"], about["seed"],
        doubts_in(about),
    )  # fmt: skip


def _common(record: Record) -> dict[str, object]:
    return {"shock_names": record.labels.shocks, "seed": record.seed, **doubts_out(record.doubts)}


def doubts_out(doubts: Sequence[SVARMAWarning]) -> dict[str, object]:
    """Return the keys of a description that hold doubts."""
    return {
        "warnings": [[type(doubt).__name__, str(doubt)] for doubt in doubts],
        "undermines": [[aspect.name for aspect in doubt.undermines] for doubt in doubts],
    }


def doubts_in(about: Mapping[str, Any]) -> tuple[SVARMAWarning, ...]:
    """Read the doubts in one part of a description."""
    kinds = {kind.__name__: kind for kind in SVARMAWarning.__subclasses__()}
    doubts = []
    for position, (name, message) in enumerate(about["warnings"]):
        undermines = next((own for kind, phrase, own in _FIRST_WORDINGS if kind == name and phrase in message), None)
        if "undermines" in about:
            undermines = Aspect(sum(Aspect[aspect].value for aspect in about["undermines"][position]))
        doubts.append(kinds.get(name, SVARMAWarning)(message, undermines=undermines))
    return tuple(doubts)


def imposed_in(saved: Mapping[str, Any] | None) -> Imposition | None:
    """Read any imposed signs from a description."""
    if saved is None:
        return None
    restrictions = tuple(Restriction(**one) for one in saved["restrictions"])
    shares = Share(*saved["posterior"]), Share(*saved["prior"])
    return Imposition(restrictions, tuple(saved["fails"]), *shares, saved["rotations"])


def _prior_out(prior: Prior | None) -> object:
    if prior is None or isinstance(prior, FlatPrior):
        return None if prior is None else "flat"
    return asdict(prior) | {"tuned": prior.tuned}


def prior_in(saved: str | Mapping[str, Any]) -> Prior:
    """Read a prior from a description."""
    if isinstance(saved, str):
        return Prior.flat()
    prior = Prior(**{name: value for name, value in saved.items() if name != "tuned"})
    return as_tuned(prior) if saved.get("tuned") else prior
