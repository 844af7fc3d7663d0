"""No game or batch that a policy or a learner is shown gives away another seat's draws."""

import copy
import pickle
import random

import gymnasium
import numpy as np
import pytest
import torch

import ctsp_env
from ctsp_agents import Hyper, Policy, make
from ctsp_baselines import Mixture, benchmark, check_policy, exploit, play, tournament
from ctsp_baselines._benchmark import attack
from ctsp_env import Game, GameBatch, Instance, PolicyError, Replay
from ctsp_env.sb3 import OpponentsVecEnv
from ctsp_env.torchrl import BatchedEnv

GAMES, SMALL = 24, {"n_cities": 12}
PROBE = Policy()


def draws(game, seat):
    """A stand-in for the seat's draws: the first of `Policy.rng`, and compiled `random`'s move."""
    return int(PROBE.rng(game, seat).integers(2**62)), make("random").act(game, seat)


def in_a_batch(game, **seed):
    batch = GameBatch(1, instance=game.instance)
    batch.set_game(game, **seed)
    return batch.game(0)


def forked(game, **seed):
    parent, children = GameBatch(1, instance=game.instance), GameBatch(2, instance=game.instance)
    parent.set_game(game)
    children.set_games(parent, [0, 0], **seed)
    return children.game(0)


def reseeded(game):
    return forked(Game(game.instance, seed=game.seed ^ 2**40), seed=game.seed)


def by_reset(game):
    batch = GameBatch(1, instance=game.instance)
    batch.reset(seed=game.seed)
    return batch.game(0)


COPIES = {
    "itself": lambda game: game,
    "copy": Game.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda game: pickle.loads(pickle.dumps(game)),
    "set_game": in_a_batch,
    "set_game with its seed": lambda game: in_a_batch(game, seed=game.seed),
    "set_games": forked,
    "as the rival sees it": lambda game: game.copy(seen_by=1).copy(seen_by=0),
}
REBUILT = {
    "new game": lambda game: Game(game.instance, seed=game.seed),
    "reset": by_reset,
    "another game with its seed": reseeded,
}
SEEN = []  # Of (route, game, spy's seat, seat asked about, its draws), from every copy of a spy.


def spy_on(game, seat, routes=COPIES | REBUILT):
    if game.steps == 0 and len(SEEN) < 600:
        SEEN.append(("own", game, seat, seat, draws(game, seat)))
        for name, route in routes.items():
            SEEN.append((name, game, seat, 1 - seat, draws(route(game), 1 - seat)))
    return game.retire_action


class Spy:
    def act(self, game, seat):
        return spy_on(game, seat)


class SpyWithMemory(Spy):
    def reset(self):
        pass


class BatchSpy(Policy):
    def act(self, game, seat):
        return spy_on(game, seat)

    def act_batch(self, batch, slots, seats):
        twin, fork = copy.deepcopy(batch), GameBatch(len(batch), instance=batch.game(0).instance)
        fork.set_games(batch, np.arange(len(batch)))
        pairs = zip(slots.tolist(), seats.tolist(), strict=True)
        return np.array([spy_on((batch, twin, fork)[k % 3].game(k), seat) for k, seat in pairs])


@pytest.fixture(autouse=True)
def _forget():
    SEEN.clear()


def assert_nothing_leaked():
    """The real draws are those of a game that is made from the same seed, outside any policy."""
    seen, same_moves = SEEN.copy(), []
    assert len(seen) > 30
    for route, game, spy, seat, (number, move) in seen:
        real_number, real_move = draws(Game(game.instance, seed=game.seed), seat)
        if seat == spy:
            assert (number, move) == (real_number, real_move)
        else:
            assert number != real_number, route
            same_moves.append(move == real_move)
    assert np.mean(same_moves) < 0.5


def in_gymnasium(spy):
    env = gymnasium.make("ctsp_env:CTSP-v0", opponents=spy, seat="random", **SMALL)
    for seed in range(GAMES):
        env.reset(seed=seed)
        env.step(13)


def in_a_vector(spy, **options):
    envs = gymnasium.make_vec("ctsp_env:CTSP-v0", GAMES, **{"opponents": spy} | options, **SMALL)
    envs.reset(seed=0)
    envs.step(np.zeros(GAMES, int))


def in_pettingzoo(spy):
    env = ctsp_env.with_opponents(ctsp_env.parallel_env(**SMALL), {"agent_0": spy})
    for seed in range(GAMES):
        env.reset(seed=seed)
        env.step({"agent_1": 13})


