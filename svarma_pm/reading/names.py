"""Find the column that a name means."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import SequenceMatcher, get_close_matches

from svarma_pm.checks import suggestion
from svarma_pm.errors import InputError

_CODE = re.compile(r"([\w.-]+):.*|.*[(\[]([^()\[\]]+)[)\]]")  # 'DE: Germany' and 'Bank rate (IUDBEDR)'


def fold(name: str) -> str:
    """Reduce a name to what matters when names are compared."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def matches(name: str, names: Sequence[str]) -> list[int]:
    """Return where `name` is, spelled exactly if possible, else apart from case and spaces."""
    exact, folded = [at for at, other in enumerate(names) if other == name], fold(name)
    return exact or [at for at, other in enumerate(names) if fold(other) == folded]


def meanings(name: str, names: Sequence[str], aliases: Mapping[int, Collection[str]] | None = None) -> list[int]:
    """Return the columns of this name; failing that, those that have it as a code or as another label."""
    folded = fold(name)

    def fits(label: str) -> bool:
        code = _CODE.fullmatch(label)
        return folded == fold(label) or (code is not None and folded == fold(code[1] or code[2]))

    return matches(name, names) or [
        at for at, other in enumerate(names) if any(map(fits, [other, *(aliases or {}).get(at, ())]))
    ]


def locate(name: str, names: Sequence[str], aliases: Mapping[int, Collection[str]] | None = None) -> int:
    """Return the position of the one column that `name` means."""
    found = meanings(name, names, aliases)
    if not found:
        raise InputError(f"There is no column {name!r}. {advice(name, names)}")
    if len(found) > 1 and matches(name, names):
        raise InputError(f"Columns {found[0] + 1} and {found[1] + 1} are both named {name!r}. Rename one.")
    if len(found) > 1:
        raise InputError(f"{name!r} fits {len(found)} columns: {listed(names[at] for at in found)}. Name one in full.")
    return found[0]


def listed(names: Iterable[str], most: int = 5) -> str:
    """Quote the first few names for a message."""
    names = list(names)
    return ", ".join(map(repr, names[:most])) + (", ..." if len(names) > most else "")


def advice(name: str, names: Iterable[str]) -> str:
    """List the valid names, and offer one only if `name` is a part of it or a slip of the pen."""
    names, folded = [other for other in names if other], fold(name)
    holding = [other for other in names if re.search(rf"(?<![^\W_]){re.escape(folded)}(?![^\W_])", fold(other))]
    if len(holding) > 1:
        return f"It is part of {listed(holding)}."
    near = holding or [other for other in get_close_matches(name, names, 20, 0) if _is_slip(name, other)]
    return suggestion(name, names, near)


def _is_slip(given: str, name: str) -> bool:
    """Tell a typing error from the name of a sister series, in which a code or a word is another."""
    words, others = (re.findall(r"[^\W_]+", fold(text)) for text in (given, name))
    if len(words) == 1 and not given.isupper():
        return SequenceMatcher(None, fold(given), fold(name)).ratio() >= 0.6 or _mistyped(words[0], "".join(others))
    return "".join(words) == "".join(others) or all(any(_mistyped(word, other) for other in others) for word in words)


def _mistyped(word: str, other: str) -> bool:
    """Tell whether two words differ only in the order of their letters, or by one letter more or less."""
    short, long = sorted((word, other), key=len)
    dropped = len(long) > 2 and any(long[:at] + long[at + 1 :] == short for at in range(len(long)))
    return word == other or dropped or (len(word) > 2 and sorted(word) == sorted(other))
