"""Making `help` and `inspect.signature` show a constructor's real arguments."""

import inspect
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec

_P = ParamSpec("_P")


def same_arguments_as(
    model: Callable[Concatenate[Any, _P], None],
) -> Callable[[Callable[..., None]], Callable[Concatenate[Any, _P], None]]:
    """Decorate an `__init__` that passes its `*args` and `**kwargs` on to the `__init__` given."""

    def decorate(init: Any) -> Any:
        init.__signature__ = inspect.signature(model)
        return init

    return decorate


class InitSignature:
    """The `__signature__` of a class whose metaclass has a `__call__`, which hides `__init__`.

    It is a descriptor so that a subclass shows its own arguments.
    """

    def __get__(self, instance: object, owner: Any) -> inspect.Signature | None:
        if instance is not None:
            return None
        signature = inspect.signature(owner.__init__)
        return signature.replace(parameters=list(signature.parameters.values())[1:])
