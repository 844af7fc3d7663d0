"""`tournament`: every line-up on the same maps."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

from ctsp_baselines._folders import checked_out
from ctsp_baselines._identity.source_record import SourceRecord
from ctsp_baselines._progress import Progress, checked_progress
from ctsp_baselines._running import journal
from ctsp_baselines._running.cluster import check_scheduler
from ctsp_baselines._running.conformance import warn_if_unrepeatable
from ctsp_baselines._running.entrants import Entrant, checked_list
from ctsp_baselines._running.outcomes import Outcomes
from ctsp_baselines._running.runner import play_missing
from ctsp_baselines._running.schedule import GameSeries, Schedule
from ctsp_baselines._running.workers import worker_count
from ctsp_baselines._tournament import folder as folders
from ctsp_baselines._tournament.design import Design
from ctsp_baselines._tournament.edits import checked_manifest
from ctsp_baselines._tournament.manifest import Manifest, Settings
from ctsp_baselines._tournament.result import TournamentResult
from ctsp_env._game import GameKeywords
from ctsp_env._policies import PolicyLike

PAPER_POLICIES = ("nn", "rn", "ah", "nn2opt", "rn2opt", "hyper", "insert2opt")


def tournament(
    policies: Sequence[PolicyLike] = PAPER_POLICIES,
    *,
    against: Sequence[PolicyLike] | None = None,
    games: int = 1000,
    seed: int = 0,
    workers: int | None = None,
    batch_size: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    figure_format: str = "png",
    progress: Progress | None = None,
    revisits: bool = True,
    max_cycles: int | None = None,
    **map_options: Unpack[GameKeywords],
) -> TournamentResult:
    """Play each policy, in each seat, against each choice of rivals, all on the same maps.

    The games do not depend on `workers`, `batch_size` or `scheduler`.

    Args:
        policies: Those to rank: anything that `ctsp_agents.make` takes. The paper's by default.
            Text may start with a label, as in "short=hyper(horizon=5)".
        against: The field from which rivals are chosen. By default it is `policies`, which gives
            the full table of line-ups.
        games: How many maps. Each line-up plays one game on each.
        seed: Fixes the maps and every random draw.
        workers: Cores to use; all by default.
        batch_size: Games played, and kept, at a time. It is ignored if a policy has its own
            `act_batch`, whose rounding may depend on the batch.
        scheduler: The address of a Dask scheduler, whose workers then play in place of the cores.
        out: A folder for the results. The same call goes on from the games that it holds, and so
            does one with more `games`. A sample of them is played again, to catch an edited policy.
        overwrite: Delete any tournament in `out`, and begin anew. Other files are left alone.
        figure_format: "pdf" or "svg" writes the heat map in that format too.
        progress: Called with the games done and their total.
        revisits, max_cycles: As for `ctsp_env.parallel_env`.
        **map_options: `n_cities`, `n_agents`, `benefit`, `speeds`, `cost_per_distance`, `instance`,
            `layout`, `homes`, `benefit_range`, `speed_range` and `task`, as for
            `ctsp_env.parallel_env`. `n_agents` is the number of seats.

    Returns:
        A `TournamentResult`, with the standings and every game's outcome. Print it for the report.

    Raises:
        PolicyError: A policy raised an error or chose an action that is not legal.
        ValueError, TypeError: An argument is unusable, or `out` is in use or from other settings.

    Example:
        >>> from ctsp_baselines import tournament
        >>> result = tournament(["random", "nn", "hyper"], games=50)
        >>> list(result.standings)  # The best is first.
        ['hyper', 'nn', 'random']
    """
    cores, progress = worker_count(workers), checked_progress(progress)
    check_scheduler(scheduler, workers)
    folder = checked_out(out, overwrite, figure_format, folders.HEAT_MAP)
    series = GameSeries.checked(map_options, games, seed, revisits=revisits, max_cycles=max_cycles)
    if series.rules.teams:
        raise ValueError("a tournament ranks single policies, so it has no teams; play takes them")
    if series.maps.n_agents < 2:
        raise ValueError("n_agents must be at least 2 in a tournament; play takes a single policy")
    given = checked_list("policies", policies)
    contenders = range(len(given))
    field = contenders if against is None else _add_rivals(checked_list("against", against), given)
    design = Design(contenders, field, series.maps.n_agents)
    schedule = Schedule(series, [Entrant.of(each) for each in given], design.lineups, batch_size)
    manifest = Manifest(
        Settings.of(schedule, design, _distinct_names(schedule.entrants)), series.variety()
    )
    outcomes = Outcomes(len(schedule), design.n_agents)
    if folder is None:
        play_missing(schedule, outcomes, cores, scheduler, progress)
        return _conclude(manifest, schedule, outcomes)
    with folders.locked_for(folder, manifest, schedule, overwrite=overwrite) as found:
        sources = SourceRecord(folder, schedule)
        if found is not None:
            stored = folders.stored_outcomes(folder, found, len(schedule))
            found = checked_manifest(
                folder, found, manifest, stored, schedule, sources, (cores, scheduler)
            )
            if folders.is_finished(folder, found):
                if found.settings.games == series.games:
                    result = TournamentResult(_described_as(found, manifest), stored, schedule)
                    _refresh(folder, found, result, figure_format)
                    progress(len(schedule), len(schedule))
                    return result
                journal.write(folder, stored.first(stored.count), len(given))  # More will follow.
        template = series.maps.template if manifest.settings.has_one_map else None
        folders.begin(folder, manifest, template)
        with journal.appending(folder, outcomes, len(given), sources.write) as keep:
            play_missing(schedule, outcomes, cores, scheduler, progress, keep)
        result = _conclude(manifest, schedule, outcomes)
        result._finish(folder, figure_format)
        return result


def _described_as(found: Manifest, wanted: Manifest) -> Manifest:
    """A finished tournament, with the names that its policies and its map have now."""
    names = dict(zip(found.settings.policies, wanted.settings.policies, strict=True))
    return dataclasses.replace(
        found,
        settings=dataclasses.replace(found.settings, policies=wanted.settings.policies),
        maps=wanted.maps,
        seconds_a_move={names[name]: each for name, each in found.seconds_a_move.items()},
    )


def _refresh(folder: Path, found: Manifest, result: TournamentResult, figure_format: str) -> None:
    """Write whatever a finished folder lacks, or has out of date."""
    if (found.settings, found.maps) != (result._settings, result._variety):
        result._finish(folder, figure_format)
    elif not folders.has_reports_of(folder, result.to_dict()):
        result._write_reports(folder, figure_format=figure_format)
    elif figure_format != "png":
        result._draw(folder, figure_format)
    (folder / journal.FILE).unlink(missing_ok=True)


def _add_rivals(rivals: Sequence[PolicyLike], given: list[PolicyLike]) -> list[int]:
    """Each rival's index in `given`, to which those that are not among its policies are added."""
    field: list[int] = []
    for rival in rivals:
        same = (
            index
            for index, each in enumerate(given)
            if each is rival or (isinstance(each, str | os.PathLike) and each == rival)
        )
        field.append(next((index for index in same if index not in field), len(given)))
        if field[-1] == len(given):
            given.append(rival)
    return field


def _distinct_names(entrants: Sequence[Entrant]) -> list[str]:
    """The policies' names, with "nn #2" for a second "nn"."""
    own = [entrant.name for entrant in entrants]
    names: list[str] = []
    for name in own:
        label, number = name, 1
        while label in names or (number > 1 and label in own):
            number += 1
            label = f"{name} #{number}"
        names.append(label)
    return names


def _conclude(manifest: Manifest, schedule: Schedule, outcomes: Outcomes) -> TournamentResult:
    warnings = warn_if_unrepeatable(schedule, outcomes)
    finished = dataclasses.replace(manifest, games_digest=outcomes.digest(), warnings=warnings)
    return TournamentResult(finished, outcomes, schedule)
