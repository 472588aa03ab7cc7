"""Figures from labelled arrays, one plot a file."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Figure

    Panels: TypeAlias = Axes | Sequence[Axes] | Sequence[Sequence[Axes]] | np.ndarray | None
else:
    Figure, Panels = "Figure", "Panels"  # for annotations, in modules that load without Matplotlib
