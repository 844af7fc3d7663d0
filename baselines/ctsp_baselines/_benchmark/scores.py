"""From payoffs to scores, on which `nn` is 0 and `planner` is 100."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctsp_baselines._benchmark import suite
from ctsp_baselines._statistics import Estimate, estimate, ratio
from ctsp_env._core.types import Array


class Scale(NamedTuple):
    """What turns a task's payoffs into scores. Each array has a number for each game."""

    rivals: Array  # Indices into `suite.RIVALS`.
    nn: Array  # The payoff that scores 0.
    lead: Array  # What the planner earns beyond that.
    lead_error: Array  # The root of the sum of its squares is the 95% margin of the sum of `lead`.

    @classmethod
    def public(cls, task: str) -> Scale:
        low, high = suite.anchor_payoffs(task)
        return cls(suite.rival_of_each_game(task), low, high - low, np.zeros(len(low)))

    @classmethod
    def fresh(cls, task: str, rivals: Array, nn: Array) -> Scale:
        """The planner has not played these games, so its stored mean leads stand in."""
        lead, margin = suite.planner_leads(task)
        error = margin * np.sqrt(np.bincount(rivals))  # All games against a rival share its error.
        return cls(rivals, nn.astype(np.float64), lead[rivals], error[rivals])


class Gains(NamedTuple):
    """The gains over `nn` in some games."""

    own: Array  # (runs, games)
    planners: Array
    planners_error: Array = np.zeros(0)  # As `Scale.lead_error`.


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
        seconds_by_task: A move's time on each task.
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
    seconds_by_task: dict[str, Estimate] = field(default_factory=dict)
    warnings: tuple[str, ...]

    @property
    def losing_tasks(self) -> tuple[str, ...]:
        """Those on which its mean payoff is below the 0 that it would get by staying at home."""
        return tuple(task for task, own in self.payoffs.items() if own.mean(dtype=float) < 0)

    @property
    def worst_task(self) -> str:
        """The task with the lowest score."""
        return min(self.tasks, key=lambda name: self.tasks[name].mean)

    @property
    def worst_rival(self) -> str:
        """The rival with the lowest score."""
        return min(self.rivals, key=lambda name: self.rivals[name].mean)


def scores_of(
    payoffs: Mapping[str, Array], scales: Mapping[str, Scale] | None = None, **facts: Any
) -> BenchmarkScores:
    """`payoffs` has shape (runs, games) for each task. `facts` are the last four attributes."""
    scale_of = scales or {task: Scale.public(task) for task in payoffs}
    gains = {
        task: Gains(own - scale_of[task].nn, *scale_of[task][2:]) for task, own in payoffs.items()
    }

    def against(task: str, rivals: Sequence[int]) -> Gains:
        games = np.isin(scale_of[task].rivals, rivals)
        return Gains(*(each[..., games] for each in gains[task]))

    def by_task(rivals: Sequence[int]) -> tuple[Estimate | None, dict[str, Estimate]]:
        groups = {task: against(task, rivals) for task in gains}
        overall = mean_score(list(groups.values())) if len(gains) == len(suite.GAMES) else None
        return overall, {task: mean_score([group]) for task, group in groups.items()}

    def over_tasks(rival: int) -> Estimate:
        # Pooled, since on one task the anchors may be too close against one rival to divide by.
        # Each task's games are in units of its whole gap, so that the tasks weigh alike.
        parts = [[x / gains[task].planners.sum() for x in against(task, [rival])] for task in gains]
        return mean_score([Gains(*map(np.hstack, zip(*parts, strict=True)))])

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

    All runs meet the same maps, so the sources of error are estimated apart, and added.
    """
    groups = [Gains(*group) for group in groups]
    over_runs = estimate(np.mean([_by_run(group) for group in groups], axis=0))
    margins = list(map(_margin, groups))
    between_runs = 0.0 if math.isnan(over_runs.margin) else over_runs.margin
    return Estimate(over_runs.mean, math.hypot(math.hypot(*margins) / len(groups), between_runs))


def _margin(group: Gains) -> float:
    """That of a group's score, from its maps and from the error of any stored leads."""
    share = ratio(group.own.mean(axis=0), group.planners)
    of_unit = share.mean * math.hypot(*group.planners_error) / group.planners.sum()
    return 100 * math.hypot(share.margin, of_unit)


def _by_run(group: Gains) -> Array:
    return np.array([100 * (math.fsum(run) / math.fsum(group.planners)) for run in group.own])
