"""Users' torch models of every kind as policies, here and in other processes."""

import copy
import pickle
from multiprocessing.reduction import ForkingPickler

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import SubprocVecEnv

from ctsp_agents import FunctionPolicy, SB3Policy
from ctsp_agents.sb3 import CityPolicy
from ctsp_baselines import play
from ctsp_baselines._identity.fingerprint import fingerprint
from ctsp_env import Game, Instance, PolicyError, observe
from ctsp_env.sb3 import OpponentsVecEnv
from tests.env.learning.players import single

pytestmark = pytest.mark.filterwarnings("ignore:.*LeafSpec:FutureWarning")
SHOWN = observe(Game(Instance.random(seed=0)), 0, view="nearest")
TINY = {"n_steps": 8, "batch_size": 16, "n_epochs": 1, "seed": 0}


class Scorer(torch.nn.Module):
    def __init__(self, seed=0):
        super().__init__()
        torch.manual_seed(seed)
        self.layer = torch.nn.Linear(len(SHOWN["observation"]), len(SHOWN["action_mask"]))
        self.dropout = torch.nn.Dropout()

    def forward(self, shown):
        return self.dropout(self.layer(shown["observation"])) + shown["action_mask"], 0.0


def in_type(shown, dtype):
    flats, masks = (torch.as_tensor(shown[key]) for key in ("observation", "action_mask"))
    return {"observation": flats.to(dtype), "action_mask": masks}


def exported(module, rows, dtype=torch.float32):
    example = in_type({key: np.stack([x] * (rows or 4)) for key, x in SHOWN.items()}, dtype)
    shapes = None if rows else ({key: {0: torch.export.Dim("rows")} for key in example},)
    return torch.export.export(module.eval(), (example,), dynamic_shapes=shapes)


def as_policy(function):
    return FunctionPolicy(function, view="nearest", batched=True, masked=True)


def payoffs(policy, **options):
    return play([policy, "nn"], games=6, n_cities=9, **{"workers": 1} | options).payoff.tolist()


def by_hand(module, dtype):
    module = copy.deepcopy(module).eval()
    return as_policy(lambda shown: module(in_type(shown, dtype))[0].double())


@pytest.mark.parametrize("dtype", [torch.float64, torch.bfloat16])
def test_a_module_gets_floats_of_its_own_type(dtype):
    module = Scorer().to(dtype)
    policy, before = as_policy(module), fingerprint(as_policy(module))
    assert payoffs(policy) == payoffs(by_hand(module, dtype))
    policy.act(Game(Instance.random(seed=0)), 0)
    assert fingerprint(policy) == before
    assert module.training


def test_a_module_that_converts_its_inputs_gets_them_unrounded_and_its_errors_show():
    class Converting(Scorer):
        def forward(self, shown):
            assert shown["observation"].dtype == torch.float32
            return super().forward(in_type(shown, torch.bfloat16))

    assert payoffs(as_policy(Converting().bfloat16())) == payoffs(as_policy(Scorer().bfloat16()))
    too_narrow = FunctionPolicy(torch.nn.Linear(3, 8).double(), observation="flat", batched=True)
    with pytest.raises(PolicyError, match="shapes cannot be multiplied"):
        payoffs(too_narrow)


@pytest.mark.parametrize(("rows", "dtype"), [(None, torch.float32), (5, torch.float64)])
def test_an_exported_module_plays_as_the_original(rows, dtype):
    module = Scorer().to(dtype)
    program, expected = exported(module, rows, dtype), payoffs(by_hand(module, dtype))
    assert payoffs(as_policy(program)) == payoffs(as_policy(program.module())) == expected
    with pytest.raises(ValueError, match="needs batched=True"):
        FunctionPolicy(program)
    with pytest.raises(TypeError, match="give FunctionPolicy the program itself"):
        pickle.dumps(as_policy(program.module()))


def test_an_exported_part_leaves_the_rest_in_evaluation_mode():
    class Outer(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.inner, self.dropout = exported(Scorer(), None).module(), torch.nn.Dropout()

        def forward(self, shown):
            return self.dropout(self.inner(shown)[0])

    assert payoffs(as_policy(Outer())) == payoffs(as_policy(Scorer()))


def test_an_exported_program_is_sent_to_workers_and_known_by_its_weights():
    policy, same, other = (as_policy(exported(Scorer(seed), 3)) for seed in (0, 0, 1))
    assert fingerprint(policy) == fingerprint(same) != fingerprint(other)
    assert payoffs(pickle.loads(pickle.dumps(policy))) == payoffs(policy) != payoffs(other)


@pytest.mark.parametrize(
    ("algorithm", "kind"), [(PPO, "MultiInputPolicy"), (MaskablePPO, CityPolicy)]
)
def test_a_model_that_has_just_learned_can_be_sent_to_another_process(algorithm, kind):
    model = algorithm(kind, OpponentsVecEnv(2, opponents="nn", n_cities=9), **TINY).learn(16)
    policy = SB3Policy(model)
    assert payoffs(pickle.loads(ForkingPickler.dumps(policy))) == payoffs(policy)
    assert model.policy.action_dist.distribution is not None
    assert copy.deepcopy(policy)._actor is model.policy


@pytest.mark.slow
def test_subproc_vec_env_takes_a_model_that_has_just_learned():
    envs = SubprocVecEnv([lambda: single(opponents="nn", n_cities=9)], start_method="spawn")
    try:
        model = PPO("MultiInputPolicy", envs, **TINY | {"batch_size": 8}).learn(8)
        envs.env_method("set_opponents", SB3Policy(model))
        model.learn(8)
        assert envs.get_attr("opponent_names") == [("nn", "PPO")]
        assert envs.reset_infos[0]["opponents"] == [1]
    finally:
        envs.close()
