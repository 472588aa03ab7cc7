"""The values in the data's holes, for every result."""

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm.errors import Aspect, unissued
from svarma_pm.plots import Figure, Panels
from svarma_pm.results.bands import LEVELS, Levels
from svarma_pm.results.base import ModelT
from svarma_pm.results.impulses import Keys
from svarma_pm.results.regressors import Multiplier
from svarma_pm.results.responses import Analysis
from svarma_pm.system.parameters import Parameters


class Filler(Multiplier[ModelT]):
    """A result that knows what may have stood in the holes."""

    def _filled(self) -> Analysis:
        def series(parameters: Parameters, sd: np.ndarray) -> np.ndarray:
            return self._spec.filled(parameters.fills)

        coords = {"time": self.record.dates.rename("time"), "variable": list(self._labels.variables)}
        return Analysis("filled", series, coords, Aspect.MEAN, 0)

    @property
    def filled(self) -> pd.DataFrame | xr.DataArray:
        """The data with missing values at their means; for draws, a DataArray (..., time, variable) of their draws."""
        filled = self._labelled(self._filled())
        if self._leading:
            return filled
        frame = pd.DataFrame(filled.values, self.record.dates.copy(), list(self._labels.variables))
        frame.attrs = filled.attrs
        return frame

    @unissued()
    def plot_filled(self, levels: Levels = LEVELS, *, variables: Keys | None = None, axes: Panels = None) -> Figure:
        """Plot the data, and the estimate and the bands of each missing value. Returns the figure."""
        from svarma_pm.plots.filled import plot_filled

        return plot_filled(self._bands(self._filled(), levels), self.model.data, variables, axes)
