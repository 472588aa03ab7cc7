"""The layers of a plot that stacks shocks."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.typing import ColorType

from svarma_pm.plots import style
from svarma_pm.plots.sheet import picked
from svarma_pm.system.labels import OTHER_SHOCKS

_OKABE_ITO = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#555555")


def layers(parts: xr.DataArray, shocks: object) -> tuple[np.ndarray, list[str], list[ColorType]]:
    """Return `parts` (x, variable, shock) as (variable, layer, x), with each layer's label and colour.

    Shocks that are not chosen are pooled, so that the stack keeps its sum. The first eight colours suit colour-blind
    readers, and a shock has the same one whichever others are drawn.
    """
    names, values = parts["shock"].values.tolist(), parts.values.transpose(1, 2, 0)
    palette = _OKABE_ITO if len(names) <= len(_OKABE_ITO) else plt.get_cmap("turbo")(np.linspace(0, 1, len(names)))
    pooled = names[-1] == OTHER_SHOCKS and len(names) > 1  # already, as the shocks that signs leave without a name
    kept = picked("shock", shocks, names[:-1] if pooled and shocks is None else names)
    labels, colours = [style.text(names[i]) for i in kept], [palette[i] for i in kept]
    if len(kept) == len(names):
        return values[:, kept], labels, colours
    rest = np.delete(values, kept, axis=1).sum(axis=1, keepdims=True)
    return np.concatenate([values[:, kept], rest], axis=1), [*labels, OTHER_SHOCKS], [*colours, "0.85"]
