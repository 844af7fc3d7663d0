"""Policies that keep a plan between moves, and the helpers for writing one."""

import copy
import warnings

import numpy as np
import pytest

import ctsp_env
from ctsp_agents import FunctionPolicy, Hyper, make
from ctsp_baselines import Mixture, best_response, check_policy, play
from ctsp_env import Game, GameBatch, Instance, PolicyError
from tests.agents.planners import Declared, Greedy, Locked, Plain, Undeclared
from tests.env.learning.players import matrix_map, single, vector

SMALL = {"n_cities": 9}
MEMORIES = [Declared, Locked, Plain]


def by_hand(game, policies):
    """The reference: an object for each seat, used for this one game."""
    game = game.copy()
    while not game.over:
        game.step({seat: policies[seat].act(game, seat) for seat in game.deciding})
    return game.payoffs


def start(seed, **options):
    env = ctsp_env.parallel_env(**SMALL, **options)
    env.reset(seed=seed)
    return env.game.copy()


def play_rows(envs, steps):
    """`nn` plays the learners. Returns (game's seed, rivals' payoffs) for each finished game."""
    envs.reset(seed=0)
    finished = []
    for _ in range(steps):
        games = [envs.game(row) for row in range(envs.num_envs)]
        actions = [0 if game.over else make("nn").act(game, 0) for game in games]
        _, _, ended, _, infos = envs.step(actions)
        finished += [(games[row].seed, infos["rival_payoffs"][row]) for row in ended.nonzero()[0]]
    return finished


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", MEMORIES)
def test_each_game_and_seat_has_a_memory_of_its_own(kind):
    shared = kind()
    finished = play_rows(vector(4, opponents=shared, n_agents=3, **SMALL), 14)
    assert len(finished) > 8
    for seed, payoffs in finished:
        expected = by_hand(start(seed, n_agents=3), [make("nn"), Undeclared(), Undeclared()])
        assert payoffs.tolist() == expected[1:].tolist()

    result = play([shared, shared], games=6, workers=1, **SMALL)
    for seed, payoffs in zip(result.seeds.tolist(), result.payoff, strict=True):
        assert payoffs.tolist() == by_hand(start(seed), [Undeclared(), Undeclared()]).tolist()
    check_policy(shared, games=1, **SMALL)


def test_a_memory_in_with_opponents_survives_a_copy():
    shared = Declared()
    opponents = dict.fromkeys(("agent_1", "agent_2"), shared)
    env = ctsp_env.with_opponents(ctsp_env.parallel_env(n_agents=3, **SMALL), opponents)
    for seed in range(3):
        env.reset(seed=seed)
        while env.agents:
            env.step({"agent_0": make("nn").act(env.game, 0)})
            env = copy.deepcopy(env) if seed == 2 else env
        expected = by_hand(start(seed, n_agents=3), [make("nn"), Undeclared(), Undeclared()])
        assert env.game.payoffs.tolist() == expected.tolist()


def test_a_memory_in_the_heuristics_view():
    batch = GameBatch(3, view="heuristics", heuristics=[Declared], **SMALL)
    batch.reset(seed=0)
    while not batch.over.all():
        batch.step(np.zeros((3, 2), int))
    for seed, payoffs in enumerate(batch.payoffs):
        assert payoffs.tolist() == by_hand(start(seed), [Undeclared(), Undeclared()]).tolist()


def test_a_memory_in_a_search_or_a_mixture():
    class FromTheLog(Undeclared):
        """The same moves with no memory: what is left of the plan follows from the game."""

        def act(self, game, seat):
            self.plan = self.tour(Game(game.instance, seed=game.seed), seat)
            own = [move.action for move in game.moves if move.seat == seat]
            del self.plan[: self.plan.index(own[-1]) + 1 if own else 0]
            return self.next_stop(game, seat)

    instance = Instance.random(6, seed=3)
    responses = (best_response(instance, 0, [kind]).game.moves for kind in (Declared, FromTheLog))
    assert next(responses) == next(responses)
    mixed, plain = (
        play([policy, "nn"], games=5, workers=1, **SMALL).payoff.tolist()
        for policy in (Mixture([Declared]), FromTheLog)
    )
    assert mixed == plain
    rivals = [Hyper(heuristics=["nn", Declared]), "ah"]
    together = play(rivals, games=3, workers=1, **SMALL)
    for seed, payoffs in zip(together.seeds.tolist(), together.payoff, strict=True):
        alone = [Hyper(heuristics=["nn", Declared]), make("ah")]
        assert payoffs.tolist() == by_hand(start(seed), alone).tolist()


