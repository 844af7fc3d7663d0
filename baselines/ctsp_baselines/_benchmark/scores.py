"""From payoffs to scores, on which `nn` is 0 and `planner` is 100."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctsp_baselines._benchmark import suite
from ctsp_baselines._statistics import Estimate, estimate, ratio
from ctsp_env._core.types import Array

# For some games: each run's gain over nn, of shape (runs, games), and the planner's.
Gains = tuple[Array, Array]


@dataclass(frozen=True, eq=False, kw_only=True)
class BenchmarkScores:
    """One method's scores. Each is a `mean`, with the `low` and `high` ends of its 95% interval.

    Attributes:
        score: The mean over the tasks, against all rivals. None unless it played every task.
        known, held_out: The same, against each set of rivals alone.
        tasks, known_by_task, held_out_by_task: The score on each task that it played.
        rivals: The score against each rival, over those tasks.
        by_run: Shape (runs, tasks): each run's score on each task.
        payoffs: For each task, shape (runs, games): its payoff in each game.
        trained_on: The held-out rivals that it is known to have trained against.
        seconds_a_move: On the first task that it played.
        warnings: What a reader of its scores should know.
    """

    score: Estimate | None
    known: Estimate | None
    held_out: Estimate | None
    tasks: dict[str, Estimate]
    known_by_task: dict[str, Estimate]
    held_out_by_task: dict[str, Estimate]
    rivals: dict[str, Estimate]
    by_run: NDArray[np.float64] = field(repr=False)
    payoffs: dict[str, NDArray[np.float32]] = field(repr=False)
    trained_on: tuple[str, ...]
    seconds_a_move: Estimate
    warnings: tuple[str, ...]

    @property
    def worst_task(self) -> str:
        """The task with the lowest score."""
        return min(self.tasks, key=lambda name: self.tasks[name].mean)

    @property
    def worst_rival(self) -> str:
        """The rival with the lowest score."""
        return min(self.rivals, key=lambda name: self.rivals[name].mean)


def scores_of(payoffs: Mapping[str, Array], **facts: Any) -> BenchmarkScores:
    """`payoffs` has shape (runs, games) for each task. `facts` are the last three attributes."""
    gains: dict[str, Gains] = {}
    for task, own in payoffs.items():
        low, high = suite.anchor_payoffs(task)
        gains[task] = own - low, high - low

    def against(task: str, rivals: Sequence[int]) -> Gains:
        games = np.isin(suite.rival_of_each_game(task), rivals)
        return gains[task][0][:, games], gains[task][1][games]

    def by_task(rivals: Sequence[int]) -> tuple[Estimate | None, dict[str, Estimate]]:
        groups = {task: against(task, rivals) for task in gains}
        overall = mean_score(list(groups.values())) if len(gains) == len(suite.GAMES) else None
        return overall, {task: mean_score([group]) for task, group in groups.items()}

    def over_tasks(rival: int) -> Estimate:
        # Pooled, since on one task the anchors may be too close against one rival to divide by.
        # Each task's games are in units of its whole gap, so that the tasks weigh alike.
        parts = [[each / gains[task][1].sum() for each in against(task, [rival])] for task in gains]
        own, planners = zip(*parts, strict=True)
        return mean_score([(np.hstack(own), np.hstack(planners))])

    everyone = range(len(suite.RIVALS))
    score, tasks = by_task(everyone)
    known, known_by_task = by_task(everyone[: len(suite.KNOWN)])
    held_out, held_out_by_task = by_task(everyone[len(suite.KNOWN) :])
    return BenchmarkScores(
        score=score,
        known=known,
        held_out=held_out,
        tasks=tasks,
        known_by_task=known_by_task,
        held_out_by_task=held_out_by_task,
        rivals={name: over_tasks(index) for index, name in enumerate(suite.RIVALS)},
        by_run=np.column_stack([_by_run(each) for each in gains.values()]),
        payoffs=dict(payoffs),
        **facts,
    )


def mean_score(groups: Sequence[Gains]) -> Estimate:
    """The mean of the scores of independent groups of games, over their maps and the runs.

    All runs meet the same maps, so the two sources of error are estimated apart, and added.
    """
    over_runs = estimate(np.mean([_by_run(group) for group in groups], axis=0))
    margins = [100 * ratio(own.mean(axis=0), planners).margin for own, planners in groups]
    between_runs = 0.0 if math.isnan(over_runs.margin) else over_runs.margin
    return Estimate(over_runs.mean, math.hypot(math.hypot(*margins) / len(groups), between_runs))


def _by_run(group: Gains) -> Array:
    own, planners = group
    return np.array([100 * (math.fsum(run) / math.fsum(planners)) for run in own])
