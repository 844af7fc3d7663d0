"""The paper's low-level heuristics. docs/policies.md gives each reading with its reason."""

from typing import Any

from ctsp_agents._compiled import CompiledPolicy
from ctsp_agents._kernels import workspace
from ctsp_env import _checks as checks
from ctsp_env._core.types import Array

HORIZON = 30
MAX_HORIZON = 1000


class NearestNeighbour(CompiledPolicy):
    """`nn`: the nearest open city, or RETIRE if there is none."""

    _kind = workspace.NN


class RandomNeighbour(CompiledPolicy):
    """`rn`: any open city at most 1.2 times as far as the nearest, or RETIRE if there is none."""

    _kind = workspace.RN


class Aggressive(CompiledPolicy):
    """`ah`: takes a rival's destination if it can, else the nearest safe city, else waits."""

    _kind = workspace.AH


class Random(CompiledPolicy):
    """`random`: a uniform draw among the legal actions, WAIT and RETIRE included."""

    _kind = workspace.RANDOM


class LookAhead(CompiledPolicy):
    """A policy that looks at most `horizon` of its own trips ahead."""

    def __init__(self, *, horizon: int = HORIZON, seed: int = 0) -> None:
        super().__init__(seed=seed)
        self._horizon = checks.integer("horizon", horizon, 1, MAX_HORIZON)

    @property
    def horizon(self) -> int:
        """How many of its own trips it looks ahead."""
        return self._horizon

    def _definition(self) -> dict[str, Any]:
        return {"horizon": self._horizon}

    def _settings(self) -> Array:
        settings = super()._settings()
        settings["horizon"] = self._horizon
        return settings


class NearestNeighbour2Opt(LookAhead):
    """`nn2opt`: the first city of the path that `nn` would win, once 2-opt has shortened it."""

    _kind = workspace.NN2OPT


class RandomNeighbour2Opt(LookAhead):
    """`rn2opt`: the first city of a path that `rn` would win, once 2-opt has shortened it."""

    _kind = workspace.RN2OPT


class Insertion2Opt(LookAhead):
    """`insert2opt`: the first city of a nearest-insertion subtour, once 2-opt has shortened it."""

    _kind = workspace.INSERT2OPT
