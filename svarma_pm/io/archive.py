"""The netCDF container of a saved result: groups of arrays, and one JSON description."""

import io
import json
import os
import platform
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm import __version__
from svarma_pm.errors import InputError
from svarma_pm.io.atomic import as_path, write_atomically

FORMAT_VERSION = 4
_HDF5 = b"\x89HDF\r\n\x1a\n"
_PACKAGES = ("numpy", "scipy", "numba", "pandas", "xarray", "pymc", "pytensor", "arviz", "nutpie")


def versions() -> dict[str, str]:
    """Return the versions of Python, this package and those that its numbers depend on."""
    own = {"svarma_pm": __version__, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _PACKAGES}


def write(path: str | os.PathLike[str], groups: Mapping[str, xr.Dataset], description: Mapping[str, Any]) -> None:
    """Write an archive. It is built in memory, so that HDF5 itself never meets a full disk."""
    root = xr.Dataset(attrs={"svarma_pm_format": FORMAT_VERSION, "versions": json.dumps(versions())})
    root.attrs["description"] = json.dumps(description)
    checksums = {
        f"/{name}": {key: {"fletcher32": True} for key, array in group.data_vars.items() if array.ndim}
        for name, group in groups.items()
    }
    buffer = io.BytesIO()
    xr.DataTree.from_dict({"/": root, **groups}).to_netcdf(buffer, engine="h5netcdf", encoding=checksums)
    write_atomically(path, buffer.getbuffer())


def read(path: str | os.PathLike[str], wanted: tuple[str, ...]) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    """Return those of the `wanted` groups that an archive has, and its description with its ``format``."""
    import h5py

    foreign = f"{path} is not a result saved by svarma_pm."
    try:
        file = as_path(path).open("rb")
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from error
    with file:
        if not _HDF5.startswith(file.read(len(_HDF5))):
            raise InputError(foreign)
        try:
            with h5py.File(file) as root:
                version, text = root.attrs.get("svarma_pm_format"), root.attrs.get("description")
                names = [name for name in wanted if name in root]
            if version is None:
                raise InputError(foreign)
            if (version := int(np.ravel(version)[0])) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, but svarma_pm {__version__} reads up to version "
                    f"{FORMAT_VERSION}. Upgrade svarma_pm."
                )
            groups = {name: xr.load_dataset(file, engine="h5netcdf", group=name) for name in names}
            return groups, json.loads(text) | {"format": version}
        except InputError:
            raise
        except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"{path} is truncated or damaged: {error}") from error


def encode_index(index: pd.Index) -> tuple[np.ndarray, dict[str, Any]]:
    """Return an index as integers, and what `decode_index` needs besides."""
    about: dict[str, Any] = {"name": index.name if index.name is None else str(index.name)}
    if isinstance(index, pd.PeriodIndex):
        return index.asi8, about | {"type": "period", "freq": index.freqstr}
    if isinstance(index, pd.DatetimeIndex):
        zone = None if index.tz is None else _zone_name(index)
        return index.asi8, about | {"type": "datetime", "unit": index.unit, "tz": zone, "freq": index.freqstr}
    if pd.api.types.is_integer_dtype(index):
        return index.to_numpy(np.int64), about | {"type": "integer"}
    return np.arange(len(index)), about | {"type": "labels", "labels": [str(label) for label in index]}


def _zone_name(index: pd.DatetimeIndex) -> str:
    """Return a name under which the index's time zone can be rebuilt: its own, its file's, or its offset."""
    offset = index[0].strftime("%z")
    for name in (str(index.tz), str(index.tz).split("zoneinfo/")[-1].rstrip("')"), f"{offset[:3]}:{offset[3:5]}"):
        with suppress(KeyError, ValueError, OSError):
            if index.tz_convert(name).tz_localize(None).equals(index.tz_localize(None)):
                return name
    raise InputError(f"The time zone {index.tz} has no name to be saved under. Use one such as 'Europe/Vienna'.")


def decode_index(values: np.ndarray, about: Mapping[str, Any]) -> pd.Index:
    """Undo `encode_index`."""
    if about["type"] == "period":
        return pd.PeriodIndex.from_ordinals(values, freq=about["freq"], name=about["name"])
    if about["type"] == "datetime":
        index = pd.DatetimeIndex(values.astype(f"datetime64[{about['unit']}]"), name=about["name"])
        index = index if about["tz"] is None else index.tz_localize("UTC").tz_convert(about["tz"])
        try:
            return pd.DatetimeIndex(index, freq=about["freq"])
        except ValueError:  # a calendar of the user's own has no name to be rebuilt from
            return index
    return pd.Index(about.get("labels", values), name=about["name"])
