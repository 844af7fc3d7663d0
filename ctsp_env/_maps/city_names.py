"""Cities by name: finding the ones that a user names, and naming them in reports."""

import operator
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ctsp_env._maps.readers.map_text import listed, quoted
from ctsp_env._util import checks


def numbered_homes(homes: Any, city_names: Sequence[str] | None) -> Any:
    """A list of names as the cities' numbers. Anything else is left for `checks.homes`."""
    is_list = isinstance(homes, list | tuple) or (isinstance(homes, np.ndarray) and homes.ndim == 1)
    if not is_list or operator.length_hint(homes) > checks.MAX_AGENTS:
        return homes
    names = [str(home) for home in homes if isinstance(home, str)]
    if not names:
        return homes
    if len(names) < len(homes):
        raise TypeError(f"homes must be all numbers or all names, not {list(homes)}")
    if city_names is None:
        raise ValueError(
            f"homes has the name {quoted(names[0])}, but this map's cities have no names; "
            "give their numbers, counting from 0"
        )
    return [_city_called(name, city_names) for name in names]


def city_labels(city_names: Sequence[str] | None, n_cities: int) -> list[str]:
    """What a report calls each city: its name, with its number if the name alone could mislead."""
    names = [" ".join(name.split()) for name in city_names or [""] * n_cities]
    counts, labels = Counter(names), []
    for city, name in enumerate(names):
        if name in ("", str(city)):
            labels.append(str(city))
        else:
            labels.append(f"{name} ({city})" if counts[name] > 1 or name.isdigit() else name)
    return labels


def _city_called(name: str, city_names: Sequence[str]) -> int:
    cities = [city for city, each in enumerate(city_names) if each == name]
    if not cities:
        folded = list(map(_folded, city_names))
        cities = [city for city, each in enumerate(folded) if each == _folded(name)]
    if not cities:
        raise ValueError(
            f"homes has the name {quoted(name)}, but the map's cities are "
            f"{listed(map(quoted, city_names))}{checks.suggestion(_folded(name)[:40], folded)}"
        )
    if len(cities) > 1:
        raise ValueError(
            f"homes has the name {quoted(name)}, which cities {listed(cities)} share; "
            "give the homes' numbers"
        )
    return cities[0]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(name.split()).casefold())
