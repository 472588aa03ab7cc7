"""What every record has: a model with its data, and labelled parameter sets."""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm.errors import InputError, SVARMAWarning
from svarma_pm.recovery import recovery_of
from svarma_pm.recovery.base import Recovery, seen_among
from svarma_pm.statistics.sharpness import sharpness
from svarma_pm.system.labels import Labels
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_SHARPNESS_DRAWS, _SHARPNESS_CELLS = 2000, 4_000_000


@dataclass(frozen=True, eq=False)
class Source:
    """A model and its data, whose rows have the `dates`, with the doubts that every estimate from them shares."""

    spec: Specification
    recovery: Recovery
    labels: Labels
    dates: pd.Index
    data_doubts: tuple[SVARMAWarning, ...]

    @property
    def index(self) -> pd.Index:
        """The dates (nobs,) of the terms in the likelihood."""
        return self.dates[self.spec.skipped :]


@dataclass(frozen=True, eq=False)
class Record(Source):
    """Labelled parameter sets (...) from a source, and all `doubts` about them, those about the data first."""

    parameters: Parameters
    seed: int
    doubts: tuple[SVARMAWarning, ...]

    def __getstate__(self) -> dict[str, object]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @property
    def leading(self) -> dict[str, np.ndarray]:
        """The names and labels of the leading dimensions."""
        return {}

    @property
    def before(self) -> Self:
        """The record on the sample that its parameters came from."""
        return self if self.spec.before is None else self.shorter

    @cached_property
    def shorter(self) -> Self:
        """`before`, for a record with added rows."""
        spec = self.spec.before
        assert spec is not None
        parameters, dates = self.spec.as_before(self.parameters), self.dates[: len(spec.y)]
        return self._cut(replace(self, spec=spec, recovery=recovery_of(spec), dates=dates, parameters=parameters))

    def _cut(self, shorter: Self) -> Self:
        """Finish `before`, for a record that has more to cut."""
        return shorter

    def require_own_sample(self, what: str) -> None:
        """Refuse something that needs parameters which were estimated on all of the data."""
        if self.spec.before is not None:
            raise InputError(
                f"{what} needs parameters that were estimated on the whole sample, and these come from the data up to "
                f"{self.dates[len(self.spec.before.y) - 1]}. Use the result before append(), or estimate its "
                ".model again."
            )

    @cached_property
    def sd(self) -> np.ndarray:
        """The sample standard deviation (..., n) of each shock, in a typical period."""
        return self.spec.shock_sd(self.parameters)

    def expected(self, function: Callable[[Parameters], np.ndarray]) -> np.ndarray:
        """Return a `function` of the parameters (...), averaged over any holes that they do not hold a draw of."""
        return function(self.parameters)

    @cached_property
    def unseen(self) -> np.ndarray:
        """How many of each period's shocks (nobs,) the data leave in doubt, on average over a few parameter sets."""
        some = self.parameters.some(11)  # a prime, or they would lie at the same few places of every chain
        return np.mean([self.recovery.unseen(self.spec, some[at]) for at in range(some.leading[0])], axis=0)

    @cached_property
    def seen(self) -> np.ndarray:
        """Mark the periods (nobs,) whose shocks the data all but determine."""
        return seen_among(self.unseen)

    @property
    def shown(self) -> int:
        """How many of the first shocks have a meaning."""
        return self.spec.n

    @cached_property
    def sharpness(self) -> np.ndarray:
        """The `sharpness` (n,) of draws. All are put over one path of volatility, so that no crisis decides it."""
        if self.spec.before is not None:
            return self.before.sharpness
        spec, some = self.spec, self.parameters.some(_SHARPNESS_CELLS // self.spec.y.size + 100).some(_SHARPNESS_DRAWS)
        usual = np.median(spec.volatility_path(some.some(25)), axis=0)
        return sharpness(some.chunked(lambda part: (spec.shocks(part) / usual)[:, self.seen], spec.y.size))

    @property
    def fills(self) -> np.ndarray | None:
        """Draws (count, holes) of the holes, unless each parameter set holds one of its own."""
        return None

    @property
    def params(self) -> xr.Dataset:
        """The parameters, labelled."""
        return self.labels.params(self.parameters, self.spec.trend, **self.leading)

    def relabelled(self, order: np.ndarray, sign: np.ndarray, names: tuple[str, ...]) -> Self:
        """Return the record with shock ``order[k]``, times ``sign[k]``, in place k, and called ``names[k]``."""
        renamed = {repr(self.labels.shocks[old]): repr(new) for old, new in zip(order, names, strict=True)}
        quoted = re.compile("|".join(map(re.escape, renamed)))
        doubts = tuple(one.reworded(quoted.sub(lambda found: renamed[found[0]], str(one))) for one in self.doubts)
        parameters = self.parameters.reorder(order).rescale(sign)
        return replace(self, parameters=parameters, labels=replace(self.labels, shocks=names), doubts=doubts)

    def with_doubts(self, *doubts: SVARMAWarning) -> Self:
        """Return the record with further doubts, and with all that it has computed so far."""
        doubted = replace(self, doubts=(*self.doubts, *doubts))
        vars(doubted).update(vars(self) | vars(doubted))
        return doubted
