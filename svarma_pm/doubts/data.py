"""Doubts about the data, before any search."""

import numpy as np
import pandas as pd

from svarma_pm.doubts.holes import about_presample
from svarma_pm.errors import Aspect, DataWarning, Doubts, OverfitWarning
from svarma_pm.records.record import Record
from svarma_pm.system.labels import Labels
from svarma_pm.system.specification import Specification

_STUCK_ROWS, _UNHEARD_OF, _REVISED = 8, 3.0, 0.25


def about_regimes(spec: Specification) -> Doubts:
    """Yield a doubt, before any search, if a regime can be fitted exactly. A search then says whether it was."""
    if thin := spec.volatility.thin(spec.nobs, spec.shock_coefficients):
        each = ", ".join(f"{name!r} has {count}" for name, count in thin.items())
        yield OverfitWarning(
            f"Each shock's equation has {spec.shock_coefficients} coefficients, which can fit all periods of a regime "
            f"exactly: {each}. The likelihood may then have no maximum, even with a prior, and a search can take "
            "minutes. Use sample(prior='auto'), which needs none, or fewer lags, or join or lengthen the regimes.",
            undermines=Aspect.NOTHING,
        )


def about_data(spec: Specification, labels: Labels, index: pd.Index) -> Doubts:
    """Yield a doubt for short regimes, for a far-off presample, and for each series that stands still for long."""
    yield from about_regimes(spec)
    yield from about_presample(spec, labels)
    for name, column in zip(labels.variables, spec.given.T, strict=True):
        edges = np.r_[0, np.flatnonzero(np.diff(column)) + 1, len(column)]
        longest = np.diff(edges).argmax()
        first, last = edges[longest], edges[longest + 1] - 1
        if last - first + 1 >= max(_STUCK_ROWS, 0.02 * len(column)):
            yield DataWarning(
                f"{name!r} is stuck at {column[first]:g} from {index[first]} to {index[last]}. A linear model with "
                "independent shocks does not describe such a spell, and its shocks will look too heavy-tailed. "
                "Cut the sample, or use a series that moves, such as a shadow rate."
            )


def about_new_rows(record: Record, nobs: int) -> Doubts:
    """Yield a doubt if shocks after the first `nobs` are far beyond all earlier ones, as from data in other units."""
    sizes = np.abs(np.median(record.spec.shocks(record.parameters.some(8)), axis=0))
    ratios = (sizes[nobs:] / sizes[:nobs].max(axis=0)).max(axis=1)
    for row in np.flatnonzero(ratios > _UNHEARD_OF)[:1]:
        yield DataWarning(
            f"A shock in {record.index[nobs + row]} is {ratios[row]:.0f} times as large as any before the new rows. "
            "Check that those are in the sample's units. If they are, the parameters have not seen such a period, and "
            "forecasts from it can be far off.",
            undermines=Aspect.MEAN,
        )


def about_revisions(revisions: pd.DataFrame, errors: pd.Series) -> Doubts:
    """Yield a doubt if the last of the `revisions` passed over is large beside a series' one-step `errors`."""
    sizes = (revisions.ffill().iloc[-1] / errors).abs()
    if names := [f"{name!r} by {size:.1f}" for name, size in sizes.items() if size > _REVISED]:
        yield DataWarning(
            f"The download revises the sample's last value of {', '.join(names)} standard deviations of a one-step "
            "error. The old values were kept, so the first new shocks may only be that revision. Estimate again to "
            "use it.",
            undermines=Aspect.MEAN,
        )
