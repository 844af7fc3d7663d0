"""Whether stored games are still those that the policies would play.

No hash sees all that a policy depends on, such as a file that it reads. So its games decide.
"""

import dataclasses

import numpy as np

from ctsp_baselines._tournament.outcomes import Outcomes
from ctsp_baselines._tournament.runner import play_missing
from ctsp_baselines._tournament.schedule import Schedule
from ctsp_env._core.types import Array

_ONE_IN, _LEAST = 32, 10  # The sample's share of the stored games, and its smallest size.
_CHUNKS_REPLAYED = 2


def changed_game(
    schedule: Schedule,
    stored: Outcomes,
    cores: int = 1,
    scheduler: str | None = None,
    *,
    every_game: bool = False,
) -> int | None:
    """Play a sample of the stored games again, and return the number of one that ends otherwise."""
    numbers = _stored_of_users(schedule, stored)
    if not len(numbers):
        return None
    numbers = numbers if every_game else _sample(schedule, numbers)
    again = Outcomes(len(numbers), schedule.series.maps.n_agents)
    selected = dataclasses.replace(schedule, selection=numbers)
    play_missing(selected, again, cores, scheduler, lambda done, total: None)
    differing = numbers[(again.columns["payoff"] != stored.columns["payoff"][numbers]).any(axis=1)]
    # A network's rounding may depend on the other games in its batch, so try the original one.
    for chunk in list(dict.fromkeys(map(schedule.chunk_of, differing.tolist())))[:_CHUNKS_REPLAYED]:
        last = np.flatnonzero(stored.done[chunk.start : chunk.stop])[-1]  # A run may have grown.
        rows = slice(chunk.start, chunk.start + last + 1)
        played = schedule.play(chunk[: last + 1])
        differs = played.outcomes["payoff"] != stored.columns["payoff"][rows]
        if len(changed := np.flatnonzero(differs.any(axis=1) & stored.done[rows])):
            return int(chunk[changed[0]])
    return None


def repeats(schedule: Schedule, number: int) -> bool:
    """Whether the batch of this game ends the same way twice. If not, its games prove nothing."""
    first, second = (schedule.play(schedule.chunk_of(number)).outcomes for _ in range(2))
    return np.array_equal(first["payoff"], second["payoff"])


def _stored_of_users(schedule: Schedule, stored: Outcomes) -> Array:
    """The numbers of the stored games in which some code of the user's took part."""
    is_users = np.array([schedule.series.calls_python or not x.is_ours for x in schedule.entrants])
    return np.flatnonzero(stored.done & np.resize(is_users[schedule.lineups].any(1), len(schedule)))


def _sample(schedule: Schedule, numbers: Array) -> Array:
    """Some of `numbers`, in which each policy of the user's has each seat and meets each rival."""
    size = max(len(numbers) // _ONE_IN, min(len(numbers), _LEAST))
    drawn = np.random.default_rng(0).choice(numbers, size, replace=False)
    candidates = np.concatenate([drawn, numbers[: len(schedule.lineups)]])
    seated = schedule.lineups[schedule.map_and_lineup(candidates)[1]]
    users = {index for index, each in enumerate(schedule.entrants) if not each.is_ours}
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
