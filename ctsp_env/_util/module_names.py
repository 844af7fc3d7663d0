"""Which module a class or function is said to be in: in help, in pickles and in manifests."""

import importlib.util
import inspect
import sys
from collections.abc import Mapping
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

DEFINED_IN: dict[Any, str] = {}  # The private module of each thing that has been published.
_MOVED: dict[str, str] = {}


def publish(package: str, namespace: Mapping[str, Any]) -> None:
    """Make the things in a module's `__all__` name `package` as their module."""
    for thing in (namespace[name] for name in namespace["__all__"]):
        if thing not in DEFINED_IN:
            if isinstance(thing, type):  # `get_type_hints` would look in the wrong module later.
                thing.__annotations__ = inspect.get_annotations(thing, eval_str=True)
            DEFINED_IN[thing], thing.__module__ = thing.__module__, package


def redirect(old_package: str, new_package: str, modules: str) -> None:
    """Keep these modules importable from where a release had them, since pickles name them so."""
    _MOVED.update({f"{old_package}.{x}": f"{new_package}.{x}" for x in modules.split()})
    if importlib.util.find_spec(old_package) is None:  # The whole package has moved.
        _MOVED[old_package] = new_package


class _Redirector:
    """An import finder and loader, which answers an old name with the module of the new one."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_MOVED[module.__name__])


sys.meta_path.insert(0, _Redirector())
