"""Findings about the shocks, in plain words: what each moves, what it explains, and when it was largest."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm.system.labels import OTHER_SHOCKS

MOST_WITH_FIGURES = 4  # for more series a sentence gives only directions
_VERBS = {1: "raises", -1: "lowers"}


def name(label: object) -> str:
    """Quote a name that would not read as one word."""
    return str(label) if str(label).isidentifier() else f'"{label}"'


def listed(parts: Iterable[str], last: str = "and") -> str:
    """Join words as in a sentence."""
    *others, final = parts
    return f"{', '.join(others)} {last} {final}" if others else final


def span(count: int, unit: str) -> str:
    """Write a number of periods, given their `unit` in the plural."""
    return f"{count} {unit.removesuffix('s') if count == 1 else unit}"


def _when(horizon: int, unit: str) -> str:
    return f"after {span(horizon, unit)}" if horizon else "on impact"


def _figure(value: float, size: float) -> str:
    """Write a number to the decimals that suit an estimate of this `size`, or to more if it would read as zero."""
    decimals = max(0, (2 if size >= 1 else 1) - int(np.floor(np.log10(size))))
    return f"{value:.{decimals}f}" if round(value, decimals) and 1e-4 <= size < 1e7 else f"{value:.2g}"


def _share(value: float) -> str:
    return "over 99%" if 0.995 <= value < 1 else f"{value:.0%}"


class _Path(NamedTuple):
    """One series' response to one shock, and its band, by horizon."""

    series: str
    summed: bool
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @property
    def signs(self) -> np.ndarray:
        """1 or -1 where the estimate and its whole band lie on that side of zero, and otherwise 0."""
        values = np.stack([self.estimate, self.lower, self.upper])
        return (values > 0).all(axis=0).astype(int) - (values < 0).all(axis=0)

    @property
    def directions(self) -> tuple[int, ...]:
        """The signs that occur, the earlier first."""
        return tuple(dict.fromkeys(self.signs[self.signs != 0].tolist()))

    @property
    def has_band(self) -> bool:
        return bool(np.isfinite([self.estimate, self.lower, self.upper]).all())

    def move(self, sign: int, unit: str) -> str:
        """Give the largest move of a sign; for a cumulated series the last, if that has the sign."""
        lasts = self.summed and self.signs[-1] == sign
        at = len(self.signs) - 1 if lasts else int(np.where(self.signs == sign, np.abs(self.estimate), 0).argmax())
        size, lower, upper = abs(self.estimate[at]), self.lower[at], self.upper[at]
        band = " to ".join(_figure(limit, size) for limit in sorted((abs(lower), abs(upper))))
        fixed = np.isclose(lower / upper, 1)  # as a stated impact is
        return f"by {_figure(size, size)} {_when(at, unit)} ({'by construction' if fixed else band})"

    def words(self, unit: str) -> str:
        first, *later = self.directions
        text = f"{_VERBS[first]} {self.series} {self.move(first, unit)}"
        text += "".join(f", but also {_VERBS[sign]} it {self.move(sign, unit)}" for sign in later)
        return text + f", though not clearly {_when(len(self.signs) - 1, unit)}" * bool(
            self.summed and not self.signs[-1]
        )


def responses(bands: xr.Dataset, summed: Sequence[str], unit: str) -> str:
    """Say what one shock does, from its `bands` (horizon, variable) at one level."""
    paths = [
        _Path(
            "cumulated " * (series in summed) + name(series),
            series in summed,
            *(bands[part].values[:, place] for part in ("estimate", "lower", "upper")),
        )
        for place, series in enumerate(bands["variable"].values.tolist())
    ]
    if len(paths) <= MOST_WITH_FIGURES:
        moves = [path.words(unit) for path in paths if path.directions]
    else:
        kinds = {(1,): "raises", (-1,): "lowers", (1, -1): "first raises and later lowers"}
        kinds[-1, 1] = "first lowers and later raises"
        moved = {verb: [path.series for path in paths if path.directions == kind] for kind, verb in kinds.items()}
        moves = [f"{verb} {listed(series)}" for verb, series in moved.items() if series]
    sentences = [f"It {move}." for move in moves]
    if unclear := [path.series for path in paths if not path.directions and path.has_band]:
        sentences.append(f"Its effect on {listed(unclear)} cannot be told from zero at any horizon.")
    if unknown := [path.series for path in paths if not path.directions and not path.has_band]:
        sentences.append(f"Its effect on {listed(unknown)} has no band to judge it by.")
    return " ".join(sentences)


def explanation(shares: xr.Dataset, unidentified: np.ndarray) -> str:
    """Say which shock has the largest of one series' variance `shares` (shock), given at one level."""
    estimate, lower, upper = (shares[part].values for part in ("estimate", "lower", "upper"))
    if not np.isfinite(estimate).all():
        return "Its variance is too large to be computed at this horizon."
    shocks, first = shares["shock"].values, int(np.where(unidentified, -1, estimate).argmax())
    band = f"{_share(lower[first])} to {_share(upper[first])}" if np.isfinite(lower[first]) else "no band"
    text = f"{name(shocks[first])} explains {_share(estimate[first])} ({band})"
    if unidentified[first] or estimate[unidentified].sum() > estimate[first]:  # only their sum means something
        rest = "The shocks that are not identified together explain more than any other."
        return f"{rest} Of the named ones, {text}." if shocks[-1] == OTHER_SHOCKS else rest
    rivals = [name(shock) for at, shock in enumerate(shocks) if at != first and upper[at] >= lower[first]]
    if not rivals:
        return f"{text}."
    others = listed(rivals, "or") if len(rivals) <= 2 else f"any of {len(rivals)} other shocks"
    return f"{text}, but within the bands {others} could explain as much."


def episodes(largest: pd.DataFrame) -> str:
    """List one shock's largest periods, from its rows of `largest_shocks`."""
    each = (
        f"{'period ' * isinstance(period, int)}{str(period).removesuffix(' 00:00:00')} ({size:+.1f})"
        for period, size in zip(largest["period"], largest["size"], strict=True)
    )
    return f"{listed(each)}."
