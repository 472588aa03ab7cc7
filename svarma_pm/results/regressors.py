"""What the regressors do, for every result."""

from typing import Any

import numpy as np
import xarray as xr

from svarma_pm import checks, errors
from svarma_pm.errors import Aspect, InputError
from svarma_pm.limits import MAX_HORIZON
from svarma_pm.plots import Figure, Panels
from svarma_pm.results.bands import LEVELS
from svarma_pm.results.base import ModelT, Result
from svarma_pm.results.impulses import Cumulative, Keys, cumulated, read_cumulative
from svarma_pm.results.responses import Analysis
from svarma_pm.system import dynamics
from svarma_pm.system.parameters import Parameters


class Multiplier(Result[ModelT]):
    """A result that follows a change in a regressor."""

    def _multipliers(self, horizon: int = 40, cumulative: Cumulative = False) -> Analysis:
        if not (names := self._labels.own_regressors):
            raise InputError("Multipliers are the responses to a regressor, and this model has none in exog=.")
        last, summed = (
            checks.integer("horizon", horizon, 0, MAX_HORIZON),
            read_cumulative(cumulative, self._labels.variables),
        )

        def responses(parameters: Parameters, sd: np.ndarray) -> np.ndarray:
            pulse = np.eye(last + 1, 1).repeat(len(names), axis=1)
            return cumulated(dynamics.regressor_effects(self._spec, parameters, pulse), summed)

        coords = {"horizon": np.arange(last + 1), "variable": list(self._labels.variables), "regressor": list(names)}
        return Analysis("multipliers", responses, coords, Aspect.DYNAMICS, last)

    def multipliers(self, horizon: int = 40, cumulative: Cumulative = False) -> xr.DataArray:
        """Return the responses to a regressor that is one unit higher for one period.

        Parameters
        ----------
        horizon : int
        cumulative : bool or list of variables
            Whether to sum the responses over horizons, or which variables' responses. The sums are also the responses
            to a regressor that stays one unit higher.

        Returns
        -------
        DataArray (..., horizon 0 to `horizon`, variable, regressor)
        """
        return self._labelled(self._multipliers(horizon, cumulative))

    @errors.unissued()
    def plot_multipliers(
        self, horizon: int = 40, cumulative: Cumulative = False, levels: Any = LEVELS, *,
        regressors: Keys | None = None, variables: Keys | None = None, axes: Panels = None,
    ) -> Figure:  # fmt: skip
        """Plot `multipliers` and their bands, for all or some `regressors`. Returns the figure."""
        from svarma_pm.plots import irf, sheet, style

        bands = self._bands(self._multipliers(horizon, cumulative), levels)
        bands = sheet.chosen(bands, regressor=regressors, variable=variables).rename(regressor="shock")
        summed = np.array(self._labels.variables)[read_cumulative(cumulative, self._labels.variables)].tolist()
        sizes = dict.fromkeys(bands["shock"].values.tolist(), "+1 for one period")
        return irf.plot_irf(
            bands, None, irf.Captions("unit", "", sizes, summed, style.time_unit(self._dates), "change"), axes
        )
