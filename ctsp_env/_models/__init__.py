"""Other libraries' models as policies. Importing this loads no torch.

The other packages may import only the names below.
"""

from ctsp_env._envs.opponent_pool import OPPONENTS_RECORD
from ctsp_env._models.sb3_model import ModelPolicy
from ctsp_env._models.sb3_wrappers import WRAPPED, check_wrappers
from ctsp_env._models.torchrl_policy import TorchRLPolicy
from ctsp_env._models.user_models import SizeError, evaluating, in_fixed_batches, view_definition

__all__ = [
    "OPPONENTS_RECORD",
    "WRAPPED",
    "ModelPolicy",
    "SizeError",
    "TorchRLPolicy",
    "check_wrappers",
    "evaluating",
    "in_fixed_batches",
    "view_definition",
]
