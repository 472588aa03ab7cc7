"""One historical decomposition to stand for those of many draws."""

import xarray as xr

from svarma_pm import errors
from svarma_pm.doubts.outputs import explosive_draws

_OUTLYING = 3.0  # times the median draw's contributions to a series


def mean_decomposition(parts: xr.Dataset) -> xr.Dataset:
    """Average `parts` over their draws, so that they still add up to the data.

    Under a root above 1 the contributions and the baseline grow apart without limit, and a few such draws would make
    the whole mean. They are left out, with a warning.
    """
    leading = parts["contribution"].dims[:-3]
    size = abs(parts["contribution"]).sum("shock").max("time")
    usual = (size <= _OUTLYING * size.median(leading)).all("variable")
    if usual.all() or not usual.any():
        return parts.mean(leading, keep_attrs=True)
    doubt = explosive_draws(int((~usual).sum()), usual.size, _OUTLYING)
    errors.emit([doubt])
    mean = parts.where(usual).mean(leading)
    return mean.assign_attrs(warnings=[*errors.messages([doubt]), *parts.attrs["warnings"]])
