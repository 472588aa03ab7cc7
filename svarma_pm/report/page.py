"""A report's content, and writing it as one HTML page, CSV and LaTeX tables, and PNG figures."""

import base64
import io
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from svarma_pm import latex
from svarma_pm.doubts.notices import from_command
from svarma_pm.errors import InputError, SVARMAWarning, emit, unissued
from svarma_pm.formats import as_html, cells, titled
from svarma_pm.io.archive import versions
from svarma_pm.io.atomic import write_atomically
from svarma_pm.io.exporting import table_csv
from svarma_pm.report.stages import Ledger, Results
from svarma_pm.report.study import ModelFile
from svarma_pm.results.bands import LEVELS
from svarma_pm.results.summary import Summary, opening

_FOLDERS = ("tables", "latex", "figures")
_FOLDED_ROWS = 20


def long_table(bands: xr.Dataset, *names: str) -> pd.DataFrame:
    """Lay out `names` and the bands with a row for each point."""
    columns = {name: bands[name] for name in names}
    for level in bands["level"].values:
        columns |= {f"{side} {100 * level:g}%": bands[side].sel(level=level, drop=True) for side in ("lower", "upper")}
    return xr.Dataset(columns).to_dataframe(bands[names[0]].dims)


def stem(analysis: str, source: str) -> str:
    """Name the files of an analysis of the fit, the bootstrap or the posterior."""
    return analysis if source == "fit" else f"{analysis}_{source}"


@dataclass
class Section:
    """Paragraphs, tables and figures, and the warnings about them that no earlier section has."""

    heading: str
    blocks: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[SVARMAWarning] = field(default_factory=list)


@dataclass
class Findings:
    """Sentences of one kind, each with its subject if it has one, and a `note` on how to read them."""

    note: str
    items: list[tuple[str, str]] = field(default_factory=list)


@dataclass
class Page:
    """Sections, the findings that stand beside the first of them, and the files that go with the page."""

    title: str
    subtitle: str
    findings: dict[str, Findings] = field(default_factory=dict)
    sections: list[Section] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)

    @property
    def lead_figure(self) -> str | None:
        """The file of the figure with which the page opens."""
        return next((block["file"] for block in self.sections[0].blocks if "image" in block), None)

    def section(self, heading: str) -> None:
        """Start a section."""
        self.sections.append(Section(heading))

    def _add(self, **block: Any) -> None:
        self.sections[-1].blocks.append(block)

    def find(self, heading: str, text: str, subject: str = "", note: str = "") -> None:
        """Add a finding."""
        self.findings.setdefault(heading, Findings(note)).items.append((subject, text))

    def warn(self, doubts: Iterable[SVARMAWarning], top: bool = False) -> None:
        """Add warnings to the current section, or to the `top` one. The page has each message once."""
        for doubt in doubts:
            for section in self.sections[1:] if top else ():
                section.warnings = [one for one in section.warnings if str(one) != str(doubt)]
            if all(str(one) != str(doubt) for section in self.sections for one in section.warnings):
                self.sections[0 if top else -1].warnings.append(doubt)

    def attempt(self, part: Callable[[], None], shown: bool = True) -> None:
        """Add a part with the warnings that it raises, unless it is not `shown`. A refusal goes to the top."""
        refusals = []
        with unissued() as raised:
            try:
                part()
            except InputError as error:
                refusals.append(from_command(f"Left out of the report, under {self.sections[-1].heading!r}: {error}"))
                if len(self.sections) > 1:
                    self.text(str(refusals[0]))
        self.warn(refusals, top=True)
        self.warn(kept := raised if shown else [])
        emit([*kept, *refusals])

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
        self.warn(summary.warnings)
        blocks = opening(summary.facts, summary.overview)
        for block in blocks:
            if isinstance(block, tuple):
                self._show(*block, [], False)
            else:
                self._add(facts=block)
        self.table(name, caption, summary.table, summary.to_latex() if tex is None else tex, len(blocks) > 1)

    def figure(self, name: str, caption: str, figure: Figure, shown: bool = True) -> None:
        """Add a figure, or only its file, and close it."""
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=130)
        self.files[file := f"figures/{name}.png"] = image.getvalue()
        width, height = 100 * figure.get_size_inches()
        for text in figure.texts:
            # The first section has the footnote's warnings just below, in larger type, so the page hides the footnote.
            if text.get_gid() == "warnings" and len(self.sections) == 1:
                height -= 100 * text.get_window_extent().y1 / figure.dpi + 5
        plt.close(figure)
        if shown:
            encoded = base64.b64encode(image.getvalue()).decode()
            self._add(image=encoded, caption=caption, file=file, width=round(width), height=round(height))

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


class Writer:
    """Adds to a `page` from a run's `results`, as the model `file` asks."""

    def __init__(self, page: Page, file: ModelFile, results: Results) -> None:
        self._page, self._file, self._results, self._fit = page, file, results, results.fit
        self._all: dict[str, Any] = results.each
        self._options, self._chosen = file.table("report"), partial(file.chosen, "report")
        first = next(iter(self._all.values()))
        self._labels = replace(first.record.labels, shocks=first.shock_names)
        self._levels = self._options.get("levels", LEVELS)
