"""The compiled forward and backward passes of a network in training. They need no torch."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ctsp_agents._learned._kernels.backward import backward
from ctsp_agents._learned._kernels.forward import Tape, Weights, new_tape
from ctsp_agents._learned._kernels.layers import copy_rows
from ctsp_agents._learned.network import CHUNK, Network, new_scores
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