def test_a_function_with_reset_has_a_memory():
    class Counter:
        def reset(self):
            self.count = -1

        def __call__(self, observation):
            self.count += 1
            return self.count % 3

    policy = FunctionPolicy(Counter(), view="nearest")
    result = play([policy, "nn"], games=4, workers=1, **SMALL)
    for seed, payoff in zip(result.seeds.tolist(), result.payoff[:, 0], strict=True):
        env, over, counter = single(view="nearest", opponents="nn", **SMALL), False, Counter()
        env.reset(seed=seed)
        counter.reset()
        while not over:
            _, _, over, _, info = env.step(counter(None))
        assert info["payoff"] == payoff


def test_a_reset_that_needs_arguments_is_not_ours():
    class Other(Greedy):
        def reset(self, seed):
            raise AssertionError

    assert play([Other, "nn"], games=1, workers=1).payoff.any()


def test_a_failing_reset_is_blamed():
    class Failing(Greedy):
        def reset(self):
            raise KeyError("plan")

    with pytest.raises(PolicyError, match=r"Failing, in seat 0, at step 0 .*KeyError"):
        play([Failing, "nn"], games=1, workers=1)


class SharedByTheClass(Undeclared):
    plan = []  # noqa: RUF012

    def reset(self):
        self.plan.clear()

    def act(self, game, seat):
        if game.steps == 0:
            self.plan[:] = self.tour(game, seat)
        return self.next_stop(game, seat)


@pytest.mark.parametrize("kind", [Undeclared, SharedByTheClass])
def test_a_memory_that_games_share_is_caught_in_environments(kind):
    with pytest.warns(UserWarning, match=rf"{kind.__name__} played .* needs a method reset"):
        play_rows(vector(4, opponents=kind, **SMALL), 14)
    opponents = dict.fromkeys(("agent_1", "agent_2"), kind)
    env = ctsp_env.with_opponents(ctsp_env.parallel_env(n_agents=3, **SMALL), opponents)

    def two_games():
        for seed in range(2):
            env.reset(seed=seed)
            while env.agents:
                env.step({"agent_0": make("nn").act(env.game, 0)})

    with pytest.warns(UserWarning, match="needs a method reset"):
        two_games()


def test_the_check_leaves_sound_and_seeded_programs_alone():
    class Sampling(Greedy):
        def act(self, game, seat):
            np.random.random()
            return super().act(game, seat)

    np.random.seed(0)
    with warnings.catch_warnings(action="error"):
        envs = vector(1, opponents=Undeclared, **SMALL)  # One game at a time shares nothing.
        play_rows(envs, 20)
        envs = vector(1, opponents=Sampling, autoreset_mode="disabled", n_cities=40)
        envs.reset(seed=0)
        while not (game := envs.game(0)).over:
            envs.step([make("nn").act(game, 0)])
    decisions = sum(move.seat == 1 for move in game.moves)
    assert decisions > 8
    assert np.random.random() == np.random.RandomState(0).random(decisions + 1)[-1]


@pytest.mark.parametrize(
    "instance", [Instance.random(70, 3, seed=0, speeds=[1, 2, 0.5]), matrix_map(1)]
)
def test_open_cities_and_times_give_nn(instance):
    policies = [Greedy(), make("ah"), make("rn")][: instance.n_agents]
    game = Game(instance, seed=0)
    while not game.over:
        for seat in game.deciding:
            assert Greedy().act(game, seat) == make("nn").act(game, seat)
        game.step({seat: policies[seat].act(game, seat) for seat in game.deciding})
    assert game.wasted[0] < game.visits[0]


def test_times_count_the_trip_under_way():
    instance = Instance([[0, 0], [20, 0], [1, 0], [12, 0], [30, 0]], homes=[0, 1], speeds=[1, 2])
    game = Game(instance)
    game.step({0: 2, 1: 3})  # Seat 1 has 3 of its 4 units of time left.
    assert game.time_to(0).tolist() == [1, 19, 0, 11, 29]
    assert game.time_to(1, [3, 4]).tolist() == [3, 12]
    assert game.time_to(1, 3) == 3
    assert (game.open_cities(0).tolist(), game.open_cities(1).tolist()) == ([4], [3, 4])
    game.step({0: game.retire_action})
    assert (game.time_to(0, 4), game.open_cities(0).tolist()) == (np.inf, [])
    with pytest.raises(ValueError, match="city must"):
        game.time_to(0, 5)


def test_a_shipped_policy_carries_nothing_from_one_call_of_act_to_the_next():
    games = [Game(Instance.random(9, seed=seed), seed=seed) for seed in range(4)]
    batch, hyper = GameBatch(1, n_cities=9), make("hyper")
    while games := [game for game in games if not game.over]:
        for game in games:
            batch.set_game(game)
            actions = {seat: hyper.act(game, seat) for seat in game.deciding}
            assert list(actions.values()) == hyper.act_batch(batch, 0, game.deciding).tolist()
            game.step(actions)
