"""`hyper2`: the paper's hyper-heuristic over better low-level heuristics.

This file uses only public names, so copy it to start your own. The weights were tuned with CMA-ES
against the paper's policies, and then rounded. docs/heuristics.md has the results.
"""

from typing import Any

import numpy as np

from ctsp_agents import Hyper, compiled, make
from ctsp_env import Game

__all__ = ["hyper2"]

_AH = make("ah")
_COMPASS = ("E", "NE", "N", "NW", "W", "SW", "S", "SE")


def hyper2(*, seed: int = 0) -> Hyper:
    """`hyper2`: Hyper over better heuristics, which weigh what a move takes from the rivals.

    Args:
        seed: As for every `Policy`. It changes nothing, since no heuristic here is random.

    Returns:
        A `Hyper`.
    """
    # Leaning another way gives another tour, so Hyper has many good ones to choose from.
    leaning = []
    for turn, direction in enumerate(_COMPASS):
        heading = np.round([np.cos(turn * np.pi / 4), np.sin(turn * np.pi / 4)], 1)
        leaning.append(make(territory, heading=1.6 * heading, patience=0.3 * (turn % 4 < 2)))
        leaning[-1].name = f"territory {direction}"
    # These help Hyper to predict rivals. It assumes `careful` until another fits a rival better.
    models: list[Any] = [careful, "nn", aggressive, "nn2opt(horizon=15)"]
    # A tour must reach the end of the game to show what a move takes from the rivals.
    return Hyper(
        heuristics=[*models, territory, *leaning, go_home], horizon=150, window=12, seed=seed
    )


@compiled(cache=True)
def careful(game: Game, seat: int) -> Any:
    """Go to the nearest city that no rival could reach first, or else to the nearest open one."""
    cities = game.open_cities(seat)
    if len(cities) == 0:
        return game.retire_action
    mine = game.time_to(seat, cities)
    safe = np.where(mine <= _rivals_times(game, seat, cities), mine, np.inf)
    return cities[safe.argmin() if safe.min() < np.inf else mine.argmin()]


@compiled(cache=True)
def aggressive(game: Game, seat: int) -> int:
    """Play as `ah`. Given `ah` itself, Hyper labels any rival that steals one city as `ah`."""
    return _AH.act(game, seat)


@compiled(cache=True)
def territory(game: Game, seat: int, heading: Any = (0.0, 0.0), patience: float = 0.1) -> Any:
    """Go to a near city from which much is still ours to win, and leave safe ones for later.

    Args:
        game, seat: As for `Policy.act`.
        heading: How strongly it leans east and north.
        patience: How long it waits to see a rival's next move, in typical trips.

    Returns:
        The action.
    """
    instance, cities = game.instance, game.open_cities(seat)
    if len(cities) == 0:
        return game.retire_action
    benefit, speed = instance.benefit, instance.speeds[seat]
    # The time of a typical trip. It is the unit of the weights, so that they suit any map.
    hop = max(instance.longest_trip / speed / (2 * np.sqrt(len(cities) + 1)), 1e-300)
    # With few cities left the race for them matters most, and with many a short route does.
    race, (east, north) = min(1.0, 20 / len(cities)), _middle(game, cities)
    # A heading counts for less on a large map, where it would lead far astray.
    lean = min(1.0, 4 / np.sqrt(len(cities)))
    mine = game.time_to(seat, cities)
    if race < 1:  # Only the neighbourhood then counts.
        is_near = mine <= mine.min() + 6 * hop
        cities, mine = cities[is_near], mine[is_near]
    choices = _worth_a_trip(game, seat, cities, mine, 3 * hop)
    may_wait = len(choices) > 0 and race == 1 and _rival_commits_within(game, patience * hop)
    if may_wait and game.mask(seat)[game.wait_action]:
        return game.wait_action

    theirs, taken = _rivals_times(game, seat, cities), _forecast(game, seat, cities)
    per_hop, mean_benefit = 1 / hop, 0.0
    for city in cities:
        mean_benefit += benefit[city] / len(cities)
    best, lowest = game.retire_action, np.inf
    for k in choices:
        # From that city: the benefit that we would be first to, and the next trip that could win.
        city, held, onward = cities[k], 0.0, 2 * hop
        for j, other in enumerate(cities):  # Multiplying by a test is quicker than an `if`.
            trip = instance.distance(city, other) / speed
            if_raced = _clip(1.5 * (theirs[j] - mine[k] - trip) * per_hop + 0.75)
            if_forecast = _clip(1.5 * (taken[j] - mine[k] - trip) * per_hop - 0.7)
            held += (j != k) * benefit[other] * (0.9 * if_raced + 0.6 * if_forecast)
            is_lost = (j == k) | (mine[k] + trip >= taken[j])
            onward = min(onward, trip + is_lost * 2 * hop)
        lead = (theirs[k] - mine[k]) * per_hop
        if lead >= 0:  # We are ahead there, so it can wait.
            hops = 0.7 * race * min(lead, 1.5)
        else:  # A rival may cut in.
            hops = (1 + race) * (1 + 0.6 * min(-lead, 2.0))
        hops += 0.8 * (taken[k] < mine[k]) - (1.2 * benefit[city] + race * held) / mean_benefit
        x, y = instance.positions[city, 0] - east, instance.positions[city, 1] - north
        drift = 0.3 * (1 - race) * np.sqrt(x * x + y * y) - lean * (heading[0] * x + heading[1] * y)
        cost = mine[k] + (1.1 - 0.6 * race) * onward + hops * hop + drift / speed
        if cost < lowest:
            best, lowest = city, cost
    return best


