"""Refusing, before any work, the settings that a later stage would refuse."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from svarma_pm import checks
from svarma_pm.errors import InputError, unissued
from svarma_pm.fitting.posterior import check_labelling
from svarma_pm.forecasting.conditions import read_conditions
from svarma_pm.hypotheses import invertibility, restrictions
from svarma_pm.hypotheses.imposing import check_request
from svarma_pm.hypotheses.screening import Screen
from svarma_pm.hypotheses.zeros import read_zeros
from svarma_pm.prior import Prior
from svarma_pm.reading.frames import future_index, future_regressors
from svarma_pm.report.backtests import check_backtest
from svarma_pm.report.choice import MAX_ORDER
from svarma_pm.report.study import ModelFile
from svarma_pm.results.impulses import read_cumulative, read_impacts, read_normalised
from svarma_pm.results.instrument_values import read_instrument
from svarma_pm.shocks import resolve_families
from svarma_pm.system.labels import Labels, distinct_names
from svarma_pm.system.rows import row_of

_TEST_KEYS = {
    "recursive": ("order", "kind"),
    "zeros": ("zeros", "kind"),
    "long_run": ("zeros",),
    "invertibility": ("replicates",),
}


def check_with_name(check: Callable[[Labels], object], labels: Labels, name: str | None) -> None:
    """Check under `labels` in which an instrument gives `name` to a shock. Only the fit will tell to which one."""
    if name is None:
        check(labels)
        return
    if name in labels.shocks or not name:
        raise InputError(f"The instrument's shock needs a new name, not {name!r}.")
    for place in range(len(labels.shocks)):
        try:
            check(replace(labels, shocks=(*labels.shocks[:place], name, *labels.shocks[place + 1 :])))
            return
        except InputError:
            if place + 1 == len(labels.shocks):
                raise


def check_responses(options: Mapping[str, Any], labels: Labels) -> None:
    """Check the names in the options of a figure of responses."""
    read_cumulative(options.get("cumulative", False), labels.variables)
    checks.positions("variable", options.get("variables", []), labels.variables)
    checks.positions("shock", options.get("shocks", []), labels.shocks)
    every = len(read_impacts(options.get("impact"), labels)) == len(labels.shocks)
    if every and ("at" in options or options.get("size", "sd") != "sd"):
        raise InputError("report.impact sets the size of every shock, so report.size and report.at do not apply.")


def check_together(file: ModelFile) -> None:
    """Refuse settings that do not suit the data or each other."""
    settings, n = file.settings, file.y.shape[1]
    model = file.model((0, 0) if file.automatic else None)
    # What an MA part decides is checked for the highest order that might be chosen.
    max_order = file.table("select").get("max_order", MAX_ORDER)
    widest = replace(model.spec, q=max_order[1]) if file.automatic else model.spec
    file.check_stages(widest if widest.lead else model.spec)
    if file.automatic and model.spec.presample == "condition":  # the candidates share the rows that the longest leaves
        model.spec.volatility.check(max(model.spec.nobs - max_order[0], 0))
    for test in settings.get("test", []):
        if test["type"] == "invertibility":
            invertibility.check_request(widest, file.table("fit").get("method") != "map", test.get("replicates", 199))
    if "criterion" in file.table("select") and not file.automatic:
        raise InputError('select.criterion applies only with order = "auto".')
    if "prior" in settings and "sample" not in settings and file.table("fit").get("method") != "map":
        raise InputError('[prior] is used only by [sample], or with fit.method = "map".')
    if file.sets_impact_sd and not widest.lead:
        raise InputError(
            "prior.impact_sd applies only to an MA part with model.invertible = false, or with sample.zeros."
        )
    resampling = file.table("bootstrap")
    if "block_length" in resampling:
        checks.choice("bootstrap.method, with a block_length,", resampling.get("method"), ["block"])
    draws = file.table("sample").get("chains", 4) * file.table("sample").get("draws", 1)
    for key, count in (("sample.draws", draws), ("bootstrap.replicates", resampling.get("replicates", 1))):
        checks.array_size(f"The parameters of {key}", (count, model.spec.parameter_count), "Ask for fewer.")
    name = file.table("instrument").get("shock")
    if ("shocks" in settings or name) and file.table("sample").get("relabel", "nearest") != "nearest":
        naming = "[shocks]" if "shocks" in settings else "instrument.shock"
        raise InputError(f'{naming} names the fit\'s shocks, so sample.relabel must be "nearest" or left out.')
    if file.z is not None:
        read_instrument(file.z, model.source)
    names = distinct_names("shocks.names", file.table("shocks").get("names", model.labels.shocks), n)
    checks.positions("shock", file.table("shocks").get("flip", []), names)
    order = checks.positions("shock", file.table("shocks").get("order", range(n)), names)
    labels = replace(model.labels, shocks=distinct_names("shocks.order", [names[i] for i in order], n))
    check_with_name(partial(_check_names, file, order), labels, name)
    report = file.table("report")
    if "largest" in report:
        checks.integer("report.largest", report["largest"], 1, model.spec.nobs)
    if "at" in report:
        if not model.spec.volatility or report.get("size") == "unit":
            raise InputError('report.at needs model.volatility, and a size other than "unit".')
        row_of("report.at", report["at"], model.index)
    if "lags" in report:
        checks.integer("report.lags", report["lags"], sum(model.order) + 1, model.spec.nobs - 1)
    for family in report.get("families", []):
        resolve_families(family, n)
    if report.get("regressors") and not model.labels.regressors:
        raise InputError("report.regressors needs data.exog or model.seasonal.")
    if "backtest" in settings:
        check_backtest(file)
    if "published" in settings:
        for key, shape in (("B", (n, n)), ("sigma", (n,))):
            checks.floats(f"published.{key}", settings["published"][key], shape)


def _check_names(file: ModelFile, order: list[int], labels: Labels) -> None:
    """Check all that refers to the shocks by name."""
    n = len(order)
    for test in file.settings.get("test", []):
        _check_test(test, labels, file.table("fit").get("method") == "map")
        unit_diagonal = test["type"] == "zeros" and file.table("fit").get("scheme", "A") == "A"
        if unit_diagonal and restrictions.pattern(test["zeros"], labels)[order, range(n)].any():
            raise InputError("test.zeros names an entry of B that scheme A normalises to 1.")
    _check_analyses(file, replace(labels, shocks=_check_restrictions(file, labels)))


def _check_restrictions(file: ModelFile, labels: Labels) -> tuple[str, ...]:
    """Check any zeros and signs, and return the names that the report's shocks may then have."""
    sample, n = file.table("sample"), len(labels.shocks)
    if "rotations" in sample and not file.signs:
        raise InputError("sample.rotations applies only with [[signs]].")
    if not file.restricted:
        return labels.shocks
    if "bootstrap" in file.settings:
        raise InputError("[bootstrap] resamples the fit, which has neither [[signs]] nor sample.zeros. Leave it out.")
    with unissued():
        source, zeros = file.model((0, 0) if file.automatic else None).source, None
    source, gaussian = replace(source, labels=labels), source.spec.all_gaussian
    if "zeros" in sample:
        zeros = read_zeros(sample["zeros"], source)
        check_labelling(source, sample.get("relabel", "nearest"), None, zeros)
        if isinstance(file.prior, Prior):
            replace(file.prior, centre=Prior.centre, ma_centre=0.0).posterior(source.spec, zeros)
    if gaussian and ({"flip", "order"} & set(file.table("shocks")) or "shock" in file.table("instrument")):
        raise InputError(
            "Gaussian shocks are defined by the zeros or the signs alone, so shocks.flip, shocks.order and "
            "instrument.shock do not apply."
        )
    if not file.signs:
        return labels.shocks
    if "shock" in file.table("instrument"):
        raise InputError("instrument.shock and [[signs]] both name the shocks. Leave instrument.shock out.")
    check_request(source.spec, zeros, sample.get("rotations"))
    named = Screen.read(file.signs, source, zeros).names
    if gaussian and len(named) < n and file.z is not None:
        raise InputError(
            "[instrument] needs every shock, and under Gaussian shocks [[signs]] gives only the named ones."
        )
    # The others keep their names if the draws show them to be the same shocks, and are otherwise numbered.
    others = [*labels.shocks, *(f"other_{k}" for k in range(len(named), n))]
    return named if gaussian else tuple(dict.fromkeys([*named, *others]))


