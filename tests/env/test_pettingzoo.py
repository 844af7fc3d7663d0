"""What PettingZoo and the libraries built on it need from `parallel_env` and `env`."""

import copy
import inspect
import pickle
from types import SimpleNamespace

import numpy as np
import pettingzoo
import pytest
from gymnasium import spaces
from numpy.testing import assert_equal
from pettingzoo import test as conformance
from pettingzoo.utils import aec_to_parallel

import ctsp_env
from ctsp_agents import make
from ctsp_env import GameBatch, Instance, observe, parallel_env

forms = pytest.mark.parametrize("form", ["dict", "flat", "structured"])
both_kinds = pytest.mark.parametrize("kind", [parallel_env, ctsp_env.env])
INFO_TYPES = {
    **dict.fromkeys(["payoff", "distance", "time"], float),
    **dict.fromkeys(["visits", "wasted"], int),
    **dict.fromkeys(["deciding", "replaced"], bool),
}


def moves_of(env, policy="rn"):
    return {f"agent_{seat}": make(policy).act(env.game, seat) for seat in env.game.deciding}


def play_out(env):
    results = []
    while env.agents:
        results.append(env.step(moves_of(env)))
    return results


def seeded(kind):
    """PettingZoo's tests draw unseeded maps and actions."""

    def build(**options):
        env = kind(**options)
        env.reset(seed=0)
        for seat, agent in enumerate(env.possible_agents):
            env.action_space(agent).seed(seat)
        return env

    return build


@forms
@pytest.mark.parametrize("n_agents", [1, 2, 12])
@pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo.test.api_test")  # Hints on style.
def test_pettingzoo_api(form, n_agents):
    options = {"observation": form, "n_agents": n_agents, "n_cities": 14}
    conformance.parallel_api_test(seeded(parallel_env)(**options), num_cycles=60)
    conformance.api_test(seeded(ctsp_env.env)(**options), num_cycles=15)


@forms
def test_pettingzoo_seed_and_state(form):
    conformance.parallel_seed_test(lambda: parallel_env(observation=form))
    conformance.seed_test(lambda: ctsp_env.env(observation=form))
    conformance.state_test(*(seeded(k)(observation=form) for k in (ctsp_env.env, parallel_env)))


def test_pettingzoo_max_cycles():
    module = SimpleNamespace(parallel_env=seeded(parallel_env), env=seeded(ctsp_env.env))
    conformance.max_cycles_test(module)


@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="this PettingZoo has no registry")
def test_pettingzoo_registry():
    assert pettingzoo.make("parallel", "ctsp/ctsp-v0", n_agents=3).max_num_agents == 3
    assert isinstance(pettingzoo.make("aec", "ctsp/ctsp-v0"), pettingzoo.AECEnv)


@forms
def test_what_each_step_returns(form):
    env = parallel_env(8, 3, observation=form)
    shown = [env.reset(seed=1)]
    results = [env.step({"agent_0": env.game.retire_action, "agent_1": 1, "agent_2": 5})]
    assert env.agents == env.possible_agents  # The one who retired stays.
    results += play_out(env)
    for result in results:
        _, rewards, terminations, truncations, _ = result
        assert all(list(part) == env.possible_agents for part in result)
        assert all(type(reward) is float for reward in rewards.values())
        assert all(flag is (result is results[-1]) for flag in terminations.values())
        assert all(flag is False for flag in truncations.values())
    shown += [(result[0], result[4]) for result in results]
    for observations, infos in shown:
        for agent, info in infos.items():
            assert env.observation_space(agent).contains(observations[agent])
            mask = info.pop("action_mask") if form == "flat" else observations[agent]["action_mask"]
            assert (mask.dtype, mask.shape, mask.any()) == (np.int8, (10,), True)
            assert info["deciding"] or np.flatnonzero(mask).tolist() == [8]
            assert {key: type(value) for key, value in info.items()} == INFO_TYPES
    assert [info["replaced"] for info in results[0][4].values()] == [False, True, False]
    game, final = env.game, results[-1][4].values()
    columns = {"payoff": game.payoffs, "distance": game.distance, "time": [game.time] * 3}
    for key, column in (columns | {"visits": game.visits, "wasted": game.wasted}).items():
        assert [info[key] for info in final] == list(column)


