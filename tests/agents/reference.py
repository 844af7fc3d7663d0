"""The policies of docs/policies.md on a `SlowGame`. They share no code with the kernels."""

import functools
import itertools
import math

from tests.reference import before


def nearest(game, origin, cities):
    return min(cities, key=lambda city: (game.table[origin][city], city))


def arrival(game, agent, city):
    """When `agent` gets there, if it is not under way, by leaving its target now."""
    if agent.status == "travelling" and agent.target == city:
        return agent.arrival
    return game.time + game.table[agent.target][city] / agent.speed


def open_cities(game, seat):
    me = game.agents[seat]
    lost = {
        rival.target
        for rival in game.those("travelling")
        if before(rival.arrival, arrival(game, me, rival.target))
    }
    return game.unclaimed - lost


def nn(game, seat):
    cities = open_cities(game, seat)
    return nearest(game, game.agents[seat].city, cities) if cities else game.retire


def rn_choices(game, seat):
    row, cities = game.table[game.agents[seat].city], open_cities(game, seat)
    least = min((row[city] for city in cities), default=0)
    return {city for city in cities if not before(1.2 * least, row[city])} or {game.retire}


def ah(game, seat):
    me, rivals = game.agents[seat], game.rivals_in_play(seat)

    def races(city):
        return [(arrival(game, me, city), arrival(game, rival, city)) for rival in rivals]

    destinations = game.unclaimed & {rival.target for rival in game.those("travelling")}
    stolen = [c for c in destinations if all(before(mine, theirs) for mine, theirs in races(c))]
    safe = [c for c in game.unclaimed if not any(before(theirs, mine) for mine, theirs in races(c))]
    if stolen or safe:
        return nearest(game, me.city, stolen or safe)
    return game.wait if game.wait in game.legal(seat) else nn(game, seat)


def play_forward(game, seat, players, horizon):
    """A copy of `game`, once `seat` has finished `horizon` more trips or is out."""
    game = game.copy()
    me = game.agents[seat]
    last_visit = me.visits + horizon
    while me.status != "retired" and me.visits < last_visit:
        game.step({each: players[each](game, each) for each in game.deciding})
    return game


def length(game, path):
    return math.fsum(game.table[a][b] for a, b in itertools.pairwise(path))


def two_opt(game, path):
    """The open path with its first city fixed, once no reversal shortens it."""
    improved = True
    while improved:
        improved = False
        for i, j in itertools.combinations(range(1, len(path)), 2):
            other = path[:i] + path[i : j + 1][::-1] + path[j + 1 :]
            if before(length(game, other), length(game, path)):
                path, improved = other, True
    return path


def nn2opt_path(game, seat, horizon):
    me = game.agents[seat]
    later = play_forward(game, seat, [nn] * len(game.agents), horizon).agents[seat]
    return two_opt(game, [me.city, *later.won[len(me.won) :]])[1:]


def nn2opt(game, seat, horizon=30):
    path = nn2opt_path(game, seat, horizon)
    return path[0] if path else nn(game, seat)


def literal_nn2opt(game, seat, horizon=30):
    """Swaps of two cities, on a path of every city that nn would set off for."""
    later = play_forward(game, seat, [nn] * len(game.agents), horizon)
    own = [move[4] for move in later.moves[len(game.moves) :] if move[2] == seat]
    path, improved = [game.agents[seat].city, *(city for city in own if city < game.n)], True
    while improved:
        improved = False
        for i, j in itertools.combinations(range(1, len(path)), 2):
            other = path.copy()
            other[i], other[j] = path[j], path[i]
            if before(length(game, other), length(game, path)):
                path, improved = other, True
    return path[1] if len(path) > 1 else nn(game, seat)


def insert2opt(game, seat, horizon=30):
    table, tour, left = game.table, [game.agents[seat].city], set(game.unclaimed)
    wanted = open_cities(game, seat)
    places = [rival.target for rival in game.rivals_in_play(seat)]
    while left & wanted and len(tour) <= horizon:
        city = min(left & wanted, key=lambda c: (min(table[t][c] for t in tour), c))
        left.remove(city)
        legs = zip(tour, tour[1:] + tour[:1], strict=True)
        added = [table[a][city] + table[city][b] - table[a][b] for a, b in legs]
        latest_best = max(k for k, extra in enumerate(added) if extra == min(added))
        tour.insert(latest_best + 1, city)
        for rival, place in enumerate(places):
            if left:
                places[rival] = nearest(game, place, left)
                left.remove(places[rival])
    return two_opt(game, tour)[1] if len(tour) > 1 else nn(game, seat)


def chance(heuristic, game, seat, action, horizon):
    if heuristic == "rn":
        choices = rn_choices(game, seat)
        return (action in choices) / len(choices)
    if heuristic == "nn2opt":
        return float(action == nn2opt(game, seat, horizon))
    return float(action == {"nn": nn, "ah": ah}[heuristic](game, seat))


def belief(choices, rival, heuristics, horizon=30):
    """The posterior and the model, from the rival's (state, action) pairs within the window."""
    weights = {
        name: math.prod(
            0.98 * chance(name, state, rival, action, horizon) + 0.02 / state.n
            for state, action in choices
        )
        for name in heuristics
    }
    posterior = {name: weight / sum(weights.values()) for name, weight in weights.items()}
    contested = any(
        action in state.unclaimed and action in [a.target for a in state.those("travelling")]
        for state, action in choices
    )
    if contested and "ah" in heuristics:
        return {name: float(name == "ah") for name in heuristics}, "ah"
    best = max(weights.values())
    return posterior, next(name for name in heuristics if math.isclose(weights[name], best))


def imaginary_tour(game, seat, heuristic, models, horizon=30):
    """The payoff and first move of a tour in which everyone's heuristic is deterministic."""
    moves = {"nn": nn, "ah": ah, "nn2opt": functools.partial(nn2opt, horizon=horizon)}
    players = {each: moves[name] for each, name in {**models, seat: heuristic}.items()}
    if heuristic == "nn2opt":
        path = nn2opt_path(game, seat, horizon)
        players[seat] = lambda now, _: next((c for c in path if c in now.unclaimed), nn(now, seat))
    later = play_forward(game, seat, players, horizon)
    first = next(move[4] for move in later.moves[len(game.moves) :] if move[2] == seat)
    return later.payoffs[seat], first
