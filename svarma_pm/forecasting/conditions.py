"""Reading the future values that a scenario fixes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.limits import MAX_HORIZON
from svarma_pm.system.rows import rows_of


def read_conditions(conditions: Any, variables: Sequence[str], dates: Any) -> np.ndarray:
    """Return the conditions as (steps, n) with NaN for free values; ``dates(steps)`` gives the forecast's index."""
    if isinstance(conditions, pd.Series) and conditions.name is not None:
        conditions = conditions.to_frame()
    if not isinstance(conditions, Mapping | pd.DataFrame):
        raise InputError(f"conditions must map series to future values, such as {{{variables[-1]!r}: [1.0, 1.5]}}.")
    columns = checks.positions("variable", list(conditions.keys()), variables)
    paths = [_path(str(name), values, dates) for name, values in conditions.items()]
    table = np.full((max(map(len, paths), default=0), len(variables)), np.nan)
    for column, path in zip(columns, paths, strict=True):
        table[: len(path), column] = path
    if np.isnan(table).all():
        raise InputError("conditions fixes no value.")
    return table


def _path(name: str, values: Any, dates: Any) -> np.ndarray:
    """Read one series' conditions: a sequence from the first step on, or values keyed by date."""
    positional = isinstance(values, pd.Series) and values.index.equals(pd.RangeIndex(len(values)))
    if positional or not isinstance(values, Mapping | pd.Series):
        path = np.atleast_1d(checks.floats(f"The path of {name!r}", values, allow_nan=True))
        if path.ndim != 1:
            raise InputError(f"The path of {name!r} must be one sequence of values.")
        return path
    future = dates(min(MAX_HORIZON, 200 + len(values)))
    known = {}
    for key, value in values.items():
        step = rows_of(key, future)
        if len(step) != 1:
            raise InputError(
                f"{key!r}, given for {name!r}, is not a date of the forecast, which starts at {future[0]}."
            )
        known[int(step[0])] = value
    return checks.floats(
        f"The path of {name!r}", [known.get(step) for step in range(max(known, default=-1) + 1)], allow_nan=True
    )
