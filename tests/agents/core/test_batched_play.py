"""Every policy gives the same moves singly, in batches and through the driver."""

import copy
import pickle

import numpy as np
import pytest

from ctsp_agents import NearestNeighbour, Policy, make
from ctsp_env import Game, GameBatch, Instance, observe
from ctsp_env._core.types import EAST, NORTH, OUTSIDE
from ctsp_env._policies.driver import Driver

NAMES = ["nn", "rn", "ah", "nn2opt", "rn2opt", "insert2opt", "hyper", "random"]
MATRIX = Instance(distances=np.random.default_rng(0).integers(0, 9, (37, 37)), homes=[30, 4, 9])


class Wanderer(Policy):
    """Fills the log: it never retires, and seldom claims a city."""

    def act(self, game, seat):
        return self.rng(game, seat).choice(np.flatnonzero(game.mask(seat)[:4]))


def play_alone(game, policies):
    while not game.over:
        game.step({seat: policies[seat].act(game, seat) for seat in game.deciding})
    return game


def driven(policies, seating, **options):
    batch = GameBatch(len(seating), **options)
    batch.reset(seed=11)
    driver = Driver(batch, policies)
    driver.seating[:] = seating
    return batch, driver


def assert_driver_matches_act(policies, seating, **options):
    batch, driver = driven(policies, seating, **options)
    games = [batch.game(slot) for slot in range(len(batch))]
    driver.advance()
    for slot, game in enumerate(games):
        play_alone(game, [policies[index] for index in seating[slot]])
        assert batch.game(slot).moves == game.moves
        assert batch.payoffs[slot].tolist() == game.payoffs.tolist()
        assert not any(move.replaced for move in game.moves)
    return games


@pytest.mark.parametrize(
    "options",
    [
        {"n_cities": 16, "layout": "grid"},
        {"n_cities": 12, "revisits": False, "speed_range": (0.5, 2), "max_cycles": 9},
        {"n_cities": 50},
        {"instance": MATRIX},
    ],
)
def test_the_driver_plays_what_act_plays(options):
    others = ["hyper(window=1, horizon=5, heuristics=[ah, insert2opt, rn2opt], tours=2)"]
    policies = [make(name, seed=seed) for seed, name in enumerate(NAMES + others)]
    seating = (np.arange(18)[:, None] * [1, 2, 1] + [0, 1, 2]) % len(policies)
    assert_driver_matches_act(policies, seating, n_agents=3, **options)


@pytest.mark.parametrize("n_agents", [2, 3])
def test_hyper_plays_the_same_moves_when_it_skips_tours(n_agents):
    variants = ["window=1", "window=6, horizon=4", "heuristics=[rn2opt, insert2opt, ah]", "seed=1"]
    policies = [make(f"hyper({options})") for options in variants] + [make(name) for name in NAMES]
    seating = np.random.default_rng(0).integers(len(policies), size=(60, n_agents))
    seating[:, 1] = np.arange(60) % len(variants)
    assert_driver_matches_act(policies, seating, n_agents=n_agents)


def test_the_lowest_index_wins_where_unequal_squares_have_equal_roots():
    coords = np.array([[0, 0], [90, 90], [1, 2.0**-26], [1, 0]])
    squares = (coords[2:] ** 2).sum(axis=1)
    assert squares[0] > squares[1]
    assert np.sqrt(squares[0]) == np.sqrt(squares[1])
    # A batch of generated maps has no table of distances, so nn compares squares there.
    batch, driver = driven([make("nn")], [[0, 0]], n_cities=4)
    batch._games.cities[0, [EAST, NORTH]] = coords.T
    driver.advance()
    assert batch.game(0).moves[0].action == 2


def test_the_driver_seats_64_agents():
    policies = [make(name) for name in [*NAMES[:6], "random", "hyper(horizon=2)"]]
    assert_driver_matches_act(policies, [[*np.arange(63) % 7, 7]], n_cities=110, n_agents=64)


