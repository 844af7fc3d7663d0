"""The network as a policy of MaskablePPO. Its kernels do the passes, and torch does the rest."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule

from ctsp_agents._learned.network import OUTPUT_LAYERS, Network, weight_shapes
from ctsp_baselines._training.passes import Passes
from ctsp_baselines._training.soap import Soap
from ctsp_env._core.types import Array

_MASKED = -1e8


class _Scores(torch.autograd.Function):
    """`Passes` for autograd. Its last arguments are the tensors that hold the network's weights."""

    @staticmethod
    def forward(context: Any, passes: Passes, network: Network, features: Array, *_: Any) -> Any:
        context.passes, context.names = passes, list(network.weights)
        return tuple(map(torch.from_numpy, passes.forward(network, features)))

    @staticmethod
    def backward(context: Any, *slopes: torch.Tensor) -> Any:
        gradients = context.passes.backward(*(each.contiguous().numpy() for each in slopes))
        return None, None, None, *(torch.from_numpy(gradients[name]) for name in context.names)


class ActorCritic(MaskableActorCriticPolicy):
    """Maps features to one of the network's candidate moves. It has only what `learn` calls."""

    def __init__(
        self, *arguments: Any, width: int, layers: int, version: int, passes: Passes
    ) -> None:
        self._shapes, self._passes = weight_shapes(width, layers, version), passes
        self._acting: Network | None = None  # Packed once for a whole rollout.
        super().__init__(*arguments)

    def _build(self, lr_schedule: Schedule) -> None:
        self.weights = torch.nn.ParameterDict()
        for name, shape in self._shapes.items():
            is_drawn = len(shape) == 2 and name not in OUTPUT_LAYERS
            self.weights[name] = torch.randn(shape) * (is_drawn / shape[0] ** 0.5)
        self.optimizer = Soap(self.parameters(), lr_schedule(1))

    def network(self) -> Network:
        """A copy of the weights as they are now."""
        return Network({name: each.detach().numpy().copy() for name, each in self.weights.items()})

    def forward(
        self, obs: torch.Tensor, deterministic: bool = False, action_masks: Array | None = None
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        logits, values = self._act(obs)
        log_chances = _log_chances(logits, action_masks)
        chances = log_chances.exp()
        choices = chances.argmax(1, keepdim=True) if deterministic else chances.multinomial(1)
        return choices[:, 0], values, log_chances.gather(1, choices)[:, 0]

    def predict_values(self, obs: Any) -> torch.Tensor:
        return self._act(obs)[1]

    def _act(self, obs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        self._acting = self._acting or self.network()
        logits, values = self._acting(obs.numpy())
        return torch.from_numpy(logits), torch.from_numpy(values)

    def evaluate_actions(
        self, obs: torch.Tensor, actions: torch.Tensor, action_masks: torch.Tensor | None = None
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        self._acting = None
        inputs = self._passes, self.network(), obs.numpy(), *self.weights.values()
        logits, values = _Scores.apply(*inputs)  # type: ignore[no-untyped-call]
        log_chances = _log_chances(logits, action_masks)
        entropy = -(log_chances.exp() * log_chances).sum(1)
        return values, log_chances.gather(1, actions[:, None])[:, 0], entropy


def _log_chances(logits: torch.Tensor, masks: Any) -> torch.Tensor:
    return logits.masked_fill(torch.as_tensor(masks) == 0, _MASKED).log_softmax(1)
