"""The operations that networks are made of, on rows of float32 that are whole SIMD values long.

Every sum is taken in one fixed order, so a row's result has the same bits in any batch and on any
processor. BLAS would round differently for each.
"""

import math

import numpy as np

from ctsp_env._core.types import Array
from ctsp_env._jit.decorators import entry, inline, kernel, record_type
from ctsp_env._jit.simd import SINGLES, load_singles, store_singles

ALIGNMENT = 16  # Rows are padded with zeros to a multiple of this, which SINGLES divides.

# One term of a sparse product: a weighted source row is added to one block of a wider target row.
LINK = record_type(("target", "i8"), ("block", "i8"), ("source", "i8"), ("weight", "f4"))


def new_rows(*shape: int) -> Array:
    """Unfilled float32 that starts on a cache line, which makes products a quarter faster."""
    size = math.prod(shape)
    memory = np.empty(size + ALIGNMENT, np.float32)
    first = -memory.ctypes.data // memory.itemsize % ALIGNMENT
    return memory[first : first + size].reshape(shape)


def copy_rows(values: Array) -> Array:
    rows = new_rows(*values.shape)
    rows[...] = values
    return rows


@kernel
def add_product(rows: Array, matrix: Array, sums: Array) -> None:
    """Add `rows @ matrix` to the first rows of `sums`, which stay in registers four at a time."""
    last = len(rows) - 1
    for a in range(0, len(rows), 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)  # Repeats do no harm.
        for first in range(0, sums.shape[1], SINGLES):
            sum_a, sum_b = load_singles(sums[a], first), load_singles(sums[b], first)
            sum_c, sum_d = load_singles(sums[c], first), load_singles(sums[d], first)
            for inner in range(rows.shape[1]):
                line = load_singles(matrix[inner], first)
                sum_a, sum_b = sum_a + rows[a, inner] * line, sum_b + rows[b, inner] * line
                sum_c, sum_d = sum_c + rows[c, inner] * line, sum_d + rows[d, inner] * line
            store_singles(sums[a], first, sum_a)
            store_singles(sums[b], first, sum_b)
            store_singles(sums[c], first, sum_c)
            store_singles(sums[d], first, sum_d)


@kernel
def dense(rows: Array, matrix: Array, sums: Array) -> None:
    """Set the first rows of `sums` to `rows @ matrix`, plus the bias in the matrix's last row."""
    for index in range(len(rows)):
        for first in range(0, sums.shape[1], SINGLES):
            store_singles(sums[index], first, load_singles(matrix[-1], first))
    add_product(rows, matrix, sums)


@entry
def apply_dense(rows: Array, matrix: Array, sums: Array) -> None:
    dense(rows, matrix, sums)


@kernel
def add_gradient(rows: Array, slopes: Array, gradient: Array) -> None:
    """Add the gradient of the matrix of `dense`, given the loss's slopes in its sums."""
    add_product(rows.T, slopes, gradient)
    for index in range(len(rows)):
        for first in range(0, slopes.shape[1], SINGLES):
            total = load_singles(gradient[-1], first) + load_singles(slopes[index], first)
            store_singles(gradient[-1], first, total)


@inline
def _add_scaled(sums: Array, first: int, weight: float, row: Array, start: int) -> None:
    store_singles(sums, first, load_singles(sums, first) + weight * load_singles(row, start))


@kernel
def add_links(links: Array, rows: Array, sums: Array) -> None:
    for index in range(len(links)):
        link = links[index]
        row, total, weight = rows[link.source], sums[link.target], link.weight
        block = link.block * len(row)
        for first in range(0, len(row), SINGLES):
            _add_scaled(total, block + first, weight, row, first)


@kernel
def add_links_backwards(links: Array, slopes: Array, row_slopes: Array) -> None:
    """From the slopes in the sums of `add_links` to those in its rows."""
    for index in range(len(links)):
        link = links[index]
        row, total, weight = slopes[link.target], row_slopes[link.source], link.weight
        block = link.block * len(total)
        for first in range(0, len(total), SINGLES):
            _add_scaled(total, first, weight, row, block + first)


@kernel
def clear(rows: Array) -> None:
    for index in range(rows.size):
        rows.flat[index] = 0.0


@kernel
def residual(before: Array, sums: Array) -> None:
    """Turn the first rows of `sums` into `before + relu(sums)`."""
    for index in range(before.size):
        value = sums.flat[index]
        sums.flat[index] = before.flat[index] + value * (value > 0)


@kernel
def residual_backwards(before: Array, after: Array, slopes: Array, sum_slopes: Array) -> None:
    """From the slopes in the result of `residual` to those in its sums."""
    for index in range(before.size):
        sum_slopes.flat[index] = slopes.flat[index] * (after.flat[index] > before.flat[index])
