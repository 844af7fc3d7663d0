"""TorchRL: masked PPO in self-play on the nearest view. --full trains for about a minute."""

import sys

import torch
from tensordict.nn import TensorDictModule
from torchrl.collectors import Collector
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss, ValueEstimators

import ctsp_baselines
from ctsp_agents import TorchRLPolicy
from ctsp_env.torchrl import BatchedEnv

BATCHES = 64 if "--full" in sys.argv else 2
FRAMES, MINIBATCH, EPOCHS, RATE = 8192, 1024, 3, 0.002

torch.manual_seed(0)
# Row i plays the seed 1,000,000 + i, far from the seed that scores.
env = BatchedEnv(512, seed=1_000_000, view="nearest", reward_unit="benefit", return_state=False)


def network(outputs, key):
    """One network for both agents, each on its own observation."""
    layers = MLP(env.observation_layout.size, outputs, num_cells=[64, 64])
    return TensorDictModule(layers, [("agents", "observation")], [("agents", key)])


actor = ProbabilisticActor(
    network(env.full_action_spec[env.action_key].n, "logits"),
    in_keys={"logits": ("agents", "logits"), "mask": ("agents", "action_mask")},
    out_keys=[env.action_key],
    distribution_class=MaskedCategorical,
    return_log_prob=True,
    log_prob_key=("agents", "log_prob"),
)
# An agent in transit has one legal action, so its step teaches only the critic.
loss = ClipPPOLoss(actor, network(1, "state_value"), entropy_coeff=0.01)
loss.set_keys(
    action=env.action_key,
    reward=env.reward_key,
    sample_log_prob=("agents", "log_prob"),
    value=("agents", "state_value"),
    done=("agents", "done"),
    terminated=("agents", "terminated"),
)
loss.make_value_estimator(ValueEstimators.GAE, gamma=1.0, lmbda=0.8)
optimiser = torch.optim.Adam(loss.parameters(), RATE)
schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, BATCHES)

sizes = {"frames_per_batch": FRAMES, "total_frames": FRAMES * BATCHES}
for batch in Collector(env, actor, auto_register_policy_transforms=False, **sizes):
    for key in "done", "terminated":  # GAE wants them for each agent.
        flags = batch["next", key].unsqueeze(-1)
        batch["next", "agents", key] = flags.expand_as(batch["next", env.reward_key])
    with torch.no_grad():
        frames = loss.value_estimator(batch).exclude("next").reshape(-1)
    for _ in range(EPOCHS):
        for rows in torch.randperm(FRAMES).split(MINIBATCH):
            terms = loss(frames[rows])
            optimiser.zero_grad()
            (terms["loss_objective"] + terms["loss_critic"] + terms["loss_entropy"]).backward()
            optimiser.step()
    schedule.step()

result = ctsp_baselines.play([TorchRLPolicy(actor, env), "hyper"], games=2000, seed=0, workers=1)
own, hyper = result.payoff.mean(axis=0)
print(f"TorchRL: {own:.0f} against Hyper's {hyper:.0f}, on 2,000 unseen maps")
