"""A first model file, for the user's data or for the demo."""

import json
import os
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import pandas as pd

from svarma_pm.cli.data import read_data, read_z, reading_options
from svarma_pm.errors import InputError, unissued
from svarma_pm.estimation.problem import LARGE
from svarma_pm.io.atomic import as_path, writable
from svarma_pm.model import SVARMA
from svarma_pm.results.instrument_values import read_instrument

_PERSISTENT, _IN_LEVELS = 0.93, 0.98  # first autocorrelations; from the first on, a posterior's bands miss too often

_DEMO = """\
# A model file for svarma-pm run. For one on your own data, use svarma-pm init data.csv --out study.toml.
title = "Demand and supply shocks in US output and prices, 1959 to 2024"
seed = 0

[data]
dataset = "us_output_prices"  # the growth of real GDP and of its price index, in per cent a quarter

[model]
order = [1, 1]  # AR and MA lags
volatility = "dynamic"  # the size of the shocks changes over time

# The names interpret the responses, and restrict nothing. After a change to the model, check that they still fit.
[shocks]
names = ["demand", "supply"]

# Sample the posterior, with the default prior.
[sample]

[report]
horizon = 12
cumulative = true  # the series are growth rates, so these are the responses of their levels
"""
_TEMPLATE = """\
# A model file for svarma-pm run. Remove the # before a line to use it. Paths are relative to this file.
title = {title}
{prior}
[data]
{data}

[model]
{model}
shocks = "student_t"  # or "laplace", "skew_t", "mixture", "gaussian"

{estimation}

# An external instrument: a column of the data, or signed dates as dates = {{ 1979Q4 = "+" }}.
{instrument}

{bands}

{test}[report]
horizon = {horizon}
# impact = {{ {shock} = [{first}, 0.25] }}  # scale this shock to move this series by 0.25 on impact
# shocks = ["{shock}"]  # draw these only; likewise variables
# cumulative = [{first}]  # sum the responses of series in differences
# joint = true  # add bands that hold for a whole path at once
"""
_SELECT = "[select]\nmax_order = {}  # every order up to these AR and MA lags is fitted"
_BANDS = """\
# Without [sample] or [bootstrap], bands come from the delta method, and are too short for persistent series.
# If the run warns of changing volatility, as it does for most samples, use the line on volatility above{}
# [sample]
[bootstrap]
replicates = 500"""
# With many coefficients, a prior does the work of choosing the lags.
_LARGE = {
    "prior": 'prior = "auto"  # the model has many coefficients, and the data choose how far to shrink them\n',
    "estimation": '[fit]\nmethod = "map"  # the mode of the posterior',
    "bands": "# The posterior gives the bands. If the run warns of volatility, use the line on it above.\n[sample]",
}
_TEST = '[[test]]\ntype = "recursive"  # does the Cholesky order of the columns hold?\n{}\n'
_DYNAMIC = 'volatility = "dynamic"  # for shocks whose size changes'
_ADVICE = {
    "stationary": ",\n# and [sample] in place of [bootstrap].",
    "persistent": ".\n# Keep [bootstrap], which suits series as persistent as these.",
    "monthly levels": ',\n# a fixed order such as [12, 0], prior = "auto" under the title, and [sample] in '
    "place of [select]\n# and [bootstrap].",
}
_FREE = "stable = false  # frees the AR roots, for series in levels"


def _toml(value: object) -> str:
    """Write a string, a number, a flag, or a list or table of them. JSON's escapes are TOML's, but for DEL."""
    return json.dumps(value, ensure_ascii=False, separators=(", ", " = ")).replace("\x7f", "\\u007f")


def _demo(arguments: Namespace) -> str:
    stray = [name for name in ("columns", "exog", "instrument") if getattr(arguments, name) is not None]
    if stray := stray + list(reading_options(arguments)):
        raise InputError(f"--{stray[0]} applies only to a data file. Name one, as in svarma-pm init data.csv.")
    return _DEMO


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # on another drive
        return file.as_posix()


def _own(arguments: Namespace, folder: Path) -> str:
    (y, exog), z, file = read_data(arguments), read_z(arguments), as_path(arguments.file)
    with unissued():  # what is only doubtful can wait for the run
        source = SVARMA(y, (0, 0), exog=exog, holes=arguments.holes or "refuse").source
    if z is not None:
        read_instrument(z, source)
    data: dict[str, object] = {"file": _relative(file.resolve(), folder), "columns": list(y)}
    data |= ({} if exog is None else {"exog": list(exog)}) | reading_options(arguments)
    monthly = isinstance(y.index, pd.PeriodIndex) and y.index.freqstr == "M"
    persistence = max(y[name].autocorr() for name in y)
    in_levels = persistence > _IN_LEVELS
    kind = "monthly levels" if monthly and in_levels else "persistent" if persistence > _PERSISTENT else "stationary"
    # The candidates share the rows that the longest leaves, so a short sample gets few lags.
    lags, q = max(1, min(12 if monthly else 4, len(y) // (5 * y.shape[1]))), int(not monthly)
    longest = replace(source.spec, p=lags)
    large = longest.crowded and longest.n * longest.coefficients > LARGE
    order = f"[{lags}, 0]  # AR and MA lags" if large else '"auto"  # by BIC; or AR and MA lags, as [2, 1]'
    model = [f"order = {order}", f"# {_DYNAMIC}", "# " * (not in_levels) + _FREE]
    small = {"prior": "", "estimation": _SELECT.format([lags, q]), "bands": _BANDS.format(_ADVICE[kind])}
    column, test = arguments.instrument, _TEST.format('kind = "wald"\n' * large)
    instrument = ["[instrument]", f"column = {_toml(column or 'z')}", 'shock = "policy"  # names the closest shock']
    return _TEMPLATE.format(
        title=_toml(file.stem), data="\n".join(f"{key} = {_toml(value)}" for key, value in data.items()),
        model="\n".join(model), horizon=48 if monthly else 40, **_LARGE if large else small,
        first=_toml(y.columns[0]), instrument="\n".join("# " * (column is None) + line for line in instrument),
        shock="shock_0" if column is None else "policy", test=test * (y.shape[1] > 1),
    )  # fmt: skip


def write(arguments: Namespace) -> Path:
    """Write the model file that ``svarma-pm init`` is asked for, if there is none of that name, and return its path."""
    target = writable(arguments.out)
    text = _demo(arguments) if arguments.file is None else _own(arguments, target.parent)
    try:
        content = text.encode()
        with target.open("xb") as file:
            file.write(content)
    except FileExistsError:
        raise InputError(f"{arguments.out} exists, and is left as it is. Name a new file with --out.") from None
    except UnicodeEncodeError:
        raise InputError(f"The path {arguments.file!a} is not text that a model file can hold. Rename it.") from None
    return as_path(arguments.out)
