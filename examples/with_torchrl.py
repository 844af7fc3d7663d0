"""TorchRL: a masked policy shared by both agents, trained by REINFORCE on whole games."""

import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import PettingZooWrapper, check_env_specs
from torchrl.modules import MaskedCategorical, ProbabilisticActor

import ctsp_env

GAMES = 8  # Enough to show that it runs.

torch.manual_seed(0)
game = ctsp_env.parallel_env(revisits=False)
env = PettingZooWrapper(game, categorical_actions=True, use_mask=True, return_state=True, seed=0)
check_env_specs(env)

network = torch.nn.Linear(game.observation_layout.size, game.action_space("agent_0").n)
policy = ProbabilisticActor(
    TensorDictModule(network, [("agent", "observation", "observation")], [("agent", "logits")]),
    in_keys={"logits": ("agent", "logits"), "mask": ("agent", "action_mask")},
    out_keys=[env.action_key],
    distribution_class=MaskedCategorical,
    default_interaction_type="random",
    return_log_prob=True,
    log_prob_key=("agent", "log_prob"),
)
optimiser = torch.optim.Adam(policy.parameters())

for _ in range(GAMES):
    rollout = env.rollout(game.max_cycles, policy)
    payoffs = rollout["next", "agent", "reward"].sum(dim=0).squeeze(-1)
    # An agent in transit has one legal action, so its step adds nothing to the gradient.
    loss = -(rollout["agent", "log_prob"].sum(dim=0) * payoffs / 1000).mean()
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
print(f"TorchRL: the last game paid {payoffs.round().tolist()}")
