"""`Hyper`: the options and explanations around the kernel in _kernels/hyper.py."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ctsp_agents._compiled import CompiledDispatcher
from ctsp_agents._heuristics import HORIZON, LookAhead
from ctsp_agents._hyper.heuristics import read_heuristics
from ctsp_agents._hyper.python_decision import HyperDecision
from ctsp_agents._kernels.workspace import HYPER, Workspace
from ctsp_env import Game, Policy
from ctsp_env._core.types import Array
from ctsp_env._policies import PAPER_HEURISTICS, PolicyLike, deciding_seat
from ctsp_env._util import checks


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

    It is the paper's hyper-heuristic. It tries a heuristic by playing the game forward with it,
    which is called an imaginary tour.

    Args:
        heuristics: What it chooses among and believes its rivals to play. The earliest wins ties.
            Besides "nn", "rn", "ah", "nn2opt", "rn2opt" and "insert2opt", anything that `make`
            takes. Such a policy is asked about every imaginary move, which is much slower, in a
            copy of the game that has a seed of its own. The paper's look-up rule, that whoever
            takes another's destination is aggressive, points to the heuristic named "ah".
        horizon: The most of its own trips in an imaginary tour or a 2-opt path.
        window: How many of a rival's latest choices its beliefs rest on.
        tours: How many imaginary tours are drawn for rn, rn2opt and each policy of your own.
        seed: As for every `Policy`.

    Example:
        >>> from ctsp_agents import Hyper
        >>> from ctsp_env import Game, Instance
        >>> game = Game(Instance.random(seed=0), seed=0)
        >>> hyper = Hyper(heuristics=["nn", "ah"])
        >>> why = hyper.explain(game, 0)
        >>> list(why.payoffs), why.action == hyper.act(game, 0)
        (['nn', 'ah'], True)
    """

    _kind = HYPER

    def __init__(
        self,
        *,
        heuristics: Sequence[PolicyLike] = PAPER_HEURISTICS,
        horizon: int = HORIZON,
        window: int = 3,
        tours: int = 1,
        seed: int = 0,
    ) -> None:
        super().__init__(horizon=horizon, seed=seed)
        self._heuristics = read_heuristics(heuristics, self._horizon)
        self._window = checks.integer("window", window, 0, 1000)
        self._tours = checks.integer("tours", tours, 1, 1000)

    @property
    def heuristics(self) -> tuple[str, ...]:
        """The names of its low-level heuristics."""
        return tuple(heuristic.name for heuristic in self._heuristics)

    @property
    def _has_only_built_ins(self) -> bool:
        return all(heuristic.policy is None for heuristic in self._heuristics)

    def _names_within(self) -> list[str]:
        own = [each.policy for each in self._heuristics if each.policy is not None]
        return [self.name, *(name for policy in own for name in policy._names_within())]

    def _definition(self) -> dict[str, Any]:
        heuristics = [(heuristic.name, heuristic.policy) for heuristic in self._heuristics]
        own = {"heuristics": heuristics, "window": self._window, "tours": self._tours}
        return super()._definition() | own

    def _params(self) -> Array:
        params, count = super()._params(), len(self._heuristics)
        params["window"], params["tours"] = self._window, self._tours
        if self._has_only_built_ins:
            params["n_heuristics"] = count
            params["heuristics"][0, :count] = [heuristic.kind for heuristic in self._heuristics]
        return params

    def _decide(self, game: Game, seat: int) -> tuple[int, Workspace]:
        if self._has_only_built_ins:
            return super()._decide(game, seat)
        return HyperDecision(
            game, deciding_seat(game, seat), self._heuristics, self._params()
        ).make()

    def _dispatcher_class(self) -> Callable[[Sequence[Policy | None]], CompiledDispatcher] | None:
        return super()._dispatcher_class() if self._has_only_built_ins else None

    def explain(self, game: Game, seat: int) -> Explanation:
        """Give the reasons for the move that `act` makes.

        Args:
            game, seat: As for `act`.

        Returns:
            An `Explanation`: the move, with the beliefs and imaginary payoffs behind it.

        Raises:
            ValueError: The seat is not deciding.
        """
        action, workspace = self._decide(game, seat)
        names = self.heuristics
        name_of = {heuristic.kind: heuristic.name for heuristic in self._heuristics}
        rivals = [rival for rival in range(game.instance.n_agents) if rival != seat]
        return Explanation(
            action=action,
            beliefs={
                r: dict(zip(names, workspace.beliefs[r].tolist(), strict=False)) for r in rivals
            },
            models={rival: name_of[workspace.models[rival]] for rival in rivals},
            payoffs=dict(zip(names, workspace.payoffs.tolist(), strict=False)),
            first_moves=dict(zip(names, workspace.first_moves.tolist(), strict=False)),
        )
