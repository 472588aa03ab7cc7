"""Centred seasonal dummies, from the dates."""

import numpy as np
import pandas as pd

from svarma_pm.errors import InputError
from svarma_pm.reading import timeline

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def with_dummies(regressors: pd.DataFrame) -> pd.DataFrame:
    """Add a column for each season but the year's first: 1 in that season, less its share of the year."""
    index = regressors.index
    regular, step = timeline.lattice(index) if timeline.is_dated(index) else (index, 0)
    unit = getattr(regular, "freqstr", None) or " "
    length = 4 if unit[0] == "Q" else 12 if unit == "M" else 0
    if not isinstance(regular, pd.PeriodIndex) or not 0 < step < length or length % step:
        raise InputError(
            "seasonal=True needs dates that divide the year evenly, such as quarters or months. For other data, give "
            "dummies of your own as exog=."
        )
    season = np.asarray(regular.quarter if length == 4 else regular.month) - 1
    later = np.arange(season[0] % step, length, step)[1:]
    names = [f"season {f'Q{one + 1}' if length == 4 else _MONTHS[one]}" for one in later]
    if taken := [name for name in names if name in regressors]:
        raise InputError(f"The regressor {taken[0]!r} has the name of a seasonal dummy. Rename it, or leave it out.")
    return pd.concat([regressors, pd.DataFrame((season[:, None] == later) - step / length, index, names)], axis=1)


def continued(dummies: np.ndarray, steps: int) -> np.ndarray:
    """Return the next rows (steps, seasons - 1) of the dummies, which repeat the last year's."""
    year = dummies[-dummies.shape[1] - 1 :]
    return year[np.arange(steps) % len(year)]