@forms
def test_later_steps_overwrite_nothing(form):
    env = parallel_env(observation=form)
    first = env.reset(seed=0), env.step(moves_of(env)), env.state()
    kept = copy.deepcopy(first)
    play_out(env)
    env.reset()
    assert_equal(first, kept)


@forms
def test_observe_shows_what_the_environment_shows(form):
    env = parallel_env(observation=form)
    env.reset(seed=0)
    observations = env.step(moves_of(env))[0]
    assert_equal(
        list(observations.values()), [observe(env.game, s, observation=form) for s in (0, 1)]
    )


@both_kinds
def test_spaces_and_metadata(kind):
    env = kind(6)
    inspect.getmembers(env)  # Before any reset.
    for agent in "agent_0", "agent_1":
        assert env.action_space(agent) is env.action_spaces[agent] == spaces.Discrete(8)
        assert env.observation_space(agent) is env.observation_spaces[agent]
    assert env.action_space("agent_0") is not env.action_space("agent_1")
    assert (env.state_space.shape, env.state_space.dtype) == ((6 * 10 + 2 * 14 + 2,), np.float32)
    assert env.state_space.is_bounded()
    assert {"name", "render_modes", "render_fps", "is_parallelizable"} <= set(env.metadata)


def test_state_is_the_first_observation_the_steps_used_and_the_stall():
    env = parallel_env(observation="flat", max_cycles=8)
    env.reset(seed=0)
    observations = env.step(dict.fromkeys(env.agents, 20))[0]
    assert env.state().tolist() == [*observations["agent_0"], 1 / 8, 1]


@pytest.mark.parametrize("n_agents", [1, 2, 3])
def test_rewards_add_up_to_the_payoff_or_the_margin(n_agents):
    for reward in "payoff", "margin":
        env = parallel_env(n_agents=n_agents, reward=reward)
        env.reset(seed=0)
        totals = np.sum([list(result[1].values()) for result in play_out(env)], axis=0)
        for seat, payoff in enumerate(env.game.payoffs):
            rivals = np.delete(env.game.payoffs, seat)
            less = rivals.mean() if reward == "margin" and len(rivals) else 0
            assert totals[seat] == pytest.approx(payoff - less)


@pytest.mark.parametrize(
    "wrap", [int, np.int64, np.uint8, np.int32, np.array, lambda a: np.array([a], np.int16)]
)
def test_every_kind_of_integer_is_an_action(wrap):
    env = parallel_env()
    env.reset(seed=0)
    env.step({"agent_1": wrap(7), "agent_0": wrap(4)})
    assert env.game.destinations.tolist() == [4, 7]


@pytest.mark.parametrize("sent", [{}, *({"agent_0": junk} for junk in (None, -1, 99, 2.5, "a", 3))])
def test_an_agent_that_is_not_deciding_may_send_anything(sent):
    env = parallel_env(strict=True)
    env.reset(seed=0)
    env.step({"agent_0": 21, "agent_1": 2})
    infos = env.step({"agent_1": 3, **sent})[4]
    assert (infos["agent_0"]["replaced"], infos["agent_0"]["distance"]) == (False, 0)


def test_a_long_game_keeps_its_log_and_its_rewards():
    env = parallel_env(5, 1)
    env.reset(seed=0, options={"instance": Instance([[x, 0] for x in range(5)], homes=[0])})
    results = [env.step({"agent_0": 1 - step % 2}) for step in range(50)]
    assert [result[1]["agent_0"] for result in results] == [149] + [-1] * 49
    assert [move.action for move in env.game.moves] == [1, 0] * 25
    assert results[-1][2:4] == ({"agent_0": False}, {"agent_0": True})


