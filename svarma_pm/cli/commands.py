"""What each command does. Results go to stdout, progress to stderr."""

import re
import sys
from argparse import Namespace
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from svarma_pm.bayes.convergence import RunRecord
from svarma_pm.cli import starter
from svarma_pm.cli.data import read_data, read_z
from svarma_pm.cli.output import check_files, check_requests, deliver, given, show
from svarma_pm.doubts.notices import from_command
from svarma_pm.errors import InputError, emit
from svarma_pm.estimation.search_record import SearchRecord
from svarma_pm.hypotheses import invertibility
from svarma_pm.io.atomic import as_path
from svarma_pm.model import SVARMA
from svarma_pm.parallel import worker_count
from svarma_pm.prior import Prior
from svarma_pm.report import schema
from svarma_pm.report.choice import MAX_ORDER, choose
from svarma_pm.report.study import ResultT, Z
from svarma_pm.selection import select_order


def _say(arguments: Namespace, message: str) -> None:
    if not arguments.quiet:
        print(message, file=sys.stderr, flush=True)


def _shared(arguments: Namespace) -> dict[str, Any]:
    return {"seed": arguments.seed, "n_jobs": arguments.jobs, "progress": not arguments.quiet}


def _checked(arguments: Namespace, rules: dict[str, schema.Check], *names: str) -> dict[str, Any]:
    """Return the options that are given, checked as in a model file, so that none fails after an order is selected."""
    options = given(arguments, *names)
    for name, value in options.items():
        rules[name](f"--{name.replace('_', '-')}", value)
    return options


def _prior(arguments: Namespace) -> Prior | str:
    beliefs = given(arguments, "tightness", "centre")
    if beliefs and arguments.prior:
        raise InputError("--prior auto chooses the prior itself, so it takes no --tightness or --centre.")
    return arguments.prior or Prior(**beliefs)


def _chosen(prior: Prior | None) -> dict[str, Any]:
    """Return a prior that the data chose, which no flag records."""
    return {"prior": asdict(prior)} if prior and prior.tuned else {}


def _model(arguments: Namespace) -> tuple[SVARMA, Z | None]:
    """Check where the output goes, read the data and any instrument, and settle the order."""
    check_files(arguments)
    if arguments.order != "auto" and given(arguments, "max_order", "criterion"):
        raise InputError("--max-order and --criterion apply only with --order auto.")
    if arguments.noninvertible is not None and arguments.invertible is not False:
        raise InputError("--noninvertible applies only with --no-invertible.")
    y, exog = read_data(arguments)
    options = given(arguments, "trend", "presample", "volatility", "stable", "invertible", "holes", "seasonal")
    options["exog"] = exog
    if arguments.shocks is not None:
        options["shocks"] = arguments.shocks if len(arguments.shocks) > 1 else arguments.shocks[0]
    automatic = arguments.order == "auto"
    model, z = SVARMA(y, (0, 0) if automatic else arguments.order, **options), read_z(arguments)
    # What an MA part decides is checked for the highest order that might be chosen.
    widest = replace(model.spec, q=(arguments.max_order or MAX_ORDER)[1]) if automatic else model.spec
    check_requests(arguments, model, z, widest.q)
    if (samples := getattr(arguments, "test_invertibility", None)) is not None:
        invertibility.check_request(widest, not arguments.map, samples)
    if automatic:
        _say(arguments, "Selecting the order ...")
        selection = select_order(y, **given(arguments, "max_order"), **options, **_shared(arguments))
        _say(arguments, str(replace(selection, warnings=())))  # they have just been issued
        order, _ = choose(
            selection,
            arguments.criterion or "bic",
            lambda own: check_requests(arguments, SVARMA(y, own, **options), z, own[1]),
        )
        model = SVARMA(y, order, **options)
    return model, z


def _named(arguments: Namespace, result: ResultT, z: Z | None) -> ResultT:
    return result if arguments.name_shock is None else result.name_shock(arguments.name_shock, instrument=z)


def _record(record: SearchRecord | RunRecord) -> dict[str, Any]:
    """Return a record's fields, without the counts, which have their own table."""
    return {name: value for name, value in asdict(record).items() if name != "counts"}


