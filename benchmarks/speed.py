"""Time each case beside its baseline, and print ratios and peak memory as Markdown."""

import argparse
import json
import os
import subprocess
import sys
from itertools import product

from svarma_pm.io.archive import versions

FAMILIES = ("laplace", "student_t")
INPUTS = {"vector": "one vector", "arrays": "named arrays"}

# What is timed, its case, and the multiples of V that it must reach and aims at.
AGAINST_VARMAX = [
    *((f"default fit, {shocks}", ("fit", shocks), 0.1, 0.02) for shocks in FAMILIES),
    *((f"1,000 bootstrap replicates, {shocks}", ("bootstrap", shocks), 4, 1) for shocks in FAMILIES),
    *((f"default posterior, {shocks}", ("posterior", shocks), 4, 1) for shocks in FAMILIES),
    ("`svarma-pm fit`, cache warm", ("command", "warm"), 1, 0.4),
    ("`svarma-pm fit`, cache empty", ("command", "empty"), 7, 3),
]
# These hold for stable=False. The stable model may take twice as long.
MONTHLY = [
    ("GK: default fit", ("fit", "gk2015"), 0.25, 0.05),
    ("GK: 1,000 replicates", ("bootstrap", "gk2015"), 10, 3),
    ("GK: default posterior", ("posterior", "gk2015"), 5, 1),
    ("Uhlig: default fit", ("fit", "uhlig2005"), 2, 0.5),
    ("Uhlig: default MAP", ("mode", "uhlig2005"), 2, 0.5),
    ("Uhlig: default posterior", ("posterior", "uhlig2005"), 10, 3),
]
LARGE = [
    ("Credit: posterior", ("tuned_posterior", "credit"), 75, 20),
    ("Covid: MAP", ("tuned_mode", "covid"), 2, 0.5),
    ("Covid: posterior", ("tuned_posterior", "covid"), 12, 4),
]
SIGNS = [
    (f"Uhlig: signs on 10,000 draws, {title}", ("impose", *case), 2, None)
    for title, case in (
        ("Gaussian", ("gaussian", "uhlig2005", "policy")),
        ("Gaussian, three shocks and a date", ("gaussian", "uhlig2005", "three")),
        ("Gaussian, stable", ("gaussian", "uhlig2005:stable", "policy")),
        ("Student-t", ("student_t", "uhlig2005", "policy")),
    )
] + [("Credit: a sign for each of ten shocks", ("impose", "student_t", "credit", "each"), None, None)]
FORECASTS = [
    ("Flagship: a backtest of 100 origins", ("backtest",), 5, None),
    ("Flagship: append a quarter to a fit, and read its shocks", ("append", "fit"), 0.02, None),
    ("Flagship: append a quarter to a posterior", ("append", "sample"), None, None),
]
UNKNOWNS = [
    ("Blanchard and Quah, all counts: default fit", ("fit", "bq1989"), 0.5, None),
    ("Blanchard and Quah, all counts: default posterior", ("posterior", "bq1989"), 20, None),
    *(
        (f"GK, {what} missing: default {case}", (case, data), None, None)
        for what, data in (("two values", "holes in a month"), ("8%", "holes"))
        for case in ("fit", "posterior")
    ),
]


def measure(*case):
    words = [sys.executable, "-m", "benchmarks.speed_cases", *map(str, case)]
    return json.loads(subprocess.run(words, check=True, stdout=subprocess.PIPE).stdout.splitlines()[-1])


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def against(baseline, title, ours, limit, aim):
    ratio = ours["seconds"] / baseline
    verdict = f"{ratio:.2g} V" + (" (missed)" if limit and ratio > limit else "")
    times = f"{ours['seconds']:.2f} s", f"{baseline:.2f} s"
    targets = (f"{one:g} V" if one else "" for one in (limit, aim))
    row(title, *times, verdict, *targets, f"{ours['megabytes']:.0f} MB", ours.get("note", ""))


def against_varmax(cases=AGAINST_VARMAX):
    heading("what", "time", "V", "ratio", "limit", "aim", "peak memory", "note")
    for title, case, limit, aim in cases:
        baseline, ours = measure("varmax")["seconds"], measure(*case)
        against(baseline, title, ours, limit, aim)
        if "evidence" in ours:
            limit = round(ours["seconds"] / baseline, 1)
            against(baseline, "its evidence", ours | ours["evidence"], limit, None)


