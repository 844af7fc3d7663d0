"""The game in OpenSpiel, our policies as its bots, and its bots as our policies."""

import copy
import pickle

import numpy as np
import pyspiel
import pytest
from open_spiel.python import rl_environment
from open_spiel.python.algorithms import evaluate_bots, get_all_states, ismcts, mcts
from open_spiel.python.bots import policy as policy_bots
from open_spiel.python.policy import TabularPolicy

import ctsp_env
from ctsp_agents import Policy, make
from ctsp_baselines import check_policy, play
from ctsp_env import Game, Instance, PolicyError
from ctsp_env.openspiel import BotPolicy, PolicyBot, game_of, load_game
from tests.baselines.solvers.brute_force import KINDS, small_map
from tests.env.learning.players import Stayer, vector

SMALL = Instance.random(7, seed=1)


def actions_in(game):
    return [move.action for move in game.moves]


def uniform(game, seat, seed):
    return pyspiel.make_uniform_random_bot(seat, seed)


def native_mcts(game, seat, seed):
    evaluator = pyspiel.RandomRolloutEvaluator(1, seed)
    return pyspiel.MCTSBot(game, evaluator, 200, 30, 10, False, seed, False)


def python_mcts(game, seat, seed):
    rng = np.random.RandomState(seed)
    return mcts.MCTSBot(game, 200, 30, mcts.RandomRolloutEvaluator(1, rng), random_state=rng)


def information_set_mcts(game, seat, seed):
    rng = np.random.RandomState(seed)
    return ismcts.ISMCTSBot(game, mcts.RandomRolloutEvaluator(1, rng), 200, 30, random_state=rng)


@pytest.mark.parametrize(
    "options",
    [
        "",
        "n_cities=6,seed=1",
        "n_cities=5,n_agents=3,reward=margin,reward_unit=benefit,benefit=20.0",
        "n_cities=4,n_agents=1,reward=margin,layout=ring",
        "task=asymmetric,revisits=False",
        "n_cities=5,max_cycles=2",
    ],
)
def test_random_sim_test_passes_with_serialisation(options):
    game = pyspiel.load_game(f"python_ctsp({options})")
    pyspiel.random_sim_test(game, num_sims=4, serialize=True, verbose=False)


@pytest.mark.parametrize("kind", KINDS)
def test_any_map_passes_too_and_survives_pickling(kind):
    instance = small_map(kind, 0, 5)
    game = load_game(instance, reward="margin")
    pyspiel.random_sim_test(game, num_sims=2, serialize=True, verbose=False)
    for twin in pickle.loads(pickle.dumps(game)), copy.deepcopy(game), pyspiel.load_game(str(game)):
        assert game_of(twin.new_initial_state()).instance == instance
        assert twin.get_type().utility == pyspiel.GameType.Utility.ZERO_SUM


@pytest.mark.parametrize("options", [{}, {"reward": "margin", "reward_unit": "benefit"}])
def test_it_is_the_game_of_the_environment(options, tmp_path):
    Instance.random(6, 3, seed=4).save(tmp_path / "map.json")
    for maps in {"n_cities": 6, "n_agents": 3}, {"instance": str(tmp_path / "map.json")}:
        env, rng = ctsp_env.parallel_env(**maps, **options), np.random.default_rng(0)
        shown, totals = env.reset(seed=5)[0], np.zeros(3)
        state = pyspiel.load_game("python_ctsp", maps | options | {"seed": 5}).new_initial_state()
        while env.agents:
            actions = {}
            for seat in env.game.deciding:
                seen = shown[agent := f"agent_{seat}"]
                assert state.current_player() == seat
                assert state.legal_actions_mask() == seen["action_mask"].tolist()
                assert state.observation_tensor() == [*seen["observation"], *np.eye(3)[seat]]
                actions[agent] = rng.choice(state.legal_actions()[:-1])
                state.apply_action(actions[agent])
            shown, rewards, *_ = env.step(actions)
            totals += list(rewards.values())
        assert state.returns() == pytest.approx(totals)
        assert game_of(state).moves == env.game.moves


def test_information_states_hide_just_the_choices_of_the_same_step():
    game = load_game(Instance.random(4, seed=0), revisits=False)
    states, known = get_all_states.get_all_states(game, include_terminals=False), {}
    for state in states.values():
        seen = tuple(actions_in(game_of(state))), state.current_player()
        views = state.information_state_string(), state.observation_string()
        assert known.setdefault(seen, (*views, state.observation_tensor()))[:2] == views
        assert known[seen][2] == state.observation_tensor()
    assert len(states) > len(known) == len({each[0] for each in known.values()})
    start = game.new_initial_state()
    assert start.child(2).information_state_string(0) != start.child(3).information_state_string(0)
    guesses = [start.child(2).resample_from_infostate(seat, lambda: 0.3) for seat in (0, 1)]
    assert [guess.history() for guess in guesses] == [[2], [3]]


def test_rl_environment_plays_it():
    env = rl_environment.Environment("python_ctsp", n_cities=5, revisits=False)
    step = env.reset()
    while not step.last():
        seen = step.observations
        step = env.step([seen["legal_actions"][seen["current_player"]][0]])
    assert step.rewards == game_of(env.get_state).payoffs.tolist()


class Sweep(Policy):
    def reset(self):
        self.plan = [6, 5, 4, 3]

    def act(self, game, seat):
        return self.plan.pop() if self.plan else game.retire_action


