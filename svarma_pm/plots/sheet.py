"""Where a plot goes and what it shows: a new figure or the user's axes, and the chosen shocks and variables."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from svarma_pm import checks, errors
from svarma_pm.errors import InputError
from svarma_pm.plots import Figure, Panels, style

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


def picked(kind: str, keys: object, names: Sequence[object]) -> list[int]:
    """Return the positions of the shocks or variables to draw, in the order asked for; None is all."""
    found = checks.positions(kind, range(len(names)) if keys is None else keys, [str(name) for name in names])
    if not found:
        raise InputError(f"{kind}s must name at least one {kind}.")
    return found


def chosen(array: Labelled, **keys: object) -> Labelled:
    """Keep what is to be drawn along ``shock`` or ``variable``."""
    return array.isel({dim: picked(dim, given, array[dim].values.tolist()) for dim, given in keys.items()})


@dataclass(frozen=True)
class Sheet:
    """A figure and its `axes` (rows, columns). One that is `borrowed` from the user is changed only inside them."""

    figure: Figure
    axes: np.ndarray
    borrowed: bool

    @classmethod
    def grid(
        cls, rows: int, columns: int, title: str, panel: tuple[float, float], given: Panels = None, **options: Any
    ) -> "Sheet":
        """Return the `given` axes, or a titled figure whose panels are each about `panel` inches."""
        if given is not None:
            return cls._borrow(given, rows, columns)
        size = max(6.5, panel[0] * columns + 0.5), panel[1] * rows + 0.9
        figure, axes = plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained", **options)
        figure.suptitle(textwrap.fill(title, int(11 * size[0])), fontsize=12)
        for axis in axes.flat:
            axis.spines[["top", "right"]].set_visible(False)
            axis.tick_params(labelsize=8.5)
        return cls(figure, axes, False)

    @classmethod
    def wrapped(
        cls, count: int, title: str, panel: tuple[float, float], given: Panels = None, **options: Any
    ) -> "Sheet":
        """Return `count` axes as one column, which a new figure lays out in rows of up to three."""
        if given is not None:
            return cls._borrow(given, count, 1)
        columns = 2 if count == 4 else min(3, count)
        sheet = cls.grid(-(-count // columns), columns, title, panel, **options)
        for axis in sheet.axes.flat[count:]:
            axis.remove()
        return cls(sheet.figure, sheet.axes.reshape(-1, 1)[:count], False)

    @classmethod
    def over_time(cls, names: Iterable[object], title: str, height: float, given: Panels = None) -> "Sheet":
        """Return one column of axes that share their dates, each labelled with one of the `names`."""
        labels = [style.text(name) for name in names]
        sheet = cls.grid(len(labels), 1, title, (9.0, height), given, sharex=True)
        for axis, label in zip(sheet.axes[:, 0], labels, strict=True):
            axis.set(ylabel=label, xmargin=0)
        return sheet

    @classmethod
    def _borrow(cls, given: Panels, rows: int, columns: int) -> "Sheet":
        axes = np.array(given, dtype=object)
        if not all(isinstance(axis, Axes) for axis in axes.flat):
            raise InputError("axes must be a matplotlib Axes, or an array of them such as plt.subplots returns.")
        reshaped = min(rows, columns) > 1 and axes.ndim > 1 and axes.shape != (rows, columns)
        if axes.size != rows * columns or reshaped:
            raise InputError(
                f"This plot has {rows} by {columns} panels, but axes has shape {axes.shape}. Give one for each "
                "panel, or choose fewer shocks or variables."
            )
        return cls(axes.flat[0].figure.figure, axes.reshape(rows, columns), True)

    def legend(self, handles: Sequence[Any], labels: Sequence[str]) -> None:
        """Put one legend under the figure, or in the first of the user's axes."""
        if not labels:
            return
        if self.borrowed:
            self.axes[0, 0].legend(handles, labels, frameon=False, fontsize="x-small", handlelength=3)
            return
        fitting = int(self.figure.get_figwidth() / (0.7 + 0.066 * max(map(len, labels))))
        rows = -(-len(labels) // max(1, fitting))
        options = {"ncols": -(-len(labels) // rows), "frameon": False, "fontsize": 9, "handlelength": 3}
        self.figure.legend(handles, labels, loc="outside lower center", **options)

    def finished(self, warnings: Sequence[str]) -> Figure:
        """Return the figure with the warnings that undermine it as a footnote. For the user's, they are issued."""
        if self.borrowed:
            for axis in self.axes.flat:  # the user's may be too narrow for the usual number of dates
                if isinstance(axis.xaxis.get_major_locator(), AutoDateLocator):
                    locator = AutoDateLocator(minticks=3, maxticks=max(6, int(1.5 * axis.bbox.width / self.figure.dpi)))
                    axis.xaxis.set(
                        major_locator=locator, major_formatter=ConciseDateFormatter(locator, show_offset=False)
                    )
            errors.reissue(warnings)
        elif warnings:
            _add_footnote(self.figure, warnings)
        return self.figure


def _add_footnote(figure: Figure, warnings: Sequence[str]) -> None:
    """Make a finished figure taller, to hold the warnings."""
    width, height = figure.get_size_inches()
    lines = [
        line
        for one in warnings
        for line in textwrap.wrap(f"Warning: {one}", int(15.5 * width), subsequent_indent="    ")
    ]
    notes = 0.152 * len(lines) + 0.12
    # Constrained layout puts an outside legend at the very bottom, so it is placed by hand above the notes.
    reserved = notes + sum(one.get_window_extent().height / figure.dpi + 0.1 for one in figure.legends)
    height += notes
    figure.set_size_inches(width, height)
    for one in figure.legends:
        one.set_bbox_to_anchor((0, notes / height, 1, 1 - notes / height))
    figure.set_layout_engine("constrained", rect=(0, reserved / height, 1, 1 - reserved / height))
    text = style.text("\n".join(lines))
    figure.text(0.1 / width, 0.06 / height, text, fontsize=8, color=style.WARNING, va="bottom", gid="warnings")
