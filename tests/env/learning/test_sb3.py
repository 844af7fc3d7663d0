"""`ctsp_env.sb3`, and the examples of the libraries that the `dev` extra installs."""

import pickle
import runpy
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from numpy.testing import assert_equal
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor, VecNormalize

import ctsp_env
from ctsp_env.sb3 import OpponentsVecEnv, SelfPlayVecEnv
from ctsp_env.torchrl import BatchedEnv
from tests.env.learning.players import single

EXAMPLES = Path(__file__).parents[3] / "examples"
OPTIONS = {"opponents": {"nn": 1, "hyper": 1}, "seat": "random", "max_cycles": 22}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["dict", "flat"])
def test_sb3s_check_passes(form):
    check_env(single(observation=form))


def assert_same_games(env, other):
    rng, ends = np.random.default_rng(0), set()
    assert env.seed(4) == other.seed(4)
    assert_equal(env.reset(), other.reset())
    assert_equal(env.reset_infos, list(other.reset_infos))
    for _ in range(60):
        assert_equal(get_action_masks(env), get_action_masks(other))
        actions = rng.integers(22, size=env.num_envs)
        (seen, rewards, dones, infos), expected = env.step(actions), other.step(actions)
        assert_equal((seen, rewards, dones), (expected[0], np.float32(expected[1]), expected[2]))
        assert_equal(env.reset_infos, list(other.reset_infos))
        for done, info, theirs in zip(dones, infos, expected[3], strict=True):
            assert_equal(info, theirs if done else {})
            ends.add(info.get("TimeLimit.truncated"))
    assert ends == {None, False}


@pytest.mark.parametrize("form", ["dict", "flat", "structured"])
def test_it_plays_the_same_games_as_single_environments(form):
    singles = DummyVecEnv([lambda: single(observation=form, **OPTIONS)] * 3)
    assert_same_games(OpponentsVecEnv(3, observation=form, workers=2, **OPTIONS), singles)


def test_it_plays_the_same_games_as_subprocess_workers_after_pickling():
    ready = single(**OPTIONS)
    workers = SubprocVecEnv([lambda: ready] * 2, start_method="fork")
    try:
        assert_same_games(pickle.loads(pickle.dumps(OpponentsVecEnv(2, **OPTIONS))), workers)
    finally:
        workers.close()


def test_attributes_methods_and_options_reach_it_through_wrappers():
    env = VecMonitor(OpponentsVecEnv(3, n_cities=5, render_mode="rgb_array"))
    instance = ctsp_env.Instance.random(5, seed=0)
    env.env_method("set_opponents", "ah")
    env.set_attr("max_cycles", 9)
    env.set_options([{}, {"instance": instance}, {}])
    env.reset()
    assert env.get_attr("opponent_names", 0) == [("hyper", "ah")]
    there = [(game.instance.coords == instance.coords).all() for game in env.get_attr("game")]
    assert there == [False, True, False]
    assert env.game(2).max_cycles == 9
    assert env.get_attr("render_mode") == ["rgb_array"] * 3
    assert env.render().shape[2] == 3
    assert len(env.env_method("action_masks", indices=[2])) == 1
    assert not env.has_attr("nothing")
    with pytest.raises(ValueError, match="every row"):
        env.env_method("set_opponents", "nn", indices=0)


def test_a_short_training_improves_the_payoff():
    options = {"opponents": "nn", "n_cities": 5, "observation": "flat"}
    env = VecNormalize(OpponentsVecEnv(64, **options), norm_obs=False)
    model = MaskablePPO(
        "MlpPolicy", env, n_steps=8, batch_size=256, n_epochs=4, learning_rate=3e-3, seed=0
    )

    def payoff():
        unseen = VecMonitor(OpponentsVecEnv(200, **options))
        unseen.seed(10_000)
        return evaluate_policy(model, unseen, 400, deterministic=False)[0]

    before = payoff()
    model.learn(8192)
    assert payoff() > before + 40


@pytest.mark.parametrize("algorithm", [MaskablePPO, PPO])
def test_each_row_of_self_play_is_one_seats_decisions_and_rewards(algorithm):
    env = SelfPlayVecEnv(6, n_cities=8, n_agents=3, speeds=[1, 2, 5])
    env.set_model(algorithm("MultiInputPolicy", env, seed=0))
    observations, rng = env.reset(), np.random.default_rng(0)
    totals, sent, seats = np.zeros(6), [[] for _ in range(6)], set()
    for _ in range(25):
        games = env.get_attr("game")
        assert env.observation_layout.agents(observations["observation"], "deciding")[:, 0].all()
        actions = (rng.random((6, 10)) * observations["action_mask"]).argmax(axis=1)
        observations, rewards, dones, infos = env.step(actions)
        totals += rewards
        for row in range(6):
            if dones[row]:
                seat = infos[row]["seat"]
                assert [move.action for move in games[row].moves if move.seat == seat] == sent[row]
                assert totals[row] == pytest.approx(infos[row]["payoff"], abs=0.01)
                totals[row], sent[row] = 0, []
                seats.add(seat)
            else:
                sent[row].append(actions[row])
    assert seats == {0, 1, 2}


