"""Run the calibration experiments on joblib, and print each figure with its Monte Carlo error, as Markdown.

Every run is appended to a file in --out as it ends, so a stopped calibration resumes. Empty the folder after
changing the package.
"""

import argparse
import json
import os
import sys
import warnings
from itertools import pairwise, product
from pathlib import Path

import joblib
import numpy as np
from scipy import stats
from tqdm import tqdm

import svarma_pm as sv
from benchmarks import backtests, evidence, experiments, instruments, realistic, signs, unknowns
from benchmarks.speed import heading, row
from svarma_pm.parallel import one_blas_thread

NAMES = {"laplace": "Laplace", "student_t": "t(5)"}
PAIRS = [("laplace", "laplace"), ("student_t", "student_t"), ("laplace", "student_t"), ("student_t", "laplace")]


def one_run(name, settings, seed):
    modules = experiments, realistic, instruments, unknowns, evidence, signs, backtests
    home = next(module for module in modules if hasattr(module, name))
    with warnings.catch_warnings(), one_blas_thread():
        warnings.simplefilter("ignore")
        try:
            found = getattr(home, name)(*settings, seed)
        except sv.SamplingError:
            found = {"refused": True}
    return {key: np.asarray(value, dtype=float).tolist() for key, value in found.items()} | {"seed": seed}


class Runner:
    def __init__(self, folder, share, jobs):
        self.folder, self.share, self.jobs = folder, share, jobs
        folder.mkdir(parents=True, exist_ok=True)

    def __call__(self, name, settings, runs):
        """Return each named array stacked over the runs that have it."""
        runs, path = max(2, round(runs * self.share)), self.folder / f"{'-'.join(map(str, [name, *settings]))}.jsonl"
        # The last piece is empty, or a line that was cut off.
        lines = path.read_text().split("\n")[:-1] if path.exists() else []
        done = {one["seed"]: one for one in map(json.loads, lines)}
        missing = [seed for seed in range(runs) if seed not in done]
        with path.open("a") as file:
            file.truncate(sum(len(line) + 1 for line in lines))
            pool = joblib.Parallel(n_jobs=self.jobs, return_as="generator_unordered")
            results = pool(joblib.delayed(one_run)(name, settings, seed) for seed in missing)
            for one in tqdm(results, path.stem, len(missing), leave=False, disable=None):
                print(json.dumps(one), file=file, flush=True)
                done[one["seed"]] = one
        every = [done[seed] for seed in range(runs)]
        return {key: np.array([one[key] for one in every if key in one]) for key in set().union(*every)}


def share(hits):
    """The mean over runs and entries, in per cent, with its standard error."""
    means = 100 * hits.reshape(len(hits), -1).mean(axis=1)
    return f"{means.mean():.1f} ± {means.std() / np.sqrt(len(means)):.1f}"


def coverage(hits):
    return f"{share(hits)} ({100 * hits.mean(axis=0).min():.0f})"


def root_mean(squares):
    means = squares.reshape(len(squares), -1).mean(axis=1)
    return f"{np.sqrt(means.mean()):.4f} ± {means.std() / np.sqrt(4 * means.mean() * len(means)):.4f}"


def estimates(run):
    heading("shocks", "assumed", "T", "largest bias", "RMSE", "Hessian", "OPG", "sandwich", "converged", "warned")
    for (true, assumed), nobs in product(PAIRS, (250, 1000)):
        found = run("estimates", (true, assumed, nobs), 2000 if true == assumed and nobs == 1000 else 400)
        worst = found["error"][:, np.abs(found["error"].mean(axis=0)).argmax()]
        bias = f"{worst.mean():.4f} ± {stats.sem(worst):.4f}"
        covered = (coverage(found[kind]) for kind in ("hessian", "opg", "sandwich"))
        shares = (share(found[name]) for name in ("converged", "warned"))
        row(NAMES[true], assumed, str(nobs), bias, root_mean(found["error"] ** 2), *covered, *shares)


def bands(run):
    heading("shocks", "assumed", "T", "size", "delta method", "posterior")
    for (true, assumed), nobs in product(PAIRS, (250, 1000)):
        # The lowest entry of few runs is mostly noise, so the cases that must reach 90% get many.
        found = run("bands", (true, assumed, nobs), 40 if true != assumed else 600 if nobs == 1000 else 120)
        for size in ("unit", "sd"):
            covered = (coverage(found[f"{name} {size}"]) for name in ("delta", "posterior"))
            row(NAMES[true], assumed, str(nobs), size, *covered)


