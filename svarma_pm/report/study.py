"""What a model file states, and the model and the fit that follow from it."""

from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.hypotheses.signs import Signs
from svarma_pm.model import SVARMA
from svarma_pm.prior import Prior
from svarma_pm.recovery import recovery_of
from svarma_pm.report.choice import Order, choose, with_warning
from svarma_pm.results.fit import Fit
from svarma_pm.results.instrument_values import read_instrument
from svarma_pm.results.naming import Interpreter
from svarma_pm.results.summary import parameter_table
from svarma_pm.selection import OrderSelection, select_order
from svarma_pm.system.specification import Specification
from svarma_pm.tuning import AUTO

ResultT = TypeVar("ResultT", bound=Interpreter)
Z: TypeAlias = pd.Series | dict[str, float | str]
"""An instrument: a column, or signed dates."""


def published_table(fit: Fit, published: dict[str, Any]) -> pd.DataFrame:
    """Put a fit's B and sigma, with their standard errors, beside published values."""
    printed = {name: np.array(published[name], dtype=float) for name in ("B", "sigma")}
    ours = {
        title: {name: values[name].values for name in printed}
        for title, values in (("estimate", fit.params), ("stderr", fit.stderr))
    }
    return parameter_table(fit.record.labels, {"published": printed} | ours)


