"""The views' features are what a slow reference says, on awkward maps."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given

import ctsp_env
from ctsp_agents import make
from ctsp_env import Game, Instance, observe
from tests.awkward import CROWDED, LARGE, SMALL, cases, seeded
from tests.env.views_reference import Context
from tests.reference import SlowGame


class Wanderer:
    """Goes to any city, claimed or lost ones too, and sometimes waits."""

    def act(self, game, seat):
        legal = np.flatnonzero(game.mask(seat))
        return legal[(3 * game.steps + seat) % len(legal)]


def check(game, seat, rows, of_game, env):
    """`env` has the view's options, layout and space. An empty row is all zeros."""
    flat = observe(game, seat, observation="flat", **env.options)
    table = [[row.get(name, 0) for name in env.layout.candidate_columns] for row in rows]
    np.testing.assert_allclose(env.layout.candidates(flat), np.array(table, float), atol=2e-6)
    features = [of_game[name] for name in env.layout.game_columns]
    np.testing.assert_allclose(env.layout.game(flat), np.array(features, float), atol=2e-6)
    assert flat in env.space


def viewing(**options):
    env = ctsp_env.parallel_env(observation="flat", **options)
    space = env.observation_space("agent_0")
    return SimpleNamespace(options=options, layout=env.observation_layout, space=space)


def check_nearest(game, slow, seat, env):
    count = env.layout.n_candidates
    context = Context(slow, game.instance, seat, count)
    cities = context.cities[:count]
    rows = [*context.rows(cities).values(), *[{}] * (count - len(cities))]
    check(game, seat, rows, context.of_game(seat, cities), env)
    deciding, legal = seat in slow.deciding, slow.legal(seat)
    ranks = [deciding and rank < len(cities) for rank in range(count)]
    mask = observe(game, seat, **env.options)["action_mask"]
    assert mask.tolist() == [*ranks, slow.wait in legal, deciding]


@pytest.mark.parametrize(
    ("size", "examples", "stride", "n_candidates"),
    [
        (SMALL, 70, 1, 6),
        (SMALL, 10, 1, 1),
        (LARGE, 10, 9, 9),
        (LARGE, 3, 25, 50),
        (CROWDED, 2, 20, 3),
    ],
)
def test_the_nearest_view_agrees_with_the_reference(size, examples, stride, n_candidates):
    env = viewing(view="nearest", n_candidates=n_candidates)

    @seeded(examples)
    @given(cases(**size))
    def agrees(case):
        for game, slow in case.erratic_play():
            if game.steps % stride == 0 or game.over:
                check_nearest(game, slow, game.steps % game.instance.n_agents, env)

    agrees()


@pytest.mark.parametrize(("size", "examples", "stride"), [(SMALL, 50, 1), (LARGE, 8, 9)])
def test_the_heuristics_view_agrees_with_the_reference(size, examples, stride):
    heuristics = ["nn", Wanderer, "ah", "rn2opt", "random"]
    env, policies = viewing(view="heuristics", heuristics=heuristics), list(map(make, heuristics))

    @seeded(examples)
    @given(cases(**size))
    def agrees(case):
        for game, slow in case.erratic_play():
            seat = game.steps % game.instance.n_agents
            if game.steps % stride:
                continue
            moves = [int(p.act(game, seat)) for p in policies] if seat in game.deciding else []
            cities = list(dict.fromkeys(move for move in moves if move < slow.n))
            context = Context(slow, game.instance, seat, len(policies), cities)
            described = context.rows(cities)
            rows = [
                described.get(move, {})
                | {"waits": move == slow.wait, "retires": move == slow.retire}
                | {"agreement": moves.count(move) / len(moves)}
                for move in moves
            ]
            check(game, seat, rows or [{}] * len(policies), context.of_game(seat, cities), env)

    agrees()


@pytest.mark.parametrize("n_cities", [12, 45])
@pytest.mark.parametrize("metric", ["great_circle", "geo", "man_2d"])
def test_features_use_the_maps_distances_and_not_its_picture(metric, n_cities):
    coords = np.random.default_rng(n_cities).uniform([-80, -179], [80, 179], (n_cities, 2))
    instance = Instance(coords, homes=[0, 1], metric=metric, benefit=9000)
    cities = np.arange(n_cities)
    spec = {"distances": instance.distance(cities[:, None], cities), "homes": [0, 1]}
    game, slow = Game(instance, seed=0), SlowGame(spec | {"benefit": 9000})
    env, policy = viewing(view="nearest"), make("rn")
    for _ in range(8):
        check_nearest(game, slow, 0, env)
        actions = {seat: policy.act(game, seat) for seat in game.deciding}
        game.step(actions)
        slow.step(actions)
