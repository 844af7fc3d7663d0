"""What a policy is, how one is found by name, and how policies play a batch.

The other packages may import only the names below.
"""

from ctsp_env._policies.driver import Driver
from ctsp_env._policies.heuristics_view import PAPER_HEURISTICS
from ctsp_env._policies.policy import PolicyError, ask, blame, deciding_seat
from ctsp_env._policies.registry import PolicyLike, make, make_for, registered
from ctsp_env._policies.view_policy import ViewPolicy

__all__ = [
    "PAPER_HEURISTICS",
    "Driver",
    "PolicyError",
    "PolicyLike",
    "ViewPolicy",
    "ask",
    "blame",
    "deciding_seat",
    "make",
    "make_for",
    "registered",
]
