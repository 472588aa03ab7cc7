"""The report's section on forecasts out of sample."""

import numpy as np
import pandas as pd

from svarma_pm.plots.style import time_unit
from svarma_pm.records.diagnosis import LEVEL
from svarma_pm.report import effects
from svarma_pm.report.backtests import BENCHMARK, MODEL
from svarma_pm.report.page import Writer


class BacktestSection(Writer):
    """Adds the section, and a finding for each series."""

    def add(self) -> None:
        """Add them, if the run has a backtest."""
        if (test := self._results.backtest) is None:
            return
        page = self._page
        page.section("Forecasts out of sample")
        table = test.compare(BENCHMARK).loc[MODEL]
        for horizon in sorted({1, min(test.record.values.shape[3], len(test.record.origins))}):
            caption = "If a model is calibrated, its line on the right follows the diagonal."
            page.figure(f"backtest_{horizon}", caption, test.plot(horizon, **self._chosen("variables")))
        page.table("backtest_ratios", f"Against the {BENCHMARK}: a ratio below 1 favours this model", table)
        page.summary("backtest_scores", "Scores", test.summary())
        page.data(
            "backtest", test.forecasts.drop_vars("level").to_dataframe(["model", "origin", "horizon", "variable"])
        )
        note = (
            f"By the CRPS, which scores the whole density, against a {BENCHMARK} over {len(test.record.origins)} "
            f"origins; {int(test.failed.sum())} of {test.refits.size} refits failed. Each horizon is tested "
            "alone, at 5%."
        )
        unit = time_unit(self._fit.model.index).lower()
        for series, rows in table.groupby("variable", sort=False):
            page.find("Does it forecast well", _verdict(rows.droplevel("variable"), unit), series, note)


def _verdict(rows: pd.DataFrame, unit: str) -> str:
    """Say how one series' `rows` of `Backtest.compare` came out."""
    ratios, clear = rows["crps_ratio"].dropna(), rows["crps_p"] < LEVEL
    if ratios.empty:
        return "No forecast has an outcome to be scored by."
    ends = dict.fromkeys(ratios.index[[0, -1]])
    scores = (f"{ratios[h]:.2f} times the benchmark at {effects.span(h, unit)}" for h in ends)
    text = f"Its score is {effects.listed(scores)}."
    sides = {"better": clear & (rows["crps_ratio"] < 1), "worse": clear & (rows["crps_ratio"] > 1)}
    found = [f"{side} at {np.sum(marks)} of the {len(rows)} horizons" for side, marks in sides.items() if marks.any()]
    return f"{text} It is clearly {effects.listed(found)}." if found else f"{text} No difference is clear."
