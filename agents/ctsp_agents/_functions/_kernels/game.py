"""`game` in compiled code. Each member gives what that of `ctsp_env.Game` does."""

from typing import Any

import numpy as np

from ctsp_agents._functions._kernels.instance import CompiledInstance, distances
from ctsp_agents._functions._kernels.question import checked_seat, question
from ctsp_agents._kernels.nearest import lowest_city
from ctsp_env._core.rules import fill_legal, is_unclaimed, retire_action, wait_action
from ctsp_env._core.types import DECIDING, TRAVELLING, Array
from ctsp_env._game import STATUSES, fill_times, open_in_word, time_for
from ctsp_env._jit.users.handles import by_dimensions, handle


@handle("game")
class CompiledGame:
    @property
    def instance(self) -> Any:
        return CompiledInstance(self)  # type: ignore[call-arg]

    @property
    def wait_action(self) -> int:
        return wait_action(question(self).board)

    @property
    def retire_action(self) -> int:
        return retire_action(question(self).board)

    @property
    def revisits(self) -> bool:
        return question(self).state.head.rules.revisits

    @property
    def max_cycles(self) -> int:
        return question(self).state.head.rules.max_cycles

    @property
    def teams(self) -> Array:
        asked = question(self)
        teams = np.empty(len(asked.state.agents), np.int64)
        for seat in range(len(teams)):
            teams[seat] = asked.params.teams[seat]
        return teams

    @property
    def time(self) -> float:
        return question(self).state.head.time

    @property
    def steps(self) -> int:
        return question(self).state.head.steps

    @property
    def over(self) -> bool:
        return question(self).state.head.over

    @property
    def truncated(self) -> bool:
        return question(self).state.head.truncated

    @property
    def deciding(self) -> list[int]:
        agents = question(self).state.agents
        return [seat for seat in range(len(agents)) if agents[seat].status == DECIDING]

    @property
    def statuses(self) -> list[str]:
        return [STATUSES[agent.status] for agent in question(self).state.agents]

    @property
    def locations(self) -> Array:
        return question(self).state.agents["city"].astype(np.int64)

    @property
    def destinations(self) -> Array:
        return question(self).state.agents["target"].astype(np.int64)

    @property
    def payoffs(self) -> Array:
        return question(self).state.agents["payoff"].astype(np.float64)

    @property
    def visits(self) -> Array:
        return question(self).state.agents["visits"].astype(np.int64)

    @property
    def wasted(self) -> Array:
        return question(self).state.agents["wasted"].astype(np.int64)

    @property
    def distance(self) -> Array:
        return question(self).state.agents["distance"].astype(np.float64)

    @property
    def arrival_times(self) -> Array:
        state = question(self).state
        times = np.empty(len(state.agents))
        for seat, agent in enumerate(state.agents):
            times[seat] = agent.eta if agent.status == TRAVELLING else state.head.time
        return times

    @property
    def claimed(self) -> Array:
        asked = question(self)
        flags = np.empty(asked.board.n_cities, np.bool_)
        for city in range(len(flags)):
            flags[city] = not is_unclaimed(asked.state, city)
        return flags

    def mask(self, seat: int) -> Array:
        asked = question(self)
        mask = np.empty(asked.board.n_cities + 2, np.int8)
        fill_legal(asked.board, asked.state, checked_seat(self, seat), mask)
        return mask

    def open_cities(self, seat: int) -> Array:
        asked, seat = question(self), checked_seat(self, seat)
        cities, count = np.empty(asked.state.head.remaining, np.int64), 0
        for word in range(len(asked.state.unclaimed)):
            bits = open_in_word(asked.board, asked.state, seat, word)
            while bits:
                cities[count] = lowest_city(word, bits)
                bits, count = bits & (bits - 1), count + 1
        return cities[:count]

    def time_to(self, seat: int, city: Any = None) -> Any:
        return _times(self, checked_seat(self, seat), city)


@by_dimensions
def _times(seat: int, cities: int | None) -> Any:
    return {None: _time_to_all, 0: _time_to_one, 1: _time_to_list}.get(cities)


def _time_to_all(game: Any, seat: int, cities: None) -> Array:
    return _times(game, seat, np.arange(question(game).board.n_cities))


def _time_to_one(game: Any, seat: int, city: int) -> float:
    state = question(game).state
    agent = state.agents[seat]
    return time_for(state, agent, distances(game, np.int64(agent.target), city))


def _time_to_list(game: Any, seat: int, cities: Any) -> Array:
    asked, times = question(game), np.empty(len(cities))
    if not fill_times(asked.board, asked.state, seat, np.asarray(cities), times):
        raise ValueError("no such city")
    return times
