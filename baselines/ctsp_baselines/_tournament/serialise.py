"""Sending a schedule, with its policies' code, to another process of the same run."""

import contextlib
import dataclasses
import functools
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator
from importlib import metadata
from types import ModuleType
from typing import Any, cast

import cloudpickle

from ctsp_baselines._tournament.failures import Attempt, attempt, picklable
from ctsp_baselines._tournament.schedule import Schedule
from ctsp_env import Policy
from ctsp_env._policies import make

OUR_PACKAGES = ("ctsp_env", "ctsp_agents", "ctsp_baselines")


def pack(schedule: Schedule) -> bytes:
    """Raises ValueError if a policy or the map function cannot leave this process."""
    try:
        with _users_code_by_value():
            body = cloudpickle.dumps(schedule)
    except Exception:
        entrants = [
            each
            if each.spec is None
            else dataclasses.replace(each, policy=_rebuilt_on_arrival(each.spec))
            for each in schedule.entrants
        ]
        try:
            body = cloudpickle.dumps(dataclasses.replace(schedule, entrants=entrants))
        except Exception as error:
            raise ValueError(f"policies cannot be sent to other processes: {error}") from error
    return pickle.dumps((metadata.version("ctsp-env"), body))


@functools.lru_cache(maxsize=1)
def unpack(payload: bytes) -> Schedule:
    sent, body = pickle.loads(payload)
    if sent != (ours := metadata.version("ctsp-env")):
        raise ValueError(f"a worker has ctsp-env {ours}, but the run was started with {sent}")
    return cast(Schedule, pickle.loads(body))


def attempt_packed(payload: bytes, chunk: range) -> Attempt:
    return picklable(attempt(unpack(payload), chunk))


def _rebuilt_on_arrival(spec: str) -> Policy:
    """A stand-in that unpickles as `make(spec)`, for a policy that cannot be pickled."""

    class StandIn:
        def __reduce__(self) -> tuple[Any, ...]:
            return make, (spec,)

    return cast(Policy, StandIn())


@contextlib.contextmanager
def _users_code_by_value() -> Iterator[None]:
    """Have cloudpickle send the code of modules that are not installed, not just their names."""
    already = cloudpickle.list_registry_pickle_by_value()
    modules = {
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType and module.__name__ == name and name not in already
        if is_users(module)
    }
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def is_users(module: ModuleType) -> bool:
    """Whether a module is a Python file outside this project and the installed packages."""
    file = vars(module).get("__file__")
    if not isinstance(file, str) or module.__name__.partition(".")[0] in OUR_PACKAGES:
        return False
    return file.endswith(".py") and not file.startswith(_installed_folders())


@functools.cache
def _installed_folders() -> tuple[str, ...]:
    return sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()
