"""Deciding whether a tournament's stored games still stand, after its policies may have changed."""

import logging
from dataclasses import replace
from pathlib import Path

from ctsp_baselines._identity.source_record import SourceRecord
from ctsp_baselines._identity.stored_games import changed_game, unrepeatable
from ctsp_baselines._running.outcomes import Outcomes
from ctsp_baselines._running.schedule import Schedule
from ctsp_baselines._tournament.folder import refusal
from ctsp_baselines._tournament.manifest import Manifest, changed_policy

_SINCE_0_2 = (
    ". If it has not, the folder may be of release 0.2, in which a look-ahead or a policy's own "
    "generator drew other numbers"
)


def checked_manifest(
    folder: Path,
    found: Manifest,
    wanted: Manifest,
    stored: Outcomes,
    schedule: Schedule,
    sources: SourceRecord,
    workers: tuple[int, str | None],
) -> Manifest:
    """`found`, brought up to date. Raises ValueError unless the policies would play `stored` now.

    A fingerprint or a module may change alone and mean nothing, as when a cache fills or a plotting
    script is edited. Every game is then played again to see. If both have changed, it refuses.
    """
    names, settings = wanted.settings.policies, found.settings
    edited = [names[index] for index in settings.edited(wanted.settings, schedule)]
    if edited and (sources.changed() or not stored.count):
        raise refusal(folder, changed_policy(edited[0]))
    differing_game = changed_game(schedule, stored, *workers)
    changed_modules = sources.changed()  # Only now, since playing may have loaded more of them.
    if differing_game is None and (edited or changed_modules):
        differing_game = changed_game(schedule, stored, *workers, every_game=True)
    where = f" (see {', '.join(changed_modules)})" if changed_modules else ""
    if differing_game is not None and (unsteady := unrepeatable(schedule, stored)):
        who = " and ".join(names[index] for index in sorted(unsteady))
        problem = f"the stored games cannot be checked, since {who} does not repeat its games"
        if edited or changed_modules:
            raise refusal(folder, f"your code or weights have changed{where}, and {problem}")
        differing_game = changed_game(schedule, stored, *workers, ignoring=unsteady)
        if differing_game is None:
            logging.getLogger("ctsp_env").warning("In %s, %s. They are kept.", folder, problem)
    if differing_game is not None:
        game, lineup = schedule.map_and_lineup(differing_game)
        seated = sorted(set(schedule.lineups[lineup].tolist()))
        suspects = edited or [
            names[x] for x in seated if schedule.entrants[x].policy._runs_users_code
        ]
        cause = changed_policy(" or ".join(suspects)) if suspects else "the map has changed"
        hint = "" if edited or sources.path.exists() else _SINCE_0_2
        raise refusal(folder, f"{cause}{where}, for a game on map {game} ends differently{hint}")
    if edited:
        fingerprints = wanted.settings.policy_fingerprints
        found = replace(found, settings=replace(settings, policy_fingerprints=fingerprints))
        found.write(folder)
    sources.write()
    return found