def _check_analyses(file: ModelFile, labels: Labels) -> None:
    """Check what the report is to show of the shocks with these `labels`."""
    n, report = len(labels.variables), file.table("report")
    read_normalised(report.get("equations"), labels)
    checks.positions("shock", report.get("counterfactual", []), labels.shocks)
    check_responses(report, labels)
    if "cholesky" in report:
        if len(checks.positions("variable", report["cholesky"], labels.variables)) < n:
            raise InputError("report.cholesky must name every variable.")
        if "impact" not in report and file.z is None:
            raise InputError("report.cholesky needs report.impact or an [instrument], to say which shocks to compare.")
    _check_forecast(file, labels)


def _check_test(test: dict[str, Any], labels: Labels, has_prior: bool) -> None:
    takes = _TEST_KEYS[test["type"]]
    if extra := [key for key in test if key not in ("type", *takes)]:
        raise InputError(f"A [[test]] of type {test['type']!r} takes no {extra[0]}.")
    if has_prior and "kind" in takes and test.get("kind") != "wald":
        raise InputError('With fit.method = "map", a [[test]] needs kind = "wald".')
    if "zeros" in takes:
        restrictions.check_regular(restrictions.pattern(test.get("zeros"), labels), "the tested matrix")
    elif len(checks.positions("variable", test.get("order", labels.variables), labels.variables)) < len(
        labels.variables
    ):
        raise InputError("test.order must name every variable.")


def _check_forecast(file: ModelFile, labels: Labels) -> None:
    if "forecast" not in file.settings:
        return
    forecast = file.table("forecast")
    steps = forecast.get("steps", 8)
    read_cumulative(forecast.get("cumulative", False), labels.variables)
    if (file.exog is None) != (file.future_exog is None):
        raise InputError("forecast.exog must give future values if, and only if, the model has regressors.")
    if file.exog is not None:
        future_regressors(file.future_exog, labels.own_regressors, future_index(file.y.index, steps))
    if "conditions" in forecast:
        table = read_conditions(forecast["conditions"], labels.variables, partial(future_index, file.y.index))
        checks.integer("forecast.steps", steps, len(table), steps)
        checks.positions("shock", forecast.get("shocks", []), labels.shocks)
    elif "shocks" in forecast:
        raise InputError("forecast.shocks applies only with forecast.conditions.")
