"""The keys of a model file, and the check of each value."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from svarma_pm import checks, datasets, limits
from svarma_pm.bayes.relabelling import METHODS as RELABELLINGS
from svarma_pm.errors import InputError
from svarma_pm.estimation.covariance import KINDS
from svarma_pm.prior import FORMS, POSITIVE
from svarma_pm.reading.options import READ_OPTIONS
from svarma_pm.reading.request import HOLES
from svarma_pm.results.responses import SIZES
from svarma_pm.selection import CRITERIA
from svarma_pm.system import feasibility
from svarma_pm.system.schemes import SCHEMES
from svarma_pm.system.specification import PRESAMPLES, TRENDS
from svarma_pm.tuning import AUTO
from svarma_pm.uncertainty.bootstrap import METHODS as RESAMPLINGS

Check = Callable[[str, Any], object]
"""Takes a key's full name and its value, and raises `InputError` if the value cannot be used."""

DATASETS = {"us_macro": datasets.us_macro, "us_output_prices": datasets.us_output_prices}
_TYPE_NAMES = {
    str: "a string",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list",
    dict: "a table",
}


def _of(*types: type) -> Check:
    def check(name: str, value: Any) -> None:
        if type(value) not in types and not (type(value) is int and float in types):
            raise InputError(f"{name} must be {' or '.join(_TYPE_NAMES[kind] for kind in types)}, not {value!r}.")

    return check


def _list(item: Check) -> Check:
    def check(name: str, values: Any) -> None:
        if not isinstance(values, list) or not values:
            raise InputError(f"{name} must be a list with at least one item, not {values!r}.")
        for index, value in enumerate(values):
            item(f"{name}[{index}]", value)

    return check


def _table(keys: Mapping[str, Check], required: Iterable[str] = (), word: str | None = None) -> Check:
    """Return the check of a table, for which a `word` may stand."""

    def check(name: str, table: Any) -> None:
        if word is not None and isinstance(table, str):
            checks.choice(name, table, [word])
            return
        _of(dict)(name, table)
        prefix = f"{name}." if name else ""
        for key, value in table.items():
            if key not in keys:
                raise InputError(f"Unknown key {prefix}{key}. {checks.suggestion(key, keys)}")
            keys[key](prefix + key, value)
        for key in required:
            if key not in table:
                raise InputError(f"The key {prefix}{key} is missing.")

    return check


def _choice(valid: Iterable[str]) -> Check:
    return partial(checks.choice, valid=tuple(valid))


def _whole(low: int, high: int) -> Check:
    return partial(checks.integer, low=low, high=high)


def _order(name: str, value: Any) -> None:
    if value != "auto":
        feasibility.orders(f'{name} (unless it is "auto")', value)


_TEXT, _FLAG, _NUMBERS = _of(str), _of(bool), _of(float, list)
_PROBABILITY: Check = partial(checks.number, low=0, high=1)
_POSITIVE: Check = partial(checks.number, low=0)
_NAMES, _KEYS = _list(_TEXT), _list(_of(str, int))
_STARTS, _STEPS = _whole(1, limits.MAX_STARTS), _whole(1, limits.MAX_HORIZON)

