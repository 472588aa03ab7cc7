"""Doubts about a comparison of models."""

from collections.abc import Collection, Mapping, Sequence

from svarma_pm.errors import ComparisonWarning, Doubts, SamplingWarning, SVARMAWarning, undermining
from svarma_pm.prior import Prior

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