def test_the_driver_mixes_in_python_policies_and_lengthens_logs():
    policies = [Wanderer(), make("hyper"), make("random"), make("ah")]
    seating = [[0, 1], [2, 0], [0, 0], [0, 3]]
    games = assert_driver_matches_act(policies, seating, n_cities=8, speeds=[9, 1])
    assert min(len(game.moves) for game in games) > 2 * (8 + 2)


@pytest.mark.parametrize("name", NAMES)
def test_act_batch_gives_what_act_gives(name):
    policy, batch = make(name, seed=2**64 - 1), GameBatch(4, n_cities=9, n_agents=3)
    batch.reset(seed=0)
    while not batch.over.all():
        slots, seats = np.nonzero(batch.deciding)
        singly = [policy.act(batch.game(s), seat) for s, seat in zip(slots, seats, strict=True)]
        actions = np.zeros((4, 3), int)
        actions[slots, seats] = policy.act_batch(batch, slots, seats)
        assert actions[slots, seats].tolist() == singly
        batch.step(actions)


@pytest.mark.parametrize(
    ("slots", "seats", "message"),
    [([2], [0], "slots"), ([-1], [0], "slots"), ([0], [2], "seats"), ([1], [0], "not deciding")],
)
def test_act_batch_refuses_pairs_that_cannot_act(slots, seats, message):
    batch = GameBatch(2)
    batch.reset(seed=0)
    batch.step([[2, 3], [21, 3]])
    with pytest.raises(ValueError, match=message):
        make("hyper").act_batch(batch, slots, seats)


def test_a_subclass_with_its_own_act_is_asked():
    class Quitter(NearestNeighbour):
        def act(self, game, seat):
            return game.retire_action if game.steps else super().act(game, seat)

    games = assert_driver_matches_act([Quitter(), make("nn")], [[0, 1], [1, 0]])
    assert (games[0].visits[0], games[1].visits[1]) == (1, 1)


@pytest.mark.parametrize("name", NAMES)
def test_a_policy_remembers_nothing_and_changes_nothing(name):
    used, game = make(name, seed=3), Game(Instance.random(10, seed=1), seed=1)
    play_alone(Game(Instance.random(40, 3, seed=2), seed=2), [used] * 3)
    before = pickle.dumps(game)
    used.act(game, 1)
    assert pickle.dumps(game) == before
    twins = used, make(name, seed=3), copy.deepcopy(used), pickle.loads(pickle.dumps(used))
    assert len({play_alone(game.copy(), [twin] * 2).moves for twin in twins}) == 1


@pytest.mark.parametrize("name", ["rn", "rn2opt", "random"])
def test_draws_depend_on_both_seeds(name):
    instance = Instance.random(36, layout="grid", seed=0)
    logs = {
        play_alone(Game(instance, seed=game_seed), [make(name, seed=seed)] * 2).moves
        for game_seed, seed in [(0, 0), (0, 1), (1, 0)]
    }
    assert len(logs) == 3


@pytest.mark.parametrize("name", NAMES)
def test_a_compiled_policy_does_not_see_a_choice_of_the_same_step(name):
    replies = set()
    for choice in range(2, 12):
        batch, driver = driven([make(name)], [[OUTSIDE, 0]], n_cities=10)
        batch._submit(np.array([0]), np.array([0]), [choice])
        driver.advance()
        replies.add(batch.game(0).moves[1].action)
    assert len(replies) == 1


def test_a_python_policy_does_not_see_a_choice_of_the_same_step():
    shown = []

    class Spy(Policy):
        def act(self, game, seat):
            pending = game._games.states.agents["action"].tolist()
            shown.append((game.moves, game.destinations.tolist(), pending, observe(game, seat)))
            return game.retire_action

    for first in make("nn"), make("random"), Wanderer(), None:
        seating = [[0 if first else OUTSIDE, 1]]
        batch, driver = driven([first or make("nn"), Spy()], seating, n_cities=10)
        if first is None:
            batch._submit(np.array([0]), np.array([0]), [5])
        driver.advance()
    np.testing.assert_equal(shown, [shown[0]] * 4)
    assert shown[0][:3] == ((), [0, 1], [[-1, -1]])
