"""The command line's grammar."""

import argparse
from typing import NoReturn

from svarma_pm import __version__
from svarma_pm.errors import InputError
from svarma_pm.reading.options import READ_OPTIONS


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _condition(text: str) -> tuple[str, str]:
    column, sign, label = text.partition("=")
    if not (sign and column.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a column and a label, such as geo=DE")
    return column.strip(), label


def _pair(text: str) -> tuple[int, int]:
    try:
        p, q = map(int, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a pair p,q such as 2,1") from None
    return p, q


def _order(text: str) -> tuple[int, int] | str:
    return text if text == "auto" else _pair(text)


def _volatility(text: str) -> dict[str, object]:
    parts = _names(text)
    if not any(map(str.isdigit, text)):
        return {"kind": "dynamic", "common": False} if text == "own" else {"kind": text}
    if "=" not in text:
        return {"dates": parts}
    dates, _, names = zip(*(part.partition("=") for part in parts[1:] or [""]), strict=True)
    if "=" in parts[0] or not all(names):
        raise argparse.ArgumentTypeError(f"{text!r} is not a first name and then pairs DATE=NAME")
    return {"dates": dates, "names": [parts[0], *names]}


def _add_model(command: argparse.ArgumentParser) -> None:
    """Add what ``fit`` and ``sample`` share. An option that is left out takes the library's default."""
    command.add_argument("file", help="CSV, TSV, text, xlsx, xls, ods, Stata or Parquet file")
    model = command.add_argument_group("model")
    model.add_argument("--columns", metavar="A,B,C", help="the series (default: every numeric column)")
    model.add_argument("--exog", metavar="X,Z", help="columns to use as regressors")
    model.add_argument(
        "--order", type=_order, default=(1, 1), metavar="P,Q", help="AR and MA orders, or auto (default: 1,1)"
    )
    model.add_argument("--max-order", type=_pair, metavar="P,Q", help="with --order auto (default: 4,2)")
    model.add_argument("--criterion", choices=["aic", "bic", "hq"], help="with --order auto (default: bic)")
    model.add_argument(
        "--shocks",
        type=_names,
        metavar="FAMILY",
        help="student_t (default), laplace, gaussian, skew_t or mixture; or one a shock",
    )
    model.add_argument(
        "--trend", choices=["n", "c", "ct"], help="nothing, a constant (default), or a constant and trend"
    )
    model.add_argument("--presample", choices=["condition", "mean"], help="default: condition")
    model.add_argument(
        "--volatility",
        type=_volatility,
        metavar="KIND",
        help="dynamic; own, which is dynamic without a common part; or the dates of regimes, as 1979Q3,1984Q1. "
        "Regimes that bear one name share their factors: calm,2020Q1=pandemic,2021Q1=calm",
    )
    model.add_argument(
        "--stable", action=argparse.BooleanOptionalAction, help="--no-stable frees the AR roots, for series in levels"
    )
    model.add_argument("--tightness", type=float, help="prior standard deviation of first lags (default: 0.5)")
    model.add_argument("--centre", type=float, help="prior mean of each series' own first lag (default: 0.5)")
    model.add_argument("--seed", type=int, default=0, help="default: 0")
    reading = command.add_argument_group("reading the file")
    for name, (kind, text) in READ_OPTIONS.items():
        if kind is bool:
            reading.add_argument(f"--{name}", action=argparse.BooleanOptionalAction, help=text)
        elif kind is dict:
            reading.add_argument(f"--{name}", type=_condition, action="append", metavar="COLUMN=LABEL", help=text)
        else:
            reading.add_argument(f"--{name}", type=kind, help=text)
    output = command.add_argument_group("output")
    output.add_argument(
        "--json", action="store_true", help="print strict JSON, with null for a number that does not exist"
    )
    output.add_argument("--save", metavar="FILE.nc", help="save the result, for svarma_pm.load")
    output.add_argument("--plot", metavar="FILE.png", help="write the impulse responses as png, pdf or svg")


def parser() -> argparse.ArgumentParser:
    """Return the parser."""
    top = _Parser(prog="svarma-pm", description="Structural VARMA models with independent, non-Gaussian shocks.")
    top.add_argument("--version", action="version", version=f"svarma-pm {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        added.add_argument("--jobs", type=int, default=-1, metavar="N", help="workers (default: one on each core)")
        added.add_argument("--quiet", action="store_true", help="show no progress; warnings still go to stderr")
        return added

    fit = command("fit", "estimate a model by maximum likelihood or MAP")
    _add_model(fit)
    fit.add_argument("--map", action="store_true", help="find the posterior mode, not the maximum likelihood")
    fit.add_argument("--scheme", choices=["A", "B", "C"], help="how shocks are labelled (default: A)")
    fit.add_argument(
        "--cov", choices=["hessian", "opg", "sandwich"], help="default: hessian, or sandwich under dynamic volatility"
    )
    fit.add_argument("--starts", type=int, help="starts of the search (default: until enough agree)")

    sample = command("sample", "sample the posterior with NUTS")
    _add_model(sample)
    sample.add_argument("--draws", type=int, help="draws to keep in each chain (default: 2500)")
    sample.add_argument("--tune", type=int, help="default: 1000")
    sample.add_argument("--chains", type=int, help="default: 4")
    sample.add_argument("--relabel", choices=["A", "B", "C", "nearest"], help="default: A")
    sample.add_argument("--sampler", choices=["nutpie", "pymc"], help="default: nutpie")
    sample.add_argument("--target-accept", type=float, help="default: 0.9")

    run = command("run", "run a TOML model file, and write a report, tables, figures and saved results")
    run.add_argument("file", help="the model file")
    run.add_argument("--out", metavar="FOLDER", help="where to write, and to resume from (default: out/NAME)")
    run.add_argument("--data-dir", metavar="FOLDER", help="the folder of the data files")
    return top
