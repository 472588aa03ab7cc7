import io
import sys
from types import SimpleNamespace

import joblib
import pytest

from svarma_pm.parallel import progress_bar, worker_count


@pytest.mark.parametrize(
    ("terminal", "shell", "asked", "shown"),
    [
        (True, None, True, True),
        (True, None, False, False),
        (False, None, True, False),
        (False, SimpleNamespace(), True, False),  # IPython with its output in a file
        (False, SimpleNamespace(kernel=1), True, True),
    ],
)
def test_bars_appear_only_on_a_terminal_or_in_a_notebook(monkeypatch, terminal, shell, asked, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    with progress_bar("Working", 2, asked) as bar:
        bar.refresh()
    assert ("Working" in stream.getvalue()) == shown


def test_negative_jobs_count_back_from_the_cores(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    assert [worker_count(jobs) for jobs in (3, -1, -2, -20)] == [3, 8, 7, 1]
