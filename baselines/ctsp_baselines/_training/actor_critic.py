"""The network as a policy of MaskablePPO."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule

from ctsp_agents._learned.graph import Links
from ctsp_agents._learned.network import OUTPUT_LAYERS, Network, linked, weight_shapes
from ctsp_env._core.types import Array

_MASKED = -1e8


class _Link(torch.autograd.Function):
    """The network's sparse product with a gradient. Torch's own is many times slower."""

    @staticmethod
    def forward(context: Any, links: Links, rows: torch.Tensor) -> torch.Tensor:
        context.backwards = Links(links.sources, links.targets, links.weights, len(rows))
        return torch.from_numpy(linked(links, rows.detach().numpy()))

    @staticmethod
    def backward(context: Any, *gradients: torch.Tensor) -> tuple[None, torch.Tensor]:
        return None, torch.from_numpy(linked(context.backwards, gradients[0].contiguous().numpy()))


class TorchNetwork(Network):
    """The network with gradients."""

    def lift(self, array: Array) -> Any:
        return torch.from_numpy(array)

    def dense(self, name: str, rows: Any) -> Any:
        return torch.addmm(self.weights[f"{name}_bias"], rows, self.weights[name])

    def link(self, links: Links, rows: Any) -> Any:
        return _Link.apply(links, rows)  # type: ignore[no-untyped-call]

    def relu(self, rows: Any) -> Any:
        return rows.relu_()

    def join(self, left: Any, right: Any) -> Any:
        return torch.cat([left, right], dim=1)


class ActorCritic(MaskableActorCriticPolicy):
    """Maps features to one of the network's candidate moves. It has only what `learn` calls."""

    def __init__(self, *arguments: Any, width: int, layers: int) -> None:
        self._shapes = weight_shapes(width, layers)
        super().__init__(*arguments)

    def _build(self, lr_schedule: Schedule) -> None:
        self.weights = torch.nn.ParameterDict()
        for name, shape in self._shapes.items():
            is_drawn = len(shape) == 2 and name not in OUTPUT_LAYERS
            self.weights[name] = torch.randn(shape) * (is_drawn / shape[0] ** 0.5)
        self.network = TorchNetwork(dict(self.weights))
        self.optimizer = torch.optim.Adam(
            self.parameters(), lr_schedule(1), betas=(0.9, 0.99), fused=True
        )

    def _log_probs_and_values(
        self, features: torch.Tensor, masks: Any
    ) -> tuple[torch.Tensor, torch.Tensor]:
        logits, values = self.network(features.numpy())
        return logits.masked_fill(torch.as_tensor(masks) == 0, _MASKED).log_softmax(1), values

    def forward(
        self, obs: torch.Tensor, deterministic: bool = False, action_masks: Array | None = None
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        log_chances, values = self._log_probs_and_values(obs, action_masks)
        chances = log_chances.exp()
        choices = chances.argmax(1, keepdim=True) if deterministic else chances.multinomial(1)
        return choices[:, 0], values, log_chances.gather(1, choices)[:, 0]

    def evaluate_actions(
        self, obs: torch.Tensor, actions: torch.Tensor, action_masks: torch.Tensor | None = None
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        log_chances, values = self._log_probs_and_values(obs, action_masks)
        entropy = -(log_chances.exp() * log_chances).sum(1)
        return values, log_chances.gather(1, actions[:, None])[:, 0], entropy

    def predict_values(self, obs: Any) -> torch.Tensor:
        values: torch.Tensor = self.network(obs.numpy())[1]
        return values
