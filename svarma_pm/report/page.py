"""A report's content, and writing it as one HTML page, CSV tables and PNG figures."""

import base64
import csv
import io
from dataclasses import dataclass, field
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from svarma_pm.errors import SVARMAWarning
from svarma_pm.formats import as_html, cells, titled
from svarma_pm.io.archive import versions
from svarma_pm.io.atomic import write_atomically
from svarma_pm.report.stages import Ledger
from svarma_pm.results.summary import Summary

_FOLDERS = ("tables", "figures")
_FOLDED_ROWS = 20


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def table_csv(table: pd.DataFrame) -> bytes:
    """Return a table as CSV with every digit, and the byte-order mark that Excel needs to read UTF-8."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_as_text, [*(name or "" for name in table.index.names), *table.columns]))
    for label, *values in table.itertuples(name=None):
        row = [*(label if isinstance(label, tuple) else [label]), *values]
        writer.writerow("" if pd.isna(cell) else _as_text(cell) for cell in row)
    return text.getvalue().encode("utf-8-sig")


@dataclass
class Page:
    """Sections of blocks, the warnings that go before them, and the files that go beside them."""

    title: str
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

    def text(self, text: str) -> None:
        """Add a paragraph."""
        self._add(text=text)

    def data(self, name: str, table: pd.DataFrame) -> None:
        """Add a table that goes only to its CSV file."""
        self.files[f"tables/{name}.csv"] = table_csv(table)

    def table(self, name: str, caption: str, table: pd.DataFrame, spaced: bool = False) -> None:
        """Add a table; a long one is folded. `spaced` shows underscores in its titles as spaces, so that they wrap."""
        self.data(name, table)
        shown = cells(table).reset_index()
        if spaced:
            shown = shown.rename(columns=titled)
        self._add(table=as_html(shown, index=False), caption=caption, name=name, folded=len(table) > _FOLDED_ROWS)

    def summary(self, name: str, caption: str, summary: Summary) -> None:
        """Add a summary's facts, table and warnings."""
        self.warn(summary.heading, summary.warnings)
        self._add(facts=summary.facts)
        self.table(name, caption, summary.table, spaced=True)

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
