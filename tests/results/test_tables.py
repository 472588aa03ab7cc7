"""Summaries, tests and comparisons as text, HTML and LaTeX."""

import pickle
import re
import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR

import svarma_pm as sv
from svarma_pm import formats, latex
from tests.support import dated, regressors

NAMES = ["r_&_d%", r"[a, b] \x{y}^~ $#<|>--π"]


@pytest.fixture(scope="module")
def long():
    """Least squares with 48 lag coefficients, two regressors and awkward names."""
    y = dated().set_axis(NAMES, axis=1)
    exog = regressors(y.index).assign(**{"x, y": regressors(y.index, 2)["oil"]})
    return sv.SVARMA(y, (12, 0), "gaussian", exog=exog).fit(progress=False).rename_shocks(["s, 1", "b] s"])


def numbers(tex, label):
    """The numbers in a LaTeX row, and those in brackets on the line below."""
    lines = tex.splitlines()
    at = next(i for i, line in enumerate(lines) if line.startswith(f"{label} &"))
    patterns = (r"\$(-?[\d.]+)\$", r"\$\(([\d.]+)\)\$")
    return [list(map(float, re.findall(one, line))) for one, line in zip(patterns, lines[at:], strict=False)]


def test_a_summary_opens_with_the_equation_b_the_shapes_and_the_roots(fit):
    text = fit.summary()
    marks = [
        "y_t = const + trend t + D x_t + a_1 y_{t-1} + u_t + b_1 u_{t-1}",
        "added, not subtracted",
        "B, the impact",
    ]
    places = [text.index(mark) for mark in [*marks, "shape of the shocks", "AR roots", "MA roots", "ar[1, gdp, gdp]"]]
    assert places == sorted(places) and text.isascii()
    B, error = fit.params["B"].values, fit.stderr["B"].values
    assert re.search(rf"gdp +1.0000 \(fixed\) +{B[0, 1]:.4f} \({error[0, 1]:.4f}\)", text)
    moduli = np.sort(np.abs(np.linalg.eigvals(fit.params["ma"][0])))
    assert re.search(rf"MA roots: +{moduli[1]:.4f}, {moduli[0]:.4f}", text)


def test_long_lag_tables_are_folded_and_the_table_stays_whole(long):
    summary = long.summary()
    assert "ar[" not in summary and "48 lag coefficients" in summary
    assert summary.table.index.str.startswith("ar[").sum() == 48
    shown, folded = summary._repr_html_().split("<details>")
    assert "ar[" not in shown and folded.count("<th>ar[") == 48 and "r_&amp;_d%" in shown
    assert "lag 1" not in summary.to_latex() and "not shown" in summary.to_latex()
    assert pickle.loads(pickle.dumps(summary)).to_latex() == summary.to_latex()


def test_latex_puts_each_least_squares_coefficient_in_its_place(long):
    theirs = VAR(long.model.data.to_numpy(), long.model.exog.to_numpy()).fit(12)
    tex = long.summary().to_latex(coefficients=True, digits=5)
    for label, row in (("const", 0), ("oil", 1), ("x, y", 2), (r"r\_\&\_d\%, lag 1", 3), (r"r\_\&\_d\%, lag 12", 25)):
        estimates, errors = numbers(tex, label)
        np.testing.assert_allclose(estimates, theirs.params[row], atol=2e-5)
        np.testing.assert_allclose(errors, theirs.stderr[row], rtol=0.01)
    assert f"{1 / np.abs(theirs.roots).min():.4f}" in tex and tex.count(", lag ") == 24


def test_latex_of_every_result_holds_its_shapes(result):
    table = result.summary().table.loc[["scale[shock_0]", "scale[shock_1]"]]
    np.testing.assert_allclose(numbers(result.summary().to_latex(), "scale"), table.to_numpy().T[:2], atol=5e-4)
    assert ("Posterior means" in result.summary()) == isinstance(result, sv.Posterior)


def test_a_shape_that_a_family_lacks_is_blank_and_regimes_get_rows():
    fit = sv.SVARMA(dated(), (1, 0), ["laplace", "student_t"], volatility=sv.Regimes(["1990Q1"])).fit(starts=4)
    tex, df = fit.summary().to_latex(), fit.params["df"].values
    row = next(line for line in tex.splitlines() if line.startswith("df &"))
    assert ["$" in cell for cell in row.split("&")[1:]] == list(~np.isnan(df))
    factors = numbers(tex, r"regime\_factor[1990Q1]")[0]
    np.testing.assert_allclose(factors, fit.params["regime_factor"][0], atol=5e-4)


@pytest.mark.parametrize(
    ("value", "printed"), [(0.0, "<0.001"), (6e-240, "<0.001"), (0.001, "0.001"), (0.4567, "0.457")]
)
def test_p_values_are_printed_one_way(value, printed):
    test = sv.HypothesisTest("A test", 1.0, None, value)
    table = pd.DataFrame({"ljung_box_p": [value]})
    assert repr(test).endswith(f"p-value {printed}") and formats.as_text(table).endswith(printed)
    assert printed.replace("<", "&lt;") in formats.as_html(table) and printed.replace("<", "{<}") in test.to_latex()


