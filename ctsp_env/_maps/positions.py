"""The geometry of maps that are not flat: where pictures and observations put their cities."""

import functools

import numpy as np

from ctsp_env._core.distance import EARTH_RADIUS
from ctsp_env._core.types import Array

_WORLD_GAP = 90.0  # A map with no empty band of longitudes this wide is a map of the world.
_BASIS = 64  # Larger matrices are solved within a subspace of this many directions.
_NEGLIGIBLE = 1e-10
_ROWS_PER_BLOCK = 16


def flat_positions(coords: Array | None, distances: Array | None, metric: str) -> Array:
    """Shape (n, 2): east and north."""
    if coords is None:
        return _classical_scaling(np.asarray(distances))
    if metric == "geo":  # TSPLIB writes 52 degrees 30 minutes as 52.30.
        degrees = np.trunc(coords)
        return _equirectangular(degrees + (coords - degrees) * 100 / 60)
    return _equirectangular(coords) if metric == "great_circle" else coords[:, :2]


def farthest_on_globe(degrees: Array) -> Array:
    """The city farthest from each, found by chords, which need no sine for each pair."""
    latitude, longitude = np.radians(degrees).T
    ring = np.cos(latitude)
    points = np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
    points -= points.mean(axis=0)  # Centred, so that rounding spares a small town's chords.
    halves = (points * points).sum(axis=1) / 2
    room = np.empty((_ROWS_PER_BLOCK, len(points)))  # New memory for each block takes far longer.
    farthest = []
    for block in np.array_split(points, len(points) // _ROWS_PER_BLOCK + 1):
        products = np.matmul(block, points.T, out=room[: len(block)])
        farthest.append(np.subtract(halves, products, out=products).argmax(axis=1))
    return np.concatenate(farthest)


def _equirectangular(degrees: Array) -> Array:
    """Kilometres, north up, true to scale along the map's middle latitude."""
    latitude, longitude = degrees[:, 0], (degrees[:, 1] + 180) % 360 - 180
    ordered = np.sort(longitude)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    if gaps.max() >= _WORLD_GAP:  # Cut the globe where it is emptiest, not at the date line.
        longitude = np.where(longitude < ordered[gaps.argmax()], longitude + 360, longitude)
    narrowing = abs(np.cos(np.radians(latitude.min() + latitude.max()) / 2))
    return np.asarray(EARTH_RADIUS * np.radians(np.column_stack([narrowing * longitude, latitude])))


@functools.lru_cache(maxsize=8)
def probes_for(n_cities: int) -> Array:
    """Two fixed directions, unrelated to any map's symmetries. Nobody may change the array."""
    return np.asarray(np.outer([2**0.5, 3**0.5], np.arange(1.0, n_cities + 1) ** 2) % 1)


def _classical_scaling(distances: Array) -> Array:
    """Torgerson's layout of the mean of each trip's two directions. Exact for points in a plane."""
    n = len(distances)
    positions = np.zeros((n, 2))
    squares = distances + distances.T
    unit = squares.max(initial=0)
    if unit == 0:
        return positions
    squares /= unit
    squares *= squares
    probes = probes_for(n)
    values, vectors = _eigenpairs(squares, probes)
    axes = np.zeros((2, n))
    for axis, value in enumerate(values[:2]):
        if value > _NEGLIGIBLE * values[0]:
            # Project a fixed vector onto the eigenspace. That settles the sign, and the rotation
            # if eigenvalues tie as on a ring, which the solver would leave to the machine.
            tied = vectors[np.abs(values - value) <= _NEGLIGIBLE * values[0]]
            projection = _without(axes, probes[axis] @ tied.T @ tied)
            axes[axis] = projection / np.linalg.norm(projection)
            positions[:, axis] = axes[axis] * np.sqrt(value) * unit / 2
    return positions


def _eigenpairs(squares: Array, probes: Array) -> tuple[Array, Array]:
    """The Gram matrix's leading eigenvalues, falling, with an eigenvector in each row."""
    n = len(squares)
    if n <= _BASIS:
        values, vectors = np.linalg.eigh(_times_gram(np.eye(n), squares))
        return values[::-1], vectors.T[::-1].copy()
    basis, images = _krylov_basis(squares, probes)
    values, mixtures = np.linalg.eigh(images @ basis.T)
    return values[::-1], mixtures.T[::-1] @ basis


def _krylov_basis(squares: Array, probes: Array) -> tuple[Array, Array]:
    """Orthonormal rows that span the probes' repeated images, and each row's own image."""
    basis, images = np.zeros((2, _BASIS, len(squares)))
    waiting, size = list(probes), 0
    while waiting and size < _BASIS:
        candidate = waiting.pop(0)
        fresh = _without(basis, _without(basis, candidate))  # Once leaves too much rounding.
        length = np.linalg.norm(fresh)
        if length > _NEGLIGIBLE * np.linalg.norm(candidate):
            basis[size] = fresh / length
            images[size] = _times_gram(basis[size], squares)
            waiting.append(images[size])
            size += 1
    return basis[:size], images[:size]


def _times_gram(rows: Array, squares: Array) -> Array:
    """`rows` times the doubly centred matrix, which is never formed."""
    n = len(squares)
    product = (rows - rows.sum(axis=-1, keepdims=True) / n) @ squares
    return np.asarray((product.sum(axis=-1, keepdims=True) / n - product) / 2)


def _without(directions: Array, vector: Array) -> Array:
    return np.asarray(vector - directions @ vector @ directions)
