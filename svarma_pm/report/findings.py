"""The sentences with which a report opens."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm.errors import InstrumentWarning
from svarma_pm.formats import p_is
from svarma_pm.inference.hypothesis import HypothesisTest
from svarma_pm.report.stages import Results
from svarma_pm.results.diagnostics import Diagnostics
from svarma_pm.results.instrument import Instrument

_LEVEL = 0.05


def estimation(results: Results) -> str:
    """Say what was estimated, and whether that worked."""
    fit, posterior, index = results.fit, results.posterior, results.fit.model.index
    states = ["The fit converged." if fit.converged else "The fit did NOT converge."]
    if posterior is not None:
        states.append("So did the posterior." if posterior.converged else "The posterior did NOT converge.")
        if posterior.converged and not fit.converged:
            states[-1] = "The posterior did."
    return f"{fit.model.description}; {index[0]} to {index[-1]}. {' '.join(states)}"


def identification(found: Diagnostics) -> str:
    """Say whether the data identify the shocks."""
    if found.fit.model.spec.all_gaussian:
        return "The shocks are taken to be Gaussian, so B is recursive by assumption, in the order of the series."
    return found.verdict


def counts(count: int, table: pd.DataFrame) -> str:
    """Say where the MA roots lie, from a fit's `root_table` with any probabilities."""
    others = table["behind"].drop(count).dropna() - table.loc[count, "behind"]
    text = f"The fit has {count} of its {len(table) - 1} inverse MA roots outside the unit circle"
    if len(others):
        side = "behind" if others.min() >= 0 else "ahead"
        text += f"; the best other count, {others.idxmin()}, is {abs(others.min()):.1f} log points {side}"
    if "probability" not in table:
        return f"{text}."
    return f"{text}. The posterior probability of an invertible MA part is {table['probability'].iloc[0]:.2f}."


def relevance(link: Instrument, source: str) -> str:
    """Say which shock an instrument moves with, and how strongly."""
    row, strongest = link.interval().loc[link.shock], link.first_stage.idxmax()
    if not link.relevance.pvalue < _LEVEL:
        return f"{link.z.name} does not clearly move with any shock ({p_is(link.relevance.pvalue)} in the {source})."
    return (
        f"{link.z.name} is closest to the shock {link.shock!r}, with probability {link.probability:.2f} in the "
        f"{source}. They correlate by {row['correlation']:.2f} (95%: {row['lower']:.2f} to {row['upper']:.2f}). "
        f"The highest first-stage F is {link.first_stage[strongest]:.1f}, for {strongest}."
    )


def exogeneity(name: str, tests: Mapping[str, HypothesisTest]) -> str:
    """Say whether an instrument passes the test of exogeneity, by each result that gives one."""
    pvalues = {source: test.pvalue for source, test in tests.items() if not np.isnan(test.pvalue)}
    if not pvalues:
        return f"The exogeneity of {name} cannot be tested, as the data do not determine the shocks."
    rejected = [pvalue < _LEVEL for pvalue in pvalues.values()]
    each = ", ".join(f"{p_is(pvalue)} in the {source}" for source, pvalue in pvalues.items())
    if all(rejected):
        verdict = f"{name} fails the exogeneity test at 5% ({each}): it moves with more than one of the model's shocks."
    elif any(rejected):
        verdict = f"The results disagree on whether {name} passes the exogeneity test at 5% ({each})."
    else:
        verdict = f"{name} passes the exogeneity test at 5% ({each}): a link to a second shock is not shown."
    doubts = {str(one): None for test in tests.values() for one in test.warnings if isinstance(one, InstrumentWarning)}
    return " ".join([verdict, *list(doubts)[:1]])


def effects(bands: xr.Dataset, summed: np.ndarray, shock: str, size: str, source: str) -> str:
    """Say where the responses (horizon, variable) to a shock are largest, with the widest of their `bands` there."""
    widest, parts = bands.isel(level=-1), []
    for variable, is_summed in zip(bands["variable"].values, summed, strict=True):
        path = widest.sel(variable=variable)
        peak = path.isel(horizon=int(np.abs(path["estimate"].values).argmax()))
        estimate, lower, upper = (float(peak[name]) for name in ("estimate", "lower", "upper"))
        name = f"{variable}{', cumulated,' if is_summed else ''}"
        parts.append(f"{name} {estimate:+.3g} at horizon {int(peak['horizon'])} ({lower:.3g} to {upper:.3g})")
    return (
        f"The largest responses to {shock!r} ({size}), with the {source}'s pointwise {100 * float(widest['level']):g}% "
        f"bands: {'; '.join(parts)}."
    )


def restriction(test: HypothesisTest) -> str:
    """Say whether the data reject a restriction."""
    if np.isnan(test.pvalue):
        return f"{test.name}: no result."
    verdict, doubt = "rejected" if test.pvalue < _LEVEL else "not rejected", ", but a warning bears on this test"
    return f"{test.name}: {verdict} at 5% ({p_is(test.pvalue)}){doubt * bool(test.warnings)}."
