"""What a policy is, how one is found by name, and how policies play a batch.

The other packages may import only the names below.
"""

from ctsp_env._policies.driver import Driver
from ctsp_env._policies.policy import PolicyError, as_played, ask, blame, deciding_seat
from ctsp_env._policies.registry import PolicyLike, make, registered

__all__ = [
    "Driver",
    "PolicyError",
    "PolicyLike",
    "as_played",
    "ask",
    "blame",
    "deciding_seat",
    "make",
    "registered",
]