def bootstrap_bands(run):
    heading("shocks", "assumed", "T", "samples", "size", "bootstrap", "uncorrected", "difference")
    for (true, assumed), nobs in product(PAIRS, (250, 1000)):
        found = run("bootstrap_bands", (true, assumed, nobs), 40 if true == assumed and nobs == 250 else 15)
        for size in ("unit", "sd"):
            hits = found[f"corrected {size}"], found[f"uncorrected {size}"]
            row(NAMES[true], assumed, str(nobs), str(len(hits[0])), size, *map(share, hits), share(hits[0] - hits[1]))


def persistent(run):
    horizons = (0, 4, 10, 20)
    own = (f"own, h = {horizon}" for horizon in horizons)
    heading("root", "MA", "samples", "bands", *own, "own, worst h", "all, worst h", "warned")
    for root, ma in product((0.95, 0.98), (0, 1)):
        found = run("persistent", (root, ma), 200 if root > 0.95 else 100)
        for name in ("delta", "bootstrap"):
            hits = found[name]
            first = hits[:, :, 0, 0]
            worst = first[:, first.mean(axis=0).argmin()], hits[:, hits.mean(axis=(0, 2, 3)).argmin()]
            cells = (share(one) for one in (*first.T[list(horizons)], *worst, found[f"{name} warned"]))
            row(str(root), "yes" if ma else "no", str(len(hits)), name, *cells)


def skew_warning(run):
    heading("shocks", "assumed", "T", "warned, %", "coverage of const")
    designs = [(shocks, "student_t", nobs) for shocks in ("chi2", "t3", "t5") for nobs in (200, 500)]
    for settings in [*designs, ("chi2", "laplace", 500), ("t3", "laplace", 500), ("chi2", "skew_t", 500)]:
        found = run("skew_warning", settings, 300)
        row(*map(str, settings), share(found["warned"]), share(found["covered"]))


def bootstrap_errors(run):
    heading("shocks", "method", "mean ratio to the asymptotic error", "entries within 30%, %")
    for shocks, method in product(NAMES, ("iid", "block", "parametric")):
        ratio = run("bootstrap_errors", (shocks, method), 12)["ratio"]
        row(
            NAMES[shocks],
            method,
            f"{ratio.mean():.2f} ± {stats.sem(ratio.mean(axis=1)):.2f}",
            share(abs(ratio - 1) <= 0.3),
        )


def ranks(run):
    rank_table(run, {shocks: ("ranks", (shocks, 150)) for shocks in NAMES})


def volatile_ranks(run):
    rank_table(run, {"student_t, dynamic volatility": ("volatile_ranks", (150,))})


