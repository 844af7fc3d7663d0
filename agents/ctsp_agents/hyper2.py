"""`hyper2`: the paper's hyper-heuristic over better low-level heuristics.

This file uses only public names, so copy it to start your own. The weights were tuned with CMA-ES
against the paper's policies. docs/heuristics.md has the results.
"""

from typing import Any

import numpy as np

from ctsp_agents import Hyper, compiled, make
from ctsp_env import Game

AH = make("ah")


@compiled(cache=True)
def careful(game: Game, seat: int) -> int:
    """Go to the nearest city that no rival could reach first, or else to the nearest open one."""
    cities, mine, theirs = _race(game, seat)
    if len(cities) == 0:
        return game.retire_action
    safe = np.where(mine <= theirs, mine, np.inf)
    return cities[safe.argmin() if safe.min() < np.inf else mine.argmin()]


@compiled(cache=True)
def aggressive(game: Game, seat: int) -> int:
    """`ah`. Under that name, Hyper would take any rival that steals a single city for it."""
    return AH.act(game, seat)


@compiled(cache=True)
def territory(game: Game, seat: int, heading: Any = (0.0, 0.0), w=(0.0,) * 10) -> int:
    """Go to the city from which the most benefit is nearer to this agent than to its rivals."""
    instance = game.instance
    cities, mine, theirs = _race(game, seat)
    if len(cities) == 0:
        return game.retire_action
    if game.steps == 0 and game.mask(seat)[game.wait_action]:
        return game.wait_action  # It costs no time to let the rivals show their moves.
    benefit, speed, home = instance.benefit, instance.speeds[seat], instance.homes[seat]
    way_home = instance.distance(game.locations[seat], home)
    hop = max(instance.longest_trip / speed / (2 * np.sqrt(len(cities) + 1)), 1e-300)
    reach, mean = mine.min() + 3 * hop, benefit[cities].mean()
    best, lowest = game.retire_action, np.inf
    it=1/(hop*np.exp(w[0]))
    for k, city in enumerate(cities):
        if mine[k] > reach:
            continue
        detour = mine[k] * speed + instance.distance(city, home) - way_home
        if benefit[city] < w[1] * instance.cost_per_distance * detour:
            continue
        held, gap = 0.0, 2 * hop
        for j, other in enumerate(cities):
            if j != k:
                trip = instance.distance(city, other) / speed
                lead = theirs[j] - mine[k] - trip
                held += benefit[other] * min(max(lead * it + w[2], -1.0), 1.0)
                if lead > -w[9]*hop: gap = min(gap, trip)
        lead = theirs[k] - mine[k]
        cost = mine[k] + (w[4] * min(lead, 1.5 * hop) if lead >= 0 else w[5] * hop + w[6] * min(-lead, 2*hop))
        cost += w[7] * gap - hop * (w[3]*held + w[8] * benefit[city]) / mean
        cost -= (heading[0] * instance.positions[city,0] + heading[1] * instance.positions[city,1]) / speed
        if cost < lowest:
            best, lowest = city, cost
    return best


@compiled(cache=True)
def go_home(game: Game, seat: int) -> int:
    """Retire. Hyper takes this when every other tour would lose money."""
    return game.retire_action


def _race(game: Game, seat: int) -> tuple[Any, Any, Any]:
    """The open cities, the seat's time to each, and the quickest rival's."""
    cities = game.open_cities(seat)
    theirs = np.full(len(cities), np.inf)
    for rival in range(game.instance.n_agents):
        if rival != seat:
            np.minimum(theirs, game.time_to(rival, cities), theirs)
    return cities, game.time_to(seat, cities), theirs
