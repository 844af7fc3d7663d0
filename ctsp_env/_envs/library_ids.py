"""Makes the environments known to the libraries' registries."""

from typing import Any

import gymnasium
import pettingzoo

_GYMNASIUM_IDS: dict[str, dict[str, Any]] = {
    "CTSP-v0": {},
    "CTSP300-v0": {"n_cities": 300, "n_agents": 3, "benefit": 50},
    "CTSPNearest-v0": {"view": "nearest", "observation": "flat", "reward_unit": "benefit"},
    "CTSPHeuristics-v0": {"view": "heuristics", "observation": "flat", "reward_unit": "benefit"},
}


def register() -> None:
    for name, options in _GYMNASIUM_IDS.items():
        gymnasium.register(
            name,
            entry_point="ctsp_env._envs.gym_env:LearnerEnv",
            vector_entry_point="ctsp_env._envs.gym_vector:LearnerVectorEnv",
            kwargs=options,
            # It checks its own calls, and a wrapper would hide `action_masks` and `game`.
            order_enforce=False,
            disable_env_checker=True,
        )
    if hasattr(pettingzoo, "register"):  # Older releases have no registry.
        pettingzoo.register("parallel", "ctsp/ctsp-v0", "ctsp_env:parallel_env")
        pettingzoo.register("aec", "ctsp/ctsp-v0", "ctsp_env:env")
