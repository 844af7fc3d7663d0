"""The suite "ctsp-1": its games, rivals and anchors. Papers quote it, so it never changes."""

import functools
from pathlib import Path

import numpy as np

from ctsp_agents._held_out import CLASSES, HELD_OUT
from ctsp_agents._learned.storage import read_arrays
from ctsp_baselines._tournament.entrants import Entrant
from ctsp_baselines._tournament.outcomes import Outcomes
from ctsp_baselines._tournament.schedule import GameSeries, Schedule
from ctsp_env._core.types import Array

NAME = "ctsp-1"
KNOWN = ("nn", "rn", "ah", "nn2opt", "rn2opt", "hyper", "insert2opt")
RIVALS = (*KNOWN, *HELD_OUT)
# Each task's games against each rival. The seats take turns, so each is a multiple of their number.
GAMES = {
    "paper-small": 96,
    "paper-large": 24,
    "clustered": 96,
    "low-benefit": 96,
    "uneven-benefits": 96,
    "uneven-speeds": 96,
    "six-agents": 96,
    "asymmetric": 96,
}
ANCHORS, ANCHOR_FILE = ("nn", "planner"), Path(__file__).with_name(f"{NAME}.safetensors")
_FIRST_SEED = 3 * 2**62  # The seeds that our trainers derive are at most 2**63.


def schedule_of(entrant: Entrant, task: str) -> Schedule:
    """The task's games, each on a map of its own. One rival has all the seats but the entrant's."""
    seed = _FIRST_SEED + list(GAMES).index(task)
    series = GameSeries.checked({"task": task}, GAMES[task] * len(RIVALS), seed)
    is_rival = 1 - np.eye(series.maps.n_agents, dtype=np.int64)
    numbers = np.arange(1, 1 + len(RIVALS), dtype=np.int64)
    lineups = (is_rival[:, None] * numbers[:, None]).reshape(-1, len(is_rival))
    # By their classes, since a user's folder can hide a held-out rival's name.
    rivals = [*map(Entrant.of, KNOWN), *map(Entrant.of, CLASSES)]
    return Schedule(series, [entrant, *rivals], lineups, shares_maps=False)


def rival_of_each_game(task: str) -> Array:
    """Indices into RIVALS."""
    return np.tile(np.arange(len(RIVALS)), GAMES[task])


def own_payoffs(schedule: Schedule, outcomes: Outcomes) -> Array:
    """The entrant's payoff in each game, rounded as the anchors' are stored."""
    seats = np.resize(schedule.lineups.argmin(axis=1), len(schedule))
    return outcomes.columns["payoff"][np.arange(len(seats)), seats].astype(np.float32)


@functools.cache
def anchor_payoffs(task: str) -> tuple[Array, Array]:
    """Those of `nn` and `planner` in each game, from baselines/benchmarks/anchors.py."""
    stored = read_arrays(ANCHOR_FILE)
    low, high = (stored[f"{task}/{anchor}"].astype(np.float64) for anchor in ANCHORS)
    return low, high
