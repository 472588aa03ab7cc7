"""Counting and picking the ways to give each named shock a signed column of B of its own, without listing them.

`matches` (draws, named, n, 2) marks the columns that suit each named shock, as they are and flipped. Column by column,
a table counts the ways to have placed each subset of the names. That takes n 2^named steps, in place of n! 2^n.
"""

import numpy as np

from svarma_pm.jit import helper, kernel

MOST_NAMED = 12  # the counts then fit in 64 bits, for any number of series that is allowed


@helper
def _fill(table: np.ndarray, matches: np.ndarray) -> None:
    """Write into ``table[j, subset]`` the ways to place that subset among the first j columns of one draw."""
    for subset in range(table.shape[1]):
        table[0, subset] = subset == 0
    for column in range(matches.shape[1]):
        for subset in range(table.shape[1]):
            table[column + 1, subset] = table[column, subset]
        for name in range(matches.shape[0]):
            signs, bit = int(matches[name, column, 0]) + int(matches[name, column, 1]), 1 << name
            for subset in range(table.shape[1] if signs else 0):
                if subset & bit:
                    table[column + 1, subset] += signs * table[column, subset ^ bit]


@kernel
def _count(matches: np.ndarray, table: np.ndarray, counts: np.ndarray) -> None:
    for draw in range(len(matches)):
        _fill(table, matches[draw])
        counts[draw] = table[-1, -1]


@kernel
def _pick(matches: np.ndarray, table: np.ndarray, draws: np.ndarray, ranks: np.ndarray, picked: np.ndarray) -> None:
    """Walk back through the table to the assignment of each rank. Write 2 column + flipped for each name."""
    for row in range(len(draws)):
        own, rank, subset = matches[draws[row]], ranks[row], table.shape[1] - 1
        if row == 0 or draws[row] != draws[row - 1]:
            _fill(table, own)
        for column in range(own.shape[1] - 1, -1, -1):
            if rank < table[column, subset]:
                continue
            rank -= table[column, subset]
            for option in range(2 * len(own)):
                name, flipped = option // 2, option % 2
                if subset >> name & 1 and own[name, column, flipped]:
                    rest = subset ^ (1 << name)
                    if rank < table[column, rest]:
                        picked[row, name], subset = 2 * column + flipped, rest
                        break
                    rank -= table[column, rest]


def _table(matches: np.ndarray) -> np.ndarray:
    return np.empty((matches.shape[2] + 1, 2 ** matches.shape[1]), dtype=np.int64)


def counted(matches: np.ndarray) -> np.ndarray:
    """Return the number (draws,) of signed assignments."""
    hopeful = np.flatnonzero(np.all(matches.any(axis=(2, 3)), axis=1))
    counts, found = np.zeros(len(matches), dtype=np.int64), np.zeros(len(hopeful), dtype=np.int64)
    _count(np.ascontiguousarray(matches[hopeful]), _table(matches), found)
    counts[hopeful] = found
    return counts


def picked(matches: np.ndarray, most: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return every pair of a draw and an assignment, or an even sample of the `most` that are wanted.

    They are the draw (pairs,) of each, in order, and the column and the sign (pairs, named) of each named shock.
    """
    counts = counted(matches)
    ends = np.cumsum(counts, dtype=float)
    copies = np.diff(np.floor(np.r_[0, ends] * min(1.0, most / ends[-1]) + rng.random())).astype(int)
    draws = np.repeat(np.arange(len(counts)), copies)
    place = np.arange(len(draws)) - np.repeat(np.cumsum(copies) - copies, copies)
    ranks = (rng.integers(np.maximum(counts, 1))[draws] + place * (counts[draws] // copies[draws])) % counts[draws]
    found = np.zeros((len(draws), matches.shape[1]), dtype=np.int64)
    _pick(np.ascontiguousarray(matches), _table(matches), draws, ranks, found)
    return draws, found // 2, 1.0 - 2 * (found % 2)
