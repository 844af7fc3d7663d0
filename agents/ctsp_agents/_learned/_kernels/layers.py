"""The network's two linear operations. A row's result never depends on the rest of its batch."""

from ctsp_env._core.types import Array
from ctsp_env._jit.decorators import entry


@entry
def add_links(targets: Array, sources: Array, weights: Array, rows: Array, sums: Array) -> None:
    """Add each link's source row, times its weight, to its target row of `sums`."""
    for link in range(len(weights)):
        total, row, weight = sums[targets[link]], rows[sources[link]], weights[link]
        for column in range(len(row)):
            total[column] += weight * row[column]


@entry
def add_product(rows: Array, matrix: Array, sums: Array) -> None:
    """Add `rows @ matrix` to `sums`. BLAS would round differently for each size of batch."""
    for index in range(len(rows)):
        total = sums[index]
        for inner in range(len(matrix)):
            line, factor = matrix[inner], rows[index, inner]
            if factor != 0:
                for column in range(len(line)):
                    total[column] += factor * line[column]
