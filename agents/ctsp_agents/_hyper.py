"""`Hyper`: the options and explanations around the kernel in _kernels/hyper.py."""

from collections.abc import Sequence
from dataclasses import dataclass

from ctsp_agents._heuristics import HORIZON, LookAhead
from ctsp_agents._kernels.workspace import HYPER, LOW_LEVEL
from ctsp_env import Game
from ctsp_env import _checks as checks
from ctsp_env._core.types import Array

PAPER_HEURISTICS = ("nn", "rn", "ah", "nn2opt", "rn2opt")


@dataclass(frozen=True)
class Explanation:
    """Why Hyper makes a move.

    Attributes:
        action: The move.
        beliefs: For each rival's seat, the probability of each heuristic.
        models: For each rival's seat, the heuristic that it is taken to play.
        payoffs: Hyper's own payoff at the end of each heuristic's imaginary tour.
        first_moves: The first action of each of those tours.
    """

    action: int
    beliefs: dict[int, dict[str, float]]
    models: dict[int, str]
    payoffs: dict[str, float]
    first_moves: dict[str, int]


class Hyper(LookAhead):
    """`hyper`: guesses each rival's heuristic, tries each of its own against them, takes the best.

    Args:
        heuristics: What it chooses among and believes its rivals to play. The earliest wins ties.
        horizon: The most of its own trips in an imaginary tour or a 2-opt path.
        window: How many of a rival's latest choices its beliefs rest on.
        tours: How many imaginary tours are drawn for each random heuristic.
        seed: As for every `Policy`.
    """

    _kind = HYPER

    def __init__(
        self,
        *,
        heuristics: Sequence[str] = PAPER_HEURISTICS,
        horizon: int = HORIZON,
        window: int = 3,
        tours: int = 1,
        seed: int = 0,
    ) -> None:
        super().__init__(horizon=horizon, seed=seed)
        if isinstance(heuristics, str) or not isinstance(heuristics, Sequence):
            raise TypeError(f"heuristics must be a list, not {heuristics!r}")
        self._heuristics = tuple(checks.choice("heuristics", h, LOW_LEVEL) for h in heuristics)
        if not heuristics or len(set(heuristics)) < len(heuristics):
            raise ValueError(f"heuristics must hold at least one, and none twice: {heuristics!r}")
        self._window = checks.integer("window", window, 0, 1000)
        self._tours = checks.integer("tours", tours, 1, 1000)

    @property
    def heuristics(self) -> tuple[str, ...]:
        """The names of its low-level heuristics."""
        return self._heuristics

    def _settings(self) -> Array:
        settings, count = super()._settings(), len(self._heuristics)
        settings["window"], settings["tours"] = self._window, self._tours
        settings["n_heuristics"] = count
        settings["heuristics"][0, :count] = [LOW_LEVEL.index(name) for name in self._heuristics]
        return settings

    def explain(self, game: Game, seat: int) -> Explanation:
        """The move that `act` makes, with the beliefs and imaginary payoffs behind it."""
        action, thoughts = self._decide(game, seat)
        names = self._heuristics
        rivals = [rival for rival in range(game.instance.n_agents) if rival != seat]
        return Explanation(
            action=action,
            beliefs={
                r: dict(zip(names, thoughts.beliefs[r].tolist(), strict=False)) for r in rivals
            },
            models={rival: LOW_LEVEL[thoughts.models[rival]] for rival in rivals},
            payoffs=dict(zip(names, thoughts.payoffs.tolist(), strict=False)),
            first_moves=dict(zip(names, thoughts.first_moves.tolist(), strict=False)),
        )
