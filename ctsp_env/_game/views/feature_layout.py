"""The layout of an observation in the views "nearest" and "heuristics"."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from ctsp_env._core.types import Array
from ctsp_env._util import checks

Columns: TypeAlias = Sequence[
    tuple[str, float, float]
]  # Each one's name, least and greatest value.


class FeatureLayout:
    """Named parts of the flat observation: a row for each candidate move, then the game's features.

    The methods take a NumPy array or a torch tensor whose last axis is the flat vector, and share
    its memory.

    Attributes:
        n_candidates: The number of rows.
        candidate_columns, game_columns: The names of the features, in order.
        size: The length of the flat vector.
    """

    def __init__(self, n_candidates: int, n_actions: int, each: Columns, game: Columns) -> None:
        self.n_candidates, self._n_actions = n_candidates, n_actions
        self.candidate_columns = tuple(name for name, _, _ in each)
        self.game_columns = tuple(name for name, _, _ in game)
        self._columns = (*each,) * n_candidates + (*game,)
        self.size = len(self._columns)

    def candidates(self, flat: Any, column: str | None = None) -> Any:
        """Read the table of candidate moves.

        Args:
            flat: One flat observation, or a batch of them.
            column: One of `candidate_columns`; by default all.

        Returns:
            Shape (..., n_candidates, columns), or (..., n_candidates) for one column.
        """
        rows = checks.last_axis("flat", flat, self.size)[..., : -len(self.game_columns)]
        table = rows.reshape(*flat.shape[:-1], self.n_candidates, len(self.candidate_columns))
        return checks.column(table, column, self.candidate_columns)

    def game(self, flat: Any, column: str | None = None) -> Any:
        """Read the features of the game as a whole.

        Args:
            flat: One flat observation, or a batch of them.
            column: One of `game_columns`; by default all.

        Returns:
            Shape (..., columns), or (...) for one column.
        """
        features = checks.last_axis("flat", flat, self.size)[..., -len(self.game_columns) :]
        return checks.column(features, column, self.game_columns)

    def _parts(self, flat: Any) -> dict[str, Any]:
        return {"candidates": self.candidates(flat), "game": self.game(flat)}

    def _bounds(self) -> tuple[Array, Array]:
        _, low, high = zip(*self._columns, strict=True)
        return np.array(low, np.float32), np.array(high, np.float32)

    def __repr__(self) -> str:
        return f"<FeatureLayout: {self.n_candidates} candidates, {self.size} numbers>"
