"""The ``svarma-pm`` command. Parsing imports nothing heavy."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence
from types import ModuleType

from svarma_pm.cli.arguments import parser
from svarma_pm.cli.console import Console
from svarma_pm.errors import InputError, SamplingError, SVARMAWarning


def _commands(whole_process: bool) -> ModuleType:
    """Import the commands. Libraries stay to the end, so a process of their own need not search them for garbage."""
    if whole_process:
        gc.disable()
    from svarma_pm.cli import commands

    if whole_process:
        gc.freeze()
        gc.set_threshold(50_000)  # Numba goes on importing, in many small objects
        gc.enable()
    return commands


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0; 2 for bad input; 1 if sampling or writing failed; 130 if interrupted."""
    try:
        arguments = parser().parse_args(argv)
        arguments.console = Console()
        os.environ.setdefault("MPLBACKEND", "Agg")
        with warnings.catch_warnings():
            warnings.simplefilter("always", SVARMAWarning)
            warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
            warnings.showwarning = arguments.console.warn
            getattr(_commands(argv is None), arguments.command)(arguments)
    except KeyboardInterrupt:
        print("svarma-pm: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, SamplingError, OSError) as error:
        print(f"svarma-pm: error: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0
