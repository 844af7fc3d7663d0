"""How play is measured: tournaments, the paper's tables, equilibria and training."""

import importlib.util
from typing import Any

_PARTS = ("_tournament", "_solvers", "_paper", "_training")


def __getattr__(name: str) -> Any:
    for part in () if name.startswith("_") else _PARTS:
        if importlib.util.find_spec(f"{__name__}.{part}"):
            module = importlib.import_module(f"{__name__}.{part}")
            if name in getattr(module, "__all__", ()):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
