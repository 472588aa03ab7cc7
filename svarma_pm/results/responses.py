"""Impulse responses and variance shares, for anything that has parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm import checks, errors
from svarma_pm.doubts.outputs import about_divisor, about_impact
from svarma_pm.errors import Aspect, Doubts, InputError, SVARMAWarning
from svarma_pm.limits import MAX_HORIZON
from svarma_pm.plots import Figure, Panels
from svarma_pm.results.bands import LEVELS
from svarma_pm.results.impulses import (
    Cumulative,
    Impact,
    Impacts,
    Key,
    Keys,
    cumulated,
    read_cumulative,
    read_impacts,
    read_normalised,
)
from svarma_pm.system import dynamics
from svarma_pm.system.labels import OTHER_SHOCKS, Labels
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.stages.volatility import Volatility

SIZES = ("sd", "sigma", "unit")
STRUCTURAL = Aspect.DYNAMICS | Aspect.SHOCKS

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset, pd.DataFrame)


@dataclass(frozen=True, eq=False)
class Analysis:
    """A labelled function of parameter sets (...) and the sample standard deviations (..., n) of their shocks.

    It follows shocks for up to `reach` periods, and `rests_on` says which doubts it carries besides its own `doubts`.
    """

    name: str
    function: Callable[[Parameters, np.ndarray], np.ndarray]
    coords: dict[str, Any]
    rests_on: Aspect
    reach: int
    uses_sd: bool = False
    doubts: tuple[SVARMAWarning, ...] = ()
    positive: bool = False  # so the delta method works on its logarithm

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of its value for one parameter set."""
        return tuple(len(labels) for labels in self.coords.values())


