"""The options that settle what a data file leaves open."""

READ_OPTIONS: dict[str, tuple[type, str]] = {
    "encoding": (str, "encoding of a text file, such as cp1252"),
    "sep": (str, "separator of a text file: one character, 'tab' or 'space'"),
    "decimal": (str, "decimal mark: '.' or ','"),
    "thousands": (str, "thousands separator: ',', '.', an apostrophe, 'space' or 'none'"),
    "missing": (str, "one more marker of a missing value, such as -999"),
    "header": (int, "line or row that holds the column names, counted from 1; 0 if there is none"),
    "sheet": (str, "sheet of a workbook, by name or by number from 1"),
    "date": (str, "date column; or year and period columns, as 'year,quarter'; or 'none'"),
    "dayfirst": (bool, "whether 01/02/2000 is the first of February"),
    "irregular": (bool, "take the dates as they come: allow gaps, and drop rows without any value"),
}
