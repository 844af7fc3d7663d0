"""A name for a set of environment options, for other libraries' logs and folders."""

import hashlib
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ctsp_env._maps.instance import Instance


def task_name(view: str, options: Mapping[str, Any]) -> str:
    """The view, then the other options, in a form that suits a folder's name."""

    def spelled(value: Any) -> str:
        if isinstance(value, Mapping):
            return "-".join(f"{spelled(key)}-{spelled(each)}" for key, each in value.items())
        if isinstance(value, list | tuple | np.ndarray):
            return "-".join(map(spelled, value))
        if isinstance(value, Instance):
            return (
                f"{value.name or 'map'}-{_digest(value._identity(), value._start.tables.tobytes())}"
            )
        if isinstance(value, str | int | float | np.generic | os.PathLike | None):
            return str(value)
        return str(getattr(value, "name", None) or getattr(value, "__name__", type(value).__name__))

    whole = "_".join([view, *(f"{key}-{spelled(value)}" for key, value in sorted(options.items()))])
    name = re.sub(r"[^a-z0-9_.-]", "", whole)
    return name if name == whole and len(name) <= 90 else f"{name[:80]}-{_digest(whole)}"


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:8]