_DATA = {name: _of(kind) for name, (kind, _) in READ_OPTIONS.items()} | {
    "dataset": _choice(DATASETS),
    "file": _TEXT,
    "files": _NAMES,
    "folder": _TEXT,
    "columns": _NAMES,
    "exog": _NAMES,
    "start": _of(str, int),
    "end": _of(str, int),
    "sheet": _of(str, int),
}
_INSTRUMENT = {name: _DATA[name] for name in READ_OPTIONS if name != "holes"}
_INSTRUMENT |= {"column": _TEXT, "file": _TEXT, "dates": _of(dict), "shock": _TEXT}
_SERIES = {
    "name": _TEXT,
    "column": _TEXT,
    "minus": _TEXT,
    "log": _FLAG,
    "diff": _whole(0, 10),
    "multiply": checks.number,
}
_MODEL = {"order": _order, "shocks": _of(str, list, dict), "trend": _choice(TRENDS), "presample": _choice(PRESAMPLES)}
_MODEL |= {"volatility": _of(str, list, dict), "stable": _FLAG, "invertible": _FLAG, "holes": _choice(HOLES)}
_MODEL["seasonal"] = _FLAG
_PRIOR = dict.fromkeys(POSITIVE, _POSITIVE)
_PRIOR["form"] = _choice(FORMS)
_PRIOR |= {"decay": checks.number, "centre": _NUMBERS, "ma_centre": _NUMBERS, "units": _list(_POSITIVE)}
_COUNT = _whole(0, limits.MAX_SERIES * limits.MAX_LAGS)
FIT = {"method": _choice(["ml", "map"]), "scheme": _choice(SCHEMES), "cov": _choice(KINDS), "starts": _STARTS}
FIT |= {"noninvertible": _COUNT}
SAMPLE = {
    "noninvertible": _COUNT,
    "draws": _whole(10, limits.MAX_DRAWS),
    "tune": _whole(20, limits.MAX_DRAWS),
    "chains": _whole(1, limits.MAX_CHAINS),
    "relabel": _choice(RELABELLINGS),
    "sampler": _choice(["nutpie", "pymc"]),
    "target_accept": _PROBABILITY,
    "zeros": _list(_KEYS),
    "rotations": _whole(1, limits.MAX_DRAWS),
}
_SIGNS = {"shock": _TEXT, "responses": _of(dict), "horizons": _of(int, list), "cumulative": _of(bool, list)}
_SIGNS |= {"dates": _of(dict), "dominates": _of(dict)}
_BOOTSTRAP = {
    "replicates": _whole(2, limits.MAX_REPLICATES),
    "method": _choice(RESAMPLINGS),
    "block_length": _whole(1, limits.MAX_ROWS),
    "bias_correction": _FLAG,
    "starts": _STARTS,
}
_TEST = {
    "type": _choice(["recursive", "zeros", "long_run", "invertibility"]),
    "replicates": _whole(19, limits.MAX_REPLICATES),
    "kind": _choice(["lr", "wald"]),
    "order": _KEYS,
    "zeros": _list(_KEYS),
}
_REPORT = {
    "horizon": _STEPS,
    "size": _choice(SIZES),
    "cumulative": _of(bool, list),
    "impact": _of(dict),
    "shocks": _KEYS,
    "variables": _KEYS,
    "joint": _FLAG,
    "cholesky": _KEYS,
    "largest": _whole(1, limits.MAX_ROWS),
    "at": _of(str, int),
    "levels": _list(_PROBABILITY),
    "lags": _whole(1, limits.MAX_ROWS),
    "counterfactual": _KEYS,
    "families": _list(_TEXT),
    "equations": _of(dict),
    "regressors": _FLAG,
}
_FORECAST = {"steps": _STEPS, "exog": _of(dict), "conditions": _of(dict), "shocks": _KEYS}
_FORECAST["cumulative"] = _of(bool, list)
_BACKTEST = {"start": _of(str, int), "end": _of(str, int), "steps": _STEPS, "lags": _whole(0, limits.MAX_LAGS)}
_BACKTEST |= dict.fromkeys(("every", "window"), _whole(1, limits.MAX_ROWS))
_BACKTEST |= {"level": _PROBABILITY, "paths": _whole(20, limits.MAX_DRAWS)}

check_model_file = partial(
    _table(
        {
            "title": _TEXT,
            "seed": _whole(0, 2**63 - 1),
            "data": _table(_DATA),
            "series": _list(_table(_SERIES, ["name"])),
            "model": _table(_MODEL, ["order"]),
            "select": _table({"max_order": feasibility.orders, "criterion": _choice(CRITERIA)}),
            "fit": _table(FIT),
            "prior": _table(_PRIOR, word=AUTO),
            "sample": _table(SAMPLE),
            "signs": _list(_table(_SIGNS, ["shock"])),
            "bootstrap": _table(_BOOTSTRAP),
            "shocks": _table({"names": _NAMES, "flip": _KEYS, "order": _KEYS}),
            "instrument": _table(_INSTRUMENT),
            "test": _list(_table(_TEST, ["type"])),
            "forecast": _table(_FORECAST),
            "backtest": _table(_BACKTEST, ["start"]),
            "report": _table(_REPORT),
            "published": _table({"source": _TEXT, "B": _of(list), "sigma": _list(_POSITIVE)}, ["source", "B", "sigma"]),
        },
        ["data", "model"],
    ),
    "",
)
