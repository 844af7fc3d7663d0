"""Small awkward maps, and plain exhaustive searches that share nothing with the solvers."""

import itertools

import numpy as np

from ctsp_env import Game, Instance

KINDS = ("plain", "asymmetric", "ties", "mixed speeds", "poor", "free travel")


def small_map(kind, seed, n_cities, n_agents=2):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    homes = rng.permutation(n_cities)[:n_agents]
    coords, speeds = rng.uniform(0, 100, (n_cities, 2)), rng.uniform(0.5, 2, n_agents)
    match kind:
        case "plain":
            return Instance(coords, homes=homes)
        case "asymmetric":  # Far from the triangle inequality.
            distances = 100 * rng.random((n_cities, n_cities)) ** 2
            benefit = rng.uniform(10, 150, n_cities)
            return Instance(distances=distances, homes=homes, speeds=speeds, benefit=benefit)
        case "ties":  # With trips of no length.
            distances = rng.integers(0, 4, (n_cities, n_cities)) / 10
            return Instance(distances=distances, homes=homes, benefit=0.7)
        case "mixed speeds":
            return Instance(coords, homes=homes, speeds=speeds, cost_per_distance=0.4)
        case "poor":  # Some cities are not worth the trip, and one pays nothing.
            benefit = rng.uniform(20, 250, n_cities)
            benefit[np.setdiff1d(range(n_cities), homes)[0]] = 0
            return Instance(coords, homes=homes, benefit=benefit, cost_per_distance=2.5)
        case "free travel":
            benefit = rng.integers(1, 4, n_cities)
            return Instance(coords, homes=homes, benefit=benefit, cost_per_distance=0)


def moves_of(game, seat, spare, waiting=True):
    """(action, whether it is a deliberate wasted visit) for each move within the allowance."""
    instance, claimed, here = game.instance, game.claimed, int(game.locations[seat])
    due = list(zip(game.statuses, game.destinations, game.arrival_times, strict=True))
    for action in np.flatnonzero(game.mask(seat)).tolist():
        if action >= game.wait_action:
            if waiting or action != game.wait_action:
                yield action, False
            continue
        arrival = game.time + instance.distance(here, action) / instance.speeds[seat]
        is_lost = claimed[action] or any(
            status == "travelling" and city == action and time < arrival * (1 - 1e-9)
            for status, city, time in due
        )
        if spare or not is_lost:
            yield action, bool(is_lost)


def after(game, actions):
    following = game.copy()
    following.step(actions)
    return following


def best_payoff(game, seat, rivals, spare):
    """The most that `seat` can end with. `rivals` maps the other seats to policies."""
    if game.statuses[seat] == "retired":
        return game.payoffs[seat]
    actions = {other: rivals[other].act(game, other) for other in game.deciding if other != seat}
    if seat not in game.deciding:
        return best_payoff(after(game, actions), seat, rivals, spare)
    return max(
        best_payoff(after(game, {**actions, seat: action}), seat, rivals, spare - is_waste)
        for action, is_waste in moves_of(game, seat, spare)
    )


def replay(instance, tours):
    """The payoffs of lists of actions: a masked one is skipped, and RETIRE follows the last."""
    game, ahead = Game(instance, seed=0, strict=True), [iter(tour) for tour in tours]
    while not game.over:
        masks = {seat: game.mask(seat) for seat in game.deciding}
        game.step(
            {
                seat: next((action for action in ahead[seat] if mask[action]), game.retire_action)
                for seat, mask in masks.items()
            }
        )
    return game.payoffs


def all_divisions(instance):
    """The payoffs of every way to send the agents round cities of their own."""
    homes, benefit = instance.homes.tolist(), instance.benefit
    cities = [c for c in range(instance.n_cities) if c not in homes and benefit[c] > 0]

    def earnings(home, own):
        lengths = (
            sum(instance.distance(a, b) for a, b in itertools.pairwise((home, *order, home)))
            for order in itertools.permutations(own)
        )
        return benefit[own].sum() - instance.cost_per_distance * min(lengths)

    return np.array(
        [
            [
                earnings(
                    home, [c for c, owner in zip(cities, owners, strict=True) if owner == seat]
                )
                for seat, home in enumerate(homes)
            ]
            for owners in itertools.product(range(len(homes) + 1), repeat=len(cities))
        ]
    )


def checked_value(game, policy, spare, waiting=(True, True), seen=None):
    """What two seats still earn under `policy`, having asserted that no deviation anywhere gains.

    By the one-shot deviation principle, that makes the strategies subgame perfect.
    """
    seen = {} if seen is None else seen
    if game.over:
        return np.zeros(2)
    log = game.moves[-3:]  # Enough to tell who has news.
    position = (
        *(game.statuses, game.claimed.tobytes(), game.destinations.tobytes(), spare),
        tuple(np.round(game.arrival_times - game.time, 9)),
        tuple(game.mask(seat)[game.wait_action] for seat in (0, 1)),
        "waiting" in game.statuses and tuple((m.seat, m.action == game.wait_action) for m in log),
    )
    if position in seen:
        return seen[position]
    moves, chances = [], []
    for seat in (0, 1):
        is_deciding = seat in game.deciding
        own = (
            list(moves_of(game, seat, spare[seat], waiting[seat])) if is_deciding else [(0, False)]
        )
        strategy = policy.strategy(game, seat) if is_deciding else {0: 1.0}
        moves.append(own)
        chances.append(np.array([strategy.get(action, 0) for action, _ in own]))
        assert abs(chances[seat].sum() - 1) < 1e-12
    cells = np.empty((len(moves[0]), len(moves[1]), 2))
    for row, column in np.ndindex(cells.shape[:2]):
        (first, wasted_0), (second, wasted_1) = moves[0][row], moves[1][column]
        following = after(game, {0: first, 1: second})
        assert not following.truncated
        left = (spare[0] - wasted_0, spare[1] - wasted_1)
        onward = checked_value(following, policy, left, waiting, seen)
        cells[row, column] = following.payoffs - game.payoffs + onward
    value = seen[position] = np.einsum("r,c,rcs->s", *chances, cells)
    assert (cells[..., 0] @ chances[1]).max() <= value[0] + 1e-6, game.moves
    assert (chances[0] @ cells[..., 1]).max() <= value[1] + 1e-6, game.moves
    return value