def rank_table(run, designs):
    heading("family", "runs", "refused", "warned of mixing", "truth in central 50%", "in central 90%", "uniformity p")
    for shocks, settings in designs.items():
        found = run(*settings, 200)
        rank = found["rank"]
        each = [stats.chisquare(np.bincount(column.astype(int) // 10, minlength=10)).pvalue for column in rank.T]
        central = (share(np.abs(rank - experiments.RANKS / 2) < width) for width in (25, 45))
        smallest = f"smallest {min(each):.3f} of {len(each)}; Bonferroni {min(1, min(each) * len(each)):.2f}"
        row(
            shocks,
            str(len(rank)),
            str(len(found.get("refused", []))),
            share(1 - found["converged"]),
            *central,
            smallest,
        )


def against_svar(run):
    heading("MA diagonal", "T", "SVARMA(1, 1)", "SVAR by AIC", "its mean lags", "SVARMA is closer, %")
    for ma, nobs in product((0.4, 0.8), (250, 1000)):
        found = run("against_svar", (ma, nobs), 150)
        errors = (root_mean(found[name]) for name in ("svarma", "svar"))
        lags = f"{found['lags'].mean():.1f} ± {stats.sem(found['lags']):.1f}"
        row(str(ma), str(nobs), *errors, lags, share(found["svarma"] < found["svar"]))


def towards_gaussian(run):
    heading("df", "T", "warning, %", "RMSE of B", "coverage of B", "coverage where no warning")
    for nobs, df in product((250, 1000), (4, 8, 16, 32, "inf")):
        found = run("towards_gaussian", (df, nobs), 150)
        silent = found["covered"][found["warned"] == 0]
        cells = share(found["warned"]), root_mean(found["error"] ** 2), share(found["covered"])
        row(str(df), str(nobs), *cells, f"{share(silent)} ({len(silent)} runs)" if len(silent) else "no such run")


def decisions(run):
    heading("shocks", "entry above the diagonal", "LR rejects, %", "Wald rejects, %")
    for shocks, entry in product(NAMES, (0.0, 0.5)):
        found = run("recursive_test", (shocks, entry), 100 if entry else 400)
        row(NAMES[shocks], str(entry), share(found["lr"]), share(found["wald"]))
    heading("scheme", "units of the first series", "LR rejects, %", "Wald", "long-run Wald", "warned of the scaling")
    for scheme, factor in product("AB", (1, 100)):
        found = run("zero_tests", (scheme, factor), 2000)
        row(scheme, f"× {factor}", *(share(found[name]) for name in ("lr", "wald", "long run", "warned")))
    heading("shocks", "AIC finds (1, 1), %", "BIC", "HQ")
    for shocks in NAMES:
        found = run("chosen_order", (shocks, 1000), 40)
        row(NAMES[shocks], *(share(found[name]) for name in ("aic", "bic", "hq")))


TESTS = ("autocorrelation", "each", "portmanteau_adjusted", "common_volatility", "warned")
TEST_TITLES = ("robust, joint", "robust, each shock", "portmanteau", "common volatility", "fit warns")


def volatility(run):
    found = {kind: run("volatile", (kind, 500), 400) for kind in ("none", "own", "common")}
    cases = list(product(found, ("constant", "dynamic")))
    heading("true volatility", "model", "lags", "B", "RMSE of B", "converged")
    for kind, name in cases:
        lags, impact, squares, converged = (
            found[kind][f"{name} {key}"] for key in ("lags", "B", "squares", "converged")
        )
        row(kind, name, share(lags), share(impact), root_mean(squares), share(converged))
    heading("true volatility", "model", *TEST_TITLES)
    for kind, name in cases:
        row(kind, name, *(share(found[kind][f"{name} {test}"]) for test in TESTS))
    heading("true volatility", "LR rejects a true recursive order", "Wald")
    for kind in found:
        tests = run("volatile_zeros", (kind,), 400)
        row(kind, share(tests["lr"]), share(tests["wald"]))
    heading("true volatility of Gaussian shocks", "warned that nothing separates them")
    for kind in found:
        row(kind, share(run("separated", (kind,), 100)["warned"]))


def monthly(run):
    heading("true volatility", "median df", "lags", "without correction", "B", "without correction", *TEST_TITLES)
    for kind in ("none", "own"):
        found = run("monthly_errors", (kind,), 200)
        cells = (share(found[name]) for name in ("ar", "ar plain", "B", "B plain", *TESTS))
        row(kind, f"{np.median(found['df']):.1f}", *cells)


def monthly_bands(run):
    horizons, found = (0, 1, 6, 12, 24), run("monthly_bands", (), 80)
    heading("bands", *(f"h = {horizon}" for horizon in horizons), "worst h", "unit root's own, h = 24")
    for name in sorted(set(found) - {"seed", "refused"}):
        hits = found[name]
        worst = hits[:, hits.mean(axis=(0, 2, 3)).argmin()]
        row(name, *(share(hits[:, horizon]) for horizon in horizons), share(worst), share(hits[:, -1, 0, 0]))


def exogeneity(run):
    fits = [("base", "fit", 1000), ("three", "fit", 400), ("volatile", "fit", 400), ("volatile", "dynamic", 200)]
    designs = [(design, nobs, method, runs) for design, method, runs in fits for nobs in (250, 500)]
    designs += [("base", 250, "posterior", 150), ("base", 250, "bootstrap", 150)]
    found = {settings: run("proxies", settings[:3], settings[3]) for settings in designs}
    for names in (
        ("valid", "strong", "short", "dates", "invalid", "invalid, unit variance"),
        ("noise", "random dates", "correlation", "responses", "warned"),
    ):
        heading("design", "T", "result", "samples", *names)
        for (design, nobs, method, _), one in found.items():
            row(design, str(nobs), method, str(len(one["valid"])), *(share(one[name]) for name in names))


def joint_bands(run):
    names = [f"{kind} {horizon}" for kind in ("joint", "pointwise") for horizon in (8, 20)]
    heading("design", "T", "result", "samples", *(name.replace(" ", ", to h = ") for name in names))
    designs = [(*design, "fit", 300) for design in (("student_t", 1000), ("laplace", 250), ("persistent", 200))]
    designs[:0] = [("student_t", 250, *how) for how in (("fit", 400), ("posterior", 200), ("bootstrap", 100))]
    designs += [("persistent", 200, method, 80) for method in ("posterior", "bootstrap")]
    for design, nobs, method, runs in designs:
        found = run("whole_paths", (design, nobs, method), runs)
        row(design, str(nobs), method, str(len(found[names[0]])), *(coverage(found[name]) for name in names))


def root_count(run):
    names = ("found", "lags", "B", "warned", "warned if wrong", "autocorrelation")
    heading("design", "T", "samples", *names)
    for design, nobs, runs in (
        ("news", 250, 400),
        ("news", 1000, 400),
        ("base", 250, 200),
        ("persistent news+own", 250, 200),
    ):
        found = run("root_count", (design, nobs), runs)
        row(
            design,
            str(nobs),
            str(len(found["found"])),
            *(share(found[name]) if name in found else "" for name in names),
        )


def invertibility(run):
    heading("design", "T", "samples", "rejects", "diagnose points to the test")
    designs = [("base", 250, 250), ("base+own", 250, 150), ("persistent+common", 250, 150)]
    for design, nobs, runs in [*designs, ("news", 250, 40), ("news+own", 250, 20), ("news", 1000, 40)]:
        found = run("invertibility", (design, nobs), runs) | run("pointer", (design, nobs), runs)
        row(design, str(nobs), str(len(found["rejects"])), share(found["rejects"]), share(found["pointed"]))


def root_odds(run):
    heading("n", "T", "samples", "probabilities", "cases", "their mean", "true, %", "standard error")
    for n, nobs, runs in ((1, 100, 150), (2, 150, 150)):
        found = run("root_odds", (n, nobs), runs)
        for low, high in pairwise((0, 0.05, 0.25, 0.5, 0.75, 0.95, 1)):
            inside = (found["probability"] >= low) & (found["probability"] < high + (high == 1))
            given, true = found["probability"][inside], found["true"][inside]
            error = np.sqrt((given * (1 - given)).sum()) / len(given)
            cells = (f"{100 * value:.1f}" for value in (given.mean(), true.mean(), error))
            row(str(n), str(nobs), str(len(found["true"])), f"{low} to {high}", str(len(given)), *cells)


def holes(run):
    names = ("size", "ar", "B", "scale", "converged", "autocorrelation")
    heading(
        "design", "samples", "data", "scale, % of the truth", "AR lags", "B", "scale", *names[-2:], "error of loglik"
    )
    for design, runs in (("base", 200), ("persistent+own", 40), ("monthly", 16)):
        found = run("holed_fit", (design,), runs)
        for data in ("holes", "complete"):
            cells = (share(found[f"{data} {name}"]) for name in names)
            row(design, str(len(found["seed"])), data, *cells, f"{found[f'{data} error'].mean():.2f}")
    heading("design", "samples", "50%", "90%", "95%")
    for design, runs in (("base", 60), ("persistent+own", 30), ("monthly", 10)):
        found = run("holed_posterior", (design,), runs)
        row(design, str(len(found["50"])), *(share(found[level]) for level in ("50", "90", "95")))


def late_start(run):
    names = ("instrument", "impact", "portmanteau_adjusted", "jarque_bera")
    heading("shocks", "samples", "data", *names)
    for shocks, runs in (("gaussian", 150), ("student_t", 150)):
        found = run("late_start", (shocks,), runs)
        for data in ("holes", "cut"):
            row(shocks, str(len(found["seed"])), data, *(share(found[f"{data} {name}"]) for name in names))


def calm_ending(run):
    heading("design", "samples", "found", "warned")
    for ma in ("base", "news"):
        found = run("calm_ending", (ma,), 100)
        row(ma, str(len(found["seed"])), share(found["found"]), share(found["warned"]))


def tuned_bands(run):
    horizons, hits = (0, 1, 6, 12, 24), run("tuned_monthly", (), 80)["covered"]
    heading("samples", *(f"h = {horizon}" for horizon in horizons), "worst h", "unit root's own, h = 24")
    worst = hits[:, hits.mean(axis=(0, 2, 3)).argmin()]
    row(str(len(hits)), *(share(hits[:, horizon]) for horizon in horizons), share(worst), share(hits[:, -1, 0, 0]))
    horizons = [0, 4, 10, 20]
    heading("root", "MA", "samples", *(f"own, h = {horizon}" for horizon in horizons), "all, worst h")
    for root, ma in product((0.95, 0.98), (0, 1)):
        hits = run("tuned_persistent", (root, ma), 100)["covered"]
        cells = map(share, (*hits[:, horizons, 0, 0].T, hits[:, hits.mean(axis=(0, 2, 3)).argmin()]))
        row(str(root), "yes" if ma else "no", str(len(hits)), *cells)


def tuned_forecasts(run):
    heading("data", "origins", "steps", "RMSE ratio, mean over the series", "lowest", "highest")
    for data, steps in (("uhlig2005", (1, 6, 12)), ("us_output_prices", (1, 4, 8)), ("us_macro", (1, 4, 8))):
        if data == "uhlig2005" and not (Path(os.environ["FRED"]).parent / "uhlig2005.csv").exists():
            print("uhlig2005.csv is not beside the data folder, so its rows are left out.", file=sys.stderr)
            continue
        found = run("out_of_sample", (data,), 40)
        ratios = np.sqrt(found["auto"].mean(axis=0) / found["default"].mean(axis=0))
        for step in steps:
            cells = (f"{summary(ratios[step - 1]):.2f}" for summary in (np.mean, np.min, np.max))
            row(data, str(len(found["auto"])), str(step), *cells)


def evidence_errors(run):
    heading("design", "seeds", "sd over the seeds", "stated error, root mean square", "within 2 stated errors, %")
    for design, seeds in (("short", 40), ("demo", 30), ("monthly", 24)):
        values, errors = map(run("evidence_spread", (design,), seeds).get, ("value", "stderr"))
        within = share(np.abs(values - values.mean()) < 2 * errors)
        row(design, str(len(values)), f"{values.std(ddof=1):.3f}", f"{np.sqrt(np.mean(errors**2)):.3f}", within)


def evidence_choices(run):
    names = ("family", "volatility", "order")
    heading("truth", "samples", *names, "true order within a factor of 3")
    for truth in evidence.TRUTHS:
        found = run("evidence_choice", (truth,), 30)
        hits = [*(found[name] == 0 for name in names), found["order"] < np.log(3)]
        row(truth, str(len(found["order"])), *map(share, hits))


def imposed_signs(run):
    found = {df: run("signed", (df,), 150) for df in (4, 8, 16)}
    heading("df", "samples", "signs", "coverage on impact", "to h = 12", "width on impact", "to h = 12")
    for (df, one), name in product(found.items(), ("none", "one", "all")):
        covered, width = one[f"{name} covered"], one[f"{name} width"]
        widths = (
            f"{part.mean():.2f} ± {stats.sem(part.reshape(len(part), -1).mean(axis=1)):.2f}"
            for part in (width[:, 0], width)
        )
        row(str(df), str(len(covered)), name, share(covered[:, 0]), share(covered), *widths)
    heading("df", "signs", "median Bayes factor", "above 1", "above 3", "below 1/3")
    for (df, one), name in product(found.items(), signs.PATTERNS):
        factor = one[f"{name} factor"]
        row(str(df), name, f"{np.median(factor):.2g}", *map(share, (factor > 1, factor > 3, factor < 1 / 3)))
    heading("df", "least sharpness", "warned of a blunt shock")
    for df, one in found.items():
        row(str(df), f"{one['sharpness'].mean():.2f}", share(one["blunt"]))


def equal_forecasts(run):
    heading("shocks", "origins", "samples", *(f"{loss}, {h} ahead" for loss in ("squares", "CRPS") for h in (1, 8)))
    for settings in product(("gaussian", "volatile"), (40, 100, 200)):
        rejects = run("twins", settings, 2000)["rejects"]
        row(*map(str, settings), str(len(rejects)), *map(share, rejects.T))


PARTS = {
    part.__name__: part
    for part in (
        estimates, ranks, bands, bootstrap_bands, persistent, skew_warning, bootstrap_errors, against_svar,
        towards_gaussian, decisions, volatility, volatile_ranks, monthly, monthly_bands, exogeneity, joint_bands,
        root_count, invertibility, root_odds, calm_ending, holes, late_start, tuned_bands, tuned_forecasts,
        evidence_errors, evidence_choices, imposed_signs, equal_forecasts,
    )
}  # fmt: skip

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--share", type=float, default=1.0, help="the share of the usual runs to make")
    parser.add_argument("--jobs", type=int, default=-1, help="workers; by default one on each core")
    parser.add_argument("--data-dir", default="data", help="as for the benchmarks; tuned_forecasts reads beside it")
    arguments = parser.parse_args()
    os.environ["FRED"] = arguments.data_dir
    for name in arguments.only:
        print(f"\n## {name}")
        PARTS[name](Runner(arguments.out, arguments.share, arguments.jobs))
