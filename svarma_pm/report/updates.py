"""Taking a newer download into the saved results of a run, without estimating again."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from svarma_pm import errors
from svarma_pm.doubts.data import about_revisions
from svarma_pm.errors import InputError
from svarma_pm.loading import load
from svarma_pm.reading import timeline
from svarma_pm.reading.later import joined
from svarma_pm.reading.unpack import comparable
from svarma_pm.report.stages import Ledger, Results, settings_digest
from svarma_pm.report.study import ModelFile


def updated(file: ModelFile, ledger: Ledger, only_new: bool) -> tuple[Results, dict[str, Any]]:
    """Append the file's data to each result in the ledger's folder. Return those by their files' names too."""
    names = {"fit": "fit.nc"}
    names |= {"posterior": "signs.nc" if file.signs else "posterior.nc"} if "sample" in file.settings else {}
    names |= {"bootstrap": "bootstrap.nc"} if "bootstrap" in file.settings else {}
    for name in names.values():
        if not (ledger.folder / name).is_file():
            raise InputError(
                f"There is no {Path(ledger.folder, name)} to update. Use svarma-pm run, or name its --out."
            )
    if ledger.entries.get("settings") != settings_digest(file):
        raise InputError(
            f"The run in {ledger.folder} was not made with this file's model, series and names, or did not "
            "finish, or is from an older version. Use svarma-pm run."
        )
    saved = {source: load(ledger.folder / name) for source, name in names.items()}
    model, rows = saved["fit"].model, file.y
    exog = file.exog
    for kind, old, new in (("series", model.data, rows), ("regressors", model.exog, exog)):
        if old is not None and new is not None and set(old) != set(new):
            raise InputError(f"The run has the {kind} {list(old)}, but the new data have {list(new)}.")
    if only_new:  # values that fill a hole are new too
        rows, exog = _without(rows, model.data), None if exog is None else _without(exog, model.exog)
    longer = joined(model.data, model.exog, rows, exog, model.spec.allows_holes, "use --only-new")
    with errors.unissued():  # the report has them
        each = {source: result.append(*longer) for source, result in saved.items()}
    if only_new and (doubts := tuple(about_revisions(_revisions(file.y, model.data), saved["fit"].residuals.std()))):
        each = {source: replace(one, record=one.record.with_doubts(*doubts)) for source, one in each.items()}
        errors.emit(doubts)
    results = Results(each["fit"], None, each.get("posterior"), each.get("bootstrap"), file.restricted)
    return results, {names[source]: result for source, result in each.items()}


def _revisions(new: pd.DataFrame, old: pd.DataFrame) -> pd.DataFrame:
    """Return by how much each `new` value differs from the `old`; NaN unless both have it."""
    if timeline.is_dated(new.index) != timeline.is_dated(old.index):
        return new * float("nan")
    mine, theirs = comparable(new.index, old.index, "the new data")
    return new - old.set_axis(theirs).reindex(index=mine, columns=new.columns).to_numpy()


def _without(new: pd.DataFrame, old: pd.DataFrame) -> pd.DataFrame:
    """Blank the values that the `old` data have too."""
    return new.mask(_revisions(new, old).notna())