PLACES = {
    "play": lambda spy: play([spy, "random"], games=GAMES, workers=1, **SMALL),
    "mixture": lambda spy: play(["rn", Mixture([spy])], games=GAMES, workers=1, **SMALL),
    "tournament": lambda spy: tournament([spy], against=["rn"], games=GAMES, workers=1, **SMALL),
    "benchmark": lambda spy: benchmark(spy, tasks=["paper-small"], workers=1),
    "gymnasium": in_gymnasium,
    "vector": in_a_vector,
    "heuristics view": lambda spy: in_a_vector("rn", view="heuristics", heuristics=["nn", spy]),
    "pettingzoo": in_pettingzoo,
    "torchrl": lambda spy: BatchedEnv(GAMES, opponents={"agent_1": spy}, **SMALL).rollout(1),
}


@pytest.mark.parametrize("spy", [Spy, SpyWithMemory, BatchSpy])
@pytest.mark.parametrize("place", PLACES)
def test_a_policy_has_its_own_draws_and_not_its_rivals(place, spy):
    PLACES[place](spy)
    assert_nothing_leaked()


def test_the_victim_of_an_attack_has_not_the_attackers_draws(monkeypatch):
    monkeypatch.setattr(attack, "ATTACK", attack.ATTACK | {"envs": 4, "steps_per_update": 32})
    monkeypatch.setattr(attack, "_STEPS_PER_SEARCHED_GAME", 10**9)
    exploit(Spy, steps=32, games=4, workers=1, n_cities=8)
    assert_nothing_leaked()


def test_a_learners_game_hides_its_opponents_draws():
    single = gymnasium.make("ctsp_env:CTSP-v0", opponents="random", seat="random", **SMALL)
    group = ctsp_env.with_opponents(ctsp_env.parallel_env(**SMALL), {"agent_0": "random"})
    sb3, rows = OpponentsVecEnv(8, seat=1, **SMALL), BatchedEnv(8, opponents={"agent_1": "rn"})
    sb3.reset(), rows.reset()
    for seed in range(8):
        seat = single.reset(seed=seed)[1]["seat"]
        group.reset(seed=seed)
        shown = single.unwrapped.game, group.game, sb3.get_attr("game")[seed], rows.game(seed)
        for game, own in zip(shown, (seat, 1, 1, 0), strict=True):
            spy_on(game, own, COPIES)
        real = make("random").act(Game(group.game.instance, seed=seed), 0)
        group.step({"agent_1": 13})
        assert group.game.moves[0].action == real
    assert_nothing_leaked()


@pytest.mark.parametrize(
    "name",
    [
        "rn",
        "rn2opt",
        "hyper",
        "league",
        "chameleon",
        "planner(effort=9)",
        "expert(effort=9)",
        "mix",
    ],
)
def test_each_random_policy_keeps_its_own_draws_and_repeats_others_in_a_look_ahead(name):
    policy = Mixture(["nn", "random"]) if name == "mix" else make(name)

    def moves(seed, **seen_by):
        game = Game(Instance.random(seed=seed, layout="grid", n_cities=16), seed=seed).copy(
            **seen_by
        )
        while not game.over:
            game.step({x: (policy if x else make("nn")).act(game, x) for x in game.deciding})
        return game.moves

    real, foreseen = ([moves(seed, **x) for seed in range(6)] for x in ({}, {"seen_by": 0}))
    assert [moves(seed, seen_by=1) for seed in range(6)] == real
    assert [moves(seed, seen_by=0) for seed in range(6)] == foreseen != real


def test_an_inner_run_on_the_real_seed_does_not_foresee_the_rival():
    guesses = []

    def guess(game, seat):
        inner = play(["nn", "random"], instance=game.instance, seed=game.seed, games=1, workers=1)
        env = ctsp_env.parallel_env(instance=game.instance)
        env = ctsp_env.with_opponents(env, {"agent_1": "random"})
        env.reset(seed=game.seed)
        env.step({"agent_0": 13})
        guesses.append([inner.replay(0).moves[1].action, env.game.moves[1].action])
        return game.retire_action

    result = play([guess, "random"], games=12, workers=1, **SMALL)
    made = np.array(guesses[:12])
    real = np.array([[result.replay(game).moves[1].action] for game in range(12)])
    assert ((made == real).mean(axis=0) < 0.5).all()


