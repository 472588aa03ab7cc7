"""Findings about the estimation, the instrument and the tests, in plain words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from svarma_pm.formats import p_is
from svarma_pm.records.diagnosis import LEVEL
from svarma_pm.records.outcome import HypothesisTest
from svarma_pm.report.stages import Results
from svarma_pm.results.diagnostics import Diagnostics
from svarma_pm.results.instrument import Instrument


def estimation(results: Results) -> str:
    """Say what was estimated, and whether that failed."""
    fit, posterior, index = results.fit, results.posterior, results.fit.model.index
    states = [] if fit.converged else ["The fit did NOT converge."]
    if states and posterior is not None:
        states.append("The posterior does not rest on it, but the tests and diagnostics do.")
    if posterior is not None and not posterior.converged:
        states.append("The posterior did NOT converge.")
    if fit.record.spec.before is not None:
        states.insert(0, f"Estimated on the data up to {fit.estimated_on[-1]}, and updated without a refit.")
    return " ".join([f"{fit.model.description}; {index[0]} to {index[-1]}.", *states])


def identification(found: Diagnostics) -> str:
    """Say what identifies two or more shocks, or why that is in question."""
    evidence = found.record.identification
    if evidence.confused.any() or found.dependent:
        return found.verdict
    return f"In the fit, the shocks are identified by {evidence}. Their mutual independence is not rejected."


def counts(count: int, table: pd.DataFrame) -> str:
    """Say where the MA roots lie, from a fit's `root_table` with any probabilities."""
    others = table["behind"].drop(count).dropna() - table.loc[count, "behind"]
    text = f"The fit's number of non-invertible MA roots is {count}, out of {len(table) - 1}"
    if len(others):
        side = "lower" if others.min() >= 0 else "higher"
        text += (
            f"; with {others.idxmin()}, the best alternative, the maximum is {abs(others.min()):.1f} log points {side}"
        )
    if "probability" not in table:
        return f"{text}."
    return f"{text}. The posterior probability of an invertible MA part is {table['probability'].iloc[0]:.2f}."


def relevance(link: Instrument, source: str) -> str:
    """Say which shock an instrument moves with, and how strongly."""
    row, strongest = link.interval().loc[link.shock], link.first_stage.idxmax()
    if not link.relevance.pvalue < LEVEL:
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
    rejected = [pvalue < LEVEL for pvalue in pvalues.values()]
    each = ", ".join(f"{p_is(pvalue)} in the {source}" for source, pvalue in pvalues.items())
    if all(rejected):
        verdict = f"{name} fails the exogeneity test at 5% ({each}): it moves with more than one of the model's shocks."
    elif any(rejected):
        verdict = f"The results disagree on whether {name} passes the exogeneity test at 5% ({each})."
    else:
        verdict = (
            f"{name} passes the exogeneity test at 5% ({each}): there is no sign that it moves with a second shock."
        )
    return verdict


def restriction(test: HypothesisTest) -> str:
    """Say whether the data reject a restriction."""
    if np.isnan(test.pvalue):
        return f"{test.name}: no result."
    verdict = "rejected" if test.pvalue < LEVEL else "not rejected"
    doubt = ", but a warning in the report bears on this test"
    return f"{test.name}: {verdict} at 5% ({p_is(test.pvalue)}){doubt * bool(test.warnings)}."
