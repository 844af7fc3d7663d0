"""`benchmark`."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ctsp_agents._held_out import HELD_OUT, held_out_among
from ctsp_baselines._benchmark import folder as folders
from ctsp_baselines._benchmark import result as results
from ctsp_baselines._benchmark import suite
from ctsp_baselines._benchmark.identity import Identity
from ctsp_baselines._benchmark.result import BenchmarkResult
from ctsp_baselines._benchmark.scores import BenchmarkScores, scores_of
from ctsp_baselines._folders import checked_folder
from ctsp_baselines._progress import Progress, checked_progress
from ctsp_baselines._tournament import journal
from ctsp_baselines._tournament.cluster import check_scheduler
from ctsp_baselines._tournament.conformance import warn_if_unrepeatable
from ctsp_baselines._tournament.entrants import Entrant, checked_list
from ctsp_baselines._tournament.outcomes import Outcomes
from ctsp_baselines._tournament.running import play_missing
from ctsp_baselines._tournament.schedule import Schedule
from ctsp_baselines._tournament.timing import seconds_a_move
from ctsp_baselines._tournament.workers import worker_count
from ctsp_env import Game, PolicyError
from ctsp_env._policies import PolicyLike, SizeError, ask, stateless
from ctsp_env._util import checks, figures
from ctsp_env._util.atomic import writing

Runs = PolicyLike | Sequence[PolicyLike]
_SIZE_HINT = "If it plays only games of one size, choose its tasks with --tasks (tasks= in Python)."


def benchmark(
    policies: Runs | Mapping[str, Runs],
    *,
    tasks: Sequence[str] | None = None,
    trained_on_held_out: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    figure_format: str = "png",
    progress: Progress | None = None,
) -> BenchmarkResult:
    """Score policies on the suite "ctsp-1", on which `nn` is 0 and `planner` is 100.

    The scores do not depend on `workers` or `scheduler`.

    Args:
        policies: A policy or a list of them: anything that `ctsp_agents.make` takes. For several
            training runs of one method, give a dict such as {"mine": [first, second]}, or give
            each the same label, as in "mine=runs/1".
        tasks: Those to play; all by default. With fewer there is no overall score.
        trained_on_held_out: Say so if a policy met the held-out rivals in training or tuning. It is
            found without this for `ctsp train`, and for an SB3 or TorchRL model.
        workers, scheduler, progress: As for `tournament`.
        out: A folder for the results. It keeps each policy's games, so that a call that was
            stopped, or one with more policies, plays only what is missing.
        overwrite: Play these policies' games again, even if `out` has them.
        figure_format: "pdf" or "svg" writes the picture in that format too.

    Raises:
        PolicyError: A policy raised an error or chose an action that is not legal.
        ValueError, TypeError: An argument is unusable, or `out` is in use.
    """
    cores, progress = worker_count(workers), checked_progress(progress)
    check_scheduler(scheduler, workers)
    is_declared = checks.flag("trained_on_held_out", trained_on_held_out)
    folder = None if out is None else checked_folder("out", out)
    overwrite = checks.flag("overwrite", overwrite)
    checks.choice("figure_format", figure_format, figures.FORMATS)
    if folder is not None:
        figures.check_copy_is_free(folder / results.PICTURE, figure_format)
    elif overwrite or figure_format != "png":
        raise ValueError("overwrite and figure_format are for a folder, so they need out")
    wanted, methods = _checked_tasks(tasks), _methods(policies)
    entrants = [each for runs in methods.values() for each in runs if folder is not None]
    identities = {id(each): Identity(each) for each in entrants}
    plans = {name: _schedules(name, runs, wanted) for name, runs in methods.items()}
    total = sum(len(each) for plan in plans.values() for runs in plan.values() for each in runs)
    player = _Player(
        cores, scheduler, folder, identities, overwrite, lambda done: progress(done, total)
    )
    with contextlib.ExitStack() as stack:
        if folder is not None:
            stack.enter_context(folders.claimed(folder, *results.FOLDER))
        result = BenchmarkResult(
            {name: _scored(plan, wanted, player, is_declared) for name, plan in plans.items()}
        )
        if folder is not None:
            result._write(folder, figure_format)
    return result


def _checked_tasks(tasks: Any) -> list[str]:
    if tasks is None:
        return list(suite.GAMES)
    if isinstance(tasks, str) or not isinstance(tasks, Sequence) or not tasks:
        raise TypeError(f"tasks must be a list, such as ['paper-small'], not {tasks!r}")
    chosen = {checks.choice("a task", task, suite.GAMES) for task in tasks}
    return [task for task in suite.GAMES if task in chosen]


def _methods(policies: Any) -> dict[str, list[Entrant]]:
    """Each method's runs. Only a label joins runs: two policies may well have one name."""

    def entrants(given: Any) -> list[Entrant]:
        listed = checked_list("policies", given) if isinstance(given, list | tuple) else [given]
        return list(map(Entrant.of, listed))

    if isinstance(policies, Mapping):
        checked_list("policies", policies)
        return {str(name): entrants(runs) for name, runs in policies.items()}
    methods: dict[str, list[Entrant]] = {}
    listed = entrants(policies)
    labels = {each.label for each in listed}
    for entrant in listed:
        name, number = entrant.name, 1
        while entrant.label is None and (name in methods or name in labels):
            number += 1
            name = f"{entrant.name} #{number}"
        methods.setdefault(name, []).append(entrant)
    return methods


