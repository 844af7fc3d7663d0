"""`BatchedEnv`, and the way back from it. These pass on the lowest TorchRL and on the latest."""

import copy
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from tensordict import TensorDict
from tensordict.nn import TensorDictModule, TensorDictSequential
from torchrl import envs, modules
from torchrl.objectives.value import GAE

import ctsp_baselines
import ctsp_env
from ctsp_agents import TorchRLPolicy
from ctsp_baselines._identity.fingerprint import fingerprint
from ctsp_env.torchrl import BatchedEnv

OBSERVATION, MASK, ACTION, LOGITS = (
    ("agents", key) for key in ("observation", "action_mask", "action", "logits")
)


class FirstLegal:
    """A rival that Python must ask."""

    def act(self, game, seat):
        return int(game.mask(seat).argmax())


class Broken:
    def act(self, game, seat):
        raise RuntimeError("broken")


@pytest.mark.parametrize("view", ["map", "graph", "nearest", "heuristics"])
@pytest.mark.parametrize(
    "options",
    [{}, {"opponents": {"agent_0": "nn"}, "observation": "structured", "return_state": False}],
)
def test_the_specs_hold(view, options):
    env = BatchedEnv(3, view=view, **options)
    envs.check_env_specs(env, break_when_any_done="both")
    steps = env.rollout(30, break_when_any_done=False)["next"].permute(1, 0)
    assert env.observation_spec.is_in(steps.select(*env.observation_spec.keys(True, True)))


def assert_row_shows(row, twin, observations, infos):
    assert_array_equal(row["state"], twin.state())
    for index, agent in enumerate(twin.possible_agents):
        own = row["agents"][index]
        assert_array_equal(own["observation"], observations[agent]["observation"])
        assert_array_equal(own["action_mask"], observations[agent]["action_mask"])
        assert {key: value.item() for key, value in own["info"].items()} == infos[agent]


@pytest.mark.parametrize(
    ("opponents", "options"),
    [
        (None, {}),
        ({"agent_0": "nn"}, {"view": "graph", "n_neighbours": 3, "n_agents": 3}),
        (None, {"view": "nearest", "n_candidates": 3, "n_agents": 3, "reward": "margin"}),
        (None, {"view": "heuristics", "reward_unit": "benefit", "benefit_range": (50, 90)}),
        (None, {"revisits": False, "max_cycles": 4, "layout": "ring", "speeds": [1, 2]}),
        ({"agent_0": {"hyper": 1, "rn": 2}}, {"view": "nearest", "reward_unit": "benefit"}),
        (
            {"agent_3": {"nn": 1, "ah": 1}, "agent_1": {FirstLegal(): 1, "rn": 1}},
            {"n_agents": 4, "reward": "margin"},
        ),
        ({"agent_1": FirstLegal()}, {"view": "heuristics", "heuristics": ["nn", FirstLegal()]}),
    ],
)
def test_a_row_plays_the_games_of_its_seed(opponents, options):
    env = BatchedEnv(3, opponents=opponents, seed=5, n_cities=8, **options)
    torch.manual_seed(0)
    steps = env.rollout(25, break_when_any_done=False)
    for index in range(3):
        twin = ctsp_env.parallel_env(8, **options)
        twin = ctsp_env.with_opponents(twin, opponents) if opponents else twin
        assert env.group_map == {"agents": twin.possible_agents}
        observations, infos = twin.reset(seed=5 + index)
        for step in steps[index].unbind(0):
            assert_row_shows(step, twin, observations, infos)
            actions = dict(zip(twin.agents, step[ACTION].tolist(), strict=True))
            observations, rewards, _, truncations, infos = twin.step(actions)
            after = step["next"]
            assert_row_shows(after, twin, observations, infos)
            # with_opponents adds up the rewards of several steps, which rounds differently.
            wanted, slack = np.float32([*rewards.values()]), 1e-9 if opponents else 0
            assert_allclose(after["agents", "reward"][:, 0], wanted, rtol=0, atol=slack)
            assert after["done"] == after["terminated"] == (not twin.agents)
            assert after["truncated"] == any(truncations.values())
            moves = twin.game.moves
            if not twin.agents:
                observations, infos = twin.reset()
        assert env.game(index).moves == moves
    assert steps["next", "done"].any(dim=1).all()


