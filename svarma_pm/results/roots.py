"""Where a result's MA roots lie, as a table and as a line of its summary."""

import numpy as np
import pandas as pd

from svarma_pm.estimation.ascent import status_of
from svarma_pm.estimation.search_record import CountRow
from svarma_pm.records.chains import Chains
from svarma_pm.records.estimate import Estimate
from svarma_pm.system import polynomials


def of_fit(fit: Estimate) -> pd.DataFrame:
    """Return `Fit.root_table`."""
    fit, search = fit.before, fit.search
    only = CountRow(0, fit.loglik, fit.loglik, status_of(search.converged, search.on_boundary), search.reached)
    table = pd.DataFrame(search.counts or [only]).set_index("noninvertible").reindex(fit.spec.counts)
    objective = table.pop("objective")
    table.insert(1, "behind", objective.max() - objective)
    return table.fillna({"status": "not found", "reached": 0}).astype({"reached": int})


def of_posterior(chains: Chains) -> pd.DataFrame:
    """Return `Posterior.root_table`."""
    draws = np.bincount(polynomials.noninvertible(chains.parameters.ma).ravel(), minlength=len(chains.spec.counts))
    weighed = chains.run.counts or [(np.nan, np.nan) if chains.spec.q else (1.0, 0.0)] * len(draws)
    return pd.DataFrame(weighed, columns=["probability", "mc_error"]).assign(draws=draws).rename_axis("noninvertible")


def facts(record: Estimate | Chains) -> tuple[dict[str, str], bool]:
    """Return the line of a summary, if the roots are free, and whether its draws have several counts."""
    if not record.spec.lead:
        return {}, False
    if isinstance(record, Estimate):
        count, each = record.noninvertible, ", ".join(f"{row[0]}: {row.loglik:.2f}" for row in record.search.counts)
        line = f"{count} inverse MA root{'s' * (count != 1)}; log-likelihoods by number are {each}"
        return {"Outside the circle": line}, False
    table = of_posterior(record)
    held = table.index[table["draws"] > 0]
    each = ", ".join(f"{row[0]}: {row[1]:.3f} +/- {row[2]:.3f}" for row in table.itertuples())
    weighed = f"; probabilities by number are {each}" * bool(record.run.counts)
    return {"MA roots outside": f"these draws have {', '.join(map(str, held))}{weighed}"}, len(held) > 1
