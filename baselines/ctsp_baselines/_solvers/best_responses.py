"""`best_response`: the best play against rivals whose moves are a function of the game."""

from __future__ import annotations

import functools
import math
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ctsp_agents._compiled import CompiledPolicy
from ctsp_agents._kernels import workspace
from ctsp_agents._kernels.heuristics import LOW_LEVEL, is_random
from ctsp_baselines._progress import Progress, checked_progress
from ctsp_baselines._solvers import held_karp
from ctsp_baselines._solvers._kernels import best_responses
from ctsp_baselines._solvers.solution import (
    MAX_WASTED_VISITS,
    Solution,
    Tour,
    check_instance,
    moves_covered,
    play_out,
)
from ctsp_env import Game, Instance, Policy
from ctsp_env._core.storage import extract, new_states
from ctsp_env._core.types import MOVE, Array
from ctsp_env._game import default_max_cycles
from ctsp_env._policies import PolicyLike, ask, make, remembering_if_needed
from ctsp_env._util import checks

Rival: TypeAlias = PolicyLike | Sequence[int]

_SECONDS_BETWEEN_REPORTS = 0.2
_PROGRESS_STEPS = 1000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BestResponse(Solution):
    """A `Solution` for `seat`, which makes at most `wasted_visits` deliberate wasted visits."""

    seat: int
    wasted_visits: int

    def to_dict(self) -> dict[str, Any]:
        """Convert the answer to plain data.

        Returns:
            The keys of `Solution.to_dict`, with "seat" and "wasted_visits".
        """
        return {**super().to_dict(), "seat": self.seat, "wasted_visits": self.wasted_visits}


def best_response(
    instance: Instance,
    seat: int = 0,
    rivals: Sequence[Rival] | None = None,
    *,
    wasted_visits: int = 0,
    seed: int = 0,
    progress: Progress | None = None,
) -> BestResponse:
    """Find the tour that earns `seat` most against known rivals, on a map of up to 20 cities.

    A city is open if it is unclaimed and no rival already travelling to it arrives first. The
    search is exact among open cities, WAIT, RETIRE and `wasted_visits` trips to other cities. More
    such trips can earn more, so the payoff is not an upper bound.

    Args:
        instance: The map.
        seat: The seat that responds.
        rivals: For each other seat in order, a policy or a tour (a list of actions); one entry
            serves for all, and the default is "nn". Tours and the paper's heuristics are played
            by compiled code, and any other policy from Python, about 100 times more slowly.
        wasted_visits: How many deliberate wasted visits the seat may make, up to 3.
        seed: The game's seed. It fixes the draws of a random rival, which the search foresees.
        progress: Called with (done, total) about once a second or more.

    Returns:
        A `Solution` with every seat's `payoffs` and `tours`, and the finished `game`.

    Raises:
        ValueError, TypeError: An argument is unusable, the map is too large, or a rival does not
            repeat its moves when the game is repeated.

    Example:
        >>> from ctsp_baselines import best_response
        >>> from ctsp_env import Instance
        >>> instance = Instance([[0, 0], [100, 0], [10, 0], [45, 0]], homes=[0, 1])
        >>> response = best_response(instance, seat=0, rivals=["nn"])
        >>> float(response.payoffs[0])  # It wins both cities, and travels 90.
        210.0
    """
    check_instance(instance)
    seat = checks.integer("seat", seat, 0, instance.n_agents - 1)
    seed, progress = checks.integer("seed", seed, 0, checks.MAX_SEED), checked_progress(progress)
    policies = _checked_rivals(instance, rivals)
    return BestResponder(instance, seat, wasted_visits).respond(
        policies, Game(instance, seed=seed), progress
    )


def check_size(n_cities: int) -> None:
    if n_cities > held_karp.MAX_CITIES:
        raise ValueError(
            f"instance has {n_cities:,} cities, but an exact best response is limited to "
            f"{held_karp.MAX_CITIES}; on larger maps, measure against the policy 'planner'"
        )


def _checked_rivals(instance: Instance, rivals: Any) -> list[Policy]:
    count = instance.n_agents - 1
    if rivals is None:
        rivals = ["nn"]
    if isinstance(rivals, str) or not isinstance(rivals, Sequence | np.ndarray):
        raise TypeError(f"rivals must be a list of policies or tours, as in ['nn'], not {rivals!r}")
    if any(isinstance(rival, int | np.integer) for rival in rivals):
        raise TypeError("rivals must hold a list of actions for each tour, as in [[2, 3, 4]]")
    if len(rivals) not in (1, count):
        raise ValueError(
            f"rivals must hold one entry, or one for each other seat ({count}), not {len(rivals)}"
        )
    policies = []
    for rival in rivals:
        is_tour = np.iterable(rival) and not isinstance(rival, str | os.PathLike)
        policy = Tour(list(rival)) if is_tour and not hasattr(rival, "act") else make(rival)
        if isinstance(policy, Tour):
            checks.integers("the actions in rivals", policy.actions, instance.n_cities + 1)
        policies.append(policy)
    return policies if len(policies) == count else policies * count


def _params(policy: Policy) -> Array:
    """The PARAMS record that tells the kernel how to play a rival."""
    if isinstance(policy, CompiledPolicy) and policy._dispatcher_class() is not None:
        params = policy._params()
        if policy._kind in LOW_LEVEL.values():
            return params
    params = np.zeros(1, workspace.PARAMS)
    params["kind"] = best_responses.TOUR if type(policy) is Tour else workspace.NOT_COMPILED
    return params


