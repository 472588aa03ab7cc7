"""The errors that the package raises, and the named doubts that stay on a result."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Flag, auto
from types import FrameType
from typing import Self, TypeVar

_Table = TypeVar("_Table")


class InputError(ValueError):
    """The data, an argument or a file cannot be used. The message names the cause."""


class SamplingError(RuntimeError):
    """The sampler did not deliver a whole posterior. The message says what to try."""


class Aspect(Flag):
    """What a doubt can undermine, and an output can rest on. An output carries the doubts that meet it in one."""

    NOTHING = 0  # such a doubt stays in ``warnings`` and in the summary
    ESTIMATE = auto()  # the maximum or the draws as a whole: every output rests on them
    DYNAMICS = auto()  # how shocks propagate
    COEFFICIENTS = auto()  # single lag coefficients, and so what is linearised in them
    SHOCKS = auto()  # which shock is which
    SHOCK_SD = auto()  # the size of a typical shock
    SHOCK_UNIT = auto()  # the size of a shock of 1
    MEAN = auto()  # the level around which the series move
    ASYMPTOTICS = auto()  # a fit's standard errors, and the chi-squared reference of its tests
    SPREAD = auto()  # the spread of replicates or draws


class SVARMAWarning(UserWarning):
    """A warning about a result. Results keep theirs in ``.warnings``, and pass each on to what it `undermines`."""

    undermines = Aspect.ESTIMATE

    def __init__(self, *args: object, undermines: Aspect | None = None) -> None:
        super().__init__(*args)
        if undermines is not None:
            self.undermines = undermines

    def reworded(self, message: str) -> Self:
        """Return the same doubt in other words."""
        return type(self)(message, undermines=self.undermines)


class DataWarning(SVARMAWarning):
    """Rows were left out of the data, or the data have a feature that the model does not describe."""


class ConvergenceWarning(SVARMAWarning):
    """The optimiser did not reach a maximum, or a higher one may exist."""


class BoundaryWarning(SVARMAWarning):
    """The likelihood or the posterior presses against the edge of the admissible region."""


class UnitRootWarning(SVARMAWarning):
    """An AR or MA root is at the unit circle."""

    undermines = Aspect.DYNAMICS


class RootCountWarning(SVARMAWarning):
    """It is unclear how many MA roots lie outside the unit circle, and so what the shocks are."""

    undermines = Aspect.SHOCKS


class CommonFactorWarning(SVARMAWarning):
    """The AR and MA parts nearly cancel, or (a_p, b_q) is nearly rank deficient."""

    undermines = Aspect.COEFFICIENTS


class GaussianShocksWarning(SVARMAWarning):
    """Two or more shocks are, or look, Gaussian, so the data do not identify B."""

    undermines = Aspect.SHOCKS


class HeavyTailWarning(SVARMAWarning):
    """A fitted shock density has no finite variance."""

    undermines = Aspect.SHOCK_SD


class SkewWarning(SVARMAWarning):
    """Shocks are skewed but their family is symmetric, which biases the constant and mean forecasts."""

    undermines = Aspect.MEAN


class PersistenceWarning(SVARMAWarning):
    """The series are too persistent for these bands to hold at these horizons."""

    undermines = Aspect.ASYMPTOTICS


class VolatilityWarning(SVARMAWarning):
    """The size of the shocks changes over time in a way that the model leaves out."""

    undermines = Aspect.ASYMPTOTICS | Aspect.SPREAD


class OverfitWarning(SVARMAWarning):
    """There are too many coefficients for the sample."""

    undermines = Aspect.ASYMPTOTICS


class StandardErrorWarning(SVARMAWarning):
    """Some standard errors do not exist, or are too small."""

    undermines = Aspect.ASYMPTOTICS


class DiagnosticWarning(SVARMAWarning):
    """Tests reject that the shocks are independent, of each other or over time."""


class SamplingWarning(SVARMAWarning):
    """R-hat, effective sample size or divergences say that the draws cannot be trusted."""


class LabelWarning(SVARMAWarning):
    """It is unclear which shock is which, or how to scale one."""

    undermines = Aspect.SHOCKS


class SharpnessWarning(SVARMAWarning):
    """A shock differs so much from draw to draw that the data alone hardly say what it is."""

    undermines = Aspect.SHOCKS


class InstrumentWarning(SVARMAWarning):
    """An external instrument is weak, moves with several shocks, or rests on a few dates."""


class BootstrapWarning(SVARMAWarning):
    """Bootstrap replicates failed, or many ended on the boundary."""

    undermines = Aspect.SPREAD


class ComparisonWarning(SVARMAWarning):
    """The criterion of a ranking is not made for these results."""


Doubts = Iterator[SVARMAWarning]


def undermining(doubts: Iterable[SVARMAWarning], rests_on: Aspect = Aspect.NOTHING) -> tuple[SVARMAWarning, ...]:
    """Return the doubts that an output must carry, each once, given what it rests on besides the estimate."""
    return tuple({str(one): one for one in doubts if one.undermines & (rests_on | Aspect.ESTIMATE)}.values())


def messages(doubts: Iterable[SVARMAWarning]) -> list[str]:
    """Return doubts as ``attrs["warnings"]`` holds them: plain text, which any file format can store."""
    return [str(doubt) for doubt in doubts]


def noted(table: _Table, doubts: Iterable[SVARMAWarning]) -> _Table:
    """List doubts in the ``attrs["warnings"]`` of a new table or labelled array, and return that."""
    table.attrs["warnings"] = messages(doubts)  # type: ignore[attr-defined]
    return table


def classed(doubt: Warning) -> str:
    """Write a doubt after the name of its class."""
    return f"{type(doubt).__name__}: {doubt}"


_withheld: ContextVar[list[SVARMAWarning] | None] = ContextVar("withheld", default=None)


@contextmanager
def unissued() -> Iterator[list[SVARMAWarning]]:
    """Collect what `emit` would issue, in work whose output shows the doubts itself."""
    doubts: list[SVARMAWarning] = []
    token = _withheld.set(doubts)
    try:
        yield doubts
    finally:
        _withheld.reset(token)


def emit(doubts: Iterable[SVARMAWarning]) -> None:
    """Issue each warning, attributed to the first caller outside the package."""
    if (withheld := _withheld.get()) is not None:
        withheld.extend(doubts)
    else:
        _issue(doubts)


def reissue(texts: Iterable[str]) -> None:
    """Issue doubts that an output has no room to show, each in the class of the withheld one that its text ends in."""
    withheld = _withheld.get() or []
    _issue(next((one for one in withheld if text.endswith(str(one))), SVARMAWarning()).reworded(text) for text in texts)


def _issue(doubts: Iterable[SVARMAWarning]) -> None:
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(("svarma_pm.", "contextlib")):
        frame, level = frame.f_back, level + 1
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=level)
