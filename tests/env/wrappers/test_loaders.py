"""What other libraries' loaders pass to an environment, and expect of it."""

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from numpy.testing import assert_equal
from torchrl.envs import GymEnv, GymWrapper, check_env_specs

IDS = ["ctsp_env:CTSP-v0", "ctsp_env:CTSPNearest-v0"]


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("frame_skip", [1, 2])
def test_torchrl_loads_it_by_name(name, frame_skip):
    env = GymEnv(name, frame_skip=frame_skip, opponents="nn")
    check_env_specs(env)
    assert env.rollout(300)["next", "done"][-1]


@pytest.mark.parametrize(
    ("name", "mode"), [(IDS[0], "disabled"), (IDS[1], "disabled"), (IDS[1], "same_step")]
)
def test_torchrl_wraps_the_vector_environment(name, mode):
    env = GymWrapper(gymnasium.make_vec(name, 3, autoreset_mode=mode, opponents="nn"))
    env.set_seed(0)
    check_env_specs(env)
    steps = env.rollout(40, break_when_any_done=False)
    assert steps.batch_size == (3, 40)
    assert steps["next", "done"].any(dim=1).all()


def flagged(infos):
    """The entries of the rows that have them."""
    return {
        key: flagged(value) if isinstance(value, dict) else list(value[infos["_" + key]])
        for key, value in infos.items()
        if key[0] != "_"
    } | {key: value for key, value in infos.items() if key[0] == "_"}


def steps_of(env, mode):
    rng, steps = np.random.default_rng(0), [env.reset(seed=0)]
    for number in range(40):
        steps.append(env.step(rng.integers(env.single_action_space.n, size=env.num_envs)))
        ended = steps[-1][2] | steps[-1][3]
        if mode is AutoresetMode.DISABLED and ended.any():
            steps.append(env.reset(options={"reset_mask": ended}))
        if number == 22:
            steps.append(env.reset(options={"reset_mask": np.arange(env.num_envs) > 1}))
    return [(*step[:-1], flagged(step[-1])) for step in steps]


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("limit", [None, -1, 1, 5])
@pytest.mark.parametrize("opponents", ["nn", "hyper"])
def test_step_limits_and_masked_resets_are_those_of_single_environments(
    name, mode, limit, opponents
):
    options = {"max_episode_steps": limit, "opponents": opponents, "seat": "random", "n_cities": 9}
    ours = gymnasium.make_vec(name, 4, autoreset_mode=mode, workers=2, **options)
    theirs = gymnasium.make_vec(name, 4, "sync", {"autoreset_mode": mode}, **options)
    assert ours.autoreset_mode is mode
    assert_equal(steps_of(ours, mode), steps_of(theirs, mode))


def test_a_row_at_its_step_limit_needs_a_reset_and_a_refused_step_is_not_counted():
    env = gymnasium.make_vec(IDS[1], 2, max_episode_steps=2, autoreset_mode="disabled")
    env.reset(seed=0)
    with pytest.raises(ValueError, match="actions"):
        env.step([0, 99])
    assert [env.step([0, 0])[3].all() for _ in range(2)] == [False, True]
    with pytest.raises(ValueError, match="call reset"):
        env.step([0, 0])


@pytest.mark.parametrize("limit", [0, -2, 2.5, "5"])
def test_a_bad_step_limit_is_refused(limit):
    with pytest.raises((ValueError, TypeError), match="max_episode_steps"):
        gymnasium.make_vec(IDS[0], 2, max_episode_steps=limit)
