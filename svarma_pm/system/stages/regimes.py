"""Volatility that changes at known dates."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import ClassVar

import numpy as np
import pandas as pd

from svarma_pm.compat import Tensor
from svarma_pm.errors import InputError
from svarma_pm.shocks import Family, Shape
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.rows import row_of
from svarma_pm.system.stages.stage import DATA, OWN, Call, Places, Stage, Tangent, Values, later_stages
from svarma_pm.system.stages.volatility import Volatility, VolatilityStage

_FACTOR = Shape("regime_factor", 1e-3, 1e3, 1.0, log=True, width=0.35)
# The coefficients can fit a few periods exactly, and the likelihood then rises without end as a factor falls.
_SHORT_FACTOR = Shape("regime_factor", 0.5, 1e3, 2.0, log=True, width=0.8)
_FEWEST, _SHORT = 2, 12
_COLLAPSED = 0.05  # of the volatility in the longest other regime


def _kernel(call: Call, depth: int, shocks: np.ndarray, adjoint: np.ndarray, total: float) -> float:
    (n, length), passing = shocks.shape, call.table[depth, OWN]
    at, k, regime = call.table[depth, OWN + 1], call.table[depth, OWN + 2], call.data[call.table[depth, DATA] :]
    inverse, logs, z = np.ones((n, k + 1)), np.zeros((n, k + 1)), np.empty((n + n * passing, length))
    dz = np.zeros(z.shape) if passing else adjoint
    for i in range(n):
        for r in range(k):
            inverse[i, r + 1], logs[i, r + 1] = 1.0 / call.values[at + i * k + r], math.log(call.values[at + i * k + r])
        for t in range(length):
            z[i, t] = shocks[i, t] * inverse[i, np.uint64(regime[t])]
        for t in range(length * passing):
            z[n + i, t] = logs[i, np.uint64(regime[t])]
    total = later_stages(call, depth, z, dz, total)
    first = 0
    while first < length:  # one spell at a time
        r, last = int(regime[first]), first
        while last < length and regime[last] == r:
            last += 1
        for i in range(n):
            pull = 0.0
            for t in range(first, last):
                pull += dz[i, t] * z[i, t] + 1.0
                adjoint[i, t] = dz[i, t] * inverse[i, r]
            for t in range(first, last * passing):
                pull -= dz[n + i, t]
            total -= (last - first) * logs[i, r]
            if r:
                call.gradient[at + i * k + r - 1] -= pull * inverse[i, r]
        first = last
    return total


@dataclass(frozen=True, eq=False)
class _Stepwise(VolatilityStage):
    regime: np.ndarray  # of each period; 0 is the first, whose factors are 1
    count: int

    @property
    def shapes(self) -> tuple[Shape, ...]:
        lengths = np.bincount(self.regime, minlength=self.count + 1)[1:]
        return tuple(_SHORT_FACTOR if 0 < length <= _SHORT else _FACTOR for length in lengths)

    def _log_v(self, factors: np.ndarray, regime: np.ndarray) -> np.ndarray:
        logs = np.concatenate([np.zeros((*factors.shape[:-1], 1)), np.log(factors)], axis=-1)
        return np.swapaxes(logs, -1, -2)[..., regime, :]

    def of_shocks(self, parameters: Parameters, shocks: np.ndarray, start: np.ndarray | float = 0.0) -> np.ndarray:
        return self._log_v(parameters.volatility, np.r_[self.regime[-shocks.shape[-2] :], self.regime[-1]])

    def of_steady(self, parameters: Parameters, steady: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
        log_v = self._log_v(parameters.volatility, self.regime) if start is None else start[..., None, :]
        return np.broadcast_to(log_v, steady.shape)

    def typical(self, log_v: np.ndarray) -> np.ndarray:
        return log_v[..., np.argmax(self.regime == np.bincount(self.regime).argmax()), :]

    def log_v_graph(self, values: Values[Tensor], shocks: Tensor) -> Tensor:
        import pytensor.tensor as pt

        return np.eye(self.count + 1)[self.regime, 1:] @ pt.log(values["volatility"]).T

    def kernels(self, places: Places) -> list[Stage.Kernel]:
        return [Stage.Kernel(_kernel, [False, places["volatility"].start, self.count], self.regime)]

    def linearise(
        self, values: Values[np.ndarray], places: Places, series: np.ndarray, tangents: Iterator[Tangent]
    ) -> tuple[np.ndarray, Iterator[Tangent]]:
        factors, regime = values["volatility"], self.regime[: len(series)]
        v, n = np.exp(self._log_v(factors, regime)), len(factors)
        by_regime = np.zeros((self.count + 1, n, places["shapes"].stop))
        for i, r in np.ndindex(factors.shape):
            by_regime[r + 1, i, places["volatility"].start + i * self.count + r] = 1 / factors[i, r]
        scaled = (Tangent(rows, shift / v[rows, :, None], by_regime[regime[rows]]) for rows, shift, _ in tangents)
        return series / v, scaled


@dataclass(frozen=True, init=False)
class Regimes(Volatility):
    """Volatility that is 1 before the first date, and a free factor for each shock from each date on.

    Parameters
    ----------
    dates : sequence
        The first period of each new regime, oldest first, such as ``["1979Q3", "1984Q1"]``. For data without dates,
        and for a `Process`, they are the labels of rows.
    names : sequence of str, optional
        One more than there are dates, as the first names the time before them. Regimes that bear one name share their
        factors: ``Regimes(["2020Q1", "2021Q1"], names=["calm", "pandemic", "calm"])``. By default each is named after
        its date.
    """

    dates: tuple[str | int, ...]
    names: tuple[str, ...]
    _from_end: tuple[int, ...] = field(default=(), repr=False, compare=False)  # the rows from each date on

    name = "regimes"
    arrays: ClassVar = {_FACTOR.name: ("regime", "shock")}

    def __init__(self, dates: object, names: Sequence[str] | None = None) -> None:
        given = list(dates) if isinstance(dates, Iterable) and not isinstance(dates, str) else [dates]
        if not given or isinstance(dates, dict | set):
            raise InputError("Regimes needs a list of one or more dates, such as ['1979Q3', '1984Q1'].")
        labels = tuple(int(one) if isinstance(one, Integral) else str(one).removesuffix(" 00:00:00") for one in given)
        called = ("start", *map(str, labels)) if names is None else () if isinstance(names, str) else tuple(names)
        if len(called) != len(labels) + 1 or not all(isinstance(one, str) and one for one in called):
            raise InputError(
                f"names must be {len(labels) + 1} strings: one for the time before {labels[0]}, and one for each date."
            )
        for date, before, after in zip(labels, called, called[1:], strict=False):
            if before == after:
                raise InputError(f"The regimes before and after {date} are both {after!r}, so nothing changes there.")
        object.__setattr__(self, "dates", labels)
        object.__setattr__(self, "names", called)

    def __str__(self) -> str:
        return f"volatility changes in {', '.join(map(str, self.dates))}"

    @property
    def regimes(self) -> tuple[str, ...]:
        """The names of the regimes whose factors are free."""
        return tuple(dict.fromkeys(self.names))[1:]

    def placed(self, index: pd.Index) -> "Regimes":
        """Return the regimes with their dates looked up in the data's `index`."""
        rows = [row_of("The regime's date", date, index, first_of_span=True) for date in self.dates]
        if (np.diff(rows) <= 0).any():
            raise InputError(f"The regimes' dates must be different periods, oldest first, not {list(self.dates)}.")
        placed = Regimes(self.dates, self.names)
        object.__setattr__(placed, "_from_end", tuple(len(index) - row for row in rows))
        return placed

    def within(self, rows: slice, length: int, skipped: int) -> Volatility:
        """Keep the changes that have enough of those rows on either side."""
        starts = length - np.array(self._from_end)
        first, last = (starts < rows.start + skipped + _FEWEST).sum(), (starts <= rows.stop - _FEWEST).sum()
        return Regimes(self.dates[first:last], self.names[first : last + 1]) if first < last else Volatility()

    def _of_rows(self, nobs: int) -> np.ndarray:
        spell = (np.arange(nobs, 0, -1)[:, None] <= self._from_end).sum(axis=1)
        return np.array([list(dict.fromkeys(self.names)).index(name) for name in self.names])[spell]

    def _lengths(self, nobs: int) -> dict[str, int]:
        counts = np.bincount(self._of_rows(nobs), minlength=len(self.regimes) + 1)
        return dict(zip(dict.fromkeys(self.names), counts.tolist(), strict=True))

    def check(self, nobs: int) -> None:
        """Refuse a regime that has next to no observations among the last `nobs`."""
        for name, count in self._lengths(nobs).items():
            if count < _FEWEST:
                raise InputError(
                    f"The regime {name!r} has {count} of the observations that the lags leave, and needs at least "
                    f"{_FEWEST}. Move its date, or give a single period a dummy regressor."
                )

    def thin(self, nobs: int, coefficients: int) -> dict[str, int]:
        return {
            name: count
            for name, count in self._lengths(nobs).items()
            if count <= coefficients and (count > _SHORT or name == self.names[0])
        }

    def collapsed(self, values: np.ndarray, nobs: int, coefficients: int) -> list[str]:
        """Name the regimes in which they have done so, at these factors (n, k). A long one may really be so calm."""
        lengths = self._lengths(nobs)
        factors = dict(zip(lengths, [np.ones(len(values)), *values.T], strict=True))
        found = []
        for name in self.thin(nobs, 2 * coefficients):  # heavy tails let a fit ignore up to half of the periods
            longest = max((other for other in lengths if other != name), key=lengths.__getitem__)
            if (factors[name] < _COLLAPSED * factors[longest]).any():
                found.append(name)
        return found

    def stage(self, families: tuple[Family, ...], nobs: int) -> VolatilityStage:
        return _Stepwise(families, self._of_rows(nobs), len(self.regimes))

    def describe(self) -> dict[str, object]:
        return {"kind": self.name, "dates": list(self.dates), "names": list(self.names)}
