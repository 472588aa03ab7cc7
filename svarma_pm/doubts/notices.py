"""Doubts that pass on a text: from the reader, from a command, or about an old file."""

from collections.abc import Iterable

from svarma_pm.errors import Aspect, ConvergenceWarning, DataWarning, SVARMAWarning


def from_reader(texts: Iterable[str], undermines: Aspect | None = None) -> list[SVARMAWarning]:
    """Report how data were read."""
    return [DataWarning(text, undermines=undermines) for text in texts]


def from_command(text: str) -> SVARMAWarning:
    """Report a setting that a command could not follow."""
    return SVARMAWarning(text)


def outdated(cause: str) -> SVARMAWarning:
    """Say that a saved result was estimated under a likelihood that has since been corrected."""
    return ConvergenceWarning(
        f"This result was saved by an earlier release, whose likelihood {cause}. Its estimates are as saved, but "
        "what follows from them uses the corrected likelihood, which they do not quite fit. Estimate it again."
    )
