"""Inverse roots in the unit circle."""

from collections.abc import Sequence

import numpy as np

from svarma_pm.plots import Figure, Panels, style
from svarma_pm.plots.sheet import Sheet


def plot_roots(ar: np.ndarray, ma: np.ndarray, warnings: Sequence[str], axes: Panels) -> Figure:
    """Plot complex inverse roots. An AR root beside an MA root hints at a common factor."""
    sheet = Sheet.grid(1, 1, "Inverse roots", (4.0, 3.6), axes)
    axis = sheet.axes[0, 0]
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    axis.plot(circle.real, circle.imag, color=style.GUIDE, linewidth=0.8)
    style.zero_line(axis)
    marks = axis.plot(ar.real, ar.imag, "o", color=style.LINE, markerfacecolor="none", markeredgewidth=1.5)
    marks += axis.plot(ma.real, ma.imag, "x", color=style.ACCENT, markeredgewidth=1.5)
    axis.set(aspect="equal", xlabel="Real part", ylabel="Imaginary part")
    sheet.legend(marks, ["AR", "MA"])
    return sheet.finished(warnings)
