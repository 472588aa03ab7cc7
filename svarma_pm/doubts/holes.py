"""Doubts that holes in the data raise."""

import numpy as np

from svarma_pm import errors
from svarma_pm.errors import Aspect, Doubts
from svarma_pm.estimation.covariance import Curvature
from svarma_pm.records.chains import Chains
from svarma_pm.recovery.base import Integral
from svarma_pm.recovery.holes.curvature import HoleCurvature
from svarma_pm.recovery.holes.particles import stuck_holes
from svarma_pm.system.labels import Labels
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_LEAP = 6.0  # usual changes of a series
_NOISY = 0.5  # log points
_DRAWN = 0.1  # the share of all values from which the tests have lost much power


def about_presample(spec: Specification, labels: Labels) -> Doubts:
    """Yield a doubt for each series that starts far from a made-up presample. Holes there would hide the leap."""
    for name, column, level in zip(labels.variables, spec.given.T, spec.padded[0], strict=True):
        known = column[~np.isnan(column)]
        far = abs(known[0] - level) > _LEAP * np.sqrt(np.mean(np.diff(known) ** 2))
        if far and spec.presample == "mean" and np.isnan(column[: spec.p]).any():
            yield errors.DataWarning(
                f"presample='mean' starts {name!r} from {level:.4g}, far from its first value of {known[0]:.4g}. The "
                "holes in its first rows are filled with a path between the two, which is not what happened. For "
                "series in levels, use presample='condition'."
            )


def about_withheld(curvature: Curvature) -> Doubts:
    """Yield a doubt if the standard errors rest mostly on the fills."""
    if isinstance(curvature, HoleCurvature) and (count := curvature.withheld):
        yield errors.StandardErrorWarning(
            f"The missing values hold nearly all the information on {count} combination{'s' * (count > 1)} of the "
            "parameters, so the standard errors are only rough. Use sample(), a prior or fewer lags."
        )


def about_integral(integral: Integral) -> Doubts:
    """Yield a doubt if a log-likelihood is too noisy to compare."""
    if integral.collapsed or integral.error > _NOISY:
        size = (
            "an error of unknown size" if integral.collapsed else f"a Monte Carlo error of about {integral.error:.1f}"
        )
        yield errors.ConvergenceWarning(
            f"With {integral.fills.shape[1]} missing values, the log-likelihood has {size}, and so do information "
            "criteria and likelihood-ratio tests. Use sample(), or cut the part of the sample that lacks the most."
        )


def about_stuck_fills(chains: Chains, typical: Parameters) -> Doubts:
    """Yield a doubt if a chain has kept to one of the modes that a hole has at `typical` parameters."""
    spec = chains.spec
    if len(spec.holes) and len(stuck := stuck_holes(spec, typical, chains.parameters.fills)):
        row, column = spec.holes[stuck[0]]
        yield errors.SamplingWarning(
            f"A large value near the gap in {chains.labels.variables[column]!r} at {chains.dates[row]} may come from a "
            "shock in any of several periods, but a chain has kept to one of those. The bands of the missing value are "
            "too narrow, and so are those of forecasts if it is near the end. Compare with fit(), which allows for "
            "all.",
            undermines=Aspect.MEAN,
        )


def about_power(spec: Specification) -> Doubts:
    """Yield a doubt if the tests on the shocks say little."""
    if (share := len(spec.holes) / spec.y.size) > _DRAWN:
        yield errors.DiagnosticWarning(
            f"{share:.0%} of the values are missing. The tests of autocorrelation and volatility take draws from "
            "the model in their place, so they miss more of its faults than they would in complete data."
        )
