"""Labelled arrays and tables as files for other programs: CSV and netCDF."""

import csv
import io
import os
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.io.atomic import writable, write_atomically
from svarma_pm.periods import as_timestamps

# A spreadsheet that is set to another separator starts a cell after it, even within quotation marks.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+@-])""")


def _cell(value: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else "" if pd.isna(value) else value


def table_csv(table: pd.DataFrame) -> bytes:
    """Return a table as CSV with every digit, and the byte-order mark that Excel needs to read UTF-8."""
    text = io.StringIO()
    plain, quoting = csv.writer(text), csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)

    def write(*row: Any) -> None:
        splits = any(isinstance(cell, str) and (";" in cell or "\t" in cell) for cell in row)
        (quoting if splits else plain).writerow(map(_cell, row))

    write(*table.index.names, *(", ".join(map(str, one)) if isinstance(one, tuple) else one for one in table.columns))
    for label, *values in table.itertuples(name=None):
        write(*(label if isinstance(label, tuple) else [label]), *values)
    return text.getvalue().encode("utf-8-sig")


def _rows(labelled: xr.DataArray | xr.Dataset) -> pd.DataFrame:
    """Give each number a row. A dimension that an array lacks stays empty, so that no number is repeated."""
    if isinstance(labelled, xr.DataArray):
        dataset = xr.Dataset({"": labelled})
        return _rows(dataset if dataset.coords or labelled.ndim else dataset.expand_dims("row")).droplevel(0)
    dims = list(dict.fromkeys(dim for array in labelled.data_vars.values() for dim in array.dims))
    parts = []
    for name, array in labelled.data_vars.items():
        part = array.to_series().index.to_frame(index=False).astype(object) if array.ndim else pd.DataFrame(index=[0])
        parts.append(part.assign(quantity=name, value=array.values.ravel()))
    if not parts:
        raise InputError("This Dataset holds no arrays to export.")
    # Choosing one date or one shock leaves its label as a coordinate without a dimension.
    chosen = [name for name, one in labelled.coords.items() if not one.ndim]
    labels = [pd.Index(labelled[name].values.ravel(), name=name) for name in chosen]
    table = pd.concat(parts)
    return table.set_index(["quantity", *(label.repeat(len(table)) for label in labels), *dims])


def _as_text(attrs: Mapping[Any, Any]) -> dict[str, str]:
    """Return attributes as text, a list's items a line each. netCDF would change the type of a list with its length."""
    return {
        str(key): "\n".join(map(str, one)) if isinstance(one, list | tuple) else str(one) for key, one in attrs.items()
    }


def _csv(labelled: xr.DataArray | xr.Dataset | pd.DataFrame | pd.Series) -> bytes:
    table = _rows(labelled) if isinstance(labelled, xr.DataArray | xr.Dataset) else pd.DataFrame(labelled, copy=True)
    if doubts := labelled.attrs.get("warnings"):
        cells = [" ".join(doubts) if row == 0 else "" for row in range(len(table))]
        table.insert(table.shape[1], "warning", cells, allow_duplicates=True)
    return table_csv(table)


def _netcdf(labelled: xr.DataArray | xr.Dataset) -> memoryview:
    if isinstance(labelled, xr.DataArray):
        name = "value" if labelled.name is None or labelled.name in labelled.coords else labelled.name
        labelled = labelled.to_dataset(name=name, promote_attrs=True)
    stored = labelled.copy()
    for name, coordinate in labelled.coords.items():
        labels = pd.Index(coordinate.values.ravel()) if name not in labelled.indexes else labelled.indexes[name]
        if isinstance(labels, pd.PeriodIndex):
            about, times = {"frequency": labels.freqstr}, as_timestamps(labels)
        elif isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:
            about, times = {"time_zone": str(labels.tz)}, labels.tz_convert(None)
        else:
            continue
        stored.coords[name] = (coordinate.dims, times.to_numpy().reshape(coordinate.shape), about)
    stored.attrs = _as_text(stored.attrs)
    for variable in stored.variables.values():
        variable.attrs = _as_text(variable.attrs)
    buffer = io.BytesIO()
    xr.DataTree(stored).to_netcdf(buffer, engine="h5netcdf")
    return buffer.getbuffer()


def export(labelled: xr.DataArray | xr.Dataset | pd.DataFrame | pd.Series, path: str | os.PathLike[str]) -> None:
    """Write responses, a forecast, a table or any other labelled output to a file, with its dates and its warnings.

    Parameters
    ----------
    labelled : DataArray, Dataset, DataFrame or Series
    path : str or Path
        With the ending ``.csv``, an array has a row for each number, and any warnings stand in a last column. With
        ``.nc``, which takes arrays only, it is netCDF: periods become their first instants, and attributes text.

    Notes
    -----
    The warnings belong to a Dataset as a whole, so a member such as ``forecast["mean"]`` has none to write. To keep
    them, export ``forecast[["mean"]]``.
    """
    if not isinstance(labelled, xr.DataArray | xr.Dataset | pd.DataFrame | pd.Series):
        raise InputError(
            f"export takes a labelled array or a table, such as fit.forecast(), not a {type(labelled).__name__}. "
            "A whole result has save(), and a summary has its table."
        )
    target = writable(path)
    if checks.choice("The file's ending", os.path.splitext(path)[1].lower(), [".csv", ".nc"]) == ".csv":
        write_atomically(target, _csv(labelled))
    elif isinstance(labelled, xr.DataArray | xr.Dataset):
        write_atomically(target, _netcdf(labelled))
    else:
        raise InputError("netCDF is for labelled arrays. Give a table the ending .csv.")