def test_no_value_is_bootstrapped_from_a_truncated_game():
    env = BatchedEnv(2, seed=0, max_cycles=1, opponents={"agent_1": "nn"})
    steps = env.rollout(1)
    assert steps["next", "truncated"].all()
    steps["next", "reward"] = steps["next", "agents", "reward"][..., 0]
    steps["state_value"] = steps["next", "state_value"] = torch.full((2, 1, 1), 1000.0)
    targets = GAE(gamma=1.0, lmbda=1.0, value_network=None)(steps)["value_target"]
    assert_allclose(targets.ravel(), steps["next", "agents", "info", "payoff"].ravel(), atol=1e-3)


def seeds(env):
    return [env.game(index).seed for index in range(env.batch_size[0])]


def test_seeds_and_partial_resets():
    env, other = BatchedEnv(3, seed=1), BatchedEnv(3)
    data, _ = env.reset(), other.reset(seed=1)
    first = seeds(env)
    assert seeds(other) == first
    data = env.rand_step(data)["next"]
    kept = data.clone()
    env.set_seed(2)
    after = env.reset(data.clone().set("_reset", torch.tensor([[True], [False], [False]])))
    assert seeds(env) == [first[1], *first[1:]]
    assert (after[1:].exclude(env.reward_key) == kept[1:].exclude(env.reward_key)).all()
    assert (data == kept).all()
    env.reset()
    assert seeds(env)[1] == first[2]
    assert seeds(env)[0] not in first


def test_copies_differ_before_the_first_reset_and_agree_after_it():
    env = BatchedEnv(2, opponents={"agent_1": "hyper"})
    twin = copy.deepcopy(env)
    data, _ = env.rand_action(env.reset()), twin.reset()
    assert seeds(env) != seeds(twin)
    twin = pickle.loads(pickle.dumps(env))
    assert (env.step(data.clone()) == twin.step(data.clone())).all()


