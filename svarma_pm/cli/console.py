"""The terminal: results on stdout, warnings on stderr, and no warning twice in one place."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from svarma_pm.errors import SVARMAWarning, emit, unissued

if TYPE_CHECKING:
    from svarma_pm.records.outcome import HypothesisTest
    from svarma_pm.results.summary import Summary


def _one_stream() -> bool:
    try:
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (OSError, ValueError, AttributeError):
        return False


class Console:
    """Remembers the warnings that each stream has shown."""

    def __init__(self) -> None:
        self._on_stderr: set[str] = set()
        self._on_stdout = self._on_stderr if _one_stream() else set()

    def warn(self, message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        """Stand in for ``warnings.showwarning``. An instrument in the data's own file repeats that file's notices."""
        if not {str(message), str(message).removeprefix("Instrument: ")} & self._on_stderr:
            self._on_stderr.add(str(message))
            print(f"{category.__name__}: {message}", file=sys.stderr)

    @contextmanager
    def deferring(self) -> Iterator[None]:
        """Leave warnings to the text that ends some work, if one reader sees both streams and the work does end."""
        held: list[SVARMAWarning] = []
        try:
            with unissued() if self._on_stdout is self._on_stderr else nullcontext(held) as held:
                yield
        except BaseException:
            emit(held)
            raise

    def unseen(self, doubts: Iterable[SVARMAWarning]) -> tuple[SVARMAWarning, ...]:
        """Return the warnings that the reader of stdout has not seen, and count them as seen."""
        unseen = tuple(doubt for doubt in doubts if str(doubt) not in self._on_stdout)
        self._on_stdout.update(map(str, unseen))
        return unseen

    def summary(self, summary: "Summary") -> str:
        """Return a summary's text for stdout, without the warnings that its reader has seen."""
        unseen = self.unseen(summary.warnings)
        return type(summary)(summary.heading, summary.facts, summary.table, unseen, summary.overview)

    def test(self, test: "HypothesisTest") -> str:
        """Return a test's text likewise."""
        return str(replace(test, warnings=self.unseen(test.warnings)))
