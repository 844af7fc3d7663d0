"""The bootstrap over maps: how often a tournament's equilibrium is still one in a resample."""

import math
from collections.abc import Iterator

import numpy as np

from ctsp_baselines._solvers import policy_game
from ctsp_baselines._solvers.policy_game import Equilibrium, Profile
from ctsp_env._core.types import Array

RESAMPLES = 1000
_MAX_BLOCKS = 1000  # More maps than this are summed into blocks, and the blocks resampled.
_NEWTON_STEPS, _CONVERGED, _DIVERGED = 12, 1e-13, 1e3


class Bootstrap:
    """Resamples of `tables`, one table of payoffs for each map. The seed is fixed."""

    def __init__(self, tables: Array) -> None:
        count = min(len(tables), _MAX_BLOCKS)
        starts = np.arange(count, dtype=np.int64) * len(tables) // count
        # Totals serve as well as means: scaling a table moves no equilibrium.
        self._blocks = np.add.reduceat(tables, starts)
        draws = np.random.default_rng(0).integers(count, size=(RESAMPLES, count))
        self._weights = np.array([np.bincount(row, minlength=count) for row in draws], np.float64)

    def survival(self, equilibrium: Equilibrium) -> float:
        """The share of resamples with an equilibrium on the same choices; NaN for one map."""
        if len(self._blocks) == 1:
            return math.nan
        if equilibrium.is_pure:
            return self._pure_survival([int(each.argmax()) for each in equilibrium.strategies])
        return float(np.mean([_persists(each, equilibrium.strategies) for each in self._tables()]))

    def _pure_survival(self, cell: list[int]) -> float:
        is_stable = np.ones(RESAMPLES, np.bool_)
        for seat, choice in enumerate(cell):
            by_others = np.moveaxis(self._blocks[..., seat], (0, seat + 1), (-2, -1))
            own = self._weights @ by_others[tuple(cell[:seat] + cell[seat + 1 :])]
            is_stable &= policy_game.is_best(own, axis=1)[:, choice]
        return float(is_stable.mean())

    def _tables(self) -> Iterator[Array]:
        for weights in np.array_split(self._weights, 20):
            yield from np.tensordot(weights, self._blocks, 1)


def _persists(table: Array, profile: Profile) -> bool:
    """Whether Newton's method leads from `profile` to an equilibrium with the same supports."""
    table = policy_game.normalised(table)
    point = policy_game.point_of(table, profile)
    free = np.flatnonzero(np.append(np.concatenate(profile), np.ones(len(profile))))
    for _ in range(_NEWTON_STEPS):
        gaps, slopes = policy_game.equilibrium_equations(table, point)
        if not _CONVERGED < np.abs(gaps[free]).max() < _DIVERGED:
            break
        point[free] -= np.linalg.lstsq(slopes[np.ix_(free, free)], gaps[free], rcond=None)[0]
    moved = np.split(point, np.cumsum(table.shape[:-1]))[:-1]
    is_valid = all(each.min() >= 0 and abs(each.sum() - 1) < 1e-9 for each in moved)
    return is_valid and policy_game.is_equilibrium(table, moved)
