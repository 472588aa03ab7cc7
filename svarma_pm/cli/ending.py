"""What ``run`` prints: the top of its report, as text."""

import shutil
import textwrap
from collections.abc import Iterator
from pathlib import Path

from svarma_pm.cli.console import Console
from svarma_pm.errors import classed
from svarma_pm.report.page import Page

_WIDEST = 100


def ending(page: Page, folder: Path, console: Console) -> str:
    """Return the findings, the warnings that bear on them, and where to read more."""
    width = max(40, min(shutil.get_terminal_size().columns, _WIDEST))

    def wrapped(text: str, first: str = "", later: str = "") -> str:
        return textwrap.fill(text, width, initial_indent=first, subsequent_indent=later, break_on_hyphens=False)

    blocks = [f"{wrapped(page.title)}\n{wrapped(page.subtitle)}"]
    for heading, group in page.findings.items():
        lines = [wrapped(f"{subject}: {text}" if subject else text, "  ", "    ") for subject, text in group.items]
        blocks.append("\n".join([wrapped(f"{heading}. {group.note}"), *lines]))
    blocks.append("\n".join(wrapped(line, later="  ") for line in _warnings(page, console)))
    paths = {"Report": "report.html", page.sections[0].heading: page.lead_figure}
    blocks.append("\n".join(f"{what}: {folder / path}" for what, path in paths.items() if path))
    return "\n\n".join(filter(None, blocks))


def _warnings(page: Page, console: Console) -> Iterator[str]:
    top, *others = page.sections
    yield from (classed(doubt) for doubt in console.unseen(top.warnings))
    kinds = {one.heading: dict.fromkeys(type(doubt).__name__ for doubt in one.warnings) for one in others}
    if places := [f"{heading} ({', '.join(names)})" for heading, names in kinds.items() if names]:
        yield f"The report has {'further ' * bool(top.warnings)}warnings under {'; '.join(places)}."
