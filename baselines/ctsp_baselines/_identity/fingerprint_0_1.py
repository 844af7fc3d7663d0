"""The fingerprints that release 0.1 wrote, so that its tournaments still resume and replay.

That release hashed the private attributes of our policies. They are rebuilt here from each policy's
public options, under their old names. Nothing in this file may change its results.
"""

import functools
import itertools
import site
import sysconfig
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import numpy as np

from ctsp_baselines._identity.fingerprint import Digest, our_attributes, parts_by_release_0_1
from ctsp_baselines._running.schedule import GameSeries
from ctsp_baselines._running.users_code import OUR_PACKAGES
from ctsp_env import Policy

_HEURISTICS = ("nn", "rn", "ah", "nn2opt", "rn2opt", "insert2opt")
_LAYOUTS = ("uniform", "clustered", "grid", "ring")


def fingerprint_0_1(value: object) -> str:
    return _Digest01(_was_users).of(value)


def _was_users(module: ModuleType) -> bool:
    """That release took any file outside Python's own folders for the user's."""
    file = vars(module).get("__file__")
    if not isinstance(file, str) or module.__name__.partition(".")[0] in OUR_PACKAGES:
        return False
    installed = sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()
    return file.endswith(".py") and not file.startswith(installed)


def maps_fingerprint_0_1(series: GameSeries) -> str:
    options = series.options
    instance, homes, layout = (options.get(name) for name in ("instance", "homes", "layout"))
    ends = np.array([options.get(name, (0, 0)) for name in ("benefit_range", "speed_range")], float)
    layout_code = _LAYOUTS.index(layout or "uniform") if instance is None else -1
    draws_homes = isinstance(homes, str) or (homes is None and layout in ("grid", "ring"))
    generator = (*ends.ravel().tolist(), 0, layout_code, draws_homes, False)
    function = instance if callable(instance) else None
    return fingerprint_0_1([series.maps.template, [generator], function])


class _Digest01(Digest):
    def joined(self, value: Any, pieces: Iterator[Any]) -> Iterator[Any]:
        return pieces

    def parts_of_known_type(self, value: Any) -> list[Any] | None:
        return parts_by_release_0_1(value, _was_users)

    def parts_of_ours(self, value: Any) -> list[Any]:
        if not isinstance(value, Policy):
            return self.parts_of_object(value)
        ours, common = our_attributes(type(value)), our_attributes(Policy)
        class_name, options = _options_0_1(value._definition())
        state = {}  # In the order in which the attributes were set, which the digest depends on.
        for name, each in vars(value).items():
            if name in common:
                state["_name" if isinstance(each, str) else "_seed"] = each
            else:
                state.update(options if name in ours else {name: each})
        _, _, *slots = self.parts_of_object(value)
        is_private = class_name and type(value).__module__.startswith(OUR_PACKAGES)
        return [_stand_in(class_name) if is_private else type(value), state, *slots]


@functools.cache
def _stand_in(class_name: str) -> type:
    return type(class_name, (), {"__module__": "ctsp_agents"})


def _options_0_1(options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The name of the policy's class if that was private, and the attributes that it had."""
    if "actor" in options:
        return "Adopted", options
    if "weights" in options:
        network = _stand_in("Network")()
        vars(network).update({name: options[name] for name in ("weights", "width", "layers")})
        return "NetworkPolicy", {"network": network}
    renamed = {"observation": "form", "model": "actor", "vec_normalize": "normaliser"}
    attributes = {f"_{renamed.get(name, name)}": each for name, each in options.items()}
    if "model" in options:
        attributes["_fits"] = set()
    if "heuristics" in options:
        attributes["_heuristics"] = _numbered(options["heuristics"])
    return "", attributes


def _numbered(heuristics: list[tuple[str, Policy | None]]) -> list[tuple[str, int, Policy | None]]:
    taken = {name: _HEURISTICS.index(name) for name, _ in heuristics if name in _HEURISTICS}
    spare = (number for number in itertools.count() if number not in taken.values())
    return [(name, taken[name] if name in taken else next(spare), p) for name, p in heuristics]