def _schedules(name: str, runs: list[Entrant], tasks: list[str]) -> dict[str, list[Schedule]]:
    """Each run's games, for each task that all the runs fit."""
    plan = {task: [suite.schedule_of(run, task) for run in runs] for task in tasks}
    plan = {task: each for task, each in plan.items() if all(map(_fits, each))}
    if not plan:
        raise ValueError(f"policy {name} plays only games of a size that none of these tasks has")
    return plan


def _fits(schedule: Schedule) -> bool:
    """False for a model that says that it has the wrong size. Any other failure comes later."""
    game = Game(schedule.series.maps.instance(0), seed=0)
    try:
        ask(stateless(schedule.entrants[0].fresh()), game, 0)
    except PolicyError as error:
        return not isinstance(error.__cause__, SizeError)
    return True


@dataclasses.dataclass
class _Player:
    """Plays one schedule after another, and keeps their games in the folder."""

    cores: int
    scheduler: str | None
    folder: Path | None
    identities: dict[int, Identity]  # By the id of each entrant.
    overwrite: bool
    progress: Callable[[int], None]
    done: int = 0

    def play(self, schedule: Schedule, task: str) -> Outcomes:
        outcomes, keep = Outcomes(len(schedule), schedule.series.maps.n_agents), None
        with contextlib.ExitStack() as stack:
            if self.folder is not None:
                name = self.identities[id(schedule.entrants[0])].name(schedule)
                place = self.folder / results.GAMES / suite.NAME / name / task
                with writing(place):
                    place.mkdir(parents=True, exist_ok=True)
                count = len(schedule.entrants)
                whole = 0 if self.overwrite else journal.read(place, outcomes, count)
                keep = stack.enter_context(contextlib.closing(journal.Writer(place, whole))).append
            try:
                play_missing(schedule, outcomes, self.cores, self.scheduler, self._report, keep)
            except PolicyError as error:
                if error.game is None or not error.game.steps:
                    error.args = (f"{error} {_SIZE_HINT}",)
                raise
        self.done += len(schedule)
        return outcomes

    def _report(self, done: int, _: int) -> None:
        self.progress(self.done + done)


def _scored(
    plan: dict[str, list[Schedule]], wanted: list[str], player: _Player, is_declared: bool
) -> BenchmarkScores:
    entrants = [schedule.entrants[0] for schedule in next(iter(plan.values()))]
    payoffs: dict[str, list[Any]] = {task: [] for task in plan}
    warnings: list[str] = []
    seconds = None
    for task, schedules in plan.items():
        for schedule in schedules:
            outcomes = player.play(schedule, task)
            payoffs[task].append(suite.own_payoffs(schedule, outcomes))
            seconds = seconds or seconds_a_move(schedule, outcomes, 0)
            warnings = warnings or warn_if_unrepeatable(schedule, outcomes)
    if unfit := [task for task in wanted if task not in plan]:
        warnings.append(f"It plays games of one size only, so it left out {', '.join(unfit)}.")
    met = held_out_among(name for each in entrants for name in each.policy._trained_against)
    if trained_on := tuple(HELD_OUT if is_declared and not met else met):
        which = ", ".join(met) or "some of them"
        warnings.append(f"It trained on the held-out rivals ({which}), so they were not held out.")
    return scores_of(
        {task: np.stack(runs) for task, runs in payoffs.items()},
        trained_on=trained_on,
        seconds_a_move=seconds,
        warnings=tuple(warnings),
    )
