"""Users' functions and Stable-Baselines3 models as policies."""

import pickle

import gymnasium
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

from ctsp_agents import FunctionPolicy, SB3Policy
from ctsp_baselines import play
from ctsp_env import Game, Instance, ObservationLayout, PolicyError
from ctsp_env.sb3 import OpponentsVecEnv

SMALL = {"n_cities": 6, "max_cycles": 30}


def assert_plays_as_in_the_environment(policy, form, choose):
    result = play([policy, "nn"], games=5, workers=1, **SMALL)
    env = gymnasium.make("ctsp_env:CTSP-v0", opponents="nn", observation=form, **SMALL)
    for seed, payoff in zip(result.seeds.tolist(), result.payoff[:, 0], strict=True):
        (observation, info), ends = env.reset(seed=seed), []
        while not any(ends):
            action = choose(observation, env.unwrapped.action_masks())
            observation, _, *ends, info = env.step(action)
        assert info["payoff"] == pytest.approx(payoff)


def nearest(flat):
    layout = ObservationLayout(6, 2)
    return np.argmin(layout.cities(flat, "travel_time") + 9 * layout.cities(flat, "claimed"))


def test_a_function_plays_as_it_does_in_the_environment():
    policy = FunctionPolicy(nearest, observation="flat")
    assert policy.name == "nearest"
    assert_plays_as_in_the_environment(policy, "flat", lambda flat, mask: nearest(flat))


def test_a_functions_masked_action_is_replaced_unless_strict():
    game = Game(Instance.random(seed=0))
    assert FunctionPolicy(lambda seen: 0).act(game, 0) == game.wait_action
    with pytest.raises(PolicyError, match="masked action 0"):
        play([FunctionPolicy(lambda seen: 0, strict=True), "nn"], games=1, workers=1)
    with pytest.raises(ValueError, match="action must be from 0 to 21"):
        FunctionPolicy(lambda seen: -1).act(game, 0)


@pytest.mark.parametrize(
    ("algorithm", "form"), [(MaskablePPO, "flat"), (PPO, "structured"), (DQN, "dict")]
)
def test_a_model_plays_as_it_does_in_the_environment(algorithm, form):
    env = OpponentsVecEnv(4, opponents="nn", observation=form, **SMALL)
    env = VecNormalize(env) if form == "flat" else env
    sizes = {"buffer_size": 64} if algorithm is DQN else {"n_steps": 16, "n_epochs": 1}
    network = "MlpPolicy" if form == "flat" else "MultiInputPolicy"
    model = algorithm(network, env, seed=0, **sizes).learn(64)

    def choose(observation, mask):
        if algorithm is MaskablePPO:
            observation = env.normalize_obs(observation)
            return model.predict(observation, deterministic=True, action_masks=mask)[0]
        return model.predict(observation, deterministic=True)[0]

    policy = SB3Policy(model)
    assert_plays_as_in_the_environment(policy, form, choose)
    assert_plays_as_in_the_environment(pickle.loads(pickle.dumps(policy)), form, choose)
    with pytest.raises(ValueError, match="a game of 20 cities and 2 agents gives"):
        policy.act(Game(Instance.random(seed=0)), 0)


def test_wrong_arguments_are_named():
    with pytest.raises(TypeError, match="model must be"):
        SB3Policy("model.zip")
    with pytest.raises(TypeError, match="function must be"):
        FunctionPolicy(3)
    with pytest.raises(ValueError, match="observation must be"):
        FunctionPolicy(nearest, observation="flatt")
