"""The machine code of a user's function, compiled once for all values of its numeric options."""

import functools
import threading
from collections.abc import Mapping
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from ctsp_agents._compiled import CompiledPolicy
from ctsp_agents._functions._kernels import draws, game, question
from ctsp_agents._kernels.heuristics import KINDS, is_random
from ctsp_env._jit.by_address import address_of, on_stack, reader
from ctsp_env._jit.decorators import inline
from ctsp_env._jit.users import compiling, freezing, handles

# The function that a kernel calls. It passes on the options in the order of their parameters.
_CALLER = """
def move(address):
    asked = question(address)
    options = read_options(asked.params.options)
    seeds = asked.params.seed, asked.seed
    rng = CompiledGenerator(on_stack((seeds, asked.seat, asked.state.head.steps, 0, -1)))
    return integer(function(CompiledGame(address), asked.seat, {arguments}))
"""
_OURS = {
    "question": question.question,
    "on_stack": on_stack,
    "integer": handles.integer,
    "CompiledGame": game.CompiledGame,
    "CompiledGenerator": draws.CompiledGenerator,
    "checked_seat": question.checked_seat,  # So that the disk cache is keyed on that folder too.
}
_ALLOWED = (
    "A compiled function may use numbers, arrays, the NumPy that Numba supports, its own helpers, "
    "the act of a shipped heuristic that was made outside it, and most members of game and "
    "game.instance. For random numbers, give it a parameter named rng. See docs/heuristics.md"
)


class MachineCode(NamedTuple):
    """What a `PARAMS` record says of a function. The address is valid while `owner` lives."""

    code: int
    shipped_move: int
    horizon: int
    is_random: bool
    owner: Any


_compiled: dict[Any, MachineCode] = {}
_COMPILING = threading.Lock()


def is_numeric(option: Any) -> bool:
    return type(option) in (bool, int, float) or (
        isinstance(option, np.ndarray) and option.dtype.kind in "biuf"
    )


def machine_code(function: FunctionType, options: Mapping[str, Any], cache: bool) -> MachineCode:
    """For the function and its globals as they are now. An `rng` among no options gets the draws.

    Raises:
        ValueError: It cannot be compiled.
    """
    kinds = tuple(
        (name, f"{type(value)}{getattr(value, 'dtype', '')}{np.ndim(value)}")
        if is_numeric(value)
        else (name, None, value)
        for name, value in options.items()
    )
    key = freezing.described((function, kinds), function, _stand_in)
    with _COMPILING:
        if key not in _compiled:
            _compiled[key] = _compile(function, options, key if cache else None)
    return _compiled[key]


def _compile(function: FunctionType, options: Mapping[str, Any], key: Any) -> MachineCode:
    asked: list[CompiledPolicy] = []
    copies: dict[Any, Any] = {}

    def jitted(value: Any) -> Any:
        return freezing.jitted(value, function, functools.partial(_stand_in, found=asked), copies)

    numbers = {name: value for name, value in options.items() if is_numeric(value)}
    names = {f"option_{name}": jitted(value) for name, value in options.items()}
    arguments = [
        f"options[{list(numbers).index(name)}]"
        if name in numbers
        else f"option_{name}"
        if name in options
        else "rng"
        for name in freezing.parameters_of(function)[2:]
    ]
    names |= _OURS | {"function": jitted(function), "read_options": reader((*numbers.values(), 0))}
    names["__name__"] = __name__
    exec(_CALLER.format(arguments=", ".join(arguments)), names)
    caller = names["move"]
    # Numba keeps its cache beside a function's file.
    place = {"co_filename": function.__code__.co_filename, "co_firstlineno": compiling.NO_LINE}
    caller.__code__, caller.__qualname__ = caller.__code__.replace(**place), function.__name__
    called = [each for each in copies if isinstance(each, FunctionType)]
    try:
        owner, code = compiling.compile_caller(caller, called, key)
    except compiling.CompileError as error:
        raise ValueError(f"{function.__name__} cannot be compiled: {error}\n{_ALLOWED}") from None
    return MachineCode(
        code,
        address_of(question.shipped_move, 1) if asked else 0,
        max((getattr(each, "horizon", 0) for each in asked), default=0),
        "rng" in arguments or any(is_random(each._kind) for each in asked),
        owner,
    )


def _stand_in(value: Any, found: list[CompiledPolicy] | None = None) -> ModuleType | None:
    """For a shipped heuristic, a module whose `act` plays it."""
    is_shipped = isinstance(value, CompiledPolicy) and value._kind in range(len(KINDS))
    if not (is_shipped and value._is_compiled):
        return None
    if found is not None:
        found.append(value)
    return _heuristic(value._kind, value.seed, getattr(value, "horizon", 0))


@functools.cache
def _heuristic(kind: int, seed: int, horizon: int) -> ModuleType:
    module, key, ask = (
        ModuleType(f"{KINDS[kind].name} {seed} {horizon}"),
        np.uint64(seed),
        question.ask_shipped,
    )
    vars(module)["act"] = inline(lambda game, seat: ask(game, seat, kind, key, horizon))
    return module
