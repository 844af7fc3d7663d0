"""What a policy is, how one is found by name, and how policies play a batch.

The other packages may import only the names below.
"""

from ctsp_env._policies.driver import Driver
from ctsp_env._policies.generators import reseed_generators
from ctsp_env._policies.heuristics_view import PAPER_HEURISTICS
from ctsp_env._policies.memory import Remembering, stateless
from ctsp_env._policies.opponent_pool import OPPONENTS_RECORD
from ctsp_env._policies.policy import PolicyError, ask, blame, deciding_seat, show
from ctsp_env._policies.registry import PolicyLike, make, make_for, registered
from ctsp_env._policies.sb3_model import ModelPolicy
from ctsp_env._policies.sb3_wrappers import WRAPPED, check_wrappers
from ctsp_env._policies.state_check import ADVICE
from ctsp_env._policies.torchrl_policy import TorchRLPolicy
from ctsp_env._policies.user_files import POLICY_MODULE_PREFIX
from ctsp_env._policies.user_models import SizeError, evaluating, in_fixed_batches, view_definition
from ctsp_env._policies.view_policy import ViewPolicy

__all__ = [
    "ADVICE",
    "OPPONENTS_RECORD",
    "PAPER_HEURISTICS",
    "POLICY_MODULE_PREFIX",
    "WRAPPED",
    "Driver",
    "ModelPolicy",
    "PolicyError",
    "PolicyLike",
    "Remembering",
    "SizeError",
    "TorchRLPolicy",
    "ViewPolicy",
    "ask",
    "blame",
    "check_wrappers",
    "deciding_seat",
    "evaluating",
    "in_fixed_batches",
    "make",
    "make_for",
    "registered",
    "reseed_generators",
    "show",
    "stateless",
    "view_definition",
]
