"""`Seeded`: Gymnasium's `np_random` and `np_random_seed`, tied to an environment's maps."""

import warnings
from typing import Any

import numpy as np

from ctsp_env._util import checks
from ctsp_env._util.pickling import writable

_UNKNOWN = -1  # Gymnasium's seed for a generator that was assigned.
_SAME_MAPS = (
    "this environment was copied after a reset, so it plays the same maps as the original and its "
    "other copies. Make copies before the first reset, or reset each with a seed of its own"
)


class Seeded:
    """Decides which stream of games a reset plays."""

    _np_random: np.random.Generator | None = None
    _np_random_seed: int | None = None
    _in_stream = False  # Whether a reset without a seed goes on to the next game.
    _was_seeded = False  # By the user, who then expects copies to play alike.
    _repeats_original = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(writable(state))
        if not self._was_seeded:
            self._repeats_original = self._in_stream
            if not self._in_stream:  # Reading `np_random` drew a seed, which copies must not share.
                self._np_random = self._np_random_seed = None

    @property
    def np_random_seed(self) -> int:
        """The seed of the present stream of games, or -1 if `np_random` was assigned."""
        if self._np_random_seed is None:
            self._np_random_seed = checks.seed(None)
        return self._np_random_seed

    @property
    def np_random(self) -> np.random.Generator:
        """A generator for wrappers, seeded by `reset`. Drawing from it changes no map.

        If you assign one, the next `reset` without a seed draws its seed from it.
        """
        if self._np_random is None:
            self._np_random = np.random.default_rng(self.np_random_seed)
        return self._np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        if not isinstance(value, np.random.Generator):
            raise TypeError(f"np_random must be a NumPy Generator, not {type(value).__name__}")
        self._np_random, self._np_random_seed = value, _UNKNOWN
        self._in_stream, self._was_seeded = False, True

    def _stream_to_start(self, seed: int | None) -> int | None:
        """The seed whose first game `reset(seed=seed)` plays, or None for the next game."""
        if seed is not None:
            return checks.seed(seed)
        if self._in_stream:
            if self._repeats_original:
                warnings.warn(_SAME_MAPS, stacklevel=3)
            return None
        if self.np_random_seed == _UNKNOWN:
            return int(self.np_random.integers(2**63))
        return self.np_random_seed

    def _note_reset(self, seed: int | None) -> None:
        """Call this once `reset(seed=seed)` has succeeded, so that a refused one has no effect."""
        self._in_stream, self._repeats_original = True, False
        if seed is not None:
            self._np_random, self._np_random_seed, self._was_seeded = None, int(seed), True
