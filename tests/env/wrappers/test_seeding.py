"""`np_random`, `np_random_seed`, and the maps that copies play."""

import copy

import gymnasium
import numpy as np
import pytest

import ctsp_env

KINDS = {
    "parallel": ctsp_env.parallel_env,
    "aec": ctsp_env.env,
    "with_opponents": lambda: ctsp_env.with_opponents(ctsp_env.parallel_env(), {"agent_1": "nn"}),
    "single": lambda: gymnasium.make("CTSP-v0", opponents="nn"),
    "vector": lambda: gymnasium.make_vec("CTSP-v0", 3, opponents="nn", workers=2),
}
pytestmark = [
    pytest.mark.parametrize("new", KINDS.values(), ids=KINDS),
    pytest.mark.filterwarnings("error"),
]


def after_reset(env, seed=None):
    env.reset(seed=seed)
    return [env.game(row).seed for row in range(3)] if callable(env.game) else [env.game.seed]


@pytest.mark.parametrize("looks_first", [False, True])
def test_np_random_seed_plays_an_unseeded_stream_again(new, looks_first):
    env = new()
    early = env.np_random_seed if looks_first else None
    games = [after_reset(env), after_reset(env)]
    assert early in (None, env.np_random_seed)
    assert [after_reset(env, env.np_random_seed), after_reset(env)] == games


def test_np_random_follows_the_seed_and_its_draws_change_no_map(new):
    env, other = new(), new()
    assert after_reset(env, 5) == after_reset(other, 5)
    assert env.np_random_seed == 5
    assert env.np_random.random() == np.random.default_rng(5).random()
    assert after_reset(env) == after_reset(other)


def test_an_assigned_generator_fixes_the_maps(new):
    def games(env, seed):
        env.np_random = np.random.default_rng(seed)
        assert env.np_random_seed == -1
        return after_reset(env) + after_reset(env)

    env = new()
    first = games(env, 1)
    assert len(set(first)) == len(first)
    assert first == games(env, 1) == games(new(), 1) != games(env, 2)
    assert after_reset(env, 5)[0] == 5
    with pytest.raises(TypeError, match="np_random must be a NumPy Generator"):
        env.np_random = 5


def test_a_look_at_np_random_does_not_make_copies_alike(new):
    env = new()
    env.np_random.random()
    assert after_reset(copy.deepcopy(env)) != after_reset(copy.deepcopy(env))


def test_a_copy_of_an_unseeded_stream_keeps_its_place_and_warns_once(new):
    env = new()
    env.reset()
    twin, seeded = copy.deepcopy(env), copy.deepcopy(env)
    with pytest.warns(UserWarning, match="same maps"):
        next_game = after_reset(twin)
    assert [next_game, after_reset(twin)] == [after_reset(env), after_reset(env)]
    seeded.reset(seed=0)
    assert after_reset(copy.deepcopy(seeded)) == after_reset(seeded)
