"""`with_opponents`."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_equal
from pettingzoo import test as conformance
from pettingzoo.utils import parallel_to_aec

from ctsp_agents import make
from ctsp_env import Game, PolicyError, parallel_env, with_opponents
from tests.env.learning.players import PlainNearest, Stayer, play_out, single


def two_beside(rival="hyper", **options):
    return with_opponents(parallel_env(n_agents=3, **options), {"agent_1": rival})


def finish(env):
    results = []
    while env.agents:
        seats = [seat for seat in env.game.deciding if f"agent_{seat}" in env.agents]
        assert seats
        results.append(env.step({f"agent_{s}": make("rn").act(env.game, s) for s in seats}))
    return results


@pytest.mark.filterwarnings("ignore::UserWarning")  # Its taste in observations.
@pytest.mark.parametrize("form", ["dict", "flat"])
def test_pettingzoos_checks_pass(form):
    conformance.parallel_api_test(two_beside(observation=form), num_cycles=200)
    conformance.parallel_seed_test(lambda: two_beside({"rn": 1, "ah": 1}, observation=form))
    conformance.api_test(parallel_to_aec(two_beside(observation=form)), num_cycles=50)


@pytest.mark.parametrize("rival", ["hyper", "ah", PlainNearest()])
def test_it_plays_the_game_that_the_policies_would(rival):
    env = two_beside(rival)
    observations, _ = env.reset(seed=2)
    assert list(observations) == env.unwrapped.possible_agents == ["agent_0", "agent_2"]
    results = finish(env)
    game, policies = Game(env.game.instance, seed=2), [make("rn"), make(rival), make("rn")]
    while not game.over:
        game.step({seat: policies[seat].act(game, seat) for seat in game.deciding})
    assert env.game.moves == game.moves
    for seat in (0, 2):
        total = sum(result[1][f"agent_{seat}"] for result in results)
        assert total == pytest.approx(game.payoffs[seat])
    assert results[-1][2] == {"agent_0": True, "agent_2": True}
    assert env.state() in env.state_space


@pytest.mark.parametrize("options", [{"reward": "margin"}, {"max_cycles": 9}])
def test_with_one_agent_left_it_is_the_gymnasium_environment(options):
    pool = {"nn": 1, "ah": 1, "hyper": 1}
    env = with_opponents(parallel_env(**options), {"agent_0": pool})
    alone = single(opponents=pool, seat=1, **options)
    for seed in range(6):
        env.reset(seed=seed)
        _, info = alone.reset(seed=seed)
        assert env.opponents["agent_0"].name == alone.opponent_names[info["opponents"][0]]
        for ours, theirs in zip(finish(env), play_out(alone, info), strict=True):
            seen, reward, finished, truncated, _ = (part["agent_1"] for part in ours)
            assert_equal((seen, finished or truncated, truncated), (theirs[0], *theirs[2:4]))
            assert reward == pytest.approx(theirs[1])


def test_a_masked_action_is_still_flagged_after_the_opponents_steps():
    env = with_opponents(parallel_env(), {"agent_1": "nn"})
    env.reset(seed=0)
    env.step({"agent_0": 20})
    assert env.step({"agent_0": 0})[4]["agent_0"]["replaced"]
    assert not env.game.moves[-1].replaced


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_copies_keep_a_game_in_progress_but_new_ones_play_their_own_maps(clone):
    env = two_beside(observation="flat")
    assert not np.array_equal(*(clone(env).reset()[0]["agent_0"] for _ in range(2)))
    env.reset(seed=0)
    env.step({"agent_0": 5, "agent_2": 6})
    twin = clone(env)
    assert_equal(finish(twin), finish(env))


def test_refused_steps_change_nothing():
    env, twin = two_beside(), two_beside()
    with pytest.raises(ValueError, match="call reset"):
        env.step({})
    env.reset(seed=0)
    twin.reset(seed=0)
    for actions, message in [
        ({"agent_0": 5}, "no action for agent_2"),
        ({"agent_0": 5, "agent_1": 5, "agent_2": 5}, "agent in actions"),
        ({"agent_0": 5, "agent_2": 99}, "agent_2"),
        ([5, 5], "actions must map"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            env.step(actions)
    assert_equal(finish(env), finish(twin))


@pytest.mark.parametrize(
    ("opponents", "message"),
    [
        ("hyper", "opponents must map agents"),
        ({"agent_2": "nn"}, "an agent in opponents"),
        ({"agent_0": "nn", "agent_1": "nn"}, "at least one agent"),
        ({"agent_1": "hyprr"}, "did you mean 'hyper'"),
    ],
)
def test_bad_opponents_are_named(opponents, message):
    with pytest.raises((ValueError, TypeError), match=message):
        with_opponents(parallel_env(), opponents)


def test_an_opponents_fault_is_named():
    env = two_beside(Stayer())
    env.reset(seed=0)
    with pytest.raises(PolicyError, match=r"Stayer, in seat 1.*masked"):
        env.step({"agent_0": 5, "agent_2": 6})
    assert not env.agents
