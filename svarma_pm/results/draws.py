"""What a posterior and a bootstrap have in common: many parameter sets."""

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm import errors
from svarma_pm.results.bands import Uncertainty
from svarma_pm.results.base import ModelT
from svarma_pm.results.forecasting import Forecaster
from svarma_pm.results.responses import Analysis


class Draws(Forecaster[ModelT]):
    """A result whose doubt is the spread of its draws."""

    @property
    def stderr(self) -> xr.Dataset:
        """The standard deviation of each parameter over the draws, labelled as a fit's `params`."""
        return errors.noted(self._labels.dataset(self._statistics()["sd"]), self.warnings)

    @property
    def sharpness(self) -> pd.Series:
        """For each shock, the 5% quantile over the draws of its correlation with its median series.

        At 1 all draws have the same shock. Below 0.8 it is blunt, and a `SharpnessWarning` says so. With volatility
        the shocks are first divided by its median path.
        """
        shocks = pd.Index(self.shock_names, name="shock")
        return errors.noted(
            pd.Series(self.record.sharpness[: len(shocks)], shocks, name="sharpness", copy=True), self.warnings
        )

    def _facts(self) -> dict[str, str]:
        each = ", ".join(f"{name} {value:.2f}" for name, value in self.sharpness.items())
        assumed = "; it rests on the restrictions, not on the data" * self._spec.all_gaussian * (self._spec.n > 1)
        return super()._facts() | {"Sharpness": f"{each} (1 if all draws have the same shock{assumed})"}

    def _statistics(self) -> dict[str, dict[str, np.ndarray]]:
        """Summarise each parameter array; a shape parameter over the draws in which its shock has it."""
        result: dict[str, dict[str, np.ndarray]] = {}
        for name, labelled in self.record.params.isel(shock=slice(self.record.shown)).items():
            array = labelled.values
            shape = array.shape[len(self._parameters.leading) :]
            frame = pd.DataFrame(array.reshape(-1, int(np.prod(shape))))
            sd = frame.std() * (frame.max() > frame.min())  # rounding would give a fixed df some
            columns = {"mean": frame.mean(), "sd": sd, "median": frame.median()}
            lower, upper = self._levels(np.array([0.025, 0.975]))
            columns |= {"lower 95%": frame.quantile(lower), "upper 95%": frame.quantile(upper)}
            for title, column in columns.items():
                result.setdefault(title, {})[str(name)] = column.to_numpy().reshape(shape)
        return result

    def _levels(self, tails: np.ndarray) -> np.ndarray:
        """Return the quantiles of the draws that stand for these probabilities."""
        return tails

    @property
    def _band_sd(self) -> np.ndarray:
        """The shocks' standard deviations (..., n), varying over the draws as much as they are in doubt."""
        raise NotImplementedError

    def _drawn(self, analysis: Analysis) -> np.ndarray:
        return self._values(analysis, self._band_sd if analysis.uses_sd else None).reshape(-1, *analysis.shape)

    def _uncertainty(self, analysis: Analysis, tails: np.ndarray) -> Uncertainty:
        values = self._drawn(analysis)
        limits = np.quantile(values, self._levels(tails), axis=0)
        stderr = values.std(axis=0, ddof=1) if len(values) > 1 else np.full(analysis.shape, np.nan)
        return Uncertainty(np.median(values, axis=0), stderr, limits)
