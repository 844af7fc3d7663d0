"""The held-out network. baselines/benchmarks/train_self_taught.py made its weights."""

import functools
from pathlib import Path

import numpy as np

from ctsp_agents._learned._kernels.layers import add_product
from ctsp_agents._learned.storage import read_arrays
from ctsp_env._core.types import Array
from ctsp_env._game import Layout, make_view
from ctsp_env._policies import ViewPolicy

WEIGHTS, LAYERS = Path(__file__).with_name("self_taught.safetensors"), 3


@functools.cache
def _weights() -> dict[str, Array]:
    return read_arrays(WEIGHTS)


class SelfTaught(ViewPolicy):
    """`self_taught`, held out: a small network on the nearest view, trained only against itself."""

    _name, _view = "self_taught", make_view("nearest-v0")

    @property
    def _decides_in_batches(self) -> bool:
        return False  # Its moves are the same in any batch.

    def _choose(self, layout: Layout, flats: Array, masks: Array) -> Array:
        rows, weights = flats, _weights()
        for layer in range(LAYERS):
            sums = np.tile(weights[f"bias{layer}"], (len(rows), 1))
            add_product(np.maximum(rows, 0) if layer else rows, weights[f"matrix{layer}"], sums)
            rows = sums
        best: Array = np.where(masks, rows, -np.inf).argmax(axis=1)
        return best
