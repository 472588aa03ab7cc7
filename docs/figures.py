"""Draw the guides' pictures from their own examples: `python docs/figures.py [PAGE ...]`.

A picture under ``figures/`` is the last figure that the Python examples above it have drawn.
A picture above all examples is that of the first.
"""

import contextlib
import io
import re
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parent
STEP = re.compile(r"^```python\n(.*?)^```|^!\[[^\]]*\]\((?:docs/)?figures/([\w-]+\.png)\)", re.MULTILINE | re.DOTALL)


def draw(page):
    steps, names = STEP.findall(page.read_text(encoding="utf-8")), {}
    if steps and steps[0][1]:  # the README opens with the picture of its first example
        steps[:2] = steps[1::-1]
    last = max((at for at, (_, picture) in enumerate(steps) if picture), default=-1)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for code, picture in steps[: last + 1]:
            with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
                exec(compile(code, page.name, "exec"), names)
            if picture:
                if not plt.get_fignums():
                    sys.exit(f"{page.name} has no example that draws {picture}.")
                plt.gcf().savefig(DOCS / "figures" / picture, dpi=100, metadata={"Software": None})
                plt.close("all")
                print(f"{page.name}: {picture}")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or [
        DOCS.parent / "README.md",
        *sorted(DOCS.glob("*.md")),
    ]:
        draw(page)
