"""Checks of what users pass. Each error names the argument."""

import difflib
import operator
import secrets
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_CITIES = 20_000
MAX_MATRIX_CITIES = 5_000
MAX_AGENTS = 64
MAX_SEED = 2**64 - 1
# Within these sizes no square, product or quotient of two inputs overflows.
LARGEST, SMALLEST = 1e100, 1e-100


def integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    try:
        if isinstance(value, bool | np.bool_):
            raise TypeError
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {_brief(value)}") from None
    if number < low or (high is not None and number > high):
        wanted = f"at least {low}" if high is None else f"from {low} to {high:,}"
        raise ValueError(f"{name} must be {wanted}, not {number}")
    return number


def action(name: str, value: Any, n_actions: int) -> int:
    """An int, a NumPy integer, or an integer array of shape () or (1,)."""
    if getattr(value, "shape", None) == (1,):
        value = value[0]
    return integer(name, value, 0, n_actions - 1)


def integers(name: str, values: Any, high: int) -> NDArray[Any]:
    """A new contiguous int64 array of numbers from 0 to `high`."""
    array = as_array(name, values)
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"{name} must be integers, not {array.dtype}")
    numbers = np.array(array, np.int64, order="C")
    if np.count_nonzero(numbers.view(np.uint64) > high):  # A negative one is huge when unsigned.
        wrong = array[(array < 0) | (array > high)].flat[0]
        raise ValueError(f"{name} must be from 0 to {high:,}, not {wrong}")
    return numbers


def seed(value: Any, name: str = "seed") -> int:
    """The seed, or a fresh one for None."""
    return secrets.randbits(63) if value is None else integer(name, value, 0, MAX_SEED)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {_brief(value)}")
    return bool(value)


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(
            f"{name} must be one of {', '.join(choices)}, not {_brief(value)}"
            + suggestion(str(value), choices)
        )
    return value


def suggestion(name: str, known: Collection[str]) -> str:
    near = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.5)
    return f" (did you mean {near[0]!r}?)" if near else ""


def sizes(n_cities: Any, n_agents: Any) -> tuple[int, int]:
    n_agents = integer("n_agents", n_agents, 1, MAX_AGENTS)
    n_cities = integer("n_cities", n_cities, 2, MAX_CITIES)
    if n_cities <= n_agents:
        raise ValueError(
            f"n_cities must be more than n_agents, since homes pay nothing: "
            f"got {n_cities} cities and {n_agents} agents"
        )
    return n_cities, n_agents


def row_count(name: str, table: Any, limit: int) -> int:
    """The number of cities in a table, checked before the table is copied."""
    try:
        count = len(table)
    except TypeError:
        raise TypeError(f"{name} must be a table of numbers, not {_brief(table)}") from None
    if count > limit:
        raise ValueError(f"{name} has {count:,} cities, but the limit is {limit:,}")
    return count


def numbers(name: str, values: Any) -> NDArray[Any]:
    """A new float64 array, of any shape and any values."""
    array = as_array(name, values)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold numbers, not {_brief(values)}")
    return np.array(array, np.float64, order="C")


def bounded(name: str, array: NDArray[Any], low: float = -LARGEST) -> NDArray[Any]:
    """`array`, if every value is finite and from `low` to LARGEST."""
    if array.size and not (low <= array.min() and array.max() <= LARGEST):
        place = np.argwhere(~((array >= low) & (array <= LARGEST)))[0]
        value = array[tuple(place)]
        if not np.isfinite(value):
            wanted = "finite"
        elif low >= 0 and value <= 0:
            wanted = "above 0" if low else "0 or more"
        else:
            wanted = f"from {low:g} to {LARGEST:g}"
        where = f" at {place.tolist()}" if array.ndim else ""
        raise ValueError(f"{name} must be {wanted}, not {value:g}{where}")
    return array


def number(name: str, value: Any, low: float) -> float:
    if type(value) in (int, float) and low <= value <= LARGEST:  # Many times quicker than NumPy.
        return float(value)
    array = numbers(name, value)
    if array.ndim:
        raise ValueError(f"{name} must be one number, not an array of shape {array.shape}")
    return float(bounded(name, array, low))


def one_each(name: str, values: Any, count: int, owner: str, low: float) -> NDArray[Any]:
    """One number for all or one for each, as an array of `count`."""
    array = as_array(name, values)
    if array.shape == ():
        return np.full(count, number(name, values, low))
    if array.shape != (count,):
        raise ValueError(
            f"{name} must be one number or one for each {owner} ({count}), "
            f"not an array of shape {array.shape}"
        )
    return bounded(name, numbers(name, values), low)


def homes(values: Any, n_cities: int) -> NDArray[Any]:
    too_many = operator.length_hint(values) > MAX_AGENTS
    array = None if too_many else integers("homes", values, n_cities - 1)
    if array is None or array.ndim != 1 or not 1 <= len(array) <= MAX_AGENTS:
        raise ValueError(
            f"homes must list one city for each of 1 to {MAX_AGENTS} agents, not {_brief(values)}"
        )
    if len(set(array.tolist())) < len(array):
        raise ValueError(f"homes must be different cities, not {array.tolist()}")
    return array


def last_axis(name: str, array: Any, length: int) -> Any:
    """`array`, which may be a torch tensor too."""
    if tuple(getattr(array, "shape", ())[-1:]) != (length,):
        raise ValueError(f"{name} must be an array whose last axis has length {length}")
    return array


def column(table: Any, name: str | None, names: tuple[str, ...]) -> Any:
    """The table's column of this name, or for None the whole table."""
    return table if name is None else table[..., names.index(choice("column", name, names))]


def as_array(name: str, values: Any) -> NDArray[Any]:
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values")
    try:
        return np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths") from None


def _brief(value: Any) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def keywords(given: Iterable[str], known: Collection[str], also_meant: Iterable[str] = ()) -> None:
    """Raise TypeError for a name that is not `known`, with the one that was probably meant."""
    for name in given:
        if name not in known:
            hint = suggestion(str(name), [*known, *also_meant])
            # TorchRL looks for these first words, and then tries again without `frameskip`.
            raise TypeError(
                f"unexpected keyword argument {name!r}: there is no option of that name{hint}"
            )
