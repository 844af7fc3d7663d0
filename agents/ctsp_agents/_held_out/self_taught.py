"""The held-out network. baselines/benchmarks/train_self_taught.py made its weights."""

import functools
from pathlib import Path

import numpy as np

from ctsp_agents._learned._kernels.layers import apply_dense
from ctsp_agents._learned.network import aligned
from ctsp_agents._learned.storage import read_arrays
from ctsp_env._core.types import Array
from ctsp_env._game import Layout, make_view
from ctsp_env._policies import ViewPolicy

WEIGHTS, LAYERS = Path(__file__).with_name("self_taught.safetensors"), 3


@functools.cache
def _matrices() -> list[Array]:
    """Each layer's, with its bias as the last row, and padded as `apply_dense` needs."""
    weights = read_arrays(WEIGHTS)
    stacks = [np.vstack([weights[f"matrix{k}"], weights[f"bias{k}"]]) for k in range(LAYERS)]
    return [np.pad(each, [(0, 0), (0, aligned(len(each.T)) - len(each.T))]) for each in stacks]


class SelfTaught(ViewPolicy):
    """`self_taught`, held out: a small network on the nearest view, trained only against itself."""

    _is_self_contained = True
    _name, _view = "self_taught", make_view("nearest-v0")

    @property
    def _decides_in_batches(self) -> bool:
        return False  # Its moves are the same in any batch.

    def _choose(self, layout: Layout, flats: Array, masks: Array) -> Array:
        rows = flats
        for layer, matrix in enumerate(_matrices()):
            sums = np.empty((len(rows), matrix.shape[1]), np.float32)
            apply_dense(np.maximum(rows, 0) if layer else rows, matrix, sums)
            rows = sums
        best: Array = np.where(masks, rows[:, : masks.shape[1]], -np.inf).argmax(axis=1)
        return best
