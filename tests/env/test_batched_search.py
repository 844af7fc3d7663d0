"""Given games in a `GameBatch`, and stepping only some slots."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from ctsp_agents import make
from ctsp_baselines import play
from ctsp_env import Game, GameBatch, Instance, Policy, PolicyError, observe
from ctsp_env._util import memory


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


@pytest.mark.parametrize(
    "replace",
    [lambda x: x.set_game(x.game(0)), lambda x: x.set_games(x, np.zeros(len(x), int))],
)
def test_a_policy_cannot_replace_the_games_that_it_is_asked_about(replace):
    class Careless(Policy):
        def act_batch(self, batch, slots, seats):
            replace(batch)

    with pytest.raises(PolicyError, match="set its games"):
        play([Careless(), "nn"], games=2, workers=1)


def batches_of(n_cities):
    """Batches of each kind of map, in several sizes."""
    maps = [map_of(kind, n_cities) for kind in ("matrix", "great_circle", "euclidean")]

    def any_matrix(rng):
        return Instance(distances=rng.uniform(1, 50, (n_cities, n_cities)), homes=[0, 1])

    options = [
        {"n_cities": n_cities, "revisits": False},
        {"n_cities": n_cities, "benefit_range": (10, 200), "max_cycles": 30},
        {"instance": any_matrix, "speed_range": (1, 2)},
        {"instance": lambda rng: maps[rng.integers(3)]},
        {"instance": maps[0], "homes": "random"},
        {"instance": maps[1]},
        {"task": "asymmetric"} if n_cities == 20 else {"instance": maps[2]},
    ]
    return [
        GameBatch(size, **each) for size, each in zip([4, 1, 3, 2, 3, 1, 4], options, strict=True)
    ]


@pytest.mark.parametrize("n_cities", [20, 40])
def test_games_that_are_passed_among_batches_of_all_kinds_play_as_they_do_alone(n_cities):
    rng, policy, batches = np.random.default_rng(0), make("rn2opt"), batches_of(n_cities)
    for batch in batches:
        batch.reset(seed=1)
    alone = {batch: [batch.game(slot) for slot in range(len(batch))] for batch in batches}
    for _ in range(250):
        batch, other = (batches[index] for index in rng.integers(len(batches), size=2))
        where, slots = rng.random(len(batch)) < 0.7, rng.integers(len(other), size=len(batch))
        change, given = rng.random(), [alone[other][slot].copy() for slot in slots]
        if change < 0.6:
            batch.set_games(other, slots, where=where)
        elif change < 0.7:
            batch.set_game(given[0], where=where)
            given = [given[0].copy() for _ in slots]
        else:
            batch.reset(where=where)
            # From a copy, so that the batch itself builds no `Instance` before it is forked.
            given = list(map(copy.deepcopy(batch).game, range(len(batch))))
        games = alone[batch] = list(np.where(where, given, alone[batch]))
        batch.step(actions_of(policy, batch))
        for slot, game in enumerate(games):
            played(game, policy, game.steps + 1)
            assert batch.payoffs[slot].tolist() == game.payoffs.tolist()
            seen = observe(game, 0, observation="flat")
            np.testing.assert_allclose(batch.observations(slot, 0), seen, atol=1e-6)
        last = batch.game(len(batch) - 1)
        assert (last.moves, last.instance) == (games[-1].moves, games[-1].instance)


def test_forks_with_new_seeds_keep_their_maps_and_survive_pickling():
    roots, children = GameBatch(2), GameBatch(4, view="nearest")
    roots.reset(seed=0)
    children.set_games(roots, [1, 1, 0, 0], seed=50)
    before = children.observations()
    children.set_games(children, [3, 2, 1, 0])
    assert (children.observations() == before[::-1]).all()
    roots.reset()
    children = pickle.loads(pickle.dumps(children))
    assert children.seeds.tolist() == [53, 52, 51, 50]
    assert children.game(0).instance == Instance.random(seed=0)
    assert children.game(3).instance == Instance.random(seed=1)


def test_a_fork_does_not_show_a_rivals_choice_in_the_same_step():
    class Prober(Policy):
        def act_batch(self, batch, slots, seats):
            fork = GameBatch(len(batch))
            fork.set_games(batch, np.arange(len(batch)))
            seen.append(fork._games.states.agents["action"].max())
            return np.full(len(slots), 21)

    seen, envs = [], gymnasium.make_vec("ctsp_env:CTSP-v0", 2, opponents=Prober())
    envs.reset(seed=0)
    envs.step([5, 6])
    assert seen == [-1]


def test_mistakes_in_forking_change_nothing():
    batch, other = GameBatch(2, reward_unit="benefit"), GameBatch(3)
    with pytest.raises(ValueError, match="other has no games yet"):
        batch.set_games(other, [0, 1])
    small, poor = GameBatch(2, n_cities=9), GameBatch(2, benefit=1e-300, cost_per_distance=1e50)
    for each in other, small, poor:
        each.reset(seed=0)
    with pytest.raises(ValueError, match="must cover every slot"):
        batch.set_games(other, [0, 1], where=[True, False])
    batch.reset(seed=5)
    before = batch.observations()
    for arguments, options, message in [
        ((other.game(0), [0, 0]), {}, "other must be a GameBatch"),
        ((small, [0, 0]), {}, "other must have 20 cities and 2 agents, not 9 and 2"),
        ((poor, [0, 0]), {}, "would overflow"),
        ((other, [0, 1, 2]), {}, r"slots must have shape \(2,\)"),
        ((other, [0, 3]), {}, "slots must be from 0 to 2, not 3"),
        ((other, [0, -1]), {}, "slots must be from 0 to 2, not -1"),
        ((other, [0.0, 1.0]), {}, "slots must be integers"),
        ((other, [0, 1]), {"seed": -1}, "seed"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            batch.set_games(*arguments, **options)
    batch.set_games(other, [-1, 99], where=[False, False])
    assert (batch.observations() == before).all()


def test_slots_on_one_matrix_share_it_and_too_much_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "usable_memory", lambda: 2e7)  # 100 tables would take 72 MB.
    game = Game(map_of("matrix", 300), seed=0)
    batch, children = GameBatch(100, instance=game.instance), GameBatch(100, n_cities=300)
    batch.set_game(game, seed=0)
    batch.reset(where=np.arange(100) < 50)
    children.set_games(batch, np.arange(100)[::-1])
    children.reset(where=np.arange(100) < 50)
    children.set_game(game, where=np.arange(100) < 20)
    assert children._games.tables is batch._games.tables is game.instance._start.tables

    other = Game(Instance(distances=np.ones((300, 300)), homes=[0, 1]))
    with pytest.raises(MemoryError, match="100 games that do not all share one matrix"):
        batch.set_game(other, where=np.arange(100) < 50)
    assert batch.game(0).instance == game.instance


@pytest.mark.parametrize(
    "build",
    [GameBatch, lambda size, **x: gymnasium.make_vec("ctsp_env:CTSP-v0", size, workers=64, **x)],
)
def test_a_batch_that_no_machine_could_hold_is_refused(build):
    with pytest.raises(MemoryError, match=r"1,000,000,000 games of 300 cities need [\d,.]+ GB"):
        build(10**9, n_cities=300)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_looking_at_a_vector_environments_games_changes_none_of_them(mode):
    options = {"opponents": {"nn": 1, "rn": 1}, "n_cities": 6, "autoreset_mode": mode}
    watched, plain = (gymnasium.make_vec("ctsp_env:CTSP-v0", 4, **options) for _ in "ab")
    for envs in watched, plain:
        envs.reset(seed=0)
    for step, actions in enumerate(np.random.default_rng(0).integers(8, size=(60, 4))):
        if step % 20 < 10:
            seen = watched.game(1)
            assert seen.instance == Instance.random(6, seed=seen.seed)
        assert data_equivalence(watched.step(actions), plain.step(actions), exact=True)
