"""Given games in a `GameBatch`, and stepping only some slots."""

import numpy as np
import pytest

from ctsp_agents import make
from ctsp_baselines import play
from ctsp_env import Game, GameBatch, Instance, Policy, PolicyError


def map_of(kind, n_cities):
    rng = np.random.default_rng(1)
    if kind == "matrix":
        lengths = rng.uniform(1, 50, (n_cities, n_cities)) * (1 - np.eye(n_cities))
        return Instance(distances=lengths, homes=[3, 1], speeds=[1, 2])
    return Instance(rng.uniform(0, 60, (n_cities, 2)), homes=[2, 5], metric=kind)


def played(game, policy, steps=10**6):
    while not game.over and game.steps < steps:
        game.step({seat: policy.act(game, seat) for seat in game.deciding})
    return game


def actions_of(policy, batch):
    actions = np.zeros(batch.deciding.shape, int)
    actions[batch.deciding] = policy.act_batch(batch, *np.nonzero(batch.deciding))
    return actions


@pytest.mark.parametrize("n_cities", [12, 40])
@pytest.mark.parametrize("kind", ["euclidean", "matrix", "great_circle"])
@pytest.mark.parametrize("own", [None, "matrix", "euclidean"])
def test_a_given_game_goes_on_as_it_would_alone_and_the_others_are_untouched(own, kind, n_cities):
    policy = make("hyper")
    options = {"instance": map_of(own, n_cities)} if own else {"n_cities": n_cities}
    batch, plain = GameBatch(3, **options), GameBatch(3, **options)
    given = played(Game(map_of(kind, n_cities), seed=9, revisits=False), policy, steps=5)
    for each in batch, plain:
        each.reset(seed=0)
    batch.set_game(given, where=np.array([False, False, True]))
    batch.set_game(given, where=np.array([False, True, False]))
    assert (batch.masks()[1, 0] == given.mask(0)).all()
    while not batch.over.all():
        batch.step(actions_of(policy, batch))
    assert given.steps == 5
    assert batch.game(2).moves == played(given, policy).moves
    assert batch.payoffs[2].tolist() == given.payoffs.tolist()
    assert batch.game(0).moves == played(plain.game(0), policy).moves
    for each in batch, plain:
        each.reset()
    assert (batch.observations() == plain.observations()).all()


def test_a_long_log_fits_and_seeds_vary_the_draws():
    game = Game(Instance.random(8, seed=0), seed=3, max_cycles=500)
    for _ in range(60):
        game.step({seat: int(game.locations[seat] == 0) for seat in game.deciding})
    batch = GameBatch(50, n_cities=8, view="nearest")
    batch.set_game(game)
    assert batch.game(49).moves == game.moves
    assert len(np.unique(actions_of(make("random"), batch), axis=0)) == 1
    batch.set_game(game, seed=100)
    assert batch.seeds.tolist() == list(range(100, 150))
    assert len(np.unique(actions_of(make("random"), batch), axis=0)) > 3


@pytest.mark.parametrize("view", ["map", "nearest"])
def test_only_the_chosen_slots_are_stepped(view):
    batch, where = GameBatch(3, view=view, strict=True), np.array([True, False, True])
    batch.reset(seed=0)
    rewards = batch.step([[2, 3], [-7, 99], [2, 3]], where=where)
    assert [batch.game(slot).steps for slot in range(3)] == [1, 0, 1]
    assert (rewards.any(axis=1) == where).all()


def test_mistakes_change_nothing():
    batch, game = GameBatch(2), Game(Instance.random(seed=0))
    with pytest.raises(ValueError, match="must cover every slot"):
        batch.set_game(game, where=[True, False])
    batch.reset(seed=5)
    before = batch.observations()
    for call, message in [
        (lambda: batch.set_game(game.instance), "must be a Game"),
        (lambda: batch.set_game(Game(Instance.random(9, seed=0))), "must have 20 cities"),
        (lambda: batch.set_game(game, where=[0, 1]), "where must be a bool array"),
        (lambda: batch.set_game(game, seed=-1), "seed"),
        (lambda: batch.step([[2, 3]] * 2, where=[True]), "where must be a bool array"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            call()
    assert (batch.observations() == before).all()


def test_a_policy_cannot_replace_the_games_that_it_is_asked_about():
    class Careless(Policy):
        def act_batch(self, batch, slots, seats):
            batch.set_game(batch.game(0))

    with pytest.raises(PolicyError, match="set its games"):
        play([Careless(), "nn"], games=2, workers=1)