def test_doubts_travel_into_the_notes():
    y = np.random.default_rng(0).laplace(size=(60, 2))
    for t in range(1, len(y)):
        y[t] += 1.1 * y[t - 1]
    fits = {family: sv.SVARMA(y, (1, 0), family).fit(starts=4) for family in ("laplace", "student_t")}
    fit, ranked = fits["laplace"], sv.compare(fits)
    outputs = [fit.summary(), fit.diagnose(), fit.diagnose().jarque_bera, ranked, ranked[["bic"]]]
    orders = sv.select_order(y, (1, 0), "laplace", n_jobs=1, starts=4, progress=False)
    texts = [one.to_latex() for one in (*outputs, orders, orders.table)] + [ranked.to_latex(float_format="%.1f")]
    assert all(re.search(r"textbf\{Warning\.\}.*No interior maximum", text) for text in texts)


def test_a_comparison_is_still_a_dataframe(fit, tmp_path):
    table = sv.compare({"r_&_d%": fit, "other": fit})
    assert isinstance(table, pd.DataFrame) and table.loc["other", "bic"] == fit.bic
    assert numbers(table.to_latex(), r"r\_\&\_d\%")[0][:2] == [round(fit.loglik, 2), fit.nparams]
    assert table.to_latex(index=False, escape=False).startswith(pd.DataFrame(table).to_latex(index=False))
    assert table.to_latex(tmp_path / "t.tex") is None and (tmp_path / "t.tex").read_text() == table.to_latex()


@pytest.mark.parametrize("options", [{"label": "a}b"}, {"digits": 0}, {"caption": 3}, {"coefficients": "yes"}])
def test_bad_arguments_are_named(fit, options):
    with pytest.raises(sv.InputError, match=next(iter(options))):
        fit.summary().to_latex(**options)


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex and pdftotext")
def test_pdflatex_sets_the_tables_and_prints_names_as_text(long, tmp_path):
    tests = long.diagnose(permutations=19)
    tables = [long.summary().to_latex(caption="100% & more", label="tab:a_b", coefficients=True), tests.to_latex()]
    tables += [tests.jarque_bera.to_latex(tests.independence), sv.compare(dict.fromkeys(NAMES, long)).to_latex()]
    head = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "t.tex").write_text("\n".join([head, *tables, r"\end{document}"]), encoding="ascii")
    log = subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, capture_output=True, check=True).stdout
    assert b"Overfull" not in log and b"too large" not in log
    text = subprocess.run(["pdftotext", "t.pdf", "-"], cwd=tmp_path, capture_output=True, check=True).stdout.decode()
    assert "100% & more" in text and r"[a, b] \x{y}" in text and "#<|>--π" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_table_names_every_package_that_its_names_need(tmp_path):
    letters = [chr(code) for code in (*range(33, 0x3000), *range(0x1D400, 0x1D800))]
    groups = {}
    for letter in letters:
        if (tex := latex.escape(letter)).isascii():  # the others need the document's own fonts
            groups.setdefault(latex.needs(tex), []).append(letter)
    assert len(groups) == 3 and sum(map(len, groups.values())) > 1000
    for names in groups.values():
        tex = latex.frame(
            pd.DataFrame({"x": 1.0}, ["".join(names[at : at + 20]) for at in range(0, len(names), 20)]), "c"
        )
        head, body = tex.removeprefix("% Needs ").split("\n", 1)
        (tmp_path / "t.tex").write_text(rf"\documentclass{{article}}{head}\begin{{document}}{body}\end{{document}}")
        ended = subprocess.run(["pdflatex", "-halt-on-error", "-draftmode", "t.tex"], cwd=tmp_path, capture_output=True)
        assert ended.returncode == 0, ended.stdout[-600:]


@pytest.mark.parametrize(("name", "package"), [("x \u2a7d 1", "amssymb"), ("\u0105", "fontenc")])
def test_a_package_is_named_only_if_it_is_needed(name, package):
    assert package in latex.frame(pd.DataFrame({name: [1.0]}), "c").splitlines()[0]
    assert package not in latex.frame(pd.DataFrame({"x": [1.0]}), "c")


def test_plots_of_diagnostics_draw_what_is_chosen(fit):
    found, axis = fit.diagnose(permutations=19), plt.subplots()[1]
    assert found.plot_data(variables="rate", axes=axis) is axis.figure
    np.testing.assert_array_equal(axis.lines[0].get_ydata(), fit.model.data["rate"])
    assert [one.get_ylabel() for one in found.plot_shocks(shocks=1).axes] == ["shock_1"]
    assert [one.get_title() for one in found.plot_distributions(shocks=1).axes] == ["shock_1", ""]
    assert found.plot_autocorrelations(shocks=1).axes[-1].get_xlabel() == "Lag, in quarters"
