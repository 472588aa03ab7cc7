"""Doubts about a backtest, and about comparing its models."""

from collections.abc import Mapping, Sequence

import numpy as np

from svarma_pm.errors import ComparisonWarning, ConvergenceWarning, Doubts
from svarma_pm.records.trials import STATUSES, Trials

_FEW = 30  # origins
_DECISIVE = 0.5  # the share of the squared differences in loss that one period may have


def about_refits(name: str, status: Sequence[str], refusal: str) -> Doubts:
    """Yield a doubt if refits of a model reached no maximum, and one if some gave no estimate but a `refusal`."""
    if rough := sum(one in STATUSES[1:3] for one in status):
        yield ConvergenceWarning(
            f"{name!r}: {rough} of {len(status)} refits failed to reach an interior maximum. Their estimates are used "
            "as they are, as a forecaster would have had them. See refits; a prior, or stable=False, often helps."
        )
    if lost := status.count(STATUSES[3]):
        yield ConvergenceWarning(
            f"{name!r}: {lost} of {len(status)} refits failed to give any estimate, so their origins are left out of "
            f"the scores of all models. The first said: {refusal}"
        )


def about_foresight(regressors: Mapping[str, bool]) -> Doubts:
    """Yield a doubt if some models have `regressors`, whose later values their forecasts are given."""
    if names := [repr(name) for name, has in regressors.items() if has]:
        yield ComparisonWarning(
            f"The forecasts of {', '.join(names)} are given the actual later values of the regressors. That is fair "
            "for a calendar, but flatters a model whose regressors would have had to be forecast too."
        )


def about_tests(trials: Trials, benchmark: int) -> Doubts:
    """Yield doubts if tests against the model in place `benchmark` rest on few origins, or on one period."""
    if (count := int(trials.scored.sum(axis=0).min())) < max(_FEW, 4 * trials.values.shape[3]):
        yield ComparisonWarning(
            f"Some tests rest on only {count} origins, which is few for forecasts that overlap. They can hardly tell "
            "models apart, and there is no p-value unless the origins are over twice the horizon."
        )
    for score, losses in trials.losses().items() if count >= _FEW else ():
        gaps = np.nan_to_num(losses[:, :, 0] - losses[benchmark, :, 0]) ** 2
        if (decisive := gaps > _DECISIVE * gaps.sum(axis=1, keepdims=True)).any():
            periods = trials.dates[1:][np.flatnonzero(decisive.any(axis=(0, 2)))]
            dates = ", ".join(str(date).removesuffix(" 00:00:00") for date in periods)
            series = ", ".join(map(repr, np.array(trials.variables)[decisive.any(axis=(0, 1))].tolist()))
            yield ComparisonWarning(
                f"For {series}, the difference in the {score.upper()} one step ahead is mostly that of a single period "
                f"({dates}). It can decide the ratio, and the test can hardly reject. Compare the models before that "
                "episode too, with end=."
            )
