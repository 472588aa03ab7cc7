"""Doubts about a single output, besides those that it carries from its result."""

from svarma_pm import errors
from svarma_pm.errors import Doubts, SVARMAWarning


def about_impact(shock: str, moved: str, unsure: bool, unknown: bool) -> Doubts:
    """Yield a doubt if responses are scaled by an impact that may be zero, or whose error is unknown."""
    if unknown:
        yield errors.StandardErrorWarning(
            f"The impact of {shock!r} on {moved!r} has no standard error, so how firmly it can scale the "
            "responses is not known. See the fit's warnings, or use sample()."
        )
    elif unsure:
        yield errors.LabelWarning(
            f"The impact of {shock!r} on {moved!r} may be zero, at the 5% level. Responses that are scaled by "
            "it can have any size and either sign, whatever their bands say. Scale by another series."
        )


def about_divisor(shock: str, series: str, unsure: bool, unknown: bool) -> Doubts:
    """Yield a doubt if an equation is divided by an entry that may be zero, or whose error is unknown."""
    if unknown:
        yield errors.StandardErrorWarning(
            f"The entry of {series!r} in the equation of {shock!r} has no standard error, so how firmly it can "
            "normalise that is not known. See the fit's warnings, or use sample()."
        )
    elif unsure:
        yield errors.LabelWarning(
            f"The entry of {series!r} in the equation of {shock!r} may be zero, at the 5% level. Elasticities that are "
            "divided by it can have any size and either sign. Normalise another series."
        )


def about_signs(name: str, share: float) -> Doubts:
    """Yield a doubt if a shock is named by signs that it alone has in a small `share` of the draws."""
    if share < 0.5:
        yield errors.LabelWarning(f"{name!r} is the only shock with its signs in just {share:.0%} of the draws.")


def about_forecast(collapsed: bool, drift: float = 0.0, sweeps: int = 0) -> Doubts:
    """Yield a doubt if the sample's `Endings` have `collapsed`, and one if a scenario's Markov chains still `drift`."""
    if collapsed:
        yield errors.SamplingWarning(
            "With free MA roots the last shocks must be simulated, and a few simulations carry nearly all the weight, "
            "as happens when the sample ends on several very large values. The first steps may be far off. Compare "
            "seeds, or end the sample earlier."
        )
    if abs(drift) > 4:
        yield errors.SamplingWarning(f"The scenario's Markov chains had not settled after {sweeps} sweeps. Use more.")


def too_few_paths(count: int, level: float) -> SVARMAWarning:
    """Say that a joint band rests on too few draws."""
    return errors.SamplingWarning(
        f"{count} draws are too few for a {level:.0%} band over a whole path, so it is too narrow. Use more, or a "
        "shorter horizon."
    )


def explosive_draws(count: int, total: int, factor: float) -> SVARMAWarning:
    """Say that a mean historical decomposition leaves draws out."""
    return errors.PersistenceWarning(
        f"The average leaves out {count} of {total} draws, whose contributions are over {factor:g} times the usual "
        "size. Near a unit root, the split between shocks and baseline is uncertain."
    )
