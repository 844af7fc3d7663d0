"""policy-sources.json: a hash of each module of the user's that was loaded while games were played.

A fingerprint follows a policy's references, and misses a module that is reached in another way.
"""

import contextlib
import hashlib
import json
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from weakref import WeakKeyDictionary

from ctsp_baselines._running.schedule import Schedule
from ctsp_baselines._running.users_code import is_users
from ctsp_env._policies import POLICY_MODULE_PREFIX
from ctsp_env._util.atomic import write_atomically
from ctsp_env._util.json_file import check_format, read_json

FILE, FORMAT, VERSION = "policy-sources.json", "ctsp-policy-sources", 1
_loaded: WeakKeyDictionary[ModuleType, tuple[object, str]] = WeakKeyDictionary()


class SourceRecord:
    """The record in one folder. Shipped policies' games have none, nor do those of release 0.2."""

    def __init__(self, folder: Path, schedule: Schedule) -> None:
        self.path, self._is_needed = folder / FILE, schedule.runs_users_code
        matches = (re.match(r".+?\.py\b", each.spec or "") for each in schedule.entrants)
        self._policy_files = [match[0] for match in matches if match]
        self._hashes: dict[str, str] = {}
        self._modules_seen = 0

    def changed(self) -> list[str]:
        """The recorded modules whose source differs now; or the record itself, if it is damaged."""
        if not (self._is_needed and self.path.exists()):
            return []
        try:
            check_format(stored := read_json(self.path), FORMAT, VERSION)
            hashes = {str(name): each for name, each in stored["modules"].items()}
        except (AttributeError, KeyError, ValueError):
            return [FILE]
        # One that cannot be found is either gone, which replaying shows, or not loaded yet.
        self._hashes = {name: _hash_of(name) or before for name, before in hashes.items()}
        return [name for name, now in self._hashes.items() if now != hashes[name]]

    def write(self) -> None:
        """Record the modules that are loaded, unless none has been imported since the last call."""
        if not self._is_needed or len(sys.modules) == self._modules_seen:
            return
        self._modules_seen = len(sys.modules)
        for name in [*self._policy_files, *_users_modules()]:
            self._hashes[name] = self._hashes.get(name) or _hash_of(name)
        modules = {name: each for name, each in sorted(self._hashes.items()) if each}
        contents = {"format": FORMAT, "version": VERSION, "modules": modules}
        write_atomically(self.path, json.dumps(contents, indent=2) + "\n")


def _users_modules() -> list[str]:
    # Not the main script, which also holds the call, and so may be edited. Nor a policy file's
    # module, whose name changes with its source.
    return [
        name
        for name, module in list(sys.modules.items())
        if not name.startswith(("__main__", "__mp_main__", POLICY_MODULE_PREFIX))
        and isinstance(module, ModuleType)
        and is_users(module)
    ]


def _hash_of(name: str) -> str:
    """Of a policy file or a module's source, or "" if there is none. It imports nothing."""
    if name.endswith(".py"):
        return _first_hash([Path(name)])
    module = sys.modules.get(name)
    if not isinstance(module, ModuleType) or not isinstance(vars(module).get("__file__"), str):
        stem = name.replace(".", "/")
        return _first_hash(Path(x, stem + end) for x in sys.path for end in ("/__init__.py", ".py"))
    # An edit has no effect until the module is loaded again, which gives it a new spec.
    if module not in _loaded or _loaded[module][0] is not module.__spec__:
        _loaded[module] = module.__spec__, _first_hash([Path(str(module.__file__))])
    return _loaded[module][1]


def _first_hash(files: Iterable[Path]) -> str:
    for file in files:
        with contextlib.suppress(OSError, ValueError):
            return hashlib.sha256(file.read_bytes()).hexdigest()[:32]
    return ""
