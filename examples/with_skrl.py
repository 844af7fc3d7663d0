"""skrl: independent PPO, with a policy for each agent. With --full they learn to beat Hyper."""

import sys

import torch
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.multi_agents.torch.ippo import IPPO
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from skrl.utils.model_instantiators.torch import categorical_model, deterministic_model

import ctsp_baselines
import ctsp_env
from ctsp_agents import FunctionPolicy

STEPS, GAMES = (40_960, 2000) if "--full" in sys.argv else (512, 20)
ROLLOUT = 512
VIEW = {"view": "nearest", "observation": "flat"}

set_seed(1_000_000)  # It seeds the maps too, so keep it far from the seed that scores the model.
env = wrap_env(ctsp_env.parallel_env(reward_unit="benefit", **VIEW), wrapper="pettingzoo")


def models_of(agent):
    shared = {
        "observation_space": env.observation_space(agent),
        "state_space": env.state_space(agent),
        "action_space": env.action_space(agent),
        "network": [
            {"name": "net", "input": "OBSERVATIONS", "layers": [64], "activations": "tanh"}
        ],
    }
    return {
        "policy": categorical_model(output="ACTIONS", **shared),
        "value": deterministic_model(output="ONE", **shared),
    }


# skrl 2.1 refuses its own defaults for these options, so each agent is given them.
parts = "learning_rate_scheduler observation_preprocessor state_preprocessor value_preprocessor"
no_options = {
    f"{part}_kwargs": {agent: {} for agent in env.possible_agents} for part in parts.split()
}
agents = IPPO(
    possible_agents=env.possible_agents,
    models={agent: models_of(agent) for agent in env.possible_agents},
    memories={agent: RandomMemory(memory_size=ROLLOUT) for agent in env.possible_agents},
    observation_spaces=env.observation_spaces,
    state_spaces=env.state_spaces,
    action_spaces=env.action_spaces,
    cfg={
        **no_options,
        "rollouts": ROLLOUT,
        "learning_epochs": 4,
        "discount_factor": 1.0,
        "gae_lambda": 0.8,
        "entropy_loss_scale": 0.01,
        "learning_rate": 0.002,
        "value_clip": 0.0,
        "value_loss_scale": 0.5,
        "experiment": {"write_interval": 0, "checkpoint_interval": 0, "wandb": False},
    },
)
settings = {"timesteps": STEPS, "headless": True, "disable_progressbar": True}
SequentialTrainer(env=env, agents=agents, cfg=settings).train()


def skrl_ippo(observations):
    model = agents.policies["agent_0"]
    return model.compute({"observations": torch.as_tensor(observations, device=model.device)})


policy = FunctionPolicy(skrl_ippo, batched=True, masked=False, **VIEW)
print(ctsp_baselines.play([policy, "hyper"], games=GAMES, seed=0, workers=1))
