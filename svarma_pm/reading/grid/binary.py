"""Read Stata and Parquet files, whose columns have names and types already."""

from pathlib import Path

import pandas as pd

from svarma_pm.errors import InputError
from svarma_pm.limits import MAX_FILE_BYTES
from svarma_pm.reading.raw import check_size


def read_stata(path: Path) -> pd.DataFrame:
    """Return a Stata file, with values in place of their labels."""
    chunks, rows = [], 0
    with path.open("rb") as handle, pd.read_stata(handle, convert_categoricals=False, chunksize=100_000) as reader:
        for chunk in reader:
            rows += len(chunk)
            check_size(rows, chunk.shape[1])
            chunks.append(chunk)
    return pd.concat(chunks, ignore_index=True) if chunks else pd.DataFrame()


def read_parquet(path: Path) -> pd.DataFrame:
    """Return a Parquet file, with the index that pandas stored in it."""
    import pyarrow.parquet

    with path.open("rb") as handle:
        file = pyarrow.parquet.ParquetFile(handle)
        facts = file.metadata
        check_size(facts.num_rows, facts.num_columns)
        if sum(facts.row_group(at).total_byte_size for at in range(facts.num_row_groups)) > 2 * MAX_FILE_BYTES:
            raise InputError(f"The file unpacks to more than the limit of {2 * MAX_FILE_BYTES // 2**20} MB.")
        return file.read().to_pandas()
