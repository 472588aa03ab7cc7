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
    *((f"default posterior, {shocks}", ("posterior", shocks), 6, 2) for shocks in FAMILIES),
    ("`svarma-pm fit`, cache warm", ("command", "warm"), 1, 0.4),
    ("`svarma-pm fit`, cache empty", ("command", "empty"), 7, 3),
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


def against_varmax():
    heading("what", "time", "V", "ratio", "limit", "aim", "peak memory", "note")
    for title, case, limit, aim in AGAINST_VARMAX:
        baseline, ours = measure("varmax")["seconds"], measure(*case)
        ratio = ours["seconds"] / baseline
        verdict = f"{ratio:.2g} V" + (" (missed)" if ratio > limit else "")
        times = f"{ours['seconds']:.2f} s", f"{baseline:.2f} s"
        row(title, *times, verdict, f"{limit:g} V", f"{aim:g} V", f"{ours['megabytes']:.0f} MB", ours.get("note", ""))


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
    for n, length in [(3, 259), (3, 2_590), (3, 25_900), (6, 259), (10, 259), (6, 2_590), (10, 2_590)]:
        ours = measure("scaling", n, length)
        times = f"{1e6 * ours['gradient']:.0f} µs", f"{ours['seconds']:.2f} s"
        row(str(n), f"{length:,}", *times, f"{ours['megabytes']:.0f} MB", ours["note"])


PARTS = {"varmax": against_varmax, "gradient": against_scan, "ess": against_scan_sampling, "scaling": scaling}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", required=True, help="the folder with the four FRED files")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    os.environ["FRED"] = arguments.data_dir
    print(", ".join(f"{name} {version}" for name, version in versions().items()), f"on {os.cpu_count()} cores")
    for name in arguments.only:
        PARTS[name]()
