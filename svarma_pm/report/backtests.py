"""A model file's backtest against a Gaussian VAR."""

from typing import Any

from svarma_pm import errors
from svarma_pm.backtesting import backtest, known_at, plan_of
from svarma_pm.model import SVARMA, form_of
from svarma_pm.report.study import ModelFile
from svarma_pm.results.backtest import Backtest
from svarma_pm.selection import select_order
from svarma_pm.system.rows import row_of

MODEL, BENCHMARK = "This model", "Gaussian VAR"


def _arguments(file: ModelFile, order: tuple[int, int]) -> dict[str, Any]:
    options = file.table("backtest")
    with errors.unissued():
        model = file.model(order)
        plain: dict[str, Any] = {
            "order": (options.pop("lags", max(1, sum(order))), 0),
            "shocks": "gaussian",
            "volatility": None,
        }
        plain |= {"stable": False, "invertible": True}
        benchmark = SVARMA(file.y, exog=file.exog, **form_of(model) | plain)
    prior = file.prior_for(model.spec) if file.table("fit").get("method") == "map" else None
    return options | {"models": {MODEL: model, BENCHMARK: benchmark}, "prior": {MODEL: prior}, "seed": file.seed}


def check_backtest(file: ModelFile) -> None:
    """Refuse, before any work, a backtest that cannot be run."""
    if "noninvertible" in file.table("fit"):
        raise errors.InputError("[backtest] lets each refit choose its MA roots, so it takes no fit.noninvertible.")
    plan_of(**_arguments(file, (0, 0) if file.automatic else file.settings["model"]["order"]))


def run_backtest(file: ModelFile, n_jobs: int, progress: bool) -> Backtest:
    """Run the backtest. An automatic order is chosen on the data up to the first origin."""
    order = file.settings["model"]["order"]
    work: dict[str, Any] = {"n_jobs": n_jobs, "progress": progress}
    if file.automatic:
        with errors.unissued():
            whole, asked = file.model((0, 0)), file.table("backtest")
            first = known_at(
                whole, row_of("backtest.start", asked["start"], whole.source.dates, True), asked.get("window")
            )
            form = {name: value for name, value in form_of(first).items() if name != "order"}
            limit = file.chosen("select", "max_order")
            order = select_order(first.data, exog=first.exog, **form, **limit, seed=file.seed, **work).best(
                file.criterion
            )
    return backtest(**_arguments(file, order), **work)