@compiled(cache=True)
def go_home(game: Game, seat: int) -> int:
    """Retire. Hyper takes this when every other tour would lose money."""
    return game.retire_action


def _middle(game: Game, cities: Any) -> tuple[float, float]:
    east = north = 0.0
    for city in cities:
        east += game.instance.positions[city, 0]
        north += game.instance.positions[city, 1]
    return east / len(cities), north / len(cities)


def _worth_a_trip(game: Game, seat: int, cities: Any, times: Any, spare: float) -> Any:
    """The indices of the near ones that pay for most of their detour; or else of any that do."""
    instance, home = game.instance, game.instance.homes[seat]
    way_home, speed = instance.distance(game.locations[seat], home), instance.speeds[seat]
    found, count, nearest = np.empty(len(cities), np.int64), 0, times.min()
    for limit in nearest + spare, np.inf:
        for k, city in enumerate(cities):
            if times[k] <= limit:
                detour = times[k] * speed + instance.distance(city, home) - way_home
                if instance.benefit[city] >= 0.6 * instance.cost_per_distance * detour:
                    found[count], count = k, count + 1
        if count:
            break
    return found[:count]


def _rivals_times(game: Game, seat: int, cities: Any) -> Any:
    """How soon the quickest rival could reach each city."""
    times = np.full(len(cities), np.inf)
    for rival in range(game.instance.n_agents):
        if rival != seat:
            for k, time in enumerate(game.time_to(rival, cities)):
                times[k] = min(times[k], time)
    return times


def _forecast(game: Game, seat: int, cities: Any) -> Any:
    """How soon a rival would reach each city, if each rival first takes its four nearest."""
    instance, taken = game.instance, np.full(len(cities), np.inf)
    for rival, at in enumerate(game.destinations):
        if rival == seat:
            continue
        time, speed = game.time_to(rival, at), instance.speeds[rival]
        barred = np.zeros(len(cities))  # Infinite for those that it has taken.
        for _ in range(min(4, len(cities))):
            nearest, shortest = 0, np.inf
            for k, city in enumerate(cities):
                length = instance.distance(at, city) + barred[k]
                nearest += (k - nearest) * (length < shortest)
                shortest = min(shortest, length)
            time, at, barred[nearest] = time + shortest / speed, cities[nearest], np.inf
            taken[nearest] = min(taken[nearest], time)
        for k, city in enumerate(cities):
            taken[k] = min(taken[k], time + instance.distance(at, city) / speed + barred[k])
    return taken


def _rival_commits_within(game: Game, time: float) -> bool:
    """Whether waiting this long shows a rival's next move. At the start it takes no time at all."""
    is_soon = game.steps == 0
    for arrival in game.arrival_times:
        is_soon |= game.time < arrival < game.time + time
    return is_soon


def _clip(share: float) -> float:
    return min(max(share, -1.0), 1.0)
