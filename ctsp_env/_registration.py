"""Makes the environments known to the libraries' registries."""

import pettingzoo


def register() -> None:
    if hasattr(pettingzoo, "register"):  # Older releases have no registry.
        pettingzoo.register("parallel", "ctsp/ctsp-v0", "ctsp_env:parallel_env")
        pettingzoo.register("aec", "ctsp/ctsp-v0", "ctsp_env:env")
