"""The costly stages of a run. Each is saved as it ends, and read back if its inputs are the same."""

import hashlib
import json
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from svarma_pm import __version__
from svarma_pm.bayes.relabelling import NamesOf
from svarma_pm.doubts.instruments import another_shock
from svarma_pm.errors import emit, unissued
from svarma_pm.hypotheses.restrictions import pattern
from svarma_pm.io.atomic import write_atomically
from svarma_pm.io.saving import doubts_in, doubts_out
from svarma_pm.loading import load
from svarma_pm.report.backtests import run_backtest
from svarma_pm.report.study import ModelFile
from svarma_pm.results.backtest import Backtest
from svarma_pm.results.bootstrap import Bootstrap
from svarma_pm.results.fit import Fit
from svarma_pm.results.posterior import Posterior
from svarma_pm.selection import OrderSelection

_AFTER_ESTIMATION = ("title", "data", "instrument", "test", "forecast", "backtest", "report", "published")
_DOWNLOAD = ("file", "files", "folder", "start", "end")


@dataclass(frozen=True, eq=False)
class Results:
    """What the stages gave, with the shocks named as the model file asks."""

    fit: Fit
    orders: OrderSelection | None
    posterior: Posterior | None
    bootstrap: Bootstrap | None
    restricted: bool = False
    backtest: Backtest | None = None

    @property
    def each(self) -> dict[str, Fit | Bootstrap | Posterior]:
        """The results whose shocks the report describes, by name: the fit first, or a `restricted` posterior alone."""
        if self.restricted and self.posterior is not None:
            return {"posterior": self.posterior}
        every = {"fit": self.fit, "bootstrap": self.bootstrap, "posterior": self.posterior}
        return {name: result for name, result in every.items() if result is not None}


class Ledger:
    """``stages.json``: for each file that a run wrote, a digest of its inputs and one of its bytes.

    Its entry ``settings`` holds the `settings_digest` of the estimates.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self._path = folder, folder / "stages.json"
        try:
            self.entries: dict[str, Any] = dict(json.loads(self._path.read_bytes()))
        except (OSError, ValueError, TypeError):
            self.entries = {}

    def holds(self, name: str, inputs: str) -> bool:
        """Return whether the file is as it was written, from these inputs."""
        path = self.folder / name
        return path.is_file() and self.entries.get(name) == [inputs, _digest(path.read_bytes())]

    def record(self, name: str, inputs: str) -> None:
        """Note a file that has just been written."""
        self.note(name, [inputs, _digest((self.folder / name).read_bytes())])

    def note(self, key: str, value: object) -> None:
        """Write an entry."""
        self.entries[key] = value
        write_atomically(self._path, json.dumps(self.entries, indent=1).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _inputs(*parts: Any) -> str:
    return _digest(json.dumps(parts, sort_keys=True).encode())


def settings_digest(file: ModelFile) -> str:
    """Return a digest of all that decides a run's estimates, besides where its data end."""
    tables = {key: value for key, value in file.settings.items() if key not in _AFTER_ESTIMATION}
    tables["data"] = {key: value for key, value in file.settings["data"].items() if key not in _DOWNLOAD}
    return _inputs(tables, file.table("instrument").get("shock"))


def _save_orders(orders: OrderSelection, path: Path) -> None:
    saved = {"nobs": orders.nobs, "rows": orders.table.reset_index().to_dict("records"), **doubts_out(orders.warnings)}
    write_atomically(path, json.dumps(saved).encode())


def _load_orders(path: Path) -> OrderSelection:
    saved = json.loads(path.read_bytes())
    table = pd.DataFrame(saved["rows"]).set_index(["p", "q"])
    return OrderSelection(saved["nobs"], table, doubts_in({"warnings": []} | saved))


def _unissued_if(replaced: bool) -> AbstractContextManager[object]:
    """Hold back a stage's warnings if restrictions will replace its shocks. Those that still hold come again."""
    return unissued() if replaced else nullcontext()