def test_a_partial_step_leaves_the_other_games():
    env = BatchedEnv(2, seed=0)
    env.step(env.rand_action(env.reset()).set("_step", torch.tensor([True, False])))
    assert [env.game(index).steps for index in range(2)] == [1, 0]
    steps = env.rollout(env.max_cycles, break_when_any_done=False, break_when_all_done=True)
    payoffs = [env.game(index).payoffs for index in range(2)]
    assert_array_equal(steps["next", "agents", "info", "payoff"][:, -1, :, 0], payoffs)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_envs": 0}, "num_envs"),
        ({"n_city": 5}, "did you mean 'n_cities'"),
        ({"opponents": "hyper"}, "must map agents to policies"),
        ({"opponents": {"agent_2": "nn"}}, "an agent in opponents"),
        ({"opponents": {"agent_0": "nn", "agent_1": "nn"}}, "at least one agent"),
        ({"seed": -1}, "seed"),
        ({"return_state": "no"}, "return_state"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        BatchedEnv(**{"num_envs": 2} | options)


def test_bad_steps_are_refused_and_change_nothing():
    env = BatchedEnv(2, seed=0, strict=True, view="nearest", n_cities=4)

    def step(actions):
        return env.step(TensorDict({ACTION: torch.tensor(actions)}, [2]))

    with pytest.raises(ValueError, match="call reset first"):
        step([[0, 0], [0, 0]])
    with pytest.raises(ValueError, match="every game"):
        env.reset(TensorDict({"_reset": torch.tensor([[True], [False]])}, [2]))
    env.reset()
    for actions, message in [
        ([0, 0], "shape"),
        ([[0, 0], [0, 8]], "from 0 to 7"),
        ([[0.0, 0], [0, 0]], "integers"),
        ([[0, 0], [5, 0]], "agent_0 in environment 1"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            step(actions)
    step([[0, 0], [0, 0]])
    assert env.game(0).steps == 1


def test_a_failed_opponent_needs_a_reset():
    env = BatchedEnv(2, opponents={"agent_1": Broken()})
    data = env.rand_action(env.reset())
    with pytest.raises(ctsp_env.PolicyError, match="broken"):
        env.step(data)
    with pytest.raises(ValueError, match="call reset first"):
        env.step(data)


def actor_for(env, *, share=True, central=False, key=OBSERVATION):
    torch.manual_seed(0)
    network = modules.MultiAgentMLP(
        env.observation_spec[key].shape[-1],
        env.full_action_spec[ACTION].n,
        len(env.group_map["agents"]),
        centralized=central,
        share_params=share,
        num_cells=[16],
    )
    return modules.ProbabilisticActor(
        TensorDictModule(network, [key], [LOGITS]),
        in_keys={"logits": LOGITS, "mask": MASK},
        out_keys=[ACTION],
        distribution_class=modules.MaskedCategorical,
        default_interaction_type="random",
    )


def assert_plays_the_same(env, actor, policies):
    env.set_seed(7)
    with torch.no_grad(), envs.set_exploration_type(envs.ExplorationType.DETERMINISTIC):
        env.rollout(env.max_cycles, actor, break_when_any_done=False, break_when_all_done=True)
    game = env.game(0)
    assert len(game.moves) > 3
    result = ctsp_baselines.play(policies, games=1, seed=7, workers=1, max_cycles=env.max_cycles)
    assert [move[:5] for move in result.replay(0).moves] == [move[:5] for move in game.moves]


@pytest.mark.parametrize("view", ["map", "nearest", "heuristics"])
def test_an_actor_plays_the_same_moves_as_a_policy(view):
    base = BatchedEnv(1, view=view, max_cycles=20)
    env = envs.TransformedEnv(base, envs.Compose(envs.RewardSum(), envs.StepCounter()))
    actor = actor_for(env)
    policy = TorchRLPolicy(actor, env)
    assert_plays_the_same(base, actor, [policy, policy])
    assert actor.training


def test_an_actor_of_the_graph_view_indexes_with_its_cities():
    def nearest_unclaimed(cities, locations, lengths):
        row = lengths.take_along_dim(locations[..., :1, None], -2)[..., 0, :]
        return (row + 9 * cities[..., 3]).argmin(-1)

    env = BatchedEnv(1, view="graph", observation="structured", task="asymmetric", max_cycles=20)
    keys = [(*OBSERVATION, name) for name in ("cities", "locations", "lengths")]
    actor = TensorDictModule(nearest_unclaimed, keys, [ACTION])
    env.set_seed(7)
    env.rollout(20, actor)
    policies = [TorchRLPolicy(actor, env)] * 2
    result = ctsp_baselines.play(policies, games=1, seed=7, task="asymmetric", max_cycles=20)
    assert result.replay(0).moves == env.game(0).moves
    assert env.game(0).visits.min() > 3


def test_an_actor_plays_in_a_seat_and_a_game_that_it_never_had():
    trained = BatchedEnv(4, view="nearest", opponents={"agent_1": "hyper"})
    actor = actor_for(trained)
    env = BatchedEnv(1, view="nearest", n_agents=3, opponents={"agent_0": "nn", "agent_1": "ah"})
    assert_plays_the_same(env, actor, ["nn", "ah", TorchRLPolicy(actor, trained)])


def test_each_agents_own_network_can_be_chosen():
    env = BatchedEnv(1, view="nearest")
    actor = actor_for(env, share=False)
    with pytest.raises(ValueError, match="its own network"):
        TorchRLPolicy(actor, env)
    both = [TorchRLPolicy(actor, env, agent=agent) for agent in env.group_map["agents"]]
    assert_plays_the_same(env, actor, both)


def test_a_structured_actor_may_ignore_the_mask():
    env = BatchedEnv(1, view="nearest", observation="structured")
    tables = [(*OBSERVATION, "candidates")]
    actor = TensorDictModule(lambda table: table[..., 1].argmin(dim=-1), tables, [ACTION])
    assert_plays_the_same(env, actor, [TorchRLPolicy(actor, env)] * 2)


def test_a_policy_travels_to_workers_and_its_digest_follows_its_weights():
    env = BatchedEnv(1, view="nearest")
    actor = actor_for(env)
    policy = TorchRLPolicy(actor, env)
    digest, twin = fingerprint(policy), pickle.loads(pickle.dumps(policy))
    assert_plays_the_same(env, actor, [twin, copy.deepcopy(policy)])
    assert fingerprint(policy) == fingerprint(TorchRLPolicy(actor_for(env), env)) == digest
    next(actor.parameters()).data += 1
    assert fingerprint(policy) != digest


class Counting(torch.nn.Module):
    calls = 0

    def forward(self, observation):
        self.calls += 1
        return torch.full(observation.shape[:-1], self.calls % 2)


def test_what_cannot_be_played_faithfully_is_refused():
    env = BatchedEnv(1)
    actor, size = actor_for(env), env.observation_layout.size
    memory = modules.GRUModule(size, 4, in_key=OBSERVATION, out_key=("agents", "embedding"))
    scaled = envs.ObservationNorm(0.0, 2.0, in_keys=[OBSERVATION])
    for model, trained_on, message in [
        (torch.nn.Linear(size, 22), env, "TensorDict module"),
        (actor, None, "must be the BatchedEnv"),
        (actor.module[0], env, "must write"),
        (actor_for(env, key=("agents", "info", "payoff")), env, "reads .*payoff"),
        (TensorDictSequential(memory, actor), env, "no memory"),
        (TensorDictModule(Counting(), [OBSERVATION], [ACTION]), env, "has a memory"),
        (actor_for(env, central=True), env, "centralised"),
        (actor, envs.TransformedEnv(BatchedEnv(1), scaled), "ObservationNorm"),
        (actor, envs.TransformedEnv(BatchedEnv(1), envs.FrameSkipTransform(2)), "FrameSkip"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            TorchRLPolicy(model, trained_on)
    with pytest.raises(ValueError, match=r"n_cities=20.*n_cities=10"):
        ctsp_baselines.play([TorchRLPolicy(actor, env), "nn"], games=1, workers=1, n_cities=10)


@pytest.mark.filterwarnings("ignore:PettingZoo in TorchRL")
def test_torchrls_own_wrapper_takes_parallel_env():
    game = ctsp_env.parallel_env(strict=True)
    env = envs.PettingZooWrapper(game, categorical_actions=True, use_mask=True, return_state=True)
    envs.check_env_specs(env)
    rewards = env.rollout(game.max_cycles)["next", "agent", "reward"]
    assert_allclose(rewards.sum(dim=0).ravel(), game.game.payoffs, atol=0.01)


@pytest.mark.manual
def test_the_example_trains():
    names = runpy.run_path(str(Path(__file__).parents[3] / "examples/with_torchrl.py"))
    assert names["own"] > 500


def test_its_own_resets_in_a_rollout_are_those_of_torchrl():
    class Usual(BatchedEnv):
        pass

    def rollout(kind):
        torch.manual_seed(0)
        return kind(5, n_cities=4, seed=0).rollout(12, break_when_any_done=False)

    ours, usual = rollout(BatchedEnv), rollout(Usual)
    assert ours["next", "done"].any()
    assert (ours == usual).all()
