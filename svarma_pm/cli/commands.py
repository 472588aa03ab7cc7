"""What each command does. Results go to stdout, progress to stderr."""

import io
import json
import sys
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from svarma_pm import checks
from svarma_pm.bayes.prior import Prior
from svarma_pm.cli.data import read_data
from svarma_pm.errors import InputError
from svarma_pm.io.atomic import as_path, writable, write_atomically
from svarma_pm.model import SVARMA
from svarma_pm.parallel import worker_count


def _given(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}


def _say(arguments: Namespace, message: str) -> None:
    if not arguments.quiet:
        print(message, file=sys.stderr, flush=True)


def _shared(arguments: Namespace) -> dict[str, Any]:
    return {"seed": arguments.seed, "n_jobs": arguments.jobs, "progress": not arguments.quiet}


def _model(arguments: Namespace) -> SVARMA:
    """Check where the output goes, read the data, and settle the order."""
    for path in _given(arguments, "save", "plot").values():
        if writable(path) == as_path(arguments.file).resolve():
            raise InputError(f"{path} is the data file, which would be overwritten.")
    if arguments.plot is not None:
        checks.choice("The ending of --plot", Path(arguments.plot).suffix.lower(), [".png", ".pdf", ".svg"])
    if arguments.order != "auto" and _given(arguments, "max_order", "criterion"):
        raise InputError("--max-order and --criterion apply only with --order auto.")
    y, exog = read_data(arguments)
    options = _given(arguments, "trend", "presample", "volatility", "stable")
    options["exog"] = exog
    if arguments.shocks is not None:
        options["shocks"] = arguments.shocks if len(arguments.shocks) > 1 else arguments.shocks[0]
    order = arguments.order
    if order == "auto":
        from svarma_pm.selection import select_order

        _say(arguments, "Selecting the order ...")
        selection = select_order(y, **_given(arguments, "max_order"), **options, **_shared(arguments))
        _say(arguments, str(selection))
        order = selection.best(arguments.criterion or "bic")
    return SVARMA(y, order, **options)


def _strict(value: Any) -> Any:
    """Turn arrays into lists, and inf and NaN into None."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | float):
        return np.where(np.isfinite(value), np.array(value, dtype=object), None).tolist()  # type: ignore[call-overload]
    return value


def _deliver(arguments: Namespace, result: Any, params: Any, **facts: Any) -> None:
    if arguments.json:
        labels = result.model.labels
        facts |= {"nobs": result.nobs, "order": result.model.order, "seed": result.seed, "variables": labels.variables}
        facts |= {"regressors": labels.regressors, "shocks": result.shock_names}
        for key, values in (("params", params), ("stderr", result.stderr)):
            facts[key] = {name: array.values for name, array in values.data_vars.items()}
        facts["warnings"] = [f"{type(doubt).__name__}: {doubt}" for doubt in result.warnings]
        text = json.dumps(_strict(facts), allow_nan=False)
    else:
        text = result.summary()
    try:
        if arguments.save is not None:
            result.save(arguments.save)
        if arguments.plot is not None:
            image = io.BytesIO()
            result.plot_irf().savefig(image, format=Path(arguments.plot).suffix[1:].lower(), dpi=150)
            write_atomically(arguments.plot, image.getvalue())
    finally:
        _print(text)


def _print(text: str) -> None:
    """Print to stdout, with escapes for names that its encoding cannot hold."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def fit(arguments: Namespace) -> None:
    """Carry out ``svarma-pm fit``."""
    beliefs = _given(arguments, "tightness", "centre")
    if beliefs and not arguments.map:
        raise InputError("--tightness and --centre apply only with --map.")
    prior = Prior(**beliefs) if arguments.map else None
    result = _model(arguments).fit(prior=prior, **_given(arguments, "scheme", "cov", "starts"), **_shared(arguments))
    facts = {name: getattr(result, name) for name in ("loglik", "converged", "aic", "bic", "hq")}
    families = [result.model.spec.families[member].name for member in result.record.parameters.member]
    _deliver(arguments, result, result.params, **facts, families=families, search=asdict(result.search))


def sample(arguments: Namespace) -> None:
    """Carry out ``svarma-pm sample``."""
    prior = Prior(**_given(arguments, "tightness", "centre"))
    options = _given(arguments, "draws", "tune", "chains", "relabel", "sampler", "target_accept")
    result = _model(arguments).sample(prior=prior, **options, **_shared(arguments))
    loglik = float(np.mean(result.model.loglik(result.params)))
    _deliver(
        arguments,
        result,
        result.params.mean(["chain", "draw"]),
        loglik=loglik,
        converged=result.converged,
        run=asdict(result.run),
    )


def run(arguments: Namespace) -> None:
    """Carry out ``svarma-pm run``."""
    from svarma_pm.report.modelfile import read_model_file
    from svarma_pm.report.sections import Sections
    from svarma_pm.report.stages import Ledger, run_stages

    worker_count(arguments.jobs)
    file = read_model_file(arguments.file, arguments.data_dir)
    folder = as_path(arguments.out or Path("out") / Path(arguments.file).stem)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    ledger = Ledger(folder)
    results = run_stages(file, ledger, arguments.jobs, not arguments.quiet, lambda message: _say(arguments, message))
    _say(arguments, "Writing the report ...")
    Sections(file, results).page().write(ledger)
    _print(f"{results.fit.summary()}\n\nReport: {folder / 'report.html'}\nResponses: {folder / 'figures' / 'irf.png'}")
