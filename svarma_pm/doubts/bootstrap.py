"""Doubts about a bootstrap's replicates."""

import numpy as np

from svarma_pm.errors import BootstrapWarning, Doubts
from svarma_pm.records.estimate import Estimate
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification


def about_refits(count: int, kept: int, on_boundary: int, spec: Specification) -> Doubts:
    """Yield a doubt if replicates failed, and one if many ended at the boundary."""
    if kept < count:
        yield BootstrapWarning(
            f"{count - kept} of {count} replicates did not converge to the fit's shocks and are left out, which "
            "narrows the bands if they are many. Lower orders or a prior help."
        )
    if on_boundary > 0.1 * count:
        yield BootstrapWarning(
            f"{on_boundary} of {count} replicates have their maximum at the edge of the {spec.region.inside} region"
            f"{', or where volatility collapses' * bool(spec.volatility)}. They are kept, but the bootstrap is not "
            f"reliable there. {spec.region.remedy}"
        )


def about_overshooting(estimate: Estimate, replicates: Parameters) -> Doubts:
    """Yield a doubt if replicates from samples without the data's outliers react far too much to those."""
    spec = estimate.spec
    if not spec.volatility.random:
        return
    peaks = replicates.chunked(lambda part: spec.log_volatility(part).max(axis=(1, 2)), spec.y.size)
    if (share := np.mean(peaks > spec.log_volatility(estimate.parameters).max() + np.log(10))) > 0.05:
        yield BootstrapWarning(
            f"On the actual data, the volatility of {share:.0%} of the replicates passes ten times the fit's peak: "
            "their own samples lacked its largest shocks. Bands for the volatility and for the size of a shock then "
            "reach too high. Responses with size='unit' or impact= are free of this."
        )
