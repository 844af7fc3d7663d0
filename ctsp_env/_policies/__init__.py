"""What a policy is, how one is found by name, and how policies play a batch.

The other packages may import only the names below.
"""

from ctsp_env._policies.driver import Driver
from ctsp_env._policies.generators import own_parts, reseed_generators
from ctsp_env._policies.heuristics_view import PAPER_HEURISTICS
from ctsp_env._policies.memory import Remembering, remembering_if_needed
from ctsp_env._policies.policy import PolicyError, ask, blame, deciding_seat, show
from ctsp_env._policies.registry import PolicyLike, make, make_for, registered
from ctsp_env._policies.state_check import ADVICE
from ctsp_env._policies.user_files import POLICY_MODULE_PREFIX
from ctsp_env._policies.view_policy import ViewPolicy

__all__ = [
    "ADVICE",
    "PAPER_HEURISTICS",
    "POLICY_MODULE_PREFIX",
    "Driver",
    "PolicyError",
    "PolicyLike",
    "Remembering",
    "ViewPolicy",
    "ask",
    "blame",
    "deciding_seat",
    "make",
    "make_for",
    "own_parts",
    "registered",
    "remembering_if_needed",
    "reseed_generators",
    "show",
]
