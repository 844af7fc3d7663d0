"""Compiled policies' parameters as records, and the memory that Hyper works in."""

from typing import NamedTuple

import numpy as np

from ctsp_agents._kernels.paths import Paths, new_paths
from ctsp_env._core.types import SMALL_MAP, Array
from ctsp_env._jit.decorators import record_type
from ctsp_env._util.checks import MAX_AGENTS

# The kinds of policy besides the heuristics, whose numbers start at 0.
NOT_COMPILED, HYPER, FUNCTION = -1, -2, -3
MAX_HEURISTICS = 32  # Of a Hyper that runs in compiled code.
# One of Hyper's heuristics is a native kind, or else a guest: FIRST_GUEST plus its row of PARAMS.
FIRST_GUEST = 64
NO_AH = -1

PARAMS = record_type(
    ("seed", "u8"),
    ("kind", "i8"),
    ("horizon", "i8"),
    # A user's function has the addresses of its code, of its options, and of `shipped_move`.
    ("code", "i8"),
    ("options", "i8"),
    ("shipped_move", "i8"),
    ("teams", "u1", (MAX_AGENTS,)),  # Of the games being played. Only such a function reads them.
    # A guest has a number that keys its draws, as a native heuristic's kind does.
    ("number", "i8"),
    ("is_random", "?"),
    # The fields below are Hyper's alone.
    ("is_told", "?"),  # The caller fills in the rivals' models.
    ("window", "i8"),
    ("tours", "i8"),
    ("ah", "i8"),  # The index of the heuristic that the look-up rule points to, or NO_AH.
    ("n_heuristics", "i8"),
    ("heuristics", "i8", (MAX_HEURISTICS,)),
)

# How likely one choice of a rival was under each of Hyper's heuristics.
CACHED_LIKELIHOOD = record_type(
    ("tag", "u8"),  # Identifies the choice and Hyper's parameters; 0 for an empty entry.
    ("step", "i8"),
    ("takes_destination", "?"),
    ("likelihoods", "f8", (MAX_HEURISTICS,)),
)
_MAX_CACHED = 256  # For each slot. A batch that needs more caches only the game being played.


class Workspace(NamedTuple):
    """Hyper's working memory, which `explain` reads after a decision. h is MAX_HEURISTICS."""

    beliefs: Array  # float64 (m, h), in the order of the parameters' heuristics
    models: Array  # int64 (m,): each rival's most probable heuristic
    payoffs: Array  # float64 (h,): of each heuristic's imaginary tour
    first_moves: Array  # int64 (h,)
    routes: Array  # int64 (h, horizon + 1): the paths that imaginary tours follow
    stops: Array  # int64 (h,): their lengths
    choices_left: Array  # int64 (m,): each seat's choices in the part of the log still to be read
    cached: Array  # CACHED_LIKELIHOOD (slots or 1, m, window): of each seat's latest choices
    table: Array  # float64 (n, n) or (0, 0): distances for a small map that has no table
    # These have defaults because the pickles of earlier releases lack them.
    policies: Array = np.zeros(0, PARAMS)  # Those of the seats, and then Hyper's guests
    asked: Array = np.zeros(2, np.int64)  # The request or slot, and the seat, now deciding


def new_workspace(
    params: Array, n_cities: int, n_agents: int, slots: int = 1
) -> tuple[Paths, Workspace]:
    """Memory that is large enough for each of the policies in `params`."""
    paths = new_paths(int(params["horizon"].max()), n_cities, n_agents)
    window, h = max(int(params["window"].max()), 1), MAX_HEURISTICS
    caches_each_slot = n_agents * window <= _MAX_CACHED and (params["kind"] == HYPER).any()
    tabled = n_cities if n_cities <= SMALL_MAP else 0
    workspace = Workspace(
        beliefs=np.zeros((n_agents, h)),
        models=np.zeros(n_agents, np.int64),
        payoffs=np.zeros(h),
        first_moves=np.zeros(h, np.int64),
        routes=np.zeros((h, paths.path.shape[1]), np.int64),
        stops=np.zeros(h, np.int64),
        choices_left=np.zeros(n_agents, np.int64),
        cached=np.zeros((slots if caches_each_slot else 1, n_agents, window), CACHED_LIKELIHOOD),
        table=np.zeros((tabled, tabled)),
        policies=params,
        asked=np.zeros(2, np.int64),
    )
    return paths, workspace
