"""The name under which a folder keeps a policy's games, or its attacker."""

import contextlib

from ctsp_baselines._tournament.fingerprint import fingerprint
from ctsp_baselines._tournament.schedule import Schedule
from ctsp_env import PolicyError

_TRIAL_GAMES = 8


def identity(schedule: Schedule) -> str:
    """Of the first entrant. An edited policy gets a new one, so it never inherits old results.

    A fingerprint cannot see all that a user's policy depends on, such as a file that it reads or
    a model in another runtime. So the payoffs of its first few games count too.
    """
    entrant = schedule.entrants[0]
    parts: list[object] = [entrant.policy, entrant.spec]
    if not entrant.is_ours:
        with contextlib.suppress(PolicyError):  # The real games report it, and say how to replay.
            trial = schedule.play(range(min(_TRIAL_GAMES, len(schedule))))
            parts.append(trial.outcomes["payoff"])
    return fingerprint(parts)
