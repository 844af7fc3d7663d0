"""Calling a user's torch module on arrays. Importing this module loads no torch."""

from __future__ import annotations

import io
import sys
from typing import Any, Self

from ctsp_env._models import evaluating


def is_module(function: object) -> bool:
    torch = sys.modules.get("torch")  # Whoever has a module has imported it.
    return torch is not None and isinstance(function, torch.nn.Module)


def is_exported(function: Any) -> bool:
    """Whether it is a program from `torch.export`, or such a program's `module()`."""
    torch = sys.modules.get("torch")
    if torch is None or not isinstance(
        function, torch.fx.GraphModule | torch.export.ExportedProgram
    ):
        return False
    return not is_module(function) or all(map(torch.is_tensor, _example_inputs(function)))


def _example_inputs(module: Any) -> list[Any]:
    return [node.meta.get("val") for node in module.graph.nodes if node.op == "placeholder"]


def call_module(module: Any, observations: Any, dtype: Any = None) -> Any:
    """Give it tensors on its own device. Floats stay float32 unless there is a `dtype`."""
    device = next((weights.device for weights in module.parameters()), None)
    with evaluating(module):
        return module(_tensors(observations, device, dtype))


def other_float_type(module: Any) -> Any:
    """The type of its first weights that are not float32, if there are any."""
    import torch

    floats = (each.dtype for each in module.parameters() if each.is_floating_point())
    return next((dtype for dtype in floats if dtype != torch.float32), None)


def to_array(answer: Any) -> Any:
    """A tensor as an array, which has no bfloat16; or anything else as it is."""
    if not hasattr(answer, "detach"):
        return answer
    answer = answer.detach().cpu()
    return (answer.double() if answer.is_floating_point() else answer).numpy()


def _tensors(observations: Any, device: Any, dtype: Any) -> Any:
    import torch

    if isinstance(observations, dict):
        return {key: _tensors(each, device, dtype) for key, each in observations.items()}
    tensor = torch.as_tensor(observations, device=device)
    return tensor.to(dtype) if dtype is not None and tensor.is_floating_point() else tensor


class Exported:
    """A program from `torch.export`, or its module, as a function of arrays.

    Attributes:
        rows: The size of the batch that it was exported for, or None if that may vary.
    """

    def __init__(self, exported: Any) -> None:
        self._program = None if is_module(exported) else exported
        self._module = exported if self._program is None else exported.module()
        inputs = _example_inputs(self._module)
        first = next((each for each in inputs if each.is_floating_point()), inputs[0])
        self._device, self._dtype = first.device, first.dtype if first.is_floating_point() else None
        self.rows: int | None = first.shape[0] if isinstance(first.shape[0], int) else None

    def __call__(self, observations: Any) -> Any:
        with evaluating(self._module):
            return self._module(_tensors(observations, self._device, self._dtype))

    def definition(self) -> list[Any]:
        """Its code and tensors, without the caches that torch keeps beside them."""
        import torch

        module = self._module
        constants = [
            x for each in module.modules() for x in vars(each).values() if torch.is_tensor(x)
        ]
        return [module.code, *module.parameters(), *module.buffers(), *constants]

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        import torch

        if self._program is None:
            raise TypeError(
                "torch cannot pickle an exported program's module(): give FunctionPolicy the "
                "program itself"
            )
        file = io.BytesIO()
        torch.export.save(self._program, file)
        return _loaded, (file.getvalue(),)


def _loaded(saved: bytes) -> Exported:
    import torch

    return Exported(torch.export.load(io.BytesIO(saved)))
