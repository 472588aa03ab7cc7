"""A first model file, for the user's data or for the demo."""

import json
import os
from argparse import Namespace
from pathlib import Path

import pandas as pd

from svarma_pm.cli.data import read_data, read_z, reading_options
from svarma_pm.errors import InputError, unissued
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

[data]
{data}

[model]
{model}
shocks = "student_t"  # or "laplace", "skew_t", "mixture", "gaussian"

[select]
max_order = {max_order}  # every order up to these AR and MA lags is fitted

# An external instrument: a column of the data, or signed dates as dates = {{ 1979Q4 = "+" }}.
{instrument}

# Without [sample] or [bootstrap], bands come from the delta method, and are too short for persistent series.
# If the run warns of changing volatility, as it does for most samples, use the line on volatility above{advice}
# [sample]
[bootstrap]
replicates = 500

{test}[report]
horizon = {horizon}
# impact = {{ {shock} = [{first}, 0.25] }}  # scale this shock to move this series by 0.25 on impact
# shocks = ["{shock}"]  # draw these only; likewise variables
# cumulative = [{first}]  # sum the responses of series in differences
# joint = true  # add bands that hold for a whole path at once
"""
_TEST = '[[test]]\ntype = "recursive"  # does the Cholesky order of the columns hold?\n\n'
_DYNAMIC = 'volatility = "dynamic"  # for shocks whose size changes'
_ADVICE = {
    "stationary": ",\n# and [sample] in place of [bootstrap].",
    "persistent": ".\n# Keep [bootstrap], which suits series as persistent as these.",
    "monthly levels": ",\n# a fixed order such as [12, 0], and the next three lines in place of [select] and "
    "[bootstrap].\n# [prior]\n# centre = 1  # a random walk",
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
    model = ['order = "auto"  # by BIC; or AR and MA lags, as [2, 1]', f"# {_DYNAMIC}", "# " * (not in_levels) + _FREE]
    # The candidates share the rows that the longest leaves, so a short sample gets few lags.
    lags = max(1, min(12 if monthly else 4, len(y) // (5 * y.shape[1])))
    column = arguments.instrument
    instrument = ["[instrument]", f"column = {_toml(column or 'z')}", 'shock = "policy"  # names the closest shock']
    return _TEMPLATE.format(
        title=_toml(file.stem), data="\n".join(f"{key} = {_toml(value)}" for key, value in data.items()),
        model="\n".join(model), max_order=[lags, int(not monthly)], horizon=48 if monthly else 40,
        first=_toml(y.columns[0]), instrument="\n".join("# " * (column is None) + line for line in instrument),
        shock="shock_0" if column is None else "policy", test=_TEST * (y.shape[1] > 1), advice=_ADVICE[kind],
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
