"""`Network`: weights as they are stored, and as the kernels take them."""

import functools
import threading
from collections.abc import Mapping

import numpy as np

from ctsp_agents._learned._kernels import layout
from ctsp_agents._learned._kernels.forward import MIXES, Tape, Weights, new_tape, score
from ctsp_agents._learned._kernels.layers import ALIGNMENT, copy_rows
from ctsp_env._core.types import Array
from ctsp_env._jit.direct_call import direct

LATEST = max(layout.FEATURES_OF_VERSION)
OUTPUT_LAYERS = ("city_out", "game_out")
MAX_WIDTH, MAX_LAYERS = 1024, 16
CHUNK = 32  # Decisions in one pass: few enough for its tape to stay in the processor's cache.
_NOT_COPIED = ("packed", "_local")  # joblib or Dask may hand arrays over read-only.

_score = direct(score)


def weight_shapes(width: int, layers: int, version: int) -> dict[str, tuple[int, ...]]:
    """The name and shape of every array of weights, in a version of the policy format."""
    of_city, of_game = layout.FEATURES_OF_VERSION[version]
    matrices = {
        "city_in": (of_city + of_game, width),
        "game_in": (of_game, width),
        **{f"pool{layer}": ((layout.POOLS + 1) * width, width) for layer in range(layers + 1)},
        **{f"spread{layer}": (width, width) for layer in range(layers)},
        **{f"mix{layer}": (MIXES * width, width) for layer in range(layers)},
        "city_out": (width, 2),
        "game_out": (width, 4),
    }
    return {**matrices, **{f"{name}_bias": shape[1:] for name, shape in matrices.items()}}


def aligned(size: int) -> int:
    return -(-size // ALIGNMENT) * ALIGNMENT


class Network:
    """Weights by name. It computes without torch, and gives a decision the same bits in any batch.

    Attributes:
        version: Of the policy format, which fixes the features that it sees.
    """

    def __init__(self, weights: Mapping[str, Array]) -> None:
        self.weights = weights
        self.width = len(weights["city_in_bias"])
        self.layers = sum(f"mix{layer}" in weights for layer in range(len(weights)))
        versions = {of_game: each for each, (_, of_game) in layout.FEATURES_OF_VERSION.items()}
        self.version = versions[len(weights["game_in"])]

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name not in _NOT_COPIED}

    def __call__(self, features: Array) -> tuple[Array, Array]:
        """The logit of every choice, and the payoff still to come in units of the top benefit."""
        if not hasattr(local := self._local, "tape"):
            local.tape = new_tape(self.packed, CHUNK)
        logits, values = new_scores(len(features))
        for first in range(0, len(features), CHUNK):
            self.score_chunk(features, first, local.tape, logits, values)
        return logits, values

    def score_chunk(
        self, features: Array, first: int, tape: Tape, logits: Array, values: Array
    ) -> None:
        part = slice(first, first + CHUNK)
        _score(self.packed, features[part], tape, logits[part], values[part])

    @functools.cached_property
    def _local(self) -> threading.local:
        """Each thread keeps its tape, since making one takes as long as several decisions."""
        return threading.local()

    @functools.cached_property
    def packed(self) -> Weights:
        """The kernels' matrices. Padding and later versions' features get 0, and change no sum."""
        width, layers = aligned(self.width), self.layers
        shapes = (
            (layout.CITY_FEATURES + layout.GAME_FEATURES + 1, width),
            (layout.GAME_FEATURES + 1, width),
            *[(width + 1, ALIGNMENT)] * 2,
            (layers + 1, (layout.POOLS + 1) * width + 1, width),
            (layers, width + 1, width),
            (layers, MIXES * width + 1, width),
        )
        packed = Weights(*(copy_rows(np.zeros(shape)) for shape in shapes))
        for name, (matrix, place) in self._places(packed).items():
            matrix[place] = self.weights[name]
        return packed

    def unpacked(self, packed: Weights) -> dict[str, Array]:
        """The entries of `packed` that stand for each array of weights."""
        return {name: matrix[place] for name, (matrix, place) in self._places(packed).items()}

    def _places(self, packed: Weights) -> dict[str, tuple[Array, tuple[Array | int, slice]]]:
        of_city, of_game = layout.FEATURES_OF_VERSION[self.version]
        blocks = aligned(self.width) * np.arange(layout.POOLS + 1)[:, None] + np.arange(self.width)
        rows = {
            "city_in": np.r_[:of_city, layout.CITY_FEATURES + np.arange(of_game)],
            "game_in": np.arange(of_game),
        }
        places: dict[str, tuple[Array, tuple[Array | int, slice]]] = {}
        for name, stored in self.weights.items():
            if stored.ndim == 2:
                kind = name.rstrip("0123456789")
                matrix = getattr(packed, kind)[int(name[len(kind) :]) if kind != name else ...]
                columns = slice(stored.shape[1])
                places[name] = matrix, (rows.get(name, blocks.ravel()[: len(stored)]), columns)
                places[f"{name}_bias"] = matrix, (-1, columns)
        return places


def new_scores(decisions: int) -> tuple[Array, Array]:
    """Room for logits and values."""
    return np.empty((decisions, layout.CHOICES), np.float32), np.empty(decisions, np.float32)
