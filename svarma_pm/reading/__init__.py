"""Reading tables from files and from memory.

A file passes through these steps, which `source.load` and `tables` call in order:

1. ``grid/``: bytes become rows of cells.
2. ``layout/``: rows of cells become a plain table, with a row for each date and a column for each series.
3. ``values/``: its cells become dates and numbers.
4. `timeline`, `averages` and `holes`: those become a frame, in order and checked.

`tables` reads one file, `recipes` joins several, and `frames` checks data that are already in memory.
"""
