"""What ``fit`` and ``sample`` print and write."""

import io
import json
import sys
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from svarma_pm import checks, formats, latex, limits
from svarma_pm.cli.data import listed_names
from svarma_pm.errors import InputError, classed, messages
from svarma_pm.io.atomic import as_path, writable, write_atomically
from svarma_pm.model import SVARMA
from svarma_pm.records.outcome import HypothesisTest
from svarma_pm.report.consistency import check_responses, check_with_name
from svarma_pm.report.study import Z
from svarma_pm.results.fit import Fit
from svarma_pm.results.instrument import Instrument
from svarma_pm.results.instrument_values import read_instrument
from svarma_pm.results.posterior import Posterior
from svarma_pm.system.labels import Labels

_LARGEST = "Each shock's largest periods, in standard deviations"
_COUNTS = "By the number of non-invertible MA roots"
_FIGURE = ("horizon", "impact", "cumulative", "plot_shocks", "plot_variables", "joint")


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Return those of the options that are not left to their default."""
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}


def check_files(arguments: Namespace) -> None:
    """Refuse files that cannot be written, or whose writing would lose something."""
    sources = [as_path(path).resolve() for path in given(arguments, "file", "instrument_file").values()]
    targets = {f"--{flag}": path for flag, path in given(arguments, "save", "plot", "latex").items()}
    for path in targets.values():
        if writable(path) in sources:
            raise InputError(f"{path} is the data file, which would be overwritten.")
    if len(set(map(writable, targets.values()))) < len(targets):
        raise InputError(f"{' and '.join(targets)} each need a file of their own.")
    if arguments.plot is not None:
        checks.choice("The ending of --plot", Path(arguments.plot).suffix.lower(), [".png", ".pdf", ".svg"])
    elif stray := given(arguments, *_FIGURE):
        raise InputError(f"--{next(iter(stray)).replace('_', '-')} applies only with --plot.")


def _figure_options(arguments: Namespace, labels: Labels) -> dict[str, Any]:
    options = {name.removeprefix("plot_"): value for name, value in given(arguments, *_FIGURE).items()}
    for key, known in (("cumulative", labels.variables), ("variables", labels.variables), ("shocks", labels.shocks)):
        if isinstance(options.get(key), str):
            options[key] = listed_names(options[key], known)
    if "impact" in options:
        options["impact"] = dict(arguments.impact)
        if len(options["impact"]) < len(arguments.impact):
            raise InputError("--impact names a shock twice.")
    return options


def check_requests(arguments: Namespace, model: SVARMA, z: Z | None, q: int) -> None:
    """Refuse, before any work, what the result could not deliver with an MA order of `q`."""
    if z is not None:
        read_instrument(z, model.source)
    elif arguments.name_shock is not None:
        raise InputError("--name-shock needs --instrument or --instrument-dates.")
    if arguments.noninvertible is not None:
        checks.integer("--noninvertible", arguments.noninvertible, 0, model.spec.n * q)
    if arguments.horizon is not None:
        checks.integer("--horizon", arguments.horizon, 0, limits.MAX_HORIZON)
    if arguments.largest is not None:
        checks.integer("--largest", arguments.largest, 1, model.spec.nobs)
    check = partial(check_responses, _figure_options(arguments, model.labels))
    check_with_name(check, model.labels, arguments.name_shock)


def _strict(value: Any) -> Any:
    """Turn arrays into lists, and inf and NaN into None."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | float):
        return np.where(np.isfinite(value), np.array(value, dtype=object), None).tolist()  # type: ignore[call-overload]
    return value


def _about(link: Instrument) -> dict[str, object]:
    facts: dict[str, object] = {name: getattr(link, name) for name in ("nobs", "shock", "sign", "probability")}
    facts |= {name: values.to_numpy() for name, values in link.interval().items()}
    for name, test in (("relevance", link.relevance), ("exogeneity", link.exogeneity)):
        facts[name] = test and {"statistic": test.statistic, "df": test.df, "pvalue": test.pvalue}
    return facts | {
        "first_stage": link.first_stage.to_numpy(),
        "warnings": [classed(doubt) for doubt in link.summary().warnings],
    }


def _json(
    result: Fit | Posterior, link: Instrument | None, largest: pd.DataFrame | None, facts: dict[str, object]
) -> str:
    params = result.params.mean(list(result.record.leading)) if result.record.leading else result.params
    labels = result.model.labels
    facts = facts | {"nobs": result.nobs, "order": result.model.order, "seed": result.seed}
    facts |= {"variables": labels.variables, "regressors": labels.regressors, "shocks": result.shock_names}
    for key, values in (("params", params), ("stderr", result.stderr)):
        facts[key] = {name: array.values for name, array in values.data_vars.items()}
    if link is not None:
        facts["instrument"] = _about(link)
    if largest is not None:
        facts["largest"] = {
            shock: {"period": list(map(str, rows["period"])), "size": rows["size"].to_numpy()}
            for shock, rows in largest.groupby("shock", sort=False)
        }
    facts["warnings"] = [classed(doubt) for doubt in result.warnings]
    return json.dumps(_strict(facts), allow_nan=False)


def deliver(
    arguments: Namespace,
    result: Fit | Posterior,
    z: Z | None,
    test: HypothesisTest | None = None,
    **facts: object,
) -> None:
    """Write the files that are asked for, and print the result even if that fails."""
    link = None if z is None else result.instrument(z)
    largest = None if arguments.largest is None else result.largest_shocks(arguments.largest)
    summaries = [one.summary() for one in (result, link) if one is not None]
    tests, counts = [] if test is None else [test], result.root_table if result.model.spec.lead else None
    frames = {title: table for title, table in ((_LARGEST, largest), (_COUNTS, counts)) if table is not None}
    if test is not None:
        facts["invertibility"] = {
            "statistic": test.statistic,
            "pvalue": test.pvalue,
            "warnings": messages(test.warnings),
        }
    if counts is not None:
        facts["root_table"] = {
            name: column.tolist() if name == "status" else column.to_numpy(float)
            for name, column in counts.reset_index().items()
        }
    blocks = [*map(arguments.console.summary, summaries)]
    blocks += [f"{title}\n{formats.as_text(table)}" for title, table in frames.items()]
    blocks += map(arguments.console.test, tests)
    text = _json(result, link, largest, facts) if arguments.json else "\n\n".join(blocks)
    try:
        if arguments.save is not None:
            result.save(arguments.save)
        if arguments.latex is not None:
            tables = [summary.to_latex() for summary in summaries]
            tables += [latex.frame(table, title) for title, table in frames.items()]
            tables += [one.to_latex() for one in tests]
            write_atomically(arguments.latex, "\n".join(tables).encode())
        if arguments.plot is not None:
            figure, image = result.plot_irf(**_figure_options(arguments, result.record.labels)), io.BytesIO()
            figure.savefig(image, format=Path(arguments.plot).suffix[1:].lower(), dpi=150)
            write_atomically(arguments.plot, image.getvalue())
    finally:
        show(text)


def show(text: str) -> None:
    """Print to stdout, with escapes for names that its encoding cannot hold."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
