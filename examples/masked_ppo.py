"""Masked PPO against Hyper in one file, in the manner of CleanRL. It needs only torch.

python examples/masked_ppo.py                  # about a minute
python examples/masked_ppo.py --steps 20000    # a quick look
"""

import argparse

import gymnasium
import torch
from torch import nn
from torch.distributions import Categorical

import ctsp_agents
import ctsp_baselines

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--steps", type=int, default=1_500_000)
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--maps", type=int, default=2000, help="to score the result on")
args = parser.parse_args()

ENVS, ROLLOUT, EPOCHS, BATCH = 256, 32, 3, 1024
RATE, LAMBDA, CLIP, ENTROPY = 4e-3, 0.6, 0.2, 0.03  # Gamma is 1: a payoff is not discounted.


def mlp(inputs, outputs):
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    )


def distribution(observations, masks):
    return Categorical(logits=actor(observations).masked_fill(~masks, -1e8), validate_args=False)


torch.manual_seed(args.seed)
torch.set_num_threads(1)
# With same-step resets, every step that is returned is a real decision.
envs = gymnasium.make_vec("ctsp_env:CTSPNearest-v0", ENVS, autoreset_mode="same_step")
size, n_actions = envs.single_observation_space.shape[0], envs.single_action_space.n
actor, critic = mlp(size, n_actions), mlp(size, 1)
parameters = [*actor.parameters(), *critic.parameters()]
optimiser = torch.optim.Adam(parameters, RATE, eps=1e-5)
# Row i plays the maps of seed + i, so the seeds of different runs must be far apart.
observation, info = envs.reset(seed=1_000_000 * (args.seed + 1))

updates = max(1, args.steps // (ENVS * ROLLOUT))
for update in range(updates):
    optimiser.param_groups[0]["lr"] = RATE * (1 - update / updates)

    rollout, payoffs = [], []
    with torch.no_grad():
        for _ in range(ROLLOUT):
            seen, mask = torch.from_numpy(observation), torch.from_numpy(info["action_mask"] != 0)
            policy = distribution(seen, mask)
            action = policy.sample()
            observation, reward, terminated, truncated, info = envs.step(action.numpy())
            done = terminated | truncated  # A truncated game is settled, so it has no future.
            outcome = torch.from_numpy(reward).float(), torch.from_numpy(done)
            rollout.append((seen, mask, action, policy.log_prob(action), *outcome))
            if done.any():
                payoffs.extend(info["final_info"]["payoff"][done])
        seen, masks, actions, log_probs, rewards, dones = map(
            torch.stack, zip(*rollout, strict=True)
        )

        values = critic(torch.cat([seen, torch.from_numpy(observation)[None]]))[..., 0]
        advantages = rewards + ~dones * values[1:] - values[:-1]
        for step in reversed(range(ROLLOUT - 1)):
            advantages[step] += LAMBDA * ~dones[step] * advantages[step + 1]
        returns = advantages + values[:-1]

    data = [each.flatten(0, 1) for each in (seen, masks, actions, log_probs, advantages, returns)]
    for _ in range(EPOCHS):
        for rows in torch.randperm(ENVS * ROLLOUT).split(BATCH):
            seen, mask, action, log_prob, advantage, target = (each[rows] for each in data)
            policy = distribution(seen, mask)
            ratio = (policy.log_prob(action) - log_prob).exp()
            advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
            gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage).mean()
            value_loss = (critic(seen)[:, 0] - target).square().mean()
            optimiser.zero_grad()
            (0.5 * value_loss - gain - ENTROPY * policy.entropy().mean()).backward()
            nn.utils.clip_grad_norm_(parameters, 0.5)
            optimiser.step()
    if update % 20 == 0:
        print(
            f"{(update + 1) * ENVS * ROLLOUT:>9,} steps: payoff {sum(payoffs) / len(payoffs):.0f}"
        )

mine = ctsp_agents.FunctionPolicy(
    actor, view="nearest", observation="flat", batched=True, masked=True
)
print(ctsp_baselines.play([mine, "hyper"], games=args.maps, workers=1))