class BestResponder:
    """Finds one seat's best responses on one map, reusing one Held-Karp table for all rivals."""

    def __init__(self, instance: Instance, seat: int, wasted_visits: int) -> None:
        check_size(instance.n_cities)
        self._instance, self._seat = instance, seat
        self._wasted_visits = checks.integer("wasted_visits", wasted_visits, 0, MAX_WASTED_VISITS)
        self._prizes, self._shortest = (
            held_karp.prizes_of(instance),
            held_karp.shortest_paths(instance),
        )
        self.tolerance = held_karp.tolerance_of(instance)
        self._values = held_karp.value_table(
            instance, seat, self._shortest, self._prizes, may_stop=True
        )

    def respond(self, rivals: Sequence[Policy], start: Game, progress: Progress) -> BestResponse:
        """`start` is the game at time 0, with its seed and rules. It is not changed."""
        seat, policies = self._seat, list(map(remembering_if_needed, rivals))
        policies.insert(seat, Tour([]))
        search = self._new_search(policies)
        control = search.control[0]
        # As in IDA*, each pass follows only the branches whose bound beats a floor, which then
        # drops by half an average prize. So no time goes on tours that are far from the best.
        top = ceiling = float(self._values[-1, self._instance.homes[seat]])
        stride = top / (2 * len(self._prizes))
        while ceiling > control["best"] + control["tolerance"]:
            control["floor"], control["deferred"] = ceiling - stride, -math.inf
            done = int(_PROGRESS_STEPS * (top - ceiling) / (top - control["best"]))
            self._run_pass(
                search, policies, start, functools.partial(progress, done, _PROGRESS_STEPS)
            )
            ceiling = control["deferred"]
        progress(_PROGRESS_STEPS, _PROGRESS_STEPS)

        policies[seat] = Tour(search.best_branch[: control["best_length"]].tolist())
        game = play_out(start, policies)
        if game.payoffs[seat] != control["best"]:
            raise ValueError(
                "rivals must repeat their moves when a game is repeated, and these did not; "
                "a random policy should draw from self.rng(game, seat)"
            )
        covers = f"the best reply among {moves_covered(self._wasted_visits)}"
        kinds = search.rivals["kind"].tolist()
        if workspace.NOT_COMPILED in kinds or any(map(is_random, kinds)):
            covers += f", foreseeing its rivals' random draws in the game with seed {start.seed}"
        return BestResponse(game=game, covers=covers, seat=seat, wasted_visits=self._wasted_visits)

    def _new_search(self, policies: Sequence[Policy]) -> best_responses.ResponseSearch:
        n_cities, n_agents = self._instance.n_cities, self._instance.n_agents
        depth = default_max_cycles(n_cities, n_agents)
        lists = [policy.actions if type(policy) is Tour else () for policy in policies]
        tours = np.full((n_agents, max(map(len, lists)) + 1), n_cities + 1, np.int64)
        rivals = np.zeros(n_agents, workspace.PARAMS)
        for seat, actions in enumerate(lists):
            tours[seat, : len(actions)], rivals[seat] = actions, _params(policies[seat])[0]
        control = np.zeros(1, best_responses.CONTROL)  # The best so far is to stay at home.
        control["seat"], control["tolerance"] = self._seat, self.tolerance
        return best_responses.ResponseSearch(
            control=control,
            rivals=rivals,
            tours=tours,
            tour_steps=np.zeros(n_agents, np.int64),
            arrivals=np.zeros(tours.size, best_responses.ARRIVAL),
            prizes=self._prizes,
            bits=held_karp.bits_of(self._instance),
            values=self._values,
            shortest=self._shortest,
            states=new_states(depth, n_cities, n_agents),
            saved_tour_steps=np.zeros((depth, n_agents), np.int64),
            saved_wasted_left=np.zeros(depth, np.int64),
            bounds=np.zeros((depth, n_cities + 2)),
            branch=np.zeros(depth, np.int64),
            best_branch=np.zeros(depth, np.int64),
        )

    def _run_pass(
        self,
        search: best_responses.ResponseSearch,
        policies: Sequence[Policy],
        start: Game,
        progress: Callable[[], None],
    ) -> None:
        instance, control = self._instance, search.control[0]
        games = start.copy()._games._replace(
            moves=np.zeros((1, start.max_cycles * instance.n_agents), MOVE)
        )
        paths, _ = workspace.new_workspace(search.rivals, instance.n_cities, instance.n_agents)
        control["playing"], control["n_arrivals"], control["wasted_left"] = (
            True,
            0,
            self._wasted_visits,
        )
        search.tour_steps[:] = 0
        reported = -math.inf
        while (
            outcome := best_responses.search_responses(games, search, paths)
        ) != best_responses.FINISHED:
            if outcome != best_responses.PAUSED:
                shown = Game._from_arrays(extract(games, 0, games), instance, strict=False)
                games.states.agents["action"][0, outcome] = ask(policies[outcome], shown, outcome)
            if time.monotonic() - reported > _SECONDS_BETWEEN_REPORTS:
                reported = time.monotonic()
                progress()
