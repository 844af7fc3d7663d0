"""Optional dependencies."""

import importlib.util

_MODULES = {
    "train": ("torch", "stable_baselines3", "sb3_contrib", "tensorboard"),
    "solve": ("scipy", "nashpy", "pyvrp"),
    "torchrl": ("torchrl",),
    "benchmarl": ("benchmarl",),
    "openspiel": ("pyspiel",),
    "cluster": ("distributed",),
}


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require(extra: str, purpose: str, *modules: str) -> None:
    """Raise a one-line error unless the extra's modules, or only those named, are installed."""
    if not all(importlib.util.find_spec(module) for module in modules or _MODULES[extra]):
        raise MissingExtraError(f'{purpose} needs an extra: pip install "ctsp-env[{extra}]"')
