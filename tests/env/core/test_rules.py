"""The compiled rules against worked cases, the slow reference, and their own invariants."""

import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

from ctsp_agents import make
from ctsp_env import Game, GameBatch, Instance, observe
from tests.awkward import CROWDED, LARGE, SMALL, cases, seeded
from tests.reference import SlowGame

WORKED = json.loads(Path(__file__).with_name("rules.json").read_text())
worked_cases = pytest.mark.parametrize("case", WORKED, ids=[case["name"] for case in WORKED])


def by_seat(actions):
    return {int(seat): action for seat, action in actions.items()}


@worked_cases
def test_worked_case(case):
    game = Game(Instance(**case["instance"]), **case["options"])
    for step in case["steps"]:
        for name, choices in step["would_choose"].items():
            assert {seat: make(name).act(game, seat) for seat in game.deciding} == by_seat(choices)
        game.step(by_seat(step["actions"]))
        assert game.time == pytest.approx(step["time"])
        assert game.deciding == step["deciding"]
        assert [s for s in game.deciding if game.mask(s)[game.wait_action]] == step["may_wait"]
        assert game.payoffs == pytest.approx(step["payoffs"])
    assert (game.over, game.truncated) == (True, case["truncated"])
    assert (game.visits.tolist(), game.wasted.tolist()) == (case["visits"], case["wasted"])


@worked_cases
def test_the_reference_gives_the_worked_case_too(case):
    slow = SlowGame(case["instance"], **case["options"])
    for step in case["steps"]:
        slow.step(by_seat(step["actions"]))
        assert slow.deciding == step["deciding"]
        assert slow.payoffs == pytest.approx(step["payoffs"])
    assert (slow.over, slow.truncated) == (True, case["truncated"])


def assert_agree(game, slow):
    assert (game.time, game.steps) == (slow.time, slow.steps)
    assert (game.over, game.truncated) == (slow.over, slow.truncated)
    columns = game.locations, game.destinations, game.visits, game.wasted, game.distance
    assert list(zip(game.statuses, *(column.tolist() for column in columns), strict=True)) == [
        (a.status, a.city, a.target, a.visits, a.wasted, a.distance) for a in slow.agents
    ]
    assert game.arrival_times.tolist() == [
        a.arrival if a.status == "travelling" else slow.time for a in slow.agents
    ]
    assert np.abs(game.payoffs - slow.payoffs).max() <= 1e-10 * sum(slow.benefit)
    assert set(np.flatnonzero(~game.claimed).tolist()) == slow.unclaimed
    for seat in {*slow.deciding, slow.steps % len(slow.agents)}:
        assert np.flatnonzero(game.mask(seat)).tolist() == slow.legal(seat)


@pytest.mark.parametrize(("size", "examples"), [(SMALL, 400), (LARGE, 50), (CROWDED, 12)])
def test_kernels_agree_with_the_reference(size, examples):
    @seeded(examples)
    @given(cases(**size))
    def check(case):
        for game, slow in case.erratic_play():
            assert_agree(game, slow)
        assert game.moves == slow.moves
        won = [set(np.flatnonzero(column).tolist()) for column in game.winners.T]
        assert won == [set(agent.won) for agent in slow.agents]

    check()


@seeded(100)
@given(cases(**SMALL))
def test_rewards_add_up_and_each_benefit_is_paid_at_most_once(case):
    game = case.game()
    rewards = sum(game.step(actions) for actions in case.script())
    instance, winners = game.instance, game.winners
    tolerance = 1e-10 * instance.benefit.sum()
    assert_allclose(rewards, game.payoffs, atol=tolerance)
    shares = instance.benefit / np.maximum(winners.sum(axis=1), 1)
    costs = instance.cost_per_distance * game.distance
    assert_allclose(game.payoffs + costs, shares @ winners, atol=tolerance)
    assert not winners[instance.homes].any()
    assert_array_equal(game.visits - game.wasted, winners.sum(axis=0))
    assert_array_equal(game.locations, instance.homes)