def test_the_rivals_in_self_play_are_the_model_as_it_is_now():
    env = SelfPlayVecEnv(4, seat=0, observation="flat")
    scaled = VecNormalize(env)
    model = MaskablePPO("MlpPolicy", scaled, seed=0)
    scaled.reset()
    with pytest.raises(ValueError, match="set_model"):
        env.step(np.full(4, 5))
    env.set_model(model)
    seen = []
    model.policy.pi_features_extractor.register_forward_hook(lambda *call: seen.append(call[2]))
    for city in (7, 9):
        with torch.no_grad():
            model.policy.action_net.bias[city] = 10.0 * city
        env.reset()
        seen.clear()
        views = [ctsp_env.observe(env.game(row), 1, observation="flat") for row in range(4)]
        env.step(np.full(4, 5))
        assert [env.game(row).moves[1].action for row in range(4)] == [city] * 4
        assert_equal(seen[0].numpy(), scaled.normalize_obs(np.array(views)))
    twin = pickle.loads(pickle.dumps(env))
    twin.set_model(model)
    assert_equal(twin.step(np.full(4, 6)), env.step(np.full(4, 6)))


@pytest.mark.parametrize("library", ["sb3", "supersuit"])
def test_the_example_trains(library, capsys):
    names = runpy.run_path(str(EXAMPLES / f"with_{library}.py"))
    assert names["model"].num_timesteps == names["STEPS"]
    assert names["model"].ep_info_buffer
    assert "hyper" in capsys.readouterr().out


@pytest.mark.parametrize(
    "build", [lambda **game: OpponentsVecEnv(1, **game), lambda **game: single(**game)]
)
def test_no_value_is_bootstrapped_from_a_settled_game(build):
    env = build(opponents="nn", observation="flat", max_cycles=1)
    model = PPO("MlpPolicy", env, n_steps=8, batch_size=8, n_epochs=1, seed=0)
    model.policy.value_net.bias.data[:] = 1e6
    model.learn(8)
    assert model.rollout_buffer.episode_starts.all()
    assert abs(model.rollout_buffer.rewards).max() < 1000


def test_setting_an_option_applies_it_or_is_refused():
    env = VecMonitor(OpponentsVecEnv(2, n_cities=5))
    env.set_attr("opponents", "ah")
    env.reset()
    assert env.venv.opponent_names[env.venv.reset_infos[0]["opponents"][0]] == "ah"
    for name in "benefit", "n_cities", "reward", "view", "seat", "revisits":
        with pytest.raises(AttributeError, match=f"{name} cannot be changed"):
            env.set_attr(name, 1)
    with pytest.raises(TypeError, match="self-play takes no opponents"):
        SelfPlayVecEnv(2).set_attr("opponents", "ah")
    env.venv.set_opponents("rn")
    assert env.get_attr("opponents") == ["rn"] * 2

    class Curriculum(OpponentsVecEnv):
        def __init__(self):
            self.task, self.opponents = "easy", ["nn"]
            super().__init__(2)

    assert Curriculum().task == "easy"
    others = gymnasium.make_vec("ctsp_env:CTSP-v0", 2, vectorization_mode="sync")
    others.reset()
    others.envs[0].unwrapped.opponents = "ah"
    assert others.envs[0].unwrapped.opponent_names == ("hyper", "ah")


@pytest.mark.parametrize("build", [OpponentsVecEnv, BatchedEnv])
def test_rewards_too_large_for_float32_are_refused(build):
    for options in {"benefit": 1e60}, {"benefit_range": (0, 1e60)}, {"cost_per_distance": 1e40}:
        with pytest.raises(ValueError, match="would overflow float32"):
            build(2, **options)
    build(2, benefit=1e60, reward_unit="benefit").reset()


def test_a_benefit_too_small_to_be_a_unit_is_refused():
    tiny, sizes = ctsp_env.Instance.random(benefit=5e-324, seed=0), iter([1, 5e-324])
    for build in ctsp_env.parallel_env, partial(ctsp_env.GameBatch, 2), partial(OpponentsVecEnv, 2):
        with pytest.raises(ValueError, match="would overflow"):
            build(benefit=5e-324, reward_unit="benefit")
        build(benefit=5e-324)
    later = {"instance": lambda rng: ctsp_env.Instance.random(benefit=next(sizes), seed=0)}
    for options, given in ({}, {"instance": tiny}), (later, None):
        with pytest.raises(ValueError, match="would overflow"):
            ctsp_env.parallel_env(reward_unit="benefit", **options).reset(options=given)
