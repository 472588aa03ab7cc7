"""Impulse responses, of one result or of several."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from svarma_pm.plots import Figure, Panels, style
from svarma_pm.plots.sheet import Sheet

_SIZES = {"sd": "one sample standard deviation", "sigma": "one sigma", "unit": "one unit"}
# Each differs from the others in its dashes or its marker, so that none needs its colour.
_LINES = (
    ("black", "-", ""), (style.LINE, "--", "o"), (style.ACCENT, "-.", "^"), ("#007a5a", ":", "s"),
    ("#9b4f7f", (0, (7, 2)), "D"), ("0.4", "-", "x"),
)  # fmt: skip
MOST_LINES = len(_LINES)


class Captions(NamedTuple):
    """What responses are: the shocks' `size` in a `period`, stated `impacts` by shock, and the `cumulated` series."""

    size: str
    period: str
    impacts: Mapping[str, str]
    cumulated: Sequence[str]
    unit: str
    cause: str = "shock"


def _laid_out(variables: Sequence[str], shocks: Sequence[str], captions: Captions, axes: Panels) -> Sheet:
    """Label a row for each variable and a column for each shock; the panels of a single shock are wrapped."""
    summed = all(name in captions.cumulated for name in variables)
    title, size = "Cumulative responses" if summed else "Responses", f"{_SIZES[captions.size]}{captions.period}"
    marked = [] if summed and axes is None else captions.cumulated
    names = [style.text(name) + ", cumulated" * (name in marked) for name in variables]
    if len(shocks) == 1:
        title += f" to {shocks[0]} ({captions.impacts.get(shocks[0], size)})"
        sheet = Sheet.wrapped(len(variables), style.text(title), (3.0, 2.3), axes)
        for axis, name in zip(sheet.axes[:, 0], names, strict=True):
            axis.set_title(name, fontsize=10.5)
    else:
        if not all(shock in captions.impacts for shock in shocks):
            title += f" to shocks of {size}" + ", unless stated" * any(shock in captions.impacts for shock in shocks)
        # A stated impact can be of any size, and must not flatten the other columns.
        shared = {"sharex": True, "sharey": False if captions.impacts else "row"}
        sheet = Sheet.grid(len(variables), len(shocks), style.text(title), (3.0, 2.0), axes, **shared)
        for axis, name in zip(sheet.axes[:, 0], names, strict=True):
            axis.set_ylabel(name)
        for axis, shock in zip(sheet.axes[0], shocks, strict=True):
            stated = f"\n({captions.impacts[shock]})" if shock in captions.impacts else ""
            axis.set_title(style.text(shock + stated), fontsize=10.5)
    for axis in sheet.axes.flat if len(shocks) == 1 else sheet.axes[-1]:
        style.whole_steps(axis, f"{captions.unit} after the {captions.cause}", captions.unit)
    return sheet


def _outline(axis: Axes, bands: xr.Dataset, **look: Any) -> Artist:
    """Draw the limits of the widest band as thin lines."""
    limits = np.column_stack([bands[side].values[-1] for side in ("lower", "upper")])
    return axis.plot(bands["horizon"].values, limits, linewidth=0.8, **look)[0]


def plot_irf(bands: xr.Dataset, joint: xr.Dataset | None, captions: Captions, axes: Panels) -> Figure:
    """Plot ``estimate`` (horizon, variable, shock), any pointwise bands, and the widest of any `joint` ones."""
    variables, shocks, horizons = (bands[dim].values.tolist() for dim in ("variable", "shock", "horizon"))
    sheet = _laid_out(variables, shocks, captions, axes)
    for i, row in enumerate(sheet.axes):
        for j, axis in enumerate(row):
            panel = bands.isel(variable=i, shock=j)
            shades = style.shade(axis, panel["horizon"].values, panel)
            entries = {f"{level} ({bands.attrs['method']})": shade for level, shade in shades.items()}
            axis.plot(horizons, panel["estimate"], color=style.LINE, marker="o" if len(horizons) < 3 else "")
            if joint is not None:
                outline = _outline(axis, joint.isel(variable=i, shock=j), color=style.LINE, linestyle="--")
                entries[f"{100 * joint['level'].values[-1]:g}% for the whole path"] = outline
            axis.margins(x=0.01)
            style.zero_line(axis)
    sheet.legend(list(entries.values()), list(entries))
    return sheet.finished(bands.attrs["warnings"] if joint is None else joint.attrs["warnings"])


def plot_irfs(results: Mapping[str, xr.Dataset], captions: Captions, warnings: Sequence[str], axes: Panels) -> Figure:
    """Overlay responses that share their labels. The first bands are shaded, and any others outlined."""
    first = next(iter(results.values()))
    variables, shocks, horizons = (first[dim].values.tolist() for dim in ("variable", "shock", "horizon"))
    sheet, step = _laid_out(variables, shocks, captions, axes), max(1, len(horizons) // 8)
    shaded = next((label for label, bands in results.items() if "level" in bands.coords), None)
    for i, row in enumerate(sheet.axes):
        for j, axis in enumerate(row):
            lines, limits = [], []
            for rank, (label, bands) in enumerate(results.items()):
                panel, (colour, dashes, marker) = bands.isel(variable=i, shock=j), _LINES[rank]
                look = {"color": colour, "linestyle": dashes}
                marks = {"marker": marker or "." * (len(horizons) < 3), "markersize": 4, "markerfacecolor": "white"}
                marks["markevery"] = (rank * step // len(results), step)
                lines += axis.plot(horizons, panel["estimate"], linewidth=1.6, label=style.text(label), **look, **marks)
                if label == shaded:
                    shades = style.shade(axis, panel["horizon"].values, panel, "0.35")
                    limits += [(shade, f"{label}, {level}") for level, shade in shades.items()]
                elif "level" in bands.coords:
                    limits.append((_outline(axis, panel, **look), f"{label}, {100 * bands['level'].values[-1]:g}%"))
            axis.margins(x=0.01)
            style.zero_line(axis)
    handles, labels = zip(*zip(lines, results, strict=True), *limits, strict=True)
    sheet.legend(handles, [style.text(label) for label in labels])
    return sheet.finished(warnings)
