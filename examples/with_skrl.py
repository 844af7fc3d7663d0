"""skrl: independent PPO, with a policy for each agent."""

from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.multi_agents.torch.ippo import IPPO
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from skrl.utils.model_instantiators.torch import categorical_model, deterministic_model

import ctsp_env

STEPS, ROLLOUT = 256, 64  # Enough to show that it runs.
FLAT = 'OBSERVATIONS["observation"]'

set_seed(0)
env = wrap_env(ctsp_env.parallel_env(), wrapper="pettingzoo")


def models_of(agent):
    shared = {
        "observation_space": env.observation_space(agent),
        "state_space": env.state_space(agent),
        "action_space": env.action_space(agent),
        "network": [{"name": "net", "input": FLAT, "layers": [64], "activations": "elu"}],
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
        "learning_epochs": 2,
        "experiment": {"write_interval": 0, "checkpoint_interval": 0, "wandb": False},
    },
)
settings = {"timesteps": STEPS, "headless": True, "disable_progressbar": True}
SequentialTrainer(env=env, agents=agents, cfg=settings).train()
print(f"skrl: IPPO trained for {STEPS} steps")
