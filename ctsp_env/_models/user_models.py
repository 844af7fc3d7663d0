"""What the policies that wrap a user's model share."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ctsp_env._core.types import Array
from ctsp_env._game.views import View

MODEL_LOCK = threading.RLock()  # A model keeps its mode and its latest distribution in attributes.
_ROWS = 32


class SizeError(ValueError):
    """A model plays only games of another size."""


def in_fixed_batches(
    choose: Callable[[Array, Array], Array], flats: Array, masks: Array, size: int | None = None
) -> Array:
    """`choose` on batches that are padded to one size, since torch rounds differently for each."""
    actions, size = [], size or _ROWS
    for start in range(0, len(flats), size):
        rows = np.arange(start, start + size).clip(max=len(flats) - 1)
        actions.append(choose(flats[rows], masks[rows]))
    return np.concatenate(actions)[: len(flats)]


@contextlib.contextmanager
def evaluating(module: Any) -> Iterator[None]:
    """Hold a torch module in evaluation mode, without gradients."""
    import torch

    with MODEL_LOCK, torch.no_grad():
        modes = {each: each.training for each in module.modules()}
        try:
            try:
                module.eval()
            except NotImplementedError:  # An exported part keeps the mode that it was exported in.
                for each in modes:
                    each.training = False
            yield
        finally:
            for each, was_training in modes.items():
                each.training = was_training


def view_definition(view: View) -> dict[str, Any]:
    """A view's part of `Policy._definition`, in which defaults are left out."""
    return {} if view.is_map else {"view": view.record(), "policies": getattr(view, "policies", [])}
