"""Tell the format of a file from its content, and hand it to the reader of that format."""

import os
import zlib
from contextlib import suppress
from pathlib import Path

import pandas as pd

from svarma_pm.errors import InputError
from svarma_pm.limits import MAX_FILE_BYTES
from svarma_pm.reading.grid import binary
from svarma_pm.reading.grid.text import read_text
from svarma_pm.reading.grid.workbook import read_workbook
from svarma_pm.reading.raw import Grid
from svarma_pm.reading.request import Request

_READ = {b"PK\3\4": "workbook", b"\xd0\xcf\x11\xe0": "workbook", b"PAR1": "Parquet", b"<stata_dta>": "Stata"}
_PACKED = {b"\x1f\x8b": "gzip", b"BZh9": "bzip2", b"\xfd7zXZ": "xz", b"7z\xbc\xaf": "7-Zip"}
# What a file is, its endings, and how it starts once unpacked.
_FOREIGN = [
    ("an R data file (.rda, .rds). Save the data from R with write.csv", ".rda .rdata .rds", (b"RDX2\n", b"RDX3\n")),
    ("an R data file (.rda). Save the data from R with write.csv", "", (b"RDA2\n", b"RDA3\n")),
    ("a MATLAB file (.mat). Save the data from MATLAB with writetable", ".mat", (b"MATLAB 5.0", b"MATLAB 7.3")),
    ("a gretl data file (.gdt). Export the data from gretl as CSV", ".gdt .gdtb", ()),
    ("an EViews workfile. Save the data from EViews as CSV or xlsx", ".wf1 .wf2", ()),
    ("a SAS or SPSS file. Export the data as CSV or xlsx", ".sas7bdat .sav", ()),
    ("a PDF file. Save the data as CSV or xlsx", "", (b"%PDF",)),
]


def data_path(path: object) -> Path:
    """Return the path of a local file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A data file must be given by its path, not as {type(path).__name__}.")
    if "://" in str(path):
        raise InputError(f"{str(path)!r} is an address. Download the file and give its path.")
    return Path(os.path.expanduser(path))


def file_kind(path: Path) -> str:
    """Tell the format of a file from its first bytes, once its size is known to be allowed."""
    if not os.path.isfile(path):
        problem = "is not a regular file" if os.path.exists(path) else "does not exist"
        raise InputError(f"{str(path)!r} {problem}.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"The file is larger than the limit of {MAX_FILE_BYTES // 2**20} MB.")
    with path.open("rb") as handle:
        head = handle.read(512)
    if not head:
        raise InputError("The file is empty.")
    if 102 <= head[0] <= 115 and head[1:3] in (b"\1\1", b"\2\1"):
        return "Stata"
    kind = next((kind for start, kind in _READ.items() if head.startswith(start)), "text")
    if kind == "text" or path.suffix.lower() == ".gdtb":
        _refuse_foreign(head, path.suffix.lower())
    return kind


def _refuse_foreign(head: bytes, ending: str) -> None:
    packing = next((name for start, name in _PACKED.items() if head.startswith(start)), None)
    if packing == "gzip":
        with suppress(zlib.error):
            head = zlib.decompressobj(wbits=31).decompress(head, 512)
    if head.startswith(b"<?xml") and b"gretldata" in head:
        ending, packing = ".gdt", "xml"
    for what, endings, starts in _FOREIGN:
        if head.startswith(starts) or (ending in endings.split() and (packing or b"\0\0" in head)):
            raise InputError(f"This is {what}.")
    if packing:
        raise InputError(f"This is compressed with {packing}. Unpack it first.")


def read_cells(path: Path, kind: str, request: Request) -> Grid | pd.DataFrame:
    """Return the rows of a text file or a sheet, or the named columns of a Stata or Parquet file."""
    options = request.options
    if kind == "text":
        return read_text(path.read_bytes(), options.encoding, options.sep, request.wanted, request.notices)
    try:
        if kind == "workbook":
            return read_workbook(path, request)
        return binary.read_stata(path) if kind == "Stata" else binary.read_parquet(path)
    except (InputError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # the libraries meet damage with errors of any type; a Rust panic is no Exception
        cause = " ".join(str(error).split())[:150] or type(error).__name__
        raise InputError(f"The {kind} file is damaged or incomplete: {cause}") from error
