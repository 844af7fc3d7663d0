"""Policies' settings as records, and the memory that their kernels work in."""

from typing import NamedTuple

import numpy as np

from ctsp_env._core.types import SMALL_MAP, Array, States
from ctsp_env._storage import new_states

LOW_LEVEL = ("nn", "rn", "ah", "nn2opt", "rn2opt", "insert2opt")
NN, RN, AH, NN2OPT, RN2OPT, INSERT2OPT, HYPER, RANDOM = range(8)
NOT_COMPILED = -1

SETTINGS = np.dtype(
    [
        ("seed", "u8"),
        ("kind", "i8"),
        ("horizon", "i8"),
        ("window", "i8"),  # From here on, Hyper's alone.
        ("tours", "i8"),
        ("n_heuristics", "i8"),
        ("heuristics", "i8", (len(LOW_LEVEL),)),
    ],
    align=True,
)

# What one choice of a rival tells Hyper.
VERDICT = np.dtype(
    [
        ("key", "u8"),  # Names the choice and the judge's settings; 0 for none.
        ("step", "i8"),
        ("likelihoods", "f8", (len(LOW_LEVEL),)),
        ("takes_destination", "?"),
    ],
    align=True,
)
MOST_VERDICTS = 256  # For each slot. A batch that needs more keeps only its present game's.

# The slots of `Paths.states`. Look-aheads nest, so each level has its own.
PLAN, TOUR, PAST = range(3)


class Paths(NamedTuple):
    """Room for building and improving one path."""

    states: States
    path: Array  # int64 (2, horizon + 1): its cities from the present one on, and a spare row
    lengths: Array  # float64 (horizon + 1, horizon + 1): the distances between them
    gaps: Array  # float64 (n,): insert2opt's distance from the subtour to each city


class Thoughts(NamedTuple):
    """Hyper's reasoning, which stays readable after a decision. h is len(LOW_LEVEL)."""

    beliefs: Array  # float64 (m, h), in the order of the settings' heuristics
    models: Array  # int64 (m,): each rival's most probable heuristic
    payoffs: Array  # float64 (h,): of each heuristic's imaginary tour
    first_moves: Array  # int64 (h,)
    routes: Array  # int64 (h, horizon + 1): the paths that imaginary tours follow
    stops: Array  # int64 (h,): their lengths
    to_judge: Array  # int64 (m,): each rival's choices still to be met in the replay
    verdicts: Array  # VERDICT (slots or 1, m, window): on each seat's latest choices
    table: Array  # float64 (n, n) or (0, 0): distances for a small map that has no table


def new_paths(horizon: int, n_cities: int, n_agents: int) -> Paths:
    stops = min(horizon, n_cities) + 1
    return Paths(
        new_states(3, n_cities, n_agents),
        np.zeros((2, stops), np.int64),
        np.zeros((stops, stops)),
        np.zeros(n_cities),
    )


def new_workspace(
    settings: Array, n_cities: int, n_agents: int, slots: int = 1
) -> tuple[Paths, Thoughts]:
    paths = new_paths(int(settings["horizon"].max()), n_cities, n_agents)
    window, h = max(int(settings["window"].max()), 1), len(LOW_LEVEL)
    affordable = n_agents * window <= MOST_VERDICTS and (settings["kind"] == HYPER).any()
    tabled = n_cities if n_cities <= SMALL_MAP else 0
    thoughts = Thoughts(
        beliefs=np.zeros((n_agents, h)),
        models=np.zeros(n_agents, np.int64),
        payoffs=np.zeros(h),
        first_moves=np.zeros(h, np.int64),
        routes=np.zeros((h, paths.path.shape[1]), np.int64),
        stops=np.zeros(h, np.int64),
        to_judge=np.zeros(n_agents, np.int64),
        verdicts=np.zeros((slots if affordable else 1, n_agents, window), VERDICT),
        table=np.zeros((tabled, tabled)),
    )
    return paths, thoughts
