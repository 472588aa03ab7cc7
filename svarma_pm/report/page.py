"""A report's content, and writing it as one HTML page, CSV and LaTeX tables, and PNG figures."""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from svarma_pm import latex
from svarma_pm.errors import InputError, SVARMAWarning, emit, unissued
from svarma_pm.formats import as_html, cells, titled
from svarma_pm.io.archive import versions
from svarma_pm.io.atomic import write_atomically
from svarma_pm.io.exporting import table_csv
from svarma_pm.report.stages import Ledger
from svarma_pm.results.summary import Summary, opening

_FOLDERS = ("tables", "latex", "figures")
_FOLDED_ROWS = 20


def long_table(bands: xr.Dataset, *names: str) -> pd.DataFrame:
    """Lay out `names` and the bands with a row for each point."""
    columns = {name: bands[name] for name in names}
    for level in bands["level"].values:
        columns |= {f"{side} {100 * level:g}%": bands[side].sel(level=level, drop=True) for side in ("lower", "upper")}
    return xr.Dataset(columns).to_dataframe(bands[names[0]].dims)


@dataclass
class Page:
    """Sections of blocks, the findings and warnings that go before them, and the files that go beside them."""

    title: str
    findings: list[str] = field(default_factory=list)
    sections: list[tuple[str, list[dict[str, Any]]]] = field(default_factory=list)
    doubts: dict[str, tuple[str, str]] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)

    def section(self, heading: str) -> None:
        """Start a section."""
        self.sections.append((heading, []))

    def _add(self, **block: Any) -> None:
        self.sections[-1][1].append(block)

    def warn(self, source: str, doubts: tuple[SVARMAWarning, ...]) -> None:
        """Add warnings, each message once."""
        for doubt in doubts:
            self.doubts.setdefault(str(doubt), (source, type(doubt).__name__))

    def attempt(self, part: Callable[[], None]) -> None:
        """Add a part. The doubts that it raises go to the head of the page, and so does a refusal."""
        with unissued() as raised:
            try:
                part()
            except InputError as error:
                raised.append(SVARMAWarning(f"Left out of the report: {error}"))
                self.text(str(raised[-1]))
        if raised:
            self.warn(self.sections[-1][0], tuple(raised))
        emit(raised)

    def text(self, text: str) -> None:
        """Add a paragraph."""
        self._add(text=text)

    def data(self, name: str, table: pd.DataFrame) -> None:
        """Add a table that goes only to its CSV file."""
        self.files[f"tables/{name}.csv"] = table_csv(table)

    def _show(self, caption: str, table: pd.DataFrame, files: list[str], folded: bool) -> None:
        stubs = [name or "" for name in table.index.names]
        shown = cells(table).reset_index(names=stubs, allow_duplicates=True)
        self._add(table=as_html(shown, index=False), caption=caption, files=files, folded=folded)

    def table(self, name: str, caption: str, table: pd.DataFrame, tex: str | None = None, folded: bool = False) -> None:
        """Add a table with the package's own columns, and its LaTeX if `tex` has none better. A long one is folded."""
        self.data(name, table)
        self.files[f"latex/{name}.tex"] = (latex.frame(table, caption) if tex is None else tex).encode()
        files = [f"tables/{name}.csv", f"latex/{name}.tex"]
        self._show(caption, cells(table).rename(columns=titled), files, folded or len(table) > _FOLDED_ROWS)

    def summary(self, name: str, caption: str, summary: Summary, tex: str | None = None) -> None:
        """Add a summary's warnings, what it opens with, and its table."""
        self.warn(summary.heading, summary.warnings)
        blocks = opening(summary.facts, summary.table)
        for block in blocks:
            if isinstance(block, tuple):
                self._show(*block, [], False)
            else:
                self._add(facts=block)
        self.table(name, caption, summary.table, summary.to_latex() if tex is None else tex, len(blocks) > 1)

    def figure(self, name: str, caption: str, figure: Figure) -> None:
        """Add a figure, and close it."""
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=130)
        plt.close(figure)
        self.files[f"figures/{name}.png"] = image.getvalue()
        self._add(
            image=base64.b64encode(image.getvalue()).decode(), caption=caption, width=round(100 * figure.get_figwidth())
        )

    def write(self, ledger: Ledger) -> None:
        """Write the files and ``report.html``, and remove untouched tables and figures that an earlier run left."""
        for folder in _FOLDERS:
            (ledger.folder / folder).mkdir(exist_ok=True)
        present = [f"{folder}/{path.name}" for folder in _FOLDERS for path in (ledger.folder / folder).iterdir()]
        for name in present:
            if name not in self.files and ledger.holds(name, "report"):
                (ledger.folder / name).unlink()
        for name, content in self.files.items():
            write_atomically(ledger.folder / name, content)
            ledger.record(name, "report")
        templates = jinja2.Environment(loader=jinja2.PackageLoader("svarma_pm.report", ""), autoescape=True)
        html = templates.get_template("report.html").render(page=self, versions=versions())
        write_atomically(ledger.folder / "report.html", html.encode())
