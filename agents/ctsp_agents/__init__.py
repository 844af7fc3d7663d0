"""Who plays: the paper's heuristics and hyper-heuristic, two searchers, and learned policies."""

from ctsp_agents._expert import Expert
from ctsp_agents._functions import compiled
from ctsp_agents._heuristics import (
    Aggressive,
    Insertion2Opt,
    NearestNeighbour,
    NearestNeighbour2Opt,
    Random,
    RandomNeighbour,
    RandomNeighbour2Opt,
)
from ctsp_agents._hyper import Explanation, Hyper
from ctsp_agents._learned import FunctionPolicy, SB3Policy
from ctsp_agents._planner import Planner
from ctsp_agents._rollout import rollout
from ctsp_env import Policy
from ctsp_env import __version__ as __version__
from ctsp_env._models import TorchRLPolicy
from ctsp_env._policies import make
from ctsp_env._util import module_names as _module_names

__all__ = [
    "Aggressive",
    "Expert",
    "Explanation",
    "FunctionPolicy",
    "Hyper",
    "Insertion2Opt",
    "NearestNeighbour",
    "NearestNeighbour2Opt",
    "Planner",
    "Policy",
    "Random",
    "RandomNeighbour",
    "RandomNeighbour2Opt",
    "SB3Policy",
    "TorchRLPolicy",
    "compiled",
    "make",
    "rollout",
]

_module_names.publish(__name__, globals())
_module_names.redirect("ctsp_agents._hyper_python", "ctsp_agents._hyper", "heuristics")