@pytest.mark.parametrize("policies", [["hyper", "rn"], ["rn2opt", Sweep()]])
@pytest.mark.parametrize(
    "evaluate",
    [lambda *x: pyspiel.evaluate_bots(*x, 0), lambda *x: evaluate_bots.evaluate_bots(*x, None)],
)
def test_our_bots_play_the_games_of_their_seed(policies, evaluate):
    expected = play(policies, instance=SMALL, games=12, seed=3, workers=1).payoff.tolist()
    game, bots = load_game(SMALL), [PolicyBot(each, seed=3) for each in policies]
    assert [evaluate(game.new_initial_state(), bots) for _ in range(12)] == expected


def test_a_bot_that_is_never_restarted_draws_anew_in_each_game():
    bot, start = PolicyBot("random", seed=0), load_game(SMALL).new_initial_state()
    assert len({bot.step(start) for _ in range(20)}) > 2
    with pytest.warns(UserWarning, match="random draws at random"):
        [PolicyBot("random", seed=seed).action_probabilities(start) for seed in range(5)]


@pytest.mark.parametrize(
    "make_bot", [uniform, native_mcts, pytest.param(python_mcts, marks=pytest.mark.slow)]
)
def test_their_bots_are_sound_policies(make_bot):
    policy = BotPolicy(make_bot, reward="margin")
    options = {"n_cities": 5, "revisits": False, "games": 3}
    check_policy(policy, **options)
    first = play(["nn", policy], workers=1, **options).payoff.tolist()
    twin = pickle.loads(pickle.dumps(policy))
    assert play(["nn", twin], workers=1, **options).payoff.tolist() == first


@pytest.mark.parametrize("make_bot", [native_mcts, information_set_mcts])
def test_their_search_beats_their_uniform_bot(make_bot):
    policies = [BotPolicy(uniform), BotPolicy(make_bot)]
    payoffs = play(policies, n_cities=5, revisits=False, games=8, workers=1).payoff.mean(axis=0)
    assert payoffs[1] > payoffs[0] + 50


def test_a_policy_that_crosses_over_and_back_plays_as_itself():
    there_and_back = BotPolicy(lambda game, seat, seed: PolicyBot("hyper"))
    options = {"n_cities": 8, "n_agents": 3, "games": 4, "workers": 1, "max_cycles": 7}
    crossed = play(["ah", there_and_back, there_and_back], **options)
    assert crossed.payoff.tolist() == play(["ah", "hyper", "hyper"], **options).payoff.tolist()
    for seed in range(3):  # Asked directly, and never reset.
        game = Game(Instance.random(8, seed=seed))
        assert there_and_back.act(game, 1) == make("hyper").act(game, 1)


class Listener(pyspiel.Bot):
    heard, shown = [], []

    def inform_action(self, state, player, action):
        assert state.current_player() == player
        self.heard.append((state.move_number(), action))

    def step(self, state):
        self.shown.append(state.history())
        return state.legal_actions()[0]


def test_a_bot_is_told_every_rivals_move_but_only_after_the_step():
    first_shown = []
    for action in 2, 3, 4:
        Listener.heard.clear(), Listener.shown.clear()
        envs = vector(1, opponents=BotPolicy(lambda *_: Listener()), instance=SMALL, revisits=False)
        envs.reset(seed=0)
        for each in action, 5, 6:
            envs.step([each])
        first_shown.append(Listener.shown[0])
        moves = envs.game(0).moves[: len(Listener.shown[-1])]
        assert Listener.heard == [
            (k, move.action) for k, move in enumerate(moves) if move.seat == 0
        ]
        assert Listener.heard[0] == (0, action)
    assert first_shown == first_shown[:1] * 3


def test_a_bot_cannot_foresee_a_rivals_draws_even_with_the_real_seed():
    class Spy(pyspiel.Bot):
        def step(self, state):
            start = state.get_game().new_initial_state()
            guesses.append(PolicyBot("random", seed=seed).step(start))
            return state.legal_actions()[-1]

    guesses, real = [], []
    for seed in range(30):
        result = play(["random", BotPolicy(lambda *_: Spy())], games=1, seed=seed, workers=1)
        real.append(guesses[-1] == result.replay(0).moves[0].action)
    assert np.mean(real) < 0.3


def test_a_table_of_moves_fails_on_any_other_map():
    table = TabularPolicy(pyspiel.load_game("python_ctsp(n_cities=4,seed=1,revisits=False)"))

    def from_table(game, seat, seed):
        return policy_bots.PolicyBot(seat, np.random.RandomState(seed), table)

    policies, options = [BotPolicy(from_table), "nn"], {"revisits": False, "games": 2, "workers": 1}
    play(policies, instance=Instance.random(4, seed=1), **options)
    with pytest.raises(PolicyError, match="KeyError"):
        play(policies, instance=Instance.random(4, seed=2), **options)


def test_mistakes_name_their_cause():
    start = load_game(SMALL).new_initial_state()
    end, game = start.child(8).child(8), Game(SMALL)
    for call, message in [
        (lambda: load_game("map.tsp"), "instance must be an Instance"),
        (lambda: load_game(SMALL, reward="lead"), "reward must be one of"),
        (lambda: load_game(SMALL, max_cycles=0), "max_cycles must be from 1"),
        (lambda: pyspiel.load_game("python_ctsp(task=clustered,n_cities=5)"), "has n_cities=30"),
        (lambda: start.apply_action(0), "the action 0 is not legal for seat 0"),
        (lambda: end.apply_action(2), "after the end"),
        (lambda: game_of(pyspiel.load_game("kuhn_poker").new_initial_state()), "of python_ctsp"),
        (lambda: PolicyBot("nn").step(end), "terminal"),
        (lambda: PolicyBot(Stayer()).step(start), "chose the masked action"),
        (lambda: BotPolicy(uniform(None, 0, 0)), "make_bot must be a function"),
        (lambda: BotPolicy(lambda *_: None).act(game, 0), "must return a bot"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            call()
    assert start.history() == []
