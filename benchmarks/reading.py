"""Time the reader on each layout, at a usual size and at ten times that size, and print Markdown."""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import svarma_pm as sv
from benchmarks.speed import heading, row


def table(rows, columns, freq="M"):
    values = np.random.default_rng(0).normal(100, 10, (rows, columns)).round(3)
    index = pd.period_range("1500", periods=rows, freq=freq, name="date")
    return pd.DataFrame(values, index, [f"s{at}" for at in range(columns)])


def fred_md(path, times):
    frame = table(780 * times, 126)
    frame.set_axis([f"{date.month}/1/{date.year}" for date in frame.index]).to_csv(path)


def across(path, times):
    table(65, 266 * times, "Y").T.to_csv(path)


def flagged(path, times):
    (table(300, 40 * times).T.astype(str) + " p").to_csv(path, sep="\t")


def long(path, times):
    rows = table(300, 40 * times).stack().rename_axis(["TIME_PERIOD", "geo"]).rename("OBS_VALUE").reset_index()
    rows.assign(DATAFLOW="X:Y(1.0)", freq="M", unit="PC", OBS_FLAG="").to_csv(path, index=False)


def year_rows(path, times):
    months = pd.date_range("2000", periods=12, freq="MS").strftime("%b")
    table(65 * times, 12, "Y").set_axis(months, axis=1).to_csv(path)


def stacked(path, times):
    pd.concat(table(60 * count, 20 * times, freq) for freq, count in (("Y", 1), ("Q", 4), ("M", 12))).to_csv(path)
    return {"frequency": "Q"}


def workbook(path, times):
    frame = table(780, 12 * times).shift(5_400, freq="M")
    with path.open("wb") as handle:
        frame.to_timestamp().to_excel(handle, engine="openpyxl")


CASES = {
    "dates down, 780 months of 126 series": fred_md,
    "dates across, 65 years of 266 series": across,
    "dates across with flags, 300 months of 40 series": flagged,
    "long, 300 months of 40 series": long,
    "a row for each of 65 years": year_rows,
    "stacked frequencies, 60 years of 20 series": stacked,
    "xlsx, 780 months of 12 series": workbook,
}


def seconds(write, times):
    """Return the least processor time of three readings."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data"
        options, taken = write(path, times) or {}, []
        for _ in range(3):
            start = time.process_time()
            sv.read_table(path, **options)
            taken.append(time.process_time() - start)
    return min(taken)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sv.DataWarning)
    heading("layout", "usual size", "ten times", "ratio")
    for title, write in CASES.items():
        usual, large = seconds(write, 1), seconds(write, 10)
        row(title, f"{usual:.3f} s", f"{large:.3f} s", f"{large / usual:.1f}")