@dataclass(frozen=True, eq=False)
class ModelFile:
    """A checked model file, from `read_model_file`.

    Attributes
    ----------
    settings : dict
        The file's tables, as parsed.
    title : str
    y, exog : DataFrame (T, n), and DataFrame (T, m) or None
    z : Series, dict of signed dates, or None
        The instrument.
    """

    settings: dict[str, Any]
    title: str
    y: pd.DataFrame
    exog: pd.DataFrame | None
    z: Z | None = None

    def table(self, name: str) -> dict[str, Any]:
        """Return a copy of a table, empty if the file lacks it."""
        return dict(self.settings.get(name, {}))

    def chosen(self, name: str, *keys: str) -> dict[str, Any]:
        """Return those of a table's `keys` that the file gives."""
        return {key: value for key, value in self.table(name).items() if key in keys}

    @property
    def seed(self) -> int:
        """The seed of every stage."""
        return self.settings.get("seed", 0)

    @property
    def automatic(self) -> bool:
        """Whether order selection chooses the order."""
        return self.settings["model"]["order"] == "auto"

    @property
    def model_options(self) -> dict[str, Any]:
        """The arguments of `SVARMA` other than the series and the order."""
        return {key: value for key, value in self.table("model").items() if key != "order"} | {"exog": self.exog}

    @property
    def prior(self) -> Prior | str:
        """The prior of a MAP fit and of the posterior, or "auto"."""
        return AUTO if self.settings.get("prior") == AUTO else Prior(**self.table("prior"))

    @property
    def sets_impact_sd(self) -> bool:
        """Whether the prior says something that only an MA part with free roots can take."""
        return getattr(self.fit_prior, "impact_sd", Prior.impact_sd) != Prior.impact_sd

    @property
    def signs(self) -> dict[str, list[Signs]]:
        """The restrictions of ``[[signs]]``, as `Posterior.impose` takes them."""
        found: dict[str, list[Signs]] = {}
        for table in map(dict, self.settings.get("signs", [])):
            found.setdefault(table.pop("shock"), []).append(Signs(**table))
        return found

    @property
    def restricted(self) -> bool:
        """Whether the posterior has zeros or signs, and so other shocks than the fit."""
        return "signs" in self.settings or "zeros" in self.table("sample")

    @property
    def fit_prior(self) -> Prior | str:
        """The `prior` without what it says of B's entries beside zeros, which only the posterior has."""
        prior = self.prior
        if "zeros" in self.table("sample") and isinstance(prior, Prior):
            return replace(prior, impact_sd=Prior.impact_sd)
        return prior

    @property
    def future_exog(self) -> pd.DataFrame | None:
        """The regressors' values over the forecast, if the file gives them."""
        given = self.table("forecast").get("exog")
        if given is None:
            return None
        return pd.DataFrame(
            {key: pd.Series(checks.floats(f"forecast.exog.{key}", v).ravel()) for key, v in given.items()}
        )

    @property
    def criterion(self) -> str:
        """The criterion that chooses an automatic order."""
        return self.table("select").get("criterion", "bic")

    def prior_for(self, spec: Specification) -> Prior | str:
        """Return the `fit_prior`, without what it says of an MA part if an automatic order has none."""
        prior, unused = self.fit_prior, self.automatic and not spec.q
        return replace(prior, impact_sd=Prior.impact_sd) if unused and isinstance(prior, Prior) else prior

    def check_stages(self, spec: Specification) -> None:
        """Refuse the settings of the stages that a model of this order cannot take."""
        for table in ("fit", "sample"):
            if (count := self.table(table).get("noninvertible")) is not None:
                if spec.region.invertible:
                    raise InputError(f"{table}.noninvertible needs model.invertible = false.")
                checks.integer(f"{table}.noninvertible", count, 0, spec.n * spec.q)
        if "prior" in self.settings and isinstance(prior := self.prior_for(spec), Prior):
            prior.problem(spec)
        if "zeros" in self.table("sample") and not recovery_of(spec).causal:
            raise InputError("sample.zeros does not work together with model.invertible = false.")
        if (length := self.table("bootstrap").get("block_length")) is not None:
            checks.integer("bootstrap.block_length", length, 1, spec.nobs // 2)

    def choose(self, orders: OrderSelection) -> tuple[Order, OrderSelection]:
        """Return the best order that the other settings allow, and the selection with any warning about that."""

        def check(order: Order) -> None:
            model = self.model(order)
            self.check_stages(model.spec)
            if self.z is not None and "shock" in self.table("instrument"):
                read_instrument(self.z, model.source)

        order, orders = choose(orders, self.criterion, check)
        if not order[1] and self.sets_impact_sd:
            orders = with_warning(orders, f"The chosen order {order} has no MA part, so prior.impact_sd is not used.")
        return order, orders

    def select_order(self, *, n_jobs: int = -1, progress: bool = True) -> OrderSelection:
        """Fit the orders that ``[select]`` asks for."""
        limit = self.chosen("select", "max_order")
        return select_order(self.y, **limit, **self.model_options, seed=self.seed, n_jobs=n_jobs, progress=progress)

    @property
    def share_options(self) -> dict[str, Any]:
        """The arguments of the report's variance shares. Shocks of one unit only rescale the responses."""
        return {key: value for key, value in self.chosen("report", "horizon", "size", "at").items() if value != "unit"}

    def model(self, order: tuple[int, int] | None = None) -> SVARMA:
        """Return the model, with the file's order unless one is given. An automatic order is selected first."""
        if order is None:
            order = self.choose(self.select_order())[0] if self.automatic else self.settings["model"]["order"]
        return SVARMA(self.y, order, **self.model_options)

    def fit(self, order: tuple[int, int] | None = None, *, n_jobs: int = -1, progress: bool = True) -> Fit:
        """Fit `model` as ``[fit]`` asks, and name its shocks. This is the fit that ``svarma-pm run`` reports."""
        options, model = self.table("fit"), self.model(order)
        prior = self.prior_for(model.spec) if options.pop("method", "ml") == "map" else None
        return self.named(model.fit(self.seed, prior=prior, **options, n_jobs=n_jobs, progress=progress))

    def named(self, result: ResultT) -> ResultT:
        """Return a result with its shocks named, signed and ordered by ``[shocks]``, and then by ``[instrument]``."""
        shocks = self.table("shocks")
        for key, change in (("names", "rename_shocks"), ("flip", "flip_shocks"), ("order", "reorder_shocks")):
            if key in shocks:
                result = getattr(result, change)(shocks[key])
        name = self.table("instrument").get("shock")
        return result if name is None else result.name_shock(name, instrument=self.z)

    def beside_published(self, fit: Fit) -> pd.DataFrame:
        """Return the B and sigma of ``[published]`` beside a fit's, with its standard errors."""
        if "published" not in self.settings:
            raise InputError("The model file has no table [published].")
        return published_table(fit, self.table("published"))
