"""What the planner and the expert share: their options, their memory and their models of rivals."""

from typing import Any

from ctsp_env import Policy
from ctsp_env._util import checks

SIMULATIONS_PER_CALL = 1000  # Ctrl-C is seen between calls of a kernel.


class Searcher(Policy):
    """A policy whose search is bounded by a count, so that its games repeat."""

    def __init__(self, effort: int, seed: int) -> None:
        super().__init__(seed=seed)
        self._effort = checks.integer("effort", effort, 1, 100_000)

    @property
    def effort(self) -> int:
        """Simulations for each move."""
        return self._effort

    def _definition(self) -> dict[str, Any]:
        return {"effort": self._effort}