@pytest.mark.parametrize(("limit", "last_step"), [(5, 5), (1, 3)])
def test_max_cycles_can_be_set_during_a_game(limit, last_step):
    env = parallel_env()
    env.reset(seed=0)
    env.step(moves_of(env))
    env.step(moves_of(env))
    env.max_cycles = limit
    assert env.state_space.contains(env.state())
    assert all(play_out(env)[-1][3].values())
    assert env.game.steps == last_step
    env.reset()
    assert env.game.max_cycles == env.max_cycles == limit


def maps_after(env, seed, count):
    env.reset(seed=seed)
    maps = [env.game.instance]
    for _ in range(count - 1):
        env.reset(options={"unknown": 1})
        maps.append(env.game.instance)
    return maps


def test_a_seed_names_a_stream_of_maps():
    env = parallel_env()
    maps = maps_after(env, 7, 4)
    assert maps[3] == Instance.random(seed=env.game.seed)
    assert maps[0] == Instance.random(seed=7)
    assert maps == maps_after(env, 7, 4)
    assert len({*maps, *maps_after(env, 8, 4)}) == 8


def test_a_slot_of_a_batch_follows_the_stream_of_its_own_seed():
    batch = GameBatch(3)
    batch.reset(seed=5)
    batch.reset()
    assert batch.game(2).instance == maps_after(parallel_env(), 7, 2)[1]


def test_copies_of_a_new_environment_play_different_maps():
    env = parallel_env()
    assert maps_after(copy.deepcopy(env), None, 1) != maps_after(copy.deepcopy(env), None, 1)


def test_a_given_map_lasts_for_one_game():
    env, instance = parallel_env(), Instance.random(seed=99, speeds=[1, 2])
    env.reset(seed=7, options={"instance": instance})
    assert env.game.instance is instance
    env.reset()
    assert env.game.instance == maps_after(parallel_env(), 7, 2)[1]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("n_cities", [9, 40])
def test_a_copy_keeps_the_game_and_the_stream(duplicate, n_cities):
    env = parallel_env(n_cities, reward="margin", render_mode="ansi")
    env.reset(seed=0)
    env.step(moves_of(env))
    twin = duplicate(env)
    assert_equal(play_out(twin), play_out(env))
    assert_equal(twin.reset(), env.reset())


@both_kinds
def test_render_takes_a_positional_argument(kind):
    env = kind(render_mode="ansi")
    env.reset(seed=0)
    assert "agent_1" in env.render("human")
    env.close()


@pytest.mark.parametrize("n_agents", [1, 3, 11])
def test_the_aec_environment_plays_the_same_game(n_agents):
    aec, parallel = ctsp_env.env(n_agents=n_agents), parallel_env(n_agents=n_agents)
    aec.reset(seed=0)
    parallel.reset(seed=0)
    play_out(parallel)
    totals = dict.fromkeys(aec.agents, 0)
    for agent in aec.agent_iter():
        _, reward, _, _, info = aec.last()
        totals[agent] += reward
        seat = aec.possible_agents.index(agent)
        aec.step(make("rn").act(aec.game, seat) if info["deciding"] else None)
    assert aec.game.moves == parallel.game.moves
    assert list(totals.values()) == pytest.approx(parallel.game.payoffs)


def test_the_aec_environment_converts_back():
    converted, parallel = aec_to_parallel(ctsp_env.env()), parallel_env()
    assert_equal(converted.reset(seed=0), parallel.reset(seed=0))
    while parallel.agents:
        actions = dict.fromkeys(parallel.agents, 20) | moves_of(parallel)
        assert_equal(converted.step(actions), parallel.step(actions))


def test_in_a_cycle_nobody_sees_an_earlier_choice_and_a_pickle_keeps_it():
    env = ctsp_env.env()
    env.reset(seed=0)
    before = copy.deepcopy((env.observe("agent_1"), env.state(), env.infos, pickle.dumps(env.game)))
    env.step(5)
    assert_equal((env.observe("agent_1"), env.state(), env.infos, pickle.dumps(env.game)), before)
    twin = pickle.loads(pickle.dumps(env))
    twin.step(6)
    assert [move.action for move in twin.game.moves] == [5, 6]
    assert env.game.moves == ()
