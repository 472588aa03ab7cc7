from collections import Counter
from itertools import permutations, product
from math import factorial

import numpy as np
import pytest
from scipy import stats

from svarma_pm.hypotheses import assignments


def listed(matches):
    return [
        (draw, columns, tuple(1 - 2 * flip for flip in flips))
        for draw, own in enumerate(matches)
        for columns in permutations(range(own.shape[1]), len(own))
        for flips in product((0, 1), repeat=len(own))
        if own[range(len(own)), columns, flips].all()
    ]


def picked(matches, most, seed=0):
    draws, columns, signs = assignments.picked(matches, most, np.random.default_rng(seed))
    return list(zip(draws.tolist(), map(tuple, columns.tolist()), map(tuple, signs.tolist()), strict=True))


@pytest.mark.parametrize(("named", "n"), [(1, 1), (1, 4), (2, 3), (3, 3), (3, 5)])
def test_every_assignment_is_counted_and_picked_once(named, n):
    matches = np.random.default_rng(n).random((30, named, n, 2)) < 0.35
    expected = listed(matches)
    assert assignments.counted(matches).tolist() == np.bincount([one[0] for one in expected], minlength=30).tolist()
    assert sorted(picked(matches, 10**6)) == sorted(expected)


def test_a_sample_gives_every_pair_the_same_chance_and_repeats_none():
    matches = np.random.default_rng(0).random((6, 2, 3, 2)) < 0.5
    samples = [picked(matches, 10, seed) for seed in range(600)]
    assert all(len(set(one)) == len(one) == 10 for one in samples)
    seen = Counter(pair for one in samples for pair in one)
    assert set(seen) == set(listed(matches)) and stats.chisquare(list(seen.values())).pvalue > 0.001


def test_the_most_names_on_the_most_series_do_not_overflow():
    matches = np.zeros((1, assignments.MOST_NAMED, 40, 2), dtype=bool)
    matches[..., 1] = True
    assert assignments.counted(matches)[0] == factorial(40) // factorial(28)
    assert all(len(set(columns)) == 12 and set(signs) == {-1} for _, columns, signs in picked(matches, 5))
