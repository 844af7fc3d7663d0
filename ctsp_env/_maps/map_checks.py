"""Checks of the arguments that describe a map's cities."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ctsp_env._core.distance import EUC_3D, GREAT_CIRCLE, MATRIX, METRICS
from ctsp_env._core.types import EUCLIDEAN, Array
from ctsp_env._util import checks


def dimensions(metric: int) -> int:
    return 3 if metric >= EUC_3D else 2


def metric_code(metric: str | None, coords: object, distances: object) -> int:
    if coords is None and distances is None:
        raise ValueError("a map needs coords or distances")
    if metric is None:
        return EUCLIDEAN if distances is None else MATRIX
    code = METRICS.index(checks.choice("metric", metric, METRICS))
    if (code == MATRIX) != (distances is not None):
        raise ValueError(f"metric is {metric!r}, but 'matrix' and distances go together")
    return code


def check_random_homes(homes: str) -> None:
    try:
        checks.choice("homes", homes, ["random"])
    except ValueError as error:
        raise ValueError(f"{error}; or else a list of the cities' numbers or names") from None


def checked_table(distances: ArrayLike) -> Array:
    count = checks.row_count("distances", distances, checks.MAX_MATRIX_CITIES)
    table = checks.numbers("distances", distances)
    if table.shape != (count, count):
        raise ValueError(f"distances must be a square matrix, not of shape {table.shape}")
    np.fill_diagonal(table, 0)
    return checks.bounded("distances", table, 0)


def checked_coords(coords: ArrayLike, metric: int, table: Array | None) -> Array:
    count = checks.row_count("coords", coords, checks.MAX_CITIES)
    points = checks.numbers("coords", coords)
    wanted = (count if table is None else len(table), dimensions(metric))
    if points.shape != wanted:
        raise ValueError(f"coords must have shape {wanted}, not {points.shape}")
    checks.bounded("coords", points)
    if metric == GREAT_CIRCLE and (np.abs(points) > (90, 360)).any():
        raise ValueError("coords must be latitudes within 90 degrees and longitudes within 360")
    return points


def checked_names(
    name: str | None, city_names: Sequence[str] | None, n_cities: int
) -> tuple[str | None, tuple[str, ...] | None]:
    if not (name is None or isinstance(name, str)):
        raise TypeError(f"name must be a string, not {name!r}")
    if city_names is None:
        return name, None
    is_list = np.iterable(city_names) and not isinstance(city_names, str)
    names = tuple(city_names) if is_list else ()
    if len(names) != n_cities or not all(isinstance(each, str) for each in names):
        raise ValueError(f"city_names must hold one string for each city ({n_cities})")
    return name, tuple(map(str, names))
