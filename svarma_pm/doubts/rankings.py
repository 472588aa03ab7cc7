"""Doubts about a comparison of models."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from svarma_pm.errors import ComparisonWarning, Doubts, SamplingWarning, SVARMAWarning, undermining
from svarma_pm.prior import Prior

_FLATTERY = 15.0  # in log points: about what five or six settings can gain by being fitted
_EXACT = "Posteriors from sample() are compared by leave-one-out, which is more exact."


def attributed(doubts: Mapping[str, Sequence[SVARMAWarning]]) -> list[SVARMAWarning]:
    """Return the doubts that undermine a ranking, each under the name of its row."""
    return [one.reworded(f"{name}: {one}") for name, own in doubts.items() for one in undermining(own)]


def about_priors(priors: Collection[Prior]) -> Doubts:
    """Yield a doubt if fits that are ranked by information criteria have any but the flat prior."""
    if len(priors) > 1:
        yield ComparisonWarning(
            "These fits have different priors, and by their own criteria the loosest would always win. The table "
            f"counts only the effective parameters, which the prior leaves to the data, and ranks by AIC. {_EXACT}"
        )
    elif Prior.flat() not in priors:
        yield ComparisonWarning(
            "These fits are posterior modes, but the criteria are made for maximum likelihood. They count in full the "
            f"parameters that the prior holds, and so favour small models. {_EXACT}"
        )


def about_leave_one_out(name: str, periods: Sequence[str]) -> Doubts:
    """Yield a doubt if there are `periods` in which a posterior's importance weights collapse."""
    if len(periods):
        yield SamplingWarning(
            f"{name!r}: leave-one-out rests on a few draws (a high Pareto k) for {', '.join(periods[:5])}"
            f"{f' and {len(periods) - 5} more periods' * (len(periods) > 5)}, so it flatters this model. Use more "
            "draws, a tighter prior, or heavier tails."
        )


def about_evidence_ranks(table: pd.DataFrame, tuned: Mapping[str, bool]) -> Doubts:
    """Yield doubts if a `table` of evidence, best first, is led by chance, or by a prior that only some had `tuned`."""
    (first, second), (values, errors) = table.index[:2], table[["log_evidence", "stderr"]].to_numpy()[:2].T
    if values[0] - values[1] < 2 * np.hypot(*errors):
        yield ComparisonWarning(
            f"{first!r} leads {second!r} by less than twice the Monte Carlo error, so another seed may swap them."
        )
    if tuned[first] and (fixed := [name for name in table.index if not tuned[name]]):
        gap = values[0] - table.loc[fixed[0], "log_evidence"]
        if gap < _FLATTERY:
            yield ComparisonWarning(
                f"The prior of {first!r} was chosen for its evidence on these data, and that of {fixed[0]!r} was not. "
                f"The choice alone can be worth a lead of {gap:.1f} log points."
            )
