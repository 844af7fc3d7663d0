"""`Identity`: the name under which a folder keeps a policy's games, or its attacker."""

import contextlib

from ctsp_baselines._tournament.entrants import Entrant
from ctsp_baselines._tournament.fingerprint import fingerprint
from ctsp_baselines._tournament.schedule import Schedule
from ctsp_env import PolicyError

_TRIAL_GAMES = 8


class Identity:
    """An edited policy gets a new name, so it never inherits old results.

    Make this before the policy plays, since a cache that it fills would change its fingerprint.
    """

    def __init__(self, entrant: Entrant) -> None:
        self._is_ours = entrant.is_ours
        self._fingerprint = fingerprint([entrant.policy, entrant.spec])

    def name(self, schedule: Schedule) -> str:
        """The policy's name for these games.

        A fingerprint cannot see all that a user's policy depends on, such as a file that it reads
        or a model in another runtime. So the payoffs of its first few games count too.
        """
        if not self._is_ours:
            with contextlib.suppress(PolicyError):  # The real games report it, and how to replay.
                trial = schedule.play(range(min(_TRIAL_GAMES, len(schedule))))
                return fingerprint([self._fingerprint, trial.outcomes["payoff"]])
        return self._fingerprint
