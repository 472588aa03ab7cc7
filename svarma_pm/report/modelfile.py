"""Reading a TOML model file and its data."""

import codecs
import datetime
import os
import tomllib
from pathlib import Path
from typing import Any

from svarma_pm.errors import InputError
from svarma_pm.io.atomic import as_path
from svarma_pm.report.consistency import check_together
from svarma_pm.report.schema import check_model_file
from svarma_pm.report.series import read_series
from svarma_pm.report.study import ModelFile

_MAX_BYTES = 2**20


def read_model_file(path: str | os.PathLike[str], data_dir: str | os.PathLike[str] | None = None) -> ModelFile:
    """Read and check a model file and its data.

    Parameters
    ----------
    path : str or Path
    data_dir : str or Path, optional
        The folder of the data files, in place of the file's ``data.folder``.

    Returns
    -------
    ModelFile
    """
    path = as_path(path)
    try:
        settings = _parse(path)
        check_model_file(settings)
        _share_holes(settings)
        if "signs" in settings:  # they are imposed on a posterior
            settings.setdefault("sample", {})
        file = ModelFile(settings, settings.get("title", path.stem), *read_series(settings, path.parent, data_dir))
        check_together(file)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return file


def _share_holes(settings: dict[str, Any]) -> None:
    """Holes that are allowed in the data or in the model are allowed in both."""
    given = {settings[table]["holes"] for table in ("data", "model") if "holes" in settings[table]}
    if len(given) > 1:
        raise InputError("data.holes and model.holes differ. Give one of them.")
    for holes in given:
        settings["data"]["holes"] = settings["model"]["holes"] = holes


def _dates_as_text(value: Any) -> Any:
    """Make a date without quotation marks, for which TOML has types of its own, mean the same as one with them."""
    if isinstance(value, dict):
        return {key: _dates_as_text(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_dates_as_text, value))
    return str(value) if isinstance(value, datetime.date | datetime.time) else value


def _parse(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot open the model file: {error.strerror}.") from error
    if len(raw) > _MAX_BYTES:
        raise InputError("A model file is a short TOML text, but this one is past the limit of 1 MB.")
    try:
        text = raw.decode("utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
        return _dates_as_text(tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")))
    except UnicodeDecodeError as error:
        raise InputError("The model file is not UTF-8 text. Save it as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        hint = " Use straight quotes." if "\u201c" in text or "\u2018" in text else ""
        hint += " Write Windows paths with / or in single quotes." if "\\" in text else ""
        raise InputError(f"The model file is not valid TOML: {error}.{hint}") from error
