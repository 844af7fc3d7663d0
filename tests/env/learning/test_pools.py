"""Pools of opponents: one draw for all rivals, and opponents that share a name."""

import pickle

import numpy as np
import pytest
import torch

from ctsp_agents import make
from ctsp_env import parallel_env, with_opponents
from ctsp_env.torchrl import BatchedEnv
from tests.env.learning.players import Quitter, play_out, single, vector

POOL = {"nn": 1, Quitter: 3}


def test_one_draw_seats_the_first_rivals_policy_everywhere():
    options = {"opponents": POOL, "task": "six-agents", "seat": "random"}
    apart = vector(512, **options).reset(seed=0)[1]["opponents"]
    together = vector(512, same_opponent=True, **options).reset(seed=0)[1]["opponents"]
    assert (together == apart[:, :1]).all()
    assert not (apart == apart[:, :1]).all()
    assert together.mean() == pytest.approx(0.75, abs=0.06)


def test_it_lasts_through_new_pools_pickling_and_compiled_resets():
    envs = vector(16, opponents="ah", n_agents=4, n_cities=6, same_opponent=True)
    envs.reset(seed=0)
    envs.set_opponents({"nn": 1, "rn": 1})
    envs = pickle.loads(pickle.dumps(envs))
    met = np.concatenate([envs.step(np.full(16, 7))[4]["opponents"] for _ in range(6)])
    assert (met == met[:, :1]).all()
    assert set(met.ravel()) == {0, 1, 2}


def test_every_kind_of_environment_makes_the_same_draw():
    pools, size = dict.fromkeys(["agent_1", "agent_2", "agent_3"], POOL), {"n_agents": 4}
    alone = single(opponents=POOL, same_opponent=True, **size)
    shared = with_opponents(parallel_env(**size), pools, same_opponent=True)
    batched = BatchedEnv(12, opponents=pools, same_opponent=True, seed=0, **size)
    state = batched.reset()
    state["agents", "action"] = torch.full((12, 1), 21)
    batched.step(state)
    quits = []
    for seed in range(12):
        play_out(alone, alone.reset(seed=seed)[1])
        shared.reset(seed=seed)
        quits.append(not alone.game.visits[1:].any())
        assert [each.name for each in shared.opponents.values()] == [
            ["nn", "Quitter"][quits[-1]]
        ] * 3
        assert (batched.game(seed).visits[1:] == 0).tolist() == [quits[-1]] * 3
    assert len(set(quits)) == 2


def test_one_draw_needs_one_pool():
    with pytest.raises(ValueError, match="same_opponent needs the same pool"):
        single(opponents=["nn", "ah"], n_agents=3, same_opponent=True)
    with pytest.raises(TypeError, match="same_opponent must be True or False"):
        single(same_opponent="nn")
    with pytest.raises(TypeError, match="did you mean 'same_opponent'"):
        single(same_opponents=True)
    with pytest.raises(AttributeError, match="cannot be changed"):
        single().same_opponent = True
    assert single(n_agents=1, same_opponent=True).reset(seed=0)[1]["opponents"].size == 0


def test_opponents_with_one_name_are_told_apart_for_good():
    first, second, third, lookalike = Quitter(), make("nn"), make("ah"), make("rn")
    second.name = third.name = "Quitter"
    lookalike.name = "Quitter #2"
    env = single(opponents={first: 1, second: 1})
    for seed in range(6):
        _, info = env.reset(seed=seed)
        play_out(env, info)
        name = env.opponent_names[info["opponents"][0]]
        assert name == ("Quitter #2" if env.game.visits[1] else "Quitter")
    env.set_opponents({lookalike: 1, second: 1, third: 1})
    assert env.opponent_names == ("Quitter", "Quitter #2", "Quitter #2 #2", "Quitter #3")