def run_stages(file: ModelFile, ledger: Ledger, n_jobs: int, progress: bool, say: Callable[[str], object]) -> Results:
    """Select the order, fit, sample, bootstrap and backtest, as far as the model file asks."""

    def stage(
        name: str, doing: str, inputs: str, compute: Callable[[], Any], save: Any = None, read: Any = load
    ) -> Any:
        path = ledger.folder / name
        if ledger.holds(name, inputs):
            say(f"{doing}: resumed from {name}")
            result = read(path)
            emit(getattr(result, "warnings", ()))
            return result
        say(f"{doing} ...")
        if name != "backtest.nc":  # until all estimates are made, the folder may mix two models
            ledger.note("settings", None)
        result = compute()
        (save or type(result).save)(result, path)
        ledger.record(name, inputs)
        return result

    shared: dict[str, Any] = {"seed": file.seed, "n_jobs": n_jobs, "progress": progress}
    data = [frame.to_csv() for frame in (file.y, file.exog) if frame is not None]
    base = _inputs(__version__, data, file.y.attrs, file.seed, file.table("model") | {"order": None})

    orders, select = None, file.chosen("select", "max_order")
    if file.automatic or "select" in file.settings:
        orders = stage(
            "orders.json", "Selecting the order", _inputs(base, select),
            lambda: file.select_order(n_jobs=n_jobs, progress=progress), _save_orders, _load_orders,
        )  # fmt: skip
    order = file.settings["model"]["order"]
    if orders is not None and file.automatic:
        order, orders = file.choose(orders)

    options, name = file.table("fit"), file.table("instrument").get("shock")
    prior = file.fit_prior if options.pop("method", "ml") == "map" else None
    # An instrument changes the results only if it names a shock.
    naming = [] if name is None else [name, file.z.to_csv() if isinstance(file.z, pd.Series) else file.z]
    fitted = _inputs(base, order, options, repr(prior), file.table("shocks"), *naming)
    with _unissued_if(file.restricted):
        fit = stage("fit.nc", "Fitting", fitted, lambda: file.fit(order, n_jobs=n_jobs, progress=progress))

    posterior = bootstrap = test = None
    if "sample" in file.settings:
        # Matching to the fit makes each shock the same one throughout the report.
        sample = {"relabel": "nearest"} | file.table("sample")
        rotations = sample.pop("rotations", None)
        sampled = _inputs(fitted, sample, repr(file.prior))
        with _unissued_if(bool(file.signs)):
            posterior = drawn = stage("posterior.nc", "Sampling", sampled, lambda: _sample(fit, file, sample | shared))
        if file.signs:
            posterior = stage(
                "signs.nc", "Imposing the signs", _inputs(sampled, file.settings["signs"], rotations),
                lambda: drawn.impose(file.signs, rotations=rotations, seed=file.seed),
            )  # fmt: skip
    if "bootstrap" in file.settings:
        resampling = {"bias_correction": True} | file.table("bootstrap")  # so that an uncorrected one is not resumed
        bootstrap = stage(
            "bootstrap.nc", "Bootstrapping", _inputs(fitted, resampling), lambda: fit.bootstrap(**resampling, **shared)
        )
    ledger.note("settings", settings_digest(file))
    if "backtest" in file.settings:
        asked = file.settings["model"]["order"], file.table("select"), repr(prior), file.table("backtest")
        test = stage("backtest.nc", "Backtesting", _inputs(base, *asked), lambda: run_backtest(file, n_jobs, progress))
    return Results(fit, orders, posterior, bootstrap, file.restricted, test)


def _sample(fit: Fit, file: ModelFile, options: dict[str, Any]) -> Posterior:
    prior = file.prior if "zeros" in options else file.prior_for(fit.model.spec)
    if fit.model.spec.all_gaussian and "zeros" in options:  # they alone say what the shocks are
        zeros = np.argwhere(pattern(options["zeros"], fit.record.labels)).tolist()
        return fit.model.sample(prior=prior, **options | {"zeros": zeros}).rename_shocks(fit.shock_names)
    if fit.model.spec.all_gaussian:  # the recursive B has its order already
        scheme: dict[str, Any] = {"relabel": fit.scheme} if options["relabel"] == "nearest" else {}
        return file.named(fit.model.sample(prior=prior, **options | scheme))
    # Matched one by one to a fit that is far from them, the draws of one shock would be split between two names.
    reference = NamesOf(fit) if options["relabel"] == "nearest" else None
    posterior = fit.model.sample(prior=prior, reference=reference, **options)
    if (name := file.table("instrument").get("shock")) is None:
        return posterior
    # The name comes from the fit, so the posterior must say for itself how well it holds.
    with unissued():
        link = posterior.instrument(file.z)
    doubts = link.naming_doubts(name)
    if (link.shock, link.sign) != (name, 1):
        doubts = (another_shock(name, link.shock, link.sign < 0),)
    emit(doubts)
    return replace(posterior, record=posterior.record.with_doubts(*doubts))
