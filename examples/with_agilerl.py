"""AgileRL: MADDPG, which reads the action masks from the infos."""

import numpy as np
from agilerl.algorithms import MADDPG
from agilerl.components.data import MultiAgentTransition, transition_to_tensordict
from agilerl.components.replay_buffer import ReplayBuffer
from agilerl.vector.pz_async_vec_env import AsyncPettingZooVecEnv

import ctsp_env

STEPS, COPIES = 128, 2  # Enough to show that it runs.


def new_env():
    return ctsp_env.parallel_env(observation="flat")


def main():
    envs = AsyncPettingZooVecEnv([new_env] * COPIES)
    names = envs.possible_agents
    agent = MADDPG(
        observation_spaces=[envs.single_observation_space(name) for name in names],
        action_spaces=[envs.single_action_space(name) for name in names],
        agent_ids=names,
        vect_noise_dim=COPIES,
    )
    memory, replaced = ReplayBuffer(max_size=10_000), 0
    observations, infos = envs.reset(seed=0)
    for step in range(STEPS):
        actions, scores = agent.get_action(observations, infos)
        following, rewards, terminated, truncated, infos = envs.step(actions)
        done = {name: terminated[name] | truncated[name] for name in names}
        transition = transition_to_tensordict(
            MultiAgentTransition(
                obs=observations, action=scores, reward=rewards, next_obs=following, done=done
            )
        )
        transition.batch_size = [COPIES]
        memory.add(transition)
        if len(memory) >= agent.batch_size and step % agent.learn_step == 0:
            agent.learn(memory.sample(agent.batch_size))
        observations = following
        replaced += sum(np.sum(infos[name]["replaced"]) for name in names)
    envs.close()
    print(f"AgileRL: MADDPG trained for {STEPS} steps and sent {replaced} masked actions")


if __name__ == "__main__":
    main()
