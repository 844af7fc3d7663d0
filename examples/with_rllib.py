"""RLlib: its PettingZoo wrapper and its pre-check. This does not start Ray, and does not train."""

import os

os.environ["RAY_ENABLE_AUTO_CONNECT"] = "0"
os.environ["RAY_USAGE_STATS_ENABLED"] = "0"

import ray
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.rllib.utils.pre_checks.env import check_multiagent_environments

import ctsp_env


def new_env(config):
    """What to give `ray.tune.register_env`. RLlib's default encoders need the flat observation."""
    return ParallelPettingZooEnv(ctsp_env.parallel_env(observation="flat", **config))


env = new_env({"revisits": False})
check_multiagent_environments(env)

_, infos = env.reset(seed=0)
over = False
while not over:
    actions = {
        agent: env.action_space[agent].sample(info["action_mask"]) for agent, info in infos.items()
    }
    _, _, terminated, truncated, infos = env.step(actions)
    over = terminated["__all__"] or truncated["__all__"]
assert not ray.is_initialized()
print(f"RLlib: a game through its wrapper paid {[round(i['payoff']) for i in infos.values()]}")
