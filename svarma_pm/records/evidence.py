"""The record of a marginal likelihood."""

from dataclasses import dataclass

from svarma_pm.errors import SVARMAWarning, classed


@dataclass(frozen=True, repr=False)
class Evidence:
    """The result of `Posterior.log_evidence`. ``float(evidence)`` is its `value`.

    Attributes
    ----------
    value : float
        The logarithm of the marginal likelihood, in the data's units.
    stderr : float
        Its Monte Carlo error.
    warnings : tuple of SVARMAWarning
    """

    value: float
    stderr: float
    warnings: tuple[SVARMAWarning, ...] = ()

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        line = f"Log evidence {self.value:.2f}, with a Monte Carlo error of {self.stderr:.2f}"
        return "\n".join([line, *map(classed, self.warnings)])