class Responses:
    """One implementation for a process, a fit, a posterior and a bootstrap.

    Results have the leading dimensions of ``params``, written (...).
    """

    _parameters: Parameters
    _labels: Labels
    _law: Volatility
    _doubts: tuple[SVARMAWarning, ...] = ()
    _leading: dict[str, np.ndarray] = {}  # noqa: RUF012
    _dates: pd.Index | None = None

    @property
    def params(self) -> xr.Dataset:
        """The parameters, labelled."""
        raise NotImplementedError

    @property
    def _sd(self) -> np.ndarray:
        return self._finite_sigma(self._parameters)

    def _carrying(self, output: Labelled, rests_on: Aspect, *own: SVARMAWarning) -> Labelled:
        """Issue the doubts that undermine a new output, and its `own`, and list them in its ``attrs["warnings"]``."""
        doubts = (*own, *errors.undermining(self._doubts, rests_on))
        errors.emit(doubts)
        return errors.noted(output, doubts)

    @staticmethod
    def _finite_sigma(parameters: Parameters) -> np.ndarray:
        sigma = parameters.sigma
        if not np.isfinite(sigma).all():
            raise InputError("sigma is infinite, as a shock has df <= 2. Choose another size, such as 'unit'.")
        return sigma

    def _coords(self, **first: Any) -> dict[str, Any]:
        return first | {"variable": list(self._labels.variables), "shock": list(self._labels.shocks)}

    def _shown(self, analysis: Analysis, pooled: bool = False) -> Analysis:
        """Drop the shocks that have no label, from the last dimension. Parts of a whole are `pooled` instead."""
        count = len(self._labels.shocks)

        def function(parameters: Parameters, sd: np.ndarray) -> np.ndarray:
            shown, rest = np.split(analysis.function(parameters, sd), [count], axis=-1)
            return np.concatenate([shown, rest.sum(axis=-1, keepdims=True)], axis=-1) if pooled else shown

        coords = analysis.coords | {"shock": [*self._labels.shocks, *[OTHER_SHOCKS] * pooled]}
        return analysis if count == self._parameters.n else replace(analysis, function=function, coords=coords)

    def _volatility_at(self, at: object) -> Callable[[Parameters], np.ndarray]:
        """Return the function that gives v (..., n) in a period, or in a typical one for None."""
        raise NotImplementedError

    def _period(self, size: str, at: object) -> str:
        """Say which period's shocks responses are for, where that matters."""
        return "" if size == "unit" or not self._law else " in a typical period" if at is None else f" in {at}"

    def _sized(
        self, name: str, function: Callable[..., np.ndarray], horizons: np.ndarray, size: str, at: object
    ) -> Analysis:
        if checks.choice("size", size, SIZES) == "unit" and at is not None:
            raise InputError("at= gives shocks the size that they had in a period, so it does not go with size='unit'.")
        if at is not None and not self._law:
            raise InputError("at= needs a model with volatility=. Without it, shocks have one size in every period.")
        typical, then = self._volatility_at(None), self._volatility_at(at)

        def sized(parameters: Parameters, sd: np.ndarray) -> np.ndarray:
            if size == "sd":
                chosen = sd if at is None else sd * then(parameters) / typical(parameters)
            else:
                chosen = self._finite_sigma(parameters) * then(parameters) if size == "sigma" else np.ones(parameters.n)
            return function(parameters, chosen, int(horizons[-1]))

        rests_on = STRUCTURAL | (Aspect.SHOCK_UNIT if size == "unit" else Aspect.SHOCK_SD)
        return Analysis(name, sized, self._coords(horizon=horizons), rests_on, int(horizons[-1]), size == "sd")

    def _irf(
        self, horizon: int = 40, size: str = "sd", cumulative: Cumulative = False, at: object = None,
        impact: Impacts | None = None,
    ) -> Analysis:  # fmt: skip
        summed, impacts = read_cumulative(cumulative, self._labels.variables), read_impacts(impact, self._labels)
        horizons = np.arange(checks.integer("horizon", horizon, 0, MAX_HORIZON) + 1)

        def responses(parameters: Parameters, sizes: np.ndarray, last: int) -> np.ndarray:
            values = dynamics.responses(parameters, sizes, last)
            for shock, stated in impacts.items():
                values[..., shock] = stated.scaled(values[..., shock])
            return cumulated(values, summed)

        if len(impacts) < len(self._labels.shocks):
            analysis = self._sized("irf", responses, horizons, size, at)
        elif size != "sd" or at is not None:
            raise InputError("impact= sets the size of every shock here, so size= and at= do not apply.")
        else:
            analysis = replace(self._sized("irf", responses, horizons, "unit", None), rests_on=STRUCTURAL)
        return self._shown(replace(analysis, doubts=tuple(self._impact_doubts(impacts))) if impacts else analysis)

    def _impact_doubts(self, impacts: dict[int, Impact]) -> Doubts:
        """Refuse to scale by an impact that is zero, and yield a doubt for each that may be."""
        (unsure,), (unknown,) = self._may_be_zero(self._irf(0))
        for shock, (variable, _) in impacts.items():
            name, moved = self._labels.shocks[shock], self._labels.variables[variable]
            if not self._parameters.B[..., variable, shock].all():
                raise InputError(f"{name!r} does not move {moved!r} on impact in this model. Scale by another series.")
            yield from about_impact(name, moved, unsure[variable, shock], unknown[variable, shock])

    def _may_be_zero(self, analysis: Analysis) -> tuple[np.ndarray, np.ndarray]:
        """Mark the entries that the data do not tell from zero, and those with no standard error to judge by."""
        none = np.zeros(analysis.shape, dtype=bool)  # known parameters leave no such doubt
        return none, none

    def _fevd(self, horizon: int = 40, size: str = "sd", at: object = None) -> Analysis:
        horizons = np.arange(1, checks.integer("horizon", horizon, 1, MAX_HORIZON) + 1)
        if size == "unit" and len(self._labels.shocks) < self._parameters.n:
            raise InputError("size='unit' needs a unit for every shock, and those that signs leave unnamed have none.")
        return self._shown(self._sized("fevd", dynamics.variance_shares, horizons, size, at), pooled=True)

    def _equations(self, normalise: Mapping[Any, Key] | None = None) -> Analysis:
        labels, chosen = self._labels, read_normalised(normalise, self._labels)

        def rows(parameters: Parameters, sd: np.ndarray) -> np.ndarray:
            values = dynamics.equations(parameters)[..., : len(labels.shocks), :]
            for shock, variable in chosen.items():
                values[..., shock, :] = values[..., shock, :] / values[..., shock, variable, None] + 0.0
            return values

        coords = {"shock": list(labels.shocks), "variable": list(labels.variables)}
        rests_on = Aspect.SHOCKS | (Aspect.SHOCK_UNIT if len(chosen) < len(labels.shocks) else Aspect.NOTHING)
        return Analysis("equations", rows, coords, rests_on, 0, doubts=tuple(self._divisor_doubts(chosen)))

    def _divisor_doubts(self, chosen: dict[int, int]) -> Doubts:
        """Refuse to divide an equation by an entry that is zero, and yield a doubt for each that may be."""
        if not chosen:
            return
        plain, labels = self._equations(), self._labels

        # Per standard deviation of the shock, so that the noise in a scheme's unit does not count.
        def standardised(parameters: Parameters, sd: np.ndarray) -> np.ndarray:
            return plain.function(parameters, sd) / sd[..., : len(labels.shocks), None]

        values, (unsure, unknown) = (
            self._values(plain),
            self._may_be_zero(replace(plain, function=standardised, uses_sd=True)),
        )
        for shock, variable in chosen.items():
            name, series = labels.shocks[shock], labels.variables[variable]
            if not values[..., shock, variable].all():
                raise InputError(
                    f"{series!r} is not in the equation of {name!r} in this model. Normalise another series."
                )
            yield from about_divisor(name, series, unsure[shock, variable], unknown[shock, variable])

    def _values(self, analysis: Analysis, sd: np.ndarray | None = None) -> np.ndarray:
        advice = "Ask for a shorter horizon, or keep fewer draws with thin()."
        checks.array_size(analysis.name, self._parameters.leading + analysis.shape, advice)
        if sd is None:
            sd = self._sd if analysis.uses_sd else np.ones(self._parameters.n)
        return self._expected(lambda parameters: analysis.function(parameters, sd))

    def _expected(self, function: Callable[[Parameters], np.ndarray]) -> np.ndarray:
        return function(self._parameters)

    def _labelled(self, analysis: Analysis) -> xr.DataArray:
        coords = self._leading | analysis.coords
        values = xr.DataArray(self._values(analysis), coords, tuple(coords), analysis.name)
        return self._carrying(values, analysis.rests_on, *analysis.doubts)

    def irf(
        self, horizon: int = 40, size: str = "sd", cumulative: Cumulative = False, *, at: object = None,
        impact: Impacts | None = None,
    ) -> xr.DataArray:  # fmt: skip
        """Return the impulse responses.

        Parameters
        ----------
        horizon : int
        size : {"sd", "sigma", "unit"}
            The impulse: the sample standard deviation of each estimated shock, the model's sigma, or 1.
        cumulative : bool or list of variables
            Whether to sum the responses over horizons, or which variables' responses.
        at : date, optional
            With volatility, the period whose size the shocks have; by default a typical one.
        impact : mapping, optional
            ``{"policy": ("rate", 0.25)}`` scales that shock, in each draw, to move that variable by that much on
            impact. Other shocks keep their `size`. An impact that may be zero raises a `LabelWarning`.

        Returns
        -------
        DataArray (..., horizon 0 to `horizon`, variable, shock)
        """
        return self._labelled(self._irf(horizon, size, cumulative, at, impact))

    def fevd(self, horizon: int = 40, size: str = "sd", *, at: object = None) -> xr.DataArray:
        """Return each shock's share of the forecast error variance.

        Parameters
        ----------
        horizon : int
        size : {"sd", "sigma", "unit"}
            What stands for each shock's standard deviation, as in `irf`. With "unit" these are not the shares in the
            data, but those that would hold if every shock had a standard deviation of 1.
        at : date, optional
            As in `irf`. The volatility is held at that period's level over the horizon.

        Returns
        -------
        DataArray (..., horizon 1 to `horizon`, variable, shock)
        """
        return self._labelled(self._fevd(horizon, size, at))

    def equations(self, normalise: Mapping[Any, Key] | None = None) -> xr.DataArray:
        """Return the structural equations: the rows of B^-1, which give each shock from the one-step errors.

        Parameters
        ----------
        normalise : mapping, optional
            ``{"supply": "production"}`` divides that shock's equation, in each draw, by its entry for that variable.
            Minus another entry is then the elasticity of that variable, if both are in logarithms. An entry that may
            be zero raises a `LabelWarning`.

        Returns
        -------
        DataArray (..., shock, variable)
        """
        return self._labelled(self._equations(normalise))

    def _bands(self, analysis: Analysis, levels: Any, joint: bool = False) -> xr.Dataset:
        """Return the estimate, and bands where there is doubt; known parameters have none."""
        if levels is not None or joint:
            raise InputError("A Process has known parameters, so it has no bands.")
        return self._labelled(analysis).to_dataset(name="estimate", promote_attrs=True)

    @errors.unissued()
    def plot_irf(
        self, horizon: int = 40, size: str = "sd", cumulative: Cumulative = False, levels: Any = None, *,
        at: object = None, impact: Impacts | None = None, joint: bool = False, shocks: Keys | None = None,
        variables: Keys | None = None, axes: Panels = None,
    ) -> Figure:  # fmt: skip
        """Plot `irf`, with pointwise bands at `levels`, by default 68% and 90%. Returns the figure.

        Parameters
        ----------
        joint : bool
            Whether to add, as dashed lines, the band that holds the whole path at the highest level.
        shocks, variables : str, int or list, optional
            Which to draw, and in what order; by default all.
        axes : Axes or array of them, optional
            One for each panel, (variable, shock), in place of a new figure. Warnings are then issued in Python, since
            there is no footnote. The other plots take these three alike.
        """
        from svarma_pm.plots import irf, sheet, style

        analysis, names = self._irf(horizon, size, cumulative, at, impact), self._labels
        bands = sheet.chosen(self._bands(analysis, levels), shock=shocks, variable=variables)
        whole = None
        if checks.flag("joint", joint):
            widest = max(checks.levels(LEVELS if levels is None else levels))
            whole = self._bands(analysis, widest, True).sel(shock=bands["shock"], variable=bands["variable"])
        stated = {names.shocks[i]: one.words(names.variables) for i, one in read_impacts(impact, names).items()}
        summed = np.array(names.variables)[read_cumulative(cumulative, names.variables)].tolist()
        captions = irf.Captions(size, self._period(size, at), stated, summed, style.time_unit(self._dates))
        return irf.plot_irf(bands, whole, captions, axes)

    @errors.unissued()
    def plot_fevd(
        self, horizon: int = 40, size: str = "sd", *, at: object = None, shocks: Keys | None = None,
        variables: Keys | None = None, axes: Panels = None,
    ) -> Figure:  # fmt: skip
        """Plot `fevd`, averaged over any draws, with the shocks that are not chosen pooled. Returns the figure."""
        from svarma_pm.plots import fevd, style

        shares = self.fevd(horizon, size, at=at).mean(list(self._leading), keep_attrs=True)
        when = " if every shock had unit variance" if size == "unit" else self._period(size, at)
        return fevd.plot_fevd(shares, when, style.time_unit(self._dates), shocks, variables, axes)