@seeded(100)
@given(cases(**SMALL))
def test_relabelling_seats_relabels_the_result(case):
    old_seats = np.random.default_rng(case.seed).permutation(len(case.spec["homes"])).tolist()
    moved = {key: np.take(case.spec[key], old_seats) for key in ("homes", "speeds")}
    game, twin = case.game(), Game(Instance(**case.spec | moved), **case.options)
    for actions in case.script():
        game.step(actions)
        twin.step({old_seats.index(seat): action for seat, action in actions.items()})
        assert twin.time == game.time
        assert twin.payoffs.tolist() == game.payoffs[old_seats].tolist()
    assert (twin.over, twin.truncated) == (True, game.truncated)
    assert_array_equal(twin.winners, game.winners[:, old_seats])
    assert_array_equal(twin.wasted, game.wasted[old_seats])


@pytest.mark.parametrize("n_agents", [1, 2, 3])
@pytest.mark.parametrize("action", range(7))
def test_constant_play_ends_by_the_rules(n_agents, action):
    game = Game(Instance.random(5, n_agents, seed=0))
    while not game.over:
        game.step(dict.fromkeys(game.deciding, action))
    assert not game.truncated


def test_endless_play_is_cut_short_and_its_whole_log_is_kept():
    spec = {"coords": [[0, 0], [1, 0], [0, 1], [9, 9]], "homes": [0, 1], "speeds": [1, 1.5]}
    game, slow = Game(Instance(**spec)), SlowGame(spec)
    while not game.over:
        actions = {seat: int(game.locations[seat] == 0) for seat in game.deciding}
        game.step(actions)
        slow.step(actions)
        assert_agree(game, slow)
    assert (game.steps, game.truncated) == (10 * 4 * 2, True)
    assert game.moves == slow.moves


@pytest.mark.parametrize("scale", [1e-50, 1, 1e50])
@pytest.mark.parametrize(("gap", "shares"), [(0.9e-9, [75, 75]), (1.1e-9, [150, 0])])
def test_an_instant_is_a_billionth_wide_at_any_scale(scale, gap, shares):
    distances = scale * np.array([[0, 1, 1], [1, 0, 1 + gap], [1, 1, 0]])
    game = Game(Instance(distances=distances, homes=[0, 1], cost_per_distance=0))
    assert game.step({0: 2, 1: 2}).tolist() == shares


def test_all_64_seats_can_share_one_city():
    game = Game(Instance(distances=np.ones((65, 65)), homes=range(64), benefit=640))
    assert game.step(dict.fromkeys(range(64), 64)).tolist() == [10 - 2] * 64
    assert game.winners[64].all()


@pytest.mark.parametrize(
    "options",
    [
        {"n_cities": 6, "n_agents": 3, "layout": "grid"},
        {"n_cities": 40, "speed_range": (0.5, 2), "benefit_range": (0, 99), "revisits": False},
        {"instance": Instance(distances=np.arange(49).reshape(7, 7) % 4, homes=[5, 2])},
    ],
)
def test_a_batch_gives_what_its_games_give_alone(options):
    batch, rng = GameBatch(5, max_cycles=60, **options), np.random.default_rng(0)
    batch.reset(seed=3)
    games = [batch.game(slot) for slot in range(len(batch))]
    while not batch.over.all():
        actions = rng.integers(games[0].retire_action, size=batch.deciding.shape)
        rewards, flats, masks = batch.step(actions), batch.observations(), batch.masks()
        for slot, game in enumerate(games):
            alone = 0 if game.over else game.step(dict(enumerate(actions[slot])))
            assert (rewards[slot] == alone).all()
            assert batch.game(slot).moves == game.moves
            assert (batch.over[slot], batch.truncated[slot]) == (game.over, game.truncated)
            assert (flats[slot, 1] == observe(game, 1, observation="flat")).all()
            assert (masks[slot, 1] == game.mask(1)).all()


@pytest.mark.parametrize(
    "duplicate", [Game.copy, copy.copy, copy.deepcopy, lambda g: pickle.loads(pickle.dumps(g))]
)
@pytest.mark.parametrize("n_cities", [12, 50])
def test_a_copy_plays_on_alone_and_alike(duplicate, n_cities):
    hyper, game = make("hyper"), Game(Instance.random(n_cities, seed=1), seed=5)

    def play(game, steps):
        while not game.over and game.steps < steps:
            game.step({seat: hyper.act(game, seat) for seat in game.deciding})
        return game.moves, game.payoffs.tolist(), game.winners.tolist()

    midway = play(game, 4)
    ending = play(duplicate(game), 999)
    assert play(game, 4) == midway != ending
    assert play(game, 999) == ending
