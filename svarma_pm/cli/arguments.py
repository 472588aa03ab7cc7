"""The command line's grammar."""

import argparse
from typing import NoReturn

from svarma_pm import __version__
from svarma_pm.errors import InputError
from svarma_pm.reading.options import READ_OPTIONS

_FILES = "CSV, TSV, text, xlsx, xls, ods, Stata or Parquet file"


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


def _dates(text: str) -> dict[str, float | str]:
    try:
        pairs = [part.split("=") for part in _names(text)]
        dates = {date.strip(): size if size in ("+", "-") else float(size) for date, size in pairs}
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of signed dates, such as 1979Q4=+,1982Q3=-") from None
    if len(dates) < len(pairs):
        raise argparse.ArgumentTypeError(f"{text!r} gives a date twice")
    return dates


def _impact(text: str) -> tuple[str, tuple[str, float]]:
    shock, _, rest = text.partition("=")
    variable, _, size = rest.rpartition(":")
    try:
        return shock.strip(), (variable.strip(), float(size if variable else ""))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not SHOCK=VARIABLE:SIZE, such as policy=rate:0.25") from None


def _add_data(command: argparse.ArgumentParser) -> None:
    data = command.add_argument_group("data")
    data.add_argument("--columns", metavar="A,B,C", help="the series (default: every numeric column)")
    data.add_argument("--exog", metavar="X,Z", help="columns to use as regressors")
    data.add_argument("--instrument", metavar="COLUMN", help="an external instrument; it may be short or have gaps")
    reading = command.add_argument_group("reading the file")
    for name, (kind, text) in READ_OPTIONS.items():
        if kind is bool:
            reading.add_argument(f"--{name}", action=argparse.BooleanOptionalAction, help=text)
        elif kind is dict:
            reading.add_argument(f"--{name}", type=_condition, action="append", metavar="COLUMN=LABEL", help=text)
        else:
            reading.add_argument(f"--{name}", type=kind, help=text)


def _add_naming(command: argparse.ArgumentParser) -> None:
    naming = command.add_argument_group("naming a shock")
    naming.add_argument("--instrument-file", metavar="FILE", help="the file of --instrument, if it has its own")
    naming.add_argument(
        "--instrument-dates", type=_dates, metavar="DATE=+,DATE=-", help="signed dates, in place of --instrument"
    )
    naming.add_argument("--name-shock", metavar="NAME", help="name and sign the shock closest to the instrument")
    naming.add_argument("--largest", type=int, metavar="N", help="list each shock's N largest periods")


def _add_figure(command: argparse.ArgumentParser) -> None:
    figure = command.add_argument_group("the figure of --plot")
    figure.add_argument("--horizon", type=int, help="default: 40")
    figure.add_argument(
        "--impact", type=_impact, action="append", metavar="SHOCK=VARIABLE:SIZE",
        help="scale a shock to move a series by so much on impact, as policy=rate:0.25; may be repeated",
    )  # fmt: skip
    figure.add_argument("--cumulative", nargs="?", const=True, metavar="A,B", help="sum these responses, or all")
    figure.add_argument("--plot-shocks", metavar="A,B", help="the shocks to draw (default: all)")
    figure.add_argument("--plot-variables", metavar="A,B", help="the series to draw (default: all)")
    figure.add_argument("--joint", action="store_const", const=True, help="add bands that hold for a whole path")


def _add_model(command: argparse.ArgumentParser) -> None:
    """Add what ``fit`` and ``sample`` share. An option that is left out takes the library's default."""
    command.add_argument("file", help=_FILES)
    _add_data(command)
    model = command.add_argument_group("model")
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
    model.add_argument("--seasonal", action="store_const", const=True, help="add dummies for quarters or months")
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
    model.add_argument(
        "--invertible", action=argparse.BooleanOptionalAction, help="--no-invertible lets the MA roots lie anywhere"
    )
    model.add_argument(
        "--noninvertible", type=int, metavar="N", help="with --no-invertible: how many lie outside (default: any)"
    )
    model.add_argument("--prior", choices=["auto"], help="let the data choose the prior's tightness")
    model.add_argument("--tightness", type=float, help="prior standard deviation of first lags (default: 0.5)")
    model.add_argument("--centre", type=float, help="prior mean of each series' own first lag (default: 0.5)")
    model.add_argument("--seed", type=int, default=0, help="default: 0")
    _add_naming(command)
    output = command.add_argument_group("output")
    output.add_argument(
        "--json", action="store_true", help="print strict JSON, with null for a number that does not exist"
    )
    output.add_argument("--save", metavar="FILE.nc", help="save the result, for svarma_pm.load")
    output.add_argument("--plot", metavar="FILE.png", help="write the impulse responses as png, pdf or svg")
    output.add_argument("--latex", metavar="FILE.tex", help="write the printed tables as LaTeX")
    _add_figure(command)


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

    text = "write a short model file for your data, or for the demo"
    init = commands.add_parser("init", help=text, description=text, allow_abbrev=False)
    init.add_argument("file", nargs="?", help=f"{_FILES} (default: the demo's US data)")
    init.add_argument("--out", default="model.toml", metavar="FILE.toml", help="a new file (default: model.toml)")
    _add_data(init)
    init.set_defaults(instrument_file=None, instrument_dates=None)

    fit = command("fit", "estimate a model by maximum likelihood or MAP")
    _add_model(fit)
    fit.add_argument("--map", action="store_true", help="find the posterior mode, not the maximum likelihood")
    fit.add_argument("--scheme", choices=["A", "B", "C"], help="how shocks are labelled (default: A)")
    fit.add_argument(
        "--cov", choices=["hessian", "opg", "sandwich"], help="default: hessian, or sandwich under dynamic volatility"
    )
    fit.add_argument("--starts", type=int, help="starts of the search (default: until enough agree)")
    fit.add_argument(
        "--test-invertibility", type=int, nargs="?", const=199, metavar="SAMPLES",
        help="test that the MA part is invertible, against so many simulated samples (default: 199)",
    )  # fmt: skip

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

    text = "take newer data into a run's saved results, for new shocks and a new forecast without a refit"
    update = commands.add_parser("update", help=text, description=text, allow_abbrev=False)
    update.add_argument("file", help="the model file of that run")
    update.add_argument(
        "--out", metavar="FOLDER", help="the run's folder, in which update/ is written (default: out/NAME)"
    )
    update.add_argument("--data-dir", metavar="FOLDER", help="the folder of the newer data files")
    update.add_argument("--only-new", action="store_true", help="keep the saved values where the data were revised")
    update.add_argument("--quiet", action="store_true", help="show no progress; warnings still go to stderr")
    return top
