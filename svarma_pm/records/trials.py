"""The record of a backtest."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from svarma_pm.errors import SVARMAWarning

PARTS = ("mean", "median", "lower", "upper", "crps", "pit")
STATUSES = ("ok", "boundary", "not converged", "infeasible")


@dataclass(frozen=True, eq=False)
class Trials:
    """Forecasts from the first `origins` of some `dates`, whose `data` (dates, variable) are the outcomes.

    `values` (part, model, origin, horizon, variable) holds the `PARTS`, with bands at a `level`. The models were
    refitted at `every` so many origins, on a `window` of rows or on all. `status` (model, refit) indexes `STATUSES`.
    """

    models: dict[str, str]  # each one's description
    variables: tuple[str, ...]
    dates: pd.Index
    data: np.ndarray
    values: np.ndarray
    status: np.ndarray
    every: int
    window: int | None
    level: float
    seed: int
    doubts: tuple[SVARMAWarning, ...]

    @property
    def origins(self) -> pd.Index:
        """The last date that each forecast knows."""
        return self.dates[: self.values.shape[2]].rename("origin")

    @property
    def actual(self) -> np.ndarray:
        """The outcomes (origin, horizon, variable), with NaN where there is none."""
        count, steps = self.values.shape[2:4]
        padded = np.vstack([self.data, np.full((steps, len(self.variables)), np.nan)])
        return padded[np.arange(count)[:, None] + np.arange(1, steps + 1)]

    @property
    def scored(self) -> np.ndarray:
        """Mark the outcomes (origin, horizon, variable) that are known, and that every model has forecast."""
        return np.isfinite(self.actual) & np.isfinite(self.values[0]).all(axis=0)

    def part(self, name: str) -> np.ndarray:
        """Return one of the `PARTS`, (model, origin, horizon, variable)."""
        return self.values[PARTS.index(name)]

    def losses(self) -> dict[str, np.ndarray]:
        """Return the squared errors and the CRPS, laid out as a `part`, with NaN where they are not `scored`."""
        with np.errstate(over="ignore"):
            both = {"rmse": (self.part("mean") - self.actual) ** 2, "crps": self.part("crps")}
        return {name: np.where(self.scored, loss, np.nan) for name, loss in both.items()}
