"""The plain PyTensor graph of the likelihood: the stages' graphs in a row."""

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from svarma_pm.likelihood.layout import Layout


def values(layout: Layout, theta: TensorVariable, linked: bool = True) -> dict[str, TensorVariable]:
    """Write `Layout.values`. Unless `linked`, theta holds the bounded parameters themselves."""
    if linked and layout.bounded:
        low, high = np.array([one.shape.span for one in layout.bounded]).T
        place = low + (high - low) * pt.sigmoid(theta[layout.linked])
        log = np.array([one.shape.log for one in layout.bounded])
        theta = theta[layout.linked].set(pt.where(log, pt.exp(place * log), place))
    return {name: theta[at].reshape(layout.shapes[name]) for name, at in layout.places.items()}


def terms(layout: Layout, theta: TensorVariable, y: np.ndarray, linked: bool = True) -> TensorVariable:
    """Build the log-likelihood (lead + T,) of each period, for the observations `y` (T, n)."""
    blocks, series = values(layout, theta, linked), pt.as_tensor(np.array(y.T, order="C")).T
    total = pt.zeros(layout.stages.density.lead + len(y), dtype="float64")
    for stage in layout.stages:
        series, added = stage.graph(blocks, series)
        total = total + added
    return total