def init(arguments: Namespace) -> None:
    """Carry out ``svarma-pm init``."""
    path = starter.write(arguments)
    # Double quotes are the ones that Windows and POSIX shells share.
    word = str(path) if re.fullmatch(r"[\w./\\:-]+", str(path)) else f'"{path}"'
    show(f"Wrote {path}. Read it, and then run:\n  svarma-pm run {word}")


def fit(arguments: Namespace) -> None:
    """Carry out ``svarma-pm fit``."""
    if given(arguments, "prior", "tightness", "centre") and not arguments.map:
        raise InputError("--prior, --tightness and --centre apply only with --map.")
    prior = _prior(arguments) if arguments.map else None
    options = _checked(arguments, schema.FIT, "scheme", "cov", "starts", "noninvertible")
    model, z = _model(arguments)
    if (samples := arguments.test_invertibility) is not None and not model.spec.q:
        emit([from_command(f"The chosen order {model.order} has no MA part, so invertibility is not tested.")])
        samples = None
    result = model.fit(prior=prior, **options, **_shared(arguments))
    test = None if samples is None else result.test_invertibility(samples, **_shared(arguments))
    result = _named(arguments, result, z)
    facts = {name: getattr(result, name) for name in ("loglik", "converged", "aic", "bic", "hq")}
    facts |= _chosen(result.prior)
    families = [result.model.spec.families[member].name for member in result.record.parameters.member]
    deliver(arguments, result, z, test, **facts, families=families, search=_record(result.search))


def sample(arguments: Namespace) -> None:
    """Carry out ``svarma-pm sample``."""
    prior = _prior(arguments)
    options = _checked(
        arguments, schema.SAMPLE, "draws", "tune", "chains", "relabel", "sampler", "target_accept", "noninvertible"
    )
    model, z = _model(arguments)
    result = _named(arguments, model.sample(prior=prior, **options, **_shared(arguments)), z)
    # With holes, each draw's likelihood would be an integral of its own.
    loglik = np.nan if len(model.spec.holes) else float(np.mean(model.loglik(result.params)))
    facts = {"loglik": loglik, "converged": result.converged, **_chosen(result.prior)}
    deliver(arguments, result, z, **facts, run=_record(result.run))


def _run_folder(arguments: Namespace) -> Path:
    return as_path(arguments.out or Path("out") / Path(arguments.file).stem)


def _made(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    return folder


def run(arguments: Namespace) -> None:
    """Carry out ``svarma-pm run``."""
    from svarma_pm.cli.ending import ending
    from svarma_pm.report.modelfile import read_model_file
    from svarma_pm.report.sections import Sections
    from svarma_pm.report.stages import Ledger, run_stages

    worker_count(arguments.jobs)
    file = read_model_file(arguments.file, arguments.data_dir)
    folder = _made(_run_folder(arguments))
    ledger, say = Ledger(folder), partial(_say, arguments)
    with arguments.console.deferring():
        results = run_stages(file, ledger, arguments.jobs, not arguments.quiet, say)
        say("Writing the report ...")
        page = Sections(file, results, arguments.jobs, not arguments.quiet).page()
        page.write(ledger)
    say("")
    show(ending(page, folder, arguments.console))


def update(arguments: Namespace) -> None:
    """Carry out ``svarma-pm update``. The run's own files stay as they are."""
    from svarma_pm.cli.ending import ending
    from svarma_pm.report.modelfile import read_model_file
    from svarma_pm.report.sections import Sections
    from svarma_pm.report.stages import Ledger
    from svarma_pm.report.updates import updated

    file = read_model_file(arguments.file, arguments.data_dir)
    with arguments.console.deferring():
        results, files = updated(file, Ledger(_run_folder(arguments)), arguments.only_new)
        folder = _made(_run_folder(arguments) / "update")
        for name, result in files.items():
            result.save(folder / name)
        _say(arguments, "Writing the report ...\n")
        page = Sections(file, results).update()
        page.write(Ledger(folder))
    show(ending(page, folder, arguments.console))
