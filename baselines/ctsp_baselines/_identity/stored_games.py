"""Whether stored games are still those that the policies would play.

No hash sees all that a policy depends on, such as a file that it reads. So its games decide.
"""

import dataclasses
from collections.abc import Collection

import numpy as np

from ctsp_baselines._running.outcomes import Outcomes
from ctsp_baselines._running.runner import play_missing
from ctsp_baselines._running.schedule import Schedule
from ctsp_env._core.types import Array

_ONE_IN, _LEAST = 32, 10  # The sample's share of the stored games, and its smallest size.
_CHUNKS_REPLAYED = 2  # If so many batches of a sample are as stored, only the rounding differed.


def changed_game(
    schedule: Schedule,
    stored: Outcomes,
    cores: int = 1,
    scheduler: str | None = None,
    *,
    every_game: bool = False,
    ignoring: Collection[int] = (),
) -> int | None:
    """Play a sample of the stored games again, and return the number of one that ends otherwise.

    The games of the entrants in `ignoring` are left out.
    """
    is_checked = _stored_of_users(schedule, stored) & ~_games_with(schedule, ignoring)
    if not len(numbers := np.flatnonzero(is_checked)):
        return None
    numbers = numbers if every_game else _sample(schedule, numbers)
    again = _payoffs(schedule, numbers, cores, scheduler)
    differing = numbers[(again != stored.columns["payoff"][numbers]).any(axis=1)]
    # A network's rounding may depend on the other games in its batch, so replay the whole batch.
    chunks = list(dict.fromkeys(map(schedule.chunk_of, differing.tolist())))
    for chunk in chunks if every_game else chunks[:_CHUNKS_REPLAYED]:
        last = np.flatnonzero(stored.done[chunk.start : chunk.stop])[-1]  # A run may have grown.
        rows = slice(chunk.start, chunk.start + last + 1)
        played = schedule.play(chunk[: last + 1])
        differs = played.outcomes["payoff"] != stored.columns["payoff"][rows]
        if len(changed := np.flatnonzero(differs.any(axis=1) & is_checked[rows])):
            return int(chunk[changed[0]])
    return None


def unrepeatable(schedule: Schedule, stored: Outcomes) -> set[int]:
    """The entrants whose games differ from one replay to the next, and so prove nothing."""
    numbers = _sample(schedule, np.flatnonzero(_stored_of_users(schedule, stored)), 4 * _LEAST)
    # In another order too, unless batches are fixed, to catch a policy that mixes up its games.
    order = slice(None, None, 1 if schedule.has_fixed_batches else -1)
    differs = _payoffs(schedule, numbers) != _payoffs(schedule, numbers[order])[order]
    lineups = schedule.lineups[schedule.map_and_lineup(numbers[differs.any(axis=1)])[1]]
    found: set[int] = set()
    # Where several of the user's policies met, one that is to blame by itself clears the others.
    for suspects in sorted((_users(schedule) & {*each} for each in lineups.tolist()), key=len):
        if not suspects & found:
            found |= suspects
    return found


def _payoffs(
    schedule: Schedule, numbers: Array, cores: int = 1, scheduler: str | None = None
) -> Array:
    again = Outcomes(len(numbers), schedule.series.maps.n_agents)
    selected = dataclasses.replace(schedule, selection=numbers)
    play_missing(selected, again, cores, scheduler, lambda done, total: None)
    return again.columns["payoff"]


def _users(schedule: Schedule) -> set[int]:
    return {index for index, each in enumerate(schedule.entrants) if each.policy._runs_users_code}


def _games_with(schedule: Schedule, entrants: Collection[int]) -> Array:
    """For each game, whether any of these entrants has a seat."""
    return np.resize(np.isin(schedule.lineups, list(entrants)).any(axis=1), len(schedule))


def _stored_of_users(schedule: Schedule, stored: Outcomes) -> Array:
    """For each game, whether it is stored and some code of the user's took part."""
    return stored.done & (schedule.series.calls_python | _games_with(schedule, _users(schedule)))


def _sample(schedule: Schedule, numbers: Array, least: int = _LEAST) -> Array:
    """Some of `numbers`, in which each policy of the user's has each seat and meets each rival."""
    size = max(len(numbers) // _ONE_IN, min(len(numbers), least))
    drawn = np.random.default_rng(0).choice(numbers, size, replace=False)
    candidates = np.concatenate([drawn, numbers[: len(schedule.lineups)]])
    seated = schedule.lineups[schedule.map_and_lineup(candidates)[1]]
    users = _users(schedule)
    covered: set[tuple[int, str, int]] = set()
    chosen = set(drawn.tolist())
    for row in np.sort(np.unique(seated, axis=0, return_index=True)[1]):
        lineup = seated[row].tolist()
        cases = {(own, "seat", seat) for seat, own in enumerate(lineup) if own in users}
        cases |= {(own, "rival", rival) for own in users & {*lineup} for rival in lineup}
        if not cases <= covered:
            covered |= cases
            chosen.add(int(candidates[row]))
    return np.array(sorted(chosen), np.int64)
