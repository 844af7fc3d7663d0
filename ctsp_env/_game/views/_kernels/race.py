"""A quick forecast for each candidate: the seat goes there, and then races its nearest rival.

On arriving, each runner takes the nearest open city of the context that is left. A city that the
other could reach sooner counts as _HANDICAP farther away. This is a feature and not the game: it
knows nothing of waiting, ties or other rivals.
"""

import math

import numpy as np

from ctsp_env._core.types import Array, unsigned
from ctsp_env._game.views._kernels.context import (
    HOME_COST,
    NO_RIVAL,
    PLACE,
    RACE_PACE,
    RACE_PAYOFF,
    RIVAL_ROW,
    TIME,
    WORTH,
    Context,
)
from ctsp_env._jit.decorators import inline, record_type
from ctsp_env._jit.simd import BLOCK, block_flags, filled, least, load, where

_HANDICAP = 3.0
_SEAT, _RIVAL = 0, 1

# One candidate's race. An array has an entry for each runner, which saves unpredictable branches.
RACE = record_type(
    ("left", "i8"),  # A bit for each city that nobody has won.
    ("goal", "i8", (2,)),  # The place that the runner is heading for, or has stopped at,
    ("arrival", "f8", (2,)),  # and when it gets there.
    ("due", "f8", (2,)),  # The same, but infinite once it has stopped.
    ("slowness", "f8", (2,)),
    ("won", "f8", (2,)),
    ("pace", "f8", (2,)),
)


@inline
def run_races(context: Context, n_candidates: int, races: Array) -> None:
    """Fill in each candidate's RACE_PAYOFF, and its RACE_PACE, where late wins count for less."""
    summary, values = context.summary[0], context.values
    for first in range(n_candidates):
        race = races[first]
        race.left, race.goal[_SEAT], race.goal[_RIVAL] = summary.open, first, RIVAL_ROW
        race.due[_SEAT] = race.arrival[_SEAT] = values[TIME, first]
        race.due[_RIVAL] = math.inf if summary.rival == NO_RIVAL else summary.rival_start
        race.slowness[_SEAT], race.slowness[_RIVAL] = 1.0, summary.rival_slowness
        race.won[_SEAT] = race.pace[_SEAT] = race.won[_RIVAL] = race.pace[_RIVAL] = 0.0
    # The races advance side by side, so that the processor can overlap them.
    is_running = True
    while is_running:
        is_running = False
        for first in range(n_candidates):
            if races[first].due[_SEAT] < math.inf:
                _arrive(context, races, first)
                is_running = True
    for first in range(n_candidates):
        race = races[first]
        cost = summary.cost * summary.spacing * race.arrival[_SEAT]
        values[RACE_PAYOFF, first] = race.won[_SEAT] - cost - values[HOME_COST, race.goal[_SEAT]]
        values[RACE_PACE, first] = race.pace[_SEAT]


@inline
def _arrive(context: Context, races: Array, first: int) -> None:
    """The next runner to arrive wins its city if that is left, and sets off again or stops."""
    values, race = context.values, races[unsigned(first)]
    runner = unsigned(race.due[_RIVAL] < race.due[_SEAT])
    other = unsigned(1) - runner
    here, now, slowness = race.goal[runner], race.due[runner], race.slowness[runner]
    goal, due = race.goal[other], race.due[other]
    won = values[WORTH, unsigned(here)] * (race.left >> here & 1)
    race.won[runner] += won
    race.pace[runner] += won / (1.0 + abs(now) / 4.0)
    race.left &= ~(1 << here)

    gaps, others_gaps = context.gaps[0, unsigned(here)], context.gaps[0, unsigned(goal)]
    is_goal_lost = due < now + gaps[unsigned(goal)] * slowness
    choices = race.left & ~(np.int64(is_goal_lost) << goal)
    if choices == 0:
        race.due[runner] = math.inf
        return
    shortest, nearest = filled(math.inf), filled(0.0)
    for block in range(0, context.summary[0].count, BLOCK):
        gap = load(gaps, block)
        is_behind = due + load(others_gaps, block) * race.slowness[other] < now + gap * slowness
        gap = where(block_flags(choices >> block), gap + where(is_behind, _HANDICAP, 0.0), math.inf)
        nearest = where(gap < shortest, load(values[PLACE], block), nearest)
        shortest = min(shortest, gap)
    place = int(least(where(shortest == least(shortest), nearest, math.inf)))  # The first in a tie.
    race.goal[runner] = place
    race.due[runner] = race.arrival[runner] = now + gaps[unsigned(place)] * slowness
