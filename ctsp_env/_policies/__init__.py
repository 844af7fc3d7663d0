"""What a policy is, how one is found by name, and how policies play a batch.

The other packages may import only the names below.
"""

from ctsp_env._policies.driver import Driver
from ctsp_env._policies.heuristics_view import PAPER_HEURISTICS
from ctsp_env._policies.policy import PolicyError, ask, blame, deciding_seat
from ctsp_env._policies.registry import PolicyLike, make, make_for, registered
from ctsp_env._policies.torchrl_policy import TorchRLPolicy
from ctsp_env._policies.user_models import MODEL_LOCK, evaluating, in_fixed_batches, view_definition
from ctsp_env._policies.view_policy import ViewPolicy

__all__ = [
    "MODEL_LOCK",
    "PAPER_HEURISTICS",
    "Driver",
    "PolicyError",
    "PolicyLike",
    "TorchRLPolicy",
    "ViewPolicy",
    "ask",
    "blame",
    "deciding_seat",
    "evaluating",
    "in_fixed_batches",
    "make",
    "make_for",
    "registered",
    "view_definition",
]
