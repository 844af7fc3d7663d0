"""The network as a policy of MaskablePPO. Its kernels do the passes, and torch does the rest."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule

from ctsp_agents._learned._kernels.backward import backward
from ctsp_agents._learned._kernels.forward import Tape, Weights, new_tape
from ctsp_agents._learned._kernels.layers import copy_rows
from ctsp_agents._learned.network import CHUNK, OUTPUT_LAYERS, Network, new_scores, weight_shapes
from ctsp_baselines._training.soap import Soap
from ctsp_env._core.types import Array
from ctsp_env._jit.direct_call import direct

_MASKED = -1e8
_backward = direct(backward)


class Passes:
    """A forward pass over a batch, and then its backward pass. Each thread takes some chunks."""

    def __init__(self, threads: int = 1, run: Callable[..., Iterable[Any]] = map) -> None:
        self._threads, self._run = threads, run
        self._tapes: list[Tape] = []  # Kept, since fresh memory is slow.

    def forward(self, network: Network, features: Array) -> tuple[Array, Array]:
        self._network, self._features = network, features
        while len(self._tapes) < self._threads + len(features) / CHUNK:
            self._tapes.append(new_tape(network.packed, CHUNK))
        logits, values = new_scores(len(features))

        def work(thread: int) -> None:
            for first, tape in self._chunks(thread):
                network.score_chunk(features, first, tape, logits, values)

        list(self._run(work, range(self._threads)))
        return logits, values

    def backward(self, logit_slopes: Array, value_slopes: Array) -> dict[str, Array]:
        """The gradient of each array of weights."""
        packed = self._network.packed
        transposed = Weights(*(copy_rows(each[..., :-1, :].swapaxes(-1, -2)) for each in packed))

        def work(thread: int) -> Weights:
            gradients = Weights(*(copy_rows(np.zeros_like(each)) for each in packed))
            spare = self._tapes[thread]
            for first, tape in self._chunks(thread):
                part = slice(first, first + CHUNK)
                slopes = logit_slopes[part], value_slopes[part]
                _backward(transposed, self._features[part], tape, *slopes, spare, gradients)
            return gradients

        parts = zip(*self._run(work, range(self._threads)), strict=True)
        return self._network.unpacked(Weights(*(np.sum(each, axis=0) for each in parts)))

    def _chunks(self, thread: int) -> list[tuple[int, Tape]]:
        firsts = range(0, len(self._features), CHUNK)
        return list(zip(firsts, self._tapes[self._threads :], strict=False))[
            thread :: self._threads
        ]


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
