"""Where each city goes in a plane, for pictures and observations."""

import numpy as np

from ctsp_env._core.types import Array


def flat_positions(coords: Array | None, distances: Array | None, metric: str) -> Array:
    """Shape (n, 2): east and north."""
    if coords is None:
        return np.zeros((len(np.asarray(distances)), 2))
    return coords[:, :2]
