"""Objects for compiled code. Each is only an address, so passing one costs nothing."""

import functools
from collections.abc import Callable
from typing import Any

import numba
from numba import extending, types
from numba.core import errors

from ctsp_env._jit.by_address import WORD
from ctsp_env._jit.decorators import OPTIONS, intrinsic

# Unlike our kernels, these functions may allocate arrays.
_ALLOCATING = OPTIONS | {"_nrt": True, "no_cpython_wrapper": True}
PROBLEM = "ctsp-env: "  # Marks our own sentence among the many of Numba's error.


class _Handle(types.Type):  # type: ignore[misc]
    pass


def handle(name: str) -> Callable[[type], Any]:
    """Compile a class's methods and properties. Compiled code then calls it with an address.

    `self` is that address, for a `reader`. Numba's errors call the object `name`.
    """

    def define(members: type) -> Any:
        # Numba finds methods by the class of a type, and its cache finds the class by name.
        kind = globals()[name] = type(name, (_Handle,), {"__module__": __name__})
        model = extending.models.PrimitiveModel
        extending.register_model(kind)(lambda models, type_: model(models, type_, WORD))
        for member_name, member in vars(members).items():
            if isinstance(member, property):
                _register(extending.overload_attribute, (kind, member_name), _always(member.fget))
            elif callable(member):
                _register(extending.overload_method, (kind, member_name), _always(member))

        def construct(typing: Any, address: Any) -> Any:
            return kind(name)(address), lambda context, builder, signature, values: values[0]

        return intrinsic(construct)

    return define


def by_dimensions(choose: Callable[..., Any]) -> Any:
    """Turn `choose` into a function of a handle and of integers, or arrays or lists of them.

    `choose` gets the number of dimensions of each argument after the handle, or None for None. It
    returns the function to compile for them.
    """

    def chosen(_: Any, *arguments: Any) -> Any:
        return choose(*(_dimensions(each) for each in arguments))

    def function(*arguments: Any) -> Any:
        raise NotImplementedError("only compiled code can call this")

    _register(extending.overload, (function,), chosen)
    return function


@intrinsic
def integer(typing: Any, value: Any) -> Any:
    """An int64 from any integer. Numba by itself would also take a float or a bool."""
    if _dimensions(value) != 0:
        raise _refusal(value)
    return numba.int64(numba.int64), lambda context, builder, signature, values: values[0]


def _dimensions(kind: Any) -> int | None:
    if kind is None or isinstance(kind, types.NoneType | types.Omitted):
        return None
    element = kind.type if isinstance(kind, types.Optional) else getattr(kind, "dtype", kind)
    if not isinstance(element, types.Integer):
        raise _refusal(kind)
    return int(getattr(kind, "ndim", hasattr(kind, "dtype")))


def _refusal(kind: Any) -> Any:
    return errors.TypingError(
        f"{PROBLEM}an action, a city or a seat must be an integer, not {kind}"
    )


def _always(function: Any) -> Callable[..., Any]:
    return functools.wraps(function)(lambda *arguments, **keywords: function)


def _register(overload: Any, target: tuple[Any, ...], choose: Callable[..., Any]) -> None:
    overload(*target, jit_options=_ALLOCATING | {"forceinline": True}, strict=False)(choose)
