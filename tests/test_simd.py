import math

import numba
import numpy as np
import pytest

from svarma_pm import simd


@numba.njit
def reductions(a, b, first, count):
    return simd.dot(a, first, b, first + 1, count), simd.total(a, first, count), simd.product(a, first, count)


@pytest.mark.parametrize("first", [0, 3])
def test_reductions_match_plain_ones_at_every_length(first):
    a, b = np.random.default_rng(0).uniform(0.5, 1.5, size=(2, 80))
    for count in range(70):
        left, right = a[first : first + count], b[first + 1 : first + 1 + count]
        expected = math.fsum(left * right), math.fsum(left), math.prod(left)
        assert reductions(a, b, first, count) == pytest.approx(expected, rel=1e-14)


def test_a_negative_count_reads_nothing():
    assert reductions(np.full(40, np.nan), np.full(40, np.nan), 20, -3) == (0.0, 0.0, 1.0)


def test_a_sum_does_not_depend_on_where_its_values_lie_in_memory():
    values = np.random.default_rng(0).normal(size=103)
    shifted = [np.r_[np.zeros(first), values, 0.0] for first in range(9)]
    assert len({reductions(array, array, first, 103) for first, array in enumerate(shifted)}) == 1


def test_strided_arrays_are_refused():
    with pytest.raises(numba.TypingError):
        reductions(np.ones(8)[::2], np.ones(8), 0, 2)
