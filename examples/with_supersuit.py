"""SuperSuit: one PPO policy shared by two learners, who play beside Hyper."""

import supersuit
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor

import ctsp_env

STEPS = 512  # Enough to show that it runs.

env = ctsp_env.with_opponents(ctsp_env.parallel_env(n_agents=3), {"agent_2": "hyper"})
rows = supersuit.pettingzoo_env_to_vec_env_v1(env)
rows = supersuit.concat_vec_envs_v1(rows, 4, num_cpus=0, base_class="stable_baselines3")
# No seed: SuperSuit's vector environment has no `seed` method for PPO to call.
model = PPO("MultiInputPolicy", VecMonitor(rows), n_steps=32, n_epochs=2).learn(STEPS)
print(f"PPO through SuperSuit: {len(model.ep_info_buffer)} episodes")