def test_a_rivals_look_ahead_cannot_be_foreseen_either():
    game = Game(Instance.random(seed=0), seed=0)
    assert draws(game.copy(seen_by=1), 0) != draws(game.copy(seen_by=0).copy(seen_by=1), 0)


def test_the_replay_of_a_learners_game_still_explains_its_rival(recwarn):
    env = gymnasium.make("ctsp_env:CTSP-v0", opponents="hyper").unwrapped
    for seed in range(4):
        env.reset(seed=seed)
        env.step(21)
        assert Replay(env.game, policies=["me", "hyper"])._reasons
    assert not recwarn.list


@pytest.mark.parametrize("place", ["play", "vector", "gymnasium", "heuristics view", "torchrl"])
@pytest.mark.parametrize(
    "meddle",
    [
        lambda batch: batch.step(np.zeros(batch.deciding.shape, int)),
        lambda batch: copy.copy(batch).reset(),
        lambda batch: batch.set_game(batch.game(0)),
    ],
)
def test_a_policy_cannot_move_the_real_games(place, meddle):
    class Meddler(Policy):
        def act_batch(self, batch, slots, seats):
            meddle(batch)

    with pytest.raises(PolicyError, match="may not step or reset"):
        PLACES[place](Meddler)


TOSSES = {
    "numpy": (np.random.default_rng, lambda each: each.random()),
    "spawned": (np.random.default_rng, lambda each: each.spawn(1)[0].random()),
    "sequence": (np.random.SeedSequence, lambda x: np.random.default_rng(x.spawn(1)[0]).random()),
    "legacy": (np.random.RandomState, lambda each: each.rand()),
    "random": (random.Random, lambda each: each.random()),
    "torch": (lambda x: torch.Generator().manual_seed(x), lambda x: torch.rand(1, generator=x)),
}


@pytest.mark.parametrize("kind", TOSSES)
def test_each_game_and_seat_tosses_its_own_coin_and_repeats_it(kind):
    build, toss = TOSSES[kind]

    class Coin:
        def __init__(self, seed=0):
            self.tools = {"rng": build(seed)}

        def reset(self):
            self.moves = bool(toss(self.tools["rng"]) < 0.5)

        def act(self, game, seat):
            return 2 + seat if self.moves and not game.steps else game.retire_action

    def heads(seed):
        return play([Coin(seed), Coin(seed)], games=100, workers=1, **SMALL).visits > 0

    first = heads(0)
    for tosses in first, first[:, 0] == first[:, 1], first == heads(1):
        assert 0.3 < tosses.mean() < 0.7
    assert np.array_equal(first, heads(0))
    check_policy(Coin, games=2, **SMALL)


def test_a_policy_that_copies_itself_tosses_its_own_coin_and_shares_what_it_shares():
    class Coin:
        def __init__(self, shared):
            self.shared, self.rng = shared, np.random.default_rng(0)

        def __deepcopy__(self, memo):
            return Coin(self.shared)

        def reset(self):
            self.moves = self.rng.random() < 0.5

        def act(self, game, seat):
            return 2 if self.moves and not game.steps else game.retire_action

    shared = [random.Random(1)]
    assert 0.3 < play([Coin(shared), "nn"], games=100, workers=1).visits[:, 0].mean() < 0.7
    assert shared[0].random() == random.Random(1).random()


def test_each_batch_of_a_batched_policy_has_draws_of_its_own():
    class Dice(Policy):
        def __init__(self):
            self.dice = np.random.default_rng(0)

        def act_batch(self, batch, slots, seats):
            return np.where(batch.time[slots] > 0, 21, self.dice.choice([2, 21], len(slots)))

    moved = play([Dice, "nn"], games=128, workers=1).visits[:, 0].reshape(2, 64)
    assert (moved[0] != moved[1]).any()


@pytest.mark.parametrize("spelling", ["nn2opt(horizon=30)", "nn2opt(reading=usual)"])
def test_another_spelling_of_a_heuristic_gives_hyper_the_same_games(spelling):
    lineups = ([Hyper(heuristics=["nn", "ah(seed=0)", x]), "rn"] for x in (spelling, "nn2opt"))
    plain = [Hyper(heuristics=["nn", "ah", "nn2opt"]), "rn"]
    payoffs = [play(each, games=60, workers=1).payoff.tolist() for each in (*lineups, plain)]
    assert payoffs[0] == payoffs[1] == payoffs[2]
