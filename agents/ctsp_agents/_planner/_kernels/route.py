"""Simulated annealing of the planner's route against a forecast, for when many cities are left."""

from typing import NamedTuple

import numpy as np

from ctsp_agents._kernels.nearest import is_open
from ctsp_agents._planner._kernels.edits import UNCHANGED, Surroundings, edit
from ctsp_agents._planner._kernels.forecast import TICKS
from ctsp_env._core.distance import distance
from ctsp_env._core.rng import Key, fold, uniform
from ctsp_env._core.rules import is_unclaimed
from ctsp_env._core.types import Array, Board, Games, board_of, state_of
from ctsp_env._jit.decorators import entry, inline, kernel

HEAT = 0.15  # The first temperature, in mean benefits.


class Route(NamedTuple):
    """Cities in order, the present one first, with running totals up to each."""

    cities: Array  # int64
    ticks: Array  # float64: the time of arrival
    values: Array  # float64


@entry
def anneal(
    games: Games,
    seat: int,
    key: Key,
    trials: int,
    span: float,
    prizes: Array,
    best: Array,
    best_stops: int,
    route: Route,
    candidate: Route,
    around: Surroundings,
) -> tuple[int, bool]:
    """Improve the route `best` in place. Returns its stops, and whether it is worth setting off.

    The forecast covers `span` of game time in TICKS ticks. `prizes[city, tick]` is what the planner
    expects to win by arriving then.
    """
    board, state = board_of(games, 0), state_of(games.states, 0)
    me = state.agents[seat]
    pace = TICKS / (span * me.speed)  # Ticks to a unit of distance.
    route.cities[0], stops = me.city, 1
    for stop in range(1, best_stops):
        if is_unclaimed(state, best[stop]) and is_open(board, state, seat, best[stop]):
            route.cities[stops] = best[stop]
            stops += 1
    stops = best_stops = _appraise(board, prizes, pace, route, 1, stops)
    for stop in range(stops):
        best[stop], around.stop[route.cities[stop]] = route.cities[stop], stop
    best_value = route.values[stops - 1]

    heat = HEAT * board.map.total_benefit / board.n_cities
    for number in range(1, trials + 1):
        subkey = fold(key, number)
        for stop in range(stops):
            candidate.cities[stop] = route.cities[stop]
        first, candidate_stops = edit(board, state, around, candidate.cities, stops, subkey, number)
        if first == UNCHANGED:
            continue
        if (
            first == 1
            and candidate_stops > 1
            and not is_open(board, state, seat, candidate.cities[1])
        ):
            continue
        candidate.ticks[first - 1] = route.ticks[first - 1]
        candidate.values[first - 1] = route.values[first - 1]
        candidate_stops = _appraise(board, prizes, pace, candidate, first, candidate_stops)
        loss = route.values[stops - 1] - candidate.values[candidate_stops - 1]
        temperature = heat * (1.0 - number / trials)
        if loss > 0.0 and not _tolerates(loss, temperature, uniform(subkey, -1)):
            continue
        _adopt(candidate, first, candidate_stops, route, stops, around)
        stops = candidate_stops
        if route.values[stops - 1] > best_value:
            best_value, best_stops = route.values[stops - 1], stops
            for stop in range(stops):
                best[stop] = route.cities[stop]
    return best_stops, _repays_its_detour(board, prizes, pace, best[:best_stops], me.home)


@inline
def _tolerates(loss: float, temperature: float, sample: float) -> bool:
    """Metropolis's rule, with (1 - x/8)^8 for exp(-x): quicker, and the same on every platform."""
    if loss >= 8.0 * temperature:
        return False
    chance = 1.0 - loss / (8.0 * temperature)
    for _ in range(3):
        chance *= chance
    return sample < chance


@inline
def _expected_prize(prizes: Array, city: int, tick: float) -> float:
    row, whole = prizes[city], np.uint32(tick)
    return row[whole] + (tick - whole) * (row[whole + 1] - row[whole])


@inline
def _appraise(
    board: Board, prizes: Array, pace: float, route: Route, first: int, stops: int
) -> int:
    """Fill the totals from the stop `first` on. Returns the number of stops within the span.

    Later gains count for less, since the route will have changed by then.
    """
    tick, value = route.ticks[first - 1], route.values[first - 1]
    for stop in range(first, stops):
        city = route.cities[stop] & 0xFFFF  # Tells the compiler that it cannot be negative.
        length = distance(board, route.cities[stop - 1] & 0xFFFF, city)
        tick += length * pace
        if not tick < TICKS:
            return stop
        gain = _expected_prize(prizes, city, tick) - board.map.cost_per_distance * length
        value += gain * (1.0 - tick * tick / (TICKS * TICKS))
        route.ticks[stop], route.values[stop] = tick, value
    return stops


@inline
def _adopt(
    candidate: Route,
    first: int,
    candidate_stops: int,
    route: Route,
    stops: int,
    around: Surroundings,
) -> None:
    for stop in range(first, stops):
        around.stop[route.cities[stop]] = 0
    for stop in range(first, candidate_stops):
        route.cities[stop], around.stop[candidate.cities[stop]] = candidate.cities[stop], stop
        route.ticks[stop], route.values[stop] = candidate.ticks[stop], candidate.values[stop]


@kernel
def _repays_its_detour(board: Board, prizes: Array, pace: float, cities: Array, home: int) -> bool:
    """Whether following the route for some way and going home beats going home now."""
    cost = board.map.cost_per_distance
    tick, gain = 0.0, cost * distance(board, cities[0], home)
    for stop in range(1, len(cities)):
        length = distance(board, cities[stop - 1], cities[stop])
        tick += length * pace
        gain += _expected_prize(prizes, cities[stop], tick) - cost * length
        if gain > cost * distance(board, cities[stop], home):
            return True
    return False
