"""SIMD values give what single numbers give, and keep within their arrays."""

import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ctsp_env._jit.decorators import entry
from ctsp_env._jit.simd import BLOCK, bits_of, greatest, load, store_rows, where


@entry
def tabulate(a, b, table):
    largest, smaller = -math.inf, 0
    for first in range(0, len(a), BLOCK):
        x, y = load(a, first), load(b, first)
        columns = math.sqrt(x * x + y * y), min(x, y) - 0.1, where(x > y, abs(x), max(0.3, y))
        store_rows(table, 3 * first, columns)
        largest, smaller = max(largest, greatest(x)), smaller | bits_of(x < y) << first
    return largest, smaller


@pytest.mark.parametrize("count", [1, 5, 8, 9, 23, 32])
def test_simd_values_give_numpys_bits_and_stop_at_the_end_of_an_array(count):
    beyond = np.random.default_rng(count).normal(size=(2, count + BLOCK))
    beyond[0, 0], beyond[:, count:] = 1, [[99], [100]]
    (a, b), memory = beyond[:, :count], np.full(3 * (count + BLOCK), 7, np.float32)
    largest, smaller = tabulate(a, b, memory[: 3 * count])
    last = np.where(a > b, abs(a), np.maximum(0.3, b))
    expected = np.column_stack([np.sqrt(a * a + b * b), np.minimum(a, b) - 0.1, last])
    assert_array_equal(memory[: 3 * count], expected.astype(np.float32).ravel())
    assert (memory[3 * count :] == 7).all()
    assert (largest, smaller) == (a.max(), sum(1 << int(k) for k in np.flatnonzero(a < b)))
