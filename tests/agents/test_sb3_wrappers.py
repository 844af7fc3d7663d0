"""`SB3Policy` plays a model's own moves, memory included, or refuses."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    VecEnvWrapper,
    VecExtractDictObs,
    VecFrameStack,
    VecNormalize,
)

from ctsp_agents import SB3Policy
from ctsp_baselines import play
from ctsp_env import Game, Instance
from ctsp_env.sb3 import OpponentsVecEnv, SelfPlayVecEnv
from tests.env.learning.players import single

GAME = {"n_cities": 8, "observation": "flat"}
TINY = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "seed": 0}


class Shaped(gymnasium.Wrapper):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward / 2, *rest


class Shifted(gymnasium.Wrapper):
    def step(self, action):
        return super().step((action + 1) % self.action_space.n)


class FlatPart(gymnasium.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space = env.observation_space["observation"]

    def observation(self, observation):
        return observation["observation"]


class Halved(VecEnvWrapper):
    def reset(self):
        return self.venv.reset() / 2

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        return observations / 2, *rest


def halved(env):
    return wrappers.TransformObservation(env, lambda each: each / 2, env.observation_space)


@pytest.mark.parametrize("view", ["map", "nearest"])
@pytest.mark.parametrize(
    "build",
    [
        lambda **game: wrappers.NormalizeObservation(single(**game)),
        lambda **game: wrappers.RescaleObservation(single(**game), np.float32(0), np.float32(1)),
        lambda **game: wrappers.DelayObservation(single(**game), 1),
        lambda **game: wrappers.StickyAction(single(**game), 0.5),
        lambda **game: wrappers.MaxAndSkipObservation(single(**game), 2),
        lambda **game: halved(single(**game)),
        lambda **game: Shifted(single(**game)),
        lambda **game: Halved(OpponentsVecEnv(2, **game)),
        lambda **game: Halved(SelfPlayVecEnv(2, **game)),
        lambda **game: VecFrameStack(OpponentsVecEnv(2, **game), 2),
    ],
)
def test_a_wrapper_that_changes_observations_or_actions_is_refused(build, view):
    with pytest.raises(ValueError, match="a wrapper changed"):
        SB3Policy(PPO("MlpPolicy", build(view=view, **GAME), **TINY))


@pytest.mark.parametrize(
    "wrap",
    [
        wrappers.NormalizeObservation,
        lambda env: wrappers.RescaleObservation(env, np.float32(0), np.float32(1)),
    ],
)
def test_a_saved_model_is_refused_by_its_spaces(wrap, tmp_path):
    PPO("MlpPolicy", wrap(single(**GAME)), **TINY).save(tmp_path / "model")
    with pytest.raises(ValueError, match="a wrapper changed"):
        SB3Policy(PPO.load(tmp_path / "model")).act(Game(Instance.random(8, seed=0)), 0)


def test_other_wrappers_are_accepted_and_left_as_they_were(tmp_path):
    logged = Monitor(Shaped(single(**GAME)), str(tmp_path / "log"))
    for env in (
        wrappers.NormalizeReward(logged),
        FlatPart(single(n_cities=8)),
        VecExtractDictObs(OpponentsVecEnv(2, n_cities=8), "observation"),
    ):
        model = PPO("MlpPolicy", env, **TINY).learn(8)
        before = model.get_env().get_attr("game")[0].moves
        play([SB3Policy(model), "nn"], games=1, workers=1, n_cities=8)
        assert model.get_env().get_attr("game")[0].moves == before
    logged.close()


def recurrent(env):
    """Its moves depend strongly on its memory, and it does not retire."""
    model = RecurrentPPO("MlpLstmPolicy", env, policy_kwargs={"lstm_hidden_size": 16}, **TINY)
    with torch.no_grad():
        model.policy.lstm_actor.weight_hh_l0.mul_(20)
        model.policy.action_net.bias[-2:] = -9
    return model


def test_a_recurrent_model_keeps_its_memory():
    env = single(view="nearest", opponents="nn", observation="flat")
    model = recurrent(env)

    def payoff(seed, remembers=True):
        (observation, _), state, over = env.reset(seed=seed), None, False
        while not over:
            action, state = model.predict(observation, state if remembers else None, None, True)
            observation, _, over, _, info = env.step(action)
        return info["payoff"]

    policy = SB3Policy(model)
    for each in policy, copy.deepcopy(policy), pickle.loads(pickle.dumps(policy)):
        result = play([each, "nn"], games=4, workers=1)
        assert result.payoff[:, 0].tolist() == list(map(payoff, result.seeds.tolist()))
    assert result.payoff[:, 0].tolist() != [payoff(seed, False) for seed in result.seeds.tolist()]


def test_a_recurrent_rival_in_self_play_keeps_its_memory():
    env = SelfPlayVecEnv(2, view="nearest", observation="flat")
    model, states = recurrent(env), []
    predict = model.predict
    model.predict = lambda *seen, state, **rest: (
        states.append(state) or predict(*seen, state, **rest)
    )
    env.set_model(model)
    env.reset()
    for _ in range(4):
        env.step(np.zeros(2, int))
    assert [state is None for state in states] == [True] * 2 + [False] * (len(states) - 2)
    assert len(states) > 2


@pytest.mark.parametrize(
    ("algorithm", "options"), [(PPO, TINY), (DQN, {"learning_starts": 99, "buffer_size": 99})]
)
@pytest.mark.parametrize("form", ["flat", "dict"])
def test_a_model_is_refused_without_the_normaliser_of_its_observations(
    algorithm, options, form, tmp_path
):
    def saved_and_loaded(**normalises):
        env = OpponentsVecEnv(2, view="nearest", observation=form)
        keys = {"norm_obs_keys": ["observation"]} if form == "dict" else {}
        env = VecNormalize(env, **keys, **normalises) if normalises else env
        network = "MlpPolicy" if form == "flat" else "MultiInputPolicy"
        algorithm(network, env, **options).learn(16).save(tmp_path / "model")
        return algorithm.load(tmp_path / "model"), env

    for harmless in {}, {"norm_obs": False}:
        play([SB3Policy(saved_and_loaded(**harmless)[0]), "nn"], games=1)
    model, env = saved_and_loaded(norm_obs=True)
    play([SB3Policy(model, vec_normalize=env), "nn"], games=1)
    for bare in (
        [model, PPO.load(tmp_path / "model", env=env.venv)] if algorithm is PPO else [model]
    ):
        with pytest.raises(ValueError, match=r"vec_normalize=VecNormalize\.load"):
            SB3Policy(bare)
