"""What a result keeps of the search that found it."""

from dataclasses import dataclass
from typing import NamedTuple


class CountRow(NamedTuple):
    """The best point found with a count: its log-likelihood, that plus any log-prior, and how its search ended."""

    noninvertible: int
    loglik: float
    objective: float
    status: str
    reached: int


@dataclass(frozen=True)
class SearchRecord:
    """How a search ended.

    Attributes
    ----------
    converged : bool
        Whether the estimate is an interior maximum that passed the convergence test.
    on_boundary : bool
        Whether it lies at the edge of the admissible region, as no interior maximum was found.
    starts, reached : int
        How many starts were tried, and how many were followed to the estimate. Perturbations of an earlier
        climb are no evidence that the estimate is the best, so they count only as the one that found it.
    boundary_gain : float
        By how many log points the boundary was seen to be higher; zero if it was not.
    counts : tuple of CountRow
        With free MA roots: the best point for each count of them outside the unit circle.
    """

    converged: bool
    on_boundary: bool
    starts: int
    reached: int
    boundary_gain: float
    counts: tuple[CountRow, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "counts", tuple(CountRow(*row) for row in self.counts))  # an archive holds lists
