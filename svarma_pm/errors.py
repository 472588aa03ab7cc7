"""The errors that the package raises, and the named doubts that stay on a result."""

import sys
import warnings
from collections.abc import Iterable
from types import FrameType


class InputError(ValueError):
    """The data, an argument or a file cannot be used. The message names the cause."""


class SamplingError(RuntimeError):
    """The sampler did not deliver a whole posterior. The message says what to try."""


class SVARMAWarning(UserWarning):
    """A doubt about a result. Results keep theirs in ``.warnings``."""


class DataWarning(SVARMAWarning):
    """Rows were left out of the data, or the data have a feature that the model does not describe."""


class ConvergenceWarning(SVARMAWarning):
    """The optimiser did not reach a maximum, or a higher one may exist."""


class BoundaryWarning(SVARMAWarning):
    """The likelihood or the posterior presses against the edge of the stable, invertible region."""


class UnitRootWarning(SVARMAWarning):
    """An AR or MA root is at the unit circle."""


class CommonFactorWarning(SVARMAWarning):
    """The AR and MA parts nearly cancel, or (a_p, b_q) is nearly rank deficient."""


class GaussianShocksWarning(SVARMAWarning):
    """Two or more shocks are, or look, Gaussian, so the data do not identify B."""


class HeavyTailWarning(SVARMAWarning):
    """A fitted shock density has no finite variance."""


class StandardErrorWarning(SVARMAWarning):
    """Some standard errors do not exist, or are too small."""


class DiagnosticWarning(SVARMAWarning):
    """Tests reject that the shocks are independent, of each other or over time."""


class SamplingWarning(SVARMAWarning):
    """R-hat, effective sample size or divergences say that the draws cannot be trusted."""


class LabelWarning(SVARMAWarning):
    """It is unclear which shock is which, or how to scale one."""


class BootstrapWarning(SVARMAWarning):
    """Bootstrap replicates failed, or many ended on the boundary."""


def emit(doubts: Iterable[SVARMAWarning]) -> None:
    """Issue each warning, attributed to the first caller outside the package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("svarma_pm."):
        frame, level = frame.f_back, level + 1
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=level)
