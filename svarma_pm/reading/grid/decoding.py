"""Turn the bytes of a text file into text."""

import codecs
import re
from collections.abc import Sequence

from svarma_pm.errors import InputError
from svarma_pm.reading.names import fold
from svarma_pm.reading.raw import shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LATIN = ["cp1252", "cp1250", "mac_roman", "cp850", "cp1254", "cp1257"]
_OTHER = ["cp1251", "cp1253", "koi8_r", "cp866", "cp932", "gb18030", "cp949", "big5", "cp1255", "cp1256"]
_WESTERN = re.compile(r"[\x00-\x7fÀ-ÏÑ-ÜßÆà-ïñ-üœ€£¥§©®°±²µ·ºª«»–—‘’“”…‰\xa0]*")
_RUSSIAN = re.compile(r"(?:[\x00-\x7f№«»–\xa0]|[А-ЯЁ]?[а-яё]+\b|[А-ЯЁ]{1,4}\b)*+")


def declared_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(data: bytes, encoding: str | None, wanted: Sequence[str], notices: list[str]) -> str:
    """Decode a file. A legacy code page is not marked, so its choice comes with a notice."""
    known = encoding or declared_encoding(data)
    if known is None and b"\0" in data.rstrip(b"\0"):
        raise InputError("This is not a text, workbook, Stata or Parquet file.")
    try:
        return data.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"encoding cannot be {encoding!r}. Try 'utf-8', 'utf-16' or 'cp1252'.") from None
    except UnicodeError as error:
        if known is not None:
            at = getattr(error, "start", 0)
            raise InputError(f"Byte {at:,} is not valid {known}. Give the right encoding=.") from None
    words = re.findall(rb"[^\r\n,;\t\x80-\xff]{0,30}[\x80-\xff][^\r\n,;\t]{0,200}", data[:200_000] + data[-20_000:])
    sample = b" ".join(list(dict.fromkeys(words))[:200])
    for name in _candidates(sample, wanted):
        try:
            text = data.decode(name)
        except UnicodeError:
            continue
        example = f", which gives {shown(words[0].decode(name, 'replace'))}" if words else ""
        notices.append(f"The file is not UTF-8 and was read as {name}{example}. If that is wrong, give encoding=.")
        return text
    raise InputError("The file is not UTF-8, and its code page is unclear. Give encoding=, such as 'cp1252'.")


def _candidates(sample: bytes, wanted: Sequence[str]) -> list[str]:
    """Return code pages, likeliest first."""
    from charset_normalizer import from_bytes

    texts = {name: sample.decode(name, "replace") for name in _LATIN + _OTHER}
    names = [fold(name) for name in wanted if not name.isascii()]
    spelled = [page for page, text in texts.items() if names and all(name in fold(text) for name in names)]
    # Latin scripts have an accent here and there; the others have whole words outside ASCII.
    in_words = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    latin = 2 * in_words <= sum(byte > 127 for byte in sample)
    pages = _LATIN if latin else _OTHER
    if latin:
        usual = [page for page in ("cp1252", "mac_roman", "cp850") if _is_western(texts[page])]
    else:
        usual = ["cp1251"] if _RUSSIAN.fullmatch(texts["cp1251"]) else []
    ranked = [match.encoding for match in from_bytes(sample, cp_isolation=pages)]
    return spelled + usual + ranked + pages[:1]


def _is_western(text: str) -> bool:
    return bool(_WESTERN.fullmatch(text)) and not re.search(r"[a-z][À-Ü]|[a-z][‘“”–—…‰£¥§©®±µ«][a-z]", text)