def contests():
    """The backtests on real data of docs/backtests.md."""
    for name in ("flagship", "covid"):
        found = measure("contest", name)
        print(f"\n{name}: {found['seconds']:.0f} s\n{found['text']}", flush=True)


def monthly():
    stable = [
        (f"{title}, stable", (case, f"{data}:stable"), 2 * limit, aim) for title, (case, data), limit, aim in MONTHLY
    ]
    against_varmax(MONTHLY + stable[:-1])


def volatility():
    heading("what", "constant", "dynamic", "ratio", "limit", "aim")
    for name in ("student_t", "laplace", "us_macro", "gk2015"):
        found = measure("volatility", name)
        for what, unit, factor, limits in (("fit", "ms", 1e3, ("5×", "2×")), ("gradient", "µs", 1e6, ("3×", ""))):
            times = (f"{factor * one:.0f} {unit}" for one in found[what])
            row(f"{what}, {name}", *times, f"{found[what][1] / found[what][0]:.1f}×", *limits)


def against_scan():
    heading("what", "ours", "with `scan`", "ratio", "limit", "aim", "peak memory")
    for inputs, shocks in product(("vector", "arrays"), FAMILIES):
        ours = measure("gradient", shocks, inputs)
        times = (f"{1e6 * ours[key]:.0f} µs" for key in ("seconds", "baseline"))
        ratio = ours["baseline"] / ours["seconds"]
        row(
            f"value and gradient in {INPUTS[inputs]}, {shocks}",
            *times,
            f"{ratio:.0f}×",
            "20×",
            "50×",
            f"{ours['megabytes']:.0f} MB",
        )


def against_scan_sampling():
    heading("what", "ours", "with `scan`", "ratio", "limit", "aim", "peak memory")
    ours, theirs = (measure(case, "laplace") for case in ("posterior", "scan_posterior"))
    rates = [one["ess"] / one["seconds"] for one in (ours, theirs)]
    cells = f"{rates[0]:.0f}", f"{rates[1]:.2f} ({theirs['note']})", f"{rates[0] / rates[1]:.0f}×"
    row("smallest ESS a second, laplace", *cells, "30×", "100×", f"{ours['megabytes']:.0f} MB")


def scaling():
    heading("n", "T", "value and gradient", "fit", "peak memory", "note")
    sizes = [(3, 259), (3, 2_590), (3, 25_900), (6, 259), (10, 259), (6, 2_590), (10, 2_590)]
    for n, length in [*sizes, (2, 259), (2, 2_590), (2, 25_900)]:
        ours = measure("scaling", n, length) if n > 2 else measure("roots_scaling", length)
        times = f"{1e6 * ours['gradient']:.0f} µs", f"{ours['seconds']:.2f} s"
        row(str(n), f"{length:,}", *times, f"{ours['megabytes']:.0f} MB", ours["note"])


def growth():
    heading("n", "parameters", "steps a draw", "time", "peak memory", "note")
    for n in (4, 7, 10, 14, 20):
        ours = measure("growth", n)
        cells = f"{ours['parameters']:,}", f"{ours['steps']:.0f}", f"{ours['seconds']:.0f} s"
        row(str(n), *cells, f"{ours['megabytes']:.0f} MB", ours["note"])


def reading():
    subprocess.run([sys.executable, "-m", "benchmarks.reading"], check=True)


PARTS = {"varmax": against_varmax, "monthly": monthly, "volatility": volatility, "gradient": against_scan}
PARTS |= {"unknowns": lambda: against_varmax(UNKNOWNS), "large": lambda: against_varmax(LARGE), "growth": growth}
PARTS |= {"ess": against_scan_sampling, "scaling": scaling, "reading": reading}
PARTS |= {"contests": contests}
PARTS |= {"signs": lambda: against_varmax(SIGNS), "forecasts": lambda: against_varmax(FORECASTS)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data-dir", required=True, help="the folder with the four FRED files; the monthly ones lie beside it"
    )
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    os.environ["FRED"] = arguments.data_dir
    print(", ".join(f"{name} {version}" for name, version in versions().items()), f"on {os.cpu_count()} cores")
    for name in arguments.only:
        PARTS[name]()
