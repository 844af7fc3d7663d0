"""The suite, its anchors, and what a score and its interval mean."""

import hashlib

import gymnasium
import numpy as np
import pytest

import ctsp_env
from ctsp_agents import make
from ctsp_baselines import benchmark, play
from ctsp_baselines._benchmark import suite
from ctsp_baselines._benchmark.scores import mean_score, scores_of
from ctsp_baselines._running.entrants import Entrant
from ctsp_baselines._training.tasks import derived_seed
from ctsp_env._maps.tasks import TASKS

NO_FACTS = {"trained_on": (), "seconds_a_move": None, "warnings": ()}


@pytest.mark.slow
def test_a_copy_of_nn_scores_exactly_nothing():
    copy = make("nn")
    copy.name = "mine"
    result = benchmark(copy, workers=1)
    scores = result.methods["mine"]
    assert result.score == scores.known == scores.held_out == (0, 0)
    assert {*scores.tasks.values(), *scores.rivals.values()} == {(0, 0)}
    assert list(scores.tasks) == list(TASKS)
    assert not scores.warnings


@pytest.mark.parametrize("task", TASKS)
def test_the_planners_stored_payoffs_are_what_it_earns(task):
    schedule = suite.schedule_of(Entrant.of("planner"), task)
    low, high = suite.anchor_payoffs(task)
    for number in [len(schedule) - 1] if task == "paper-large" else [5, 21, len(schedule) - 1]:
        lineup = schedule.lineups[number % len(schedule.lineups)]
        assert set(lineup) == {0, 1 + suite.rival_of_each_game(task)[number]}
        policies = [schedule.entrants[index].spec for index in lineup]
        alone = play(policies, games=1, seed=schedule.series.game_seed(number), task=task)
        assert np.float32(alone.payoff[0, lineup.argmin()]) == high[number]
    gaps = high - low
    assert gaps.mean() > 15 * gaps.std() / len(gaps) ** 0.5  # The anchors stand well apart.
    assert schedule.series.seed > derived_seed("training", 0) + 2**62


def test_the_anchors_never_change():
    assert hashlib.sha256(suite.ANCHOR_FILE.read_bytes()).hexdigest()[:16] == "d61403bb9a669e3c"


def test_a_score_is_the_share_of_the_gap_between_the_anchors():
    payoffs = {}
    for number, task in enumerate(TASKS):
        low, high = suite.anchor_payoffs(task)
        is_guard = suite.rival_of_each_game(task) == suite.RIVALS.index("guard")
        payoffs[task] = np.where(is_guard, low, low + (number + 1) / 4 * (high - low))[None]
    scores = scores_of(payoffs, **NO_FACTS)
    assert [each.mean for each in scores.known_by_task.values()] == pytest.approx(
        range(25, 201, 25)
    )
    assert scores.known == pytest.approx((112.5, 0), abs=1e-9)
    assert scores.held_out.mean < scores.score.mean < 112.5
    assert scores.score.mean == pytest.approx(scores.by_run.mean())
    assert (scores.worst_task, scores.worst_rival) == ("paper-small", "guard")
    assert scores.rivals["guard"] == (0, 0)
    planner = scores_of({task: suite.anchor_payoffs(task)[1][None] for task in TASKS}, **NO_FACTS)
    assert {planner.score, *planner.tasks.values()} == {(100, 0)}


@pytest.mark.parametrize(("runs", "spread"), [(1, 0), (5, 0), (5, 0.1)])
def test_an_interval_covers_the_true_score(runs, spread):
    rng, covered, widths = np.random.default_rng(0), 0, []
    for _ in range(400):
        skill, groups = 0.6 + spread * rng.normal(size=(runs, 1)), []
        for scale in (1, 50, 3):
            luck = rng.normal(size=200)  # What nn's own luck adds to every difference.
            planners = 1 + 0.7 * (luck + rng.normal(size=200))
            own = skill + 0.7 * (luck + rng.normal(size=(runs, 200)))
            groups.append((scale * own, scale * planners))
        score = mean_score(groups)
        covered += score.low < 60 < score.high
        widths.append(score.margin)
    assert 0.92 < covered / 400 < (0.98 if runs == 1 else 1)
    assert np.mean(widths) < 8 + 80 * spread


@pytest.mark.parametrize("task", TASKS)
def test_a_task_has_the_same_maps_by_its_name_everywhere(task):
    env = ctsp_env.parallel_env(task=task)
    env.reset(seed=3)
    learner = gymnasium.make("ctsp_env:CTSPNearest-v0", task=task, opponents="nn")
    learner.reset(seed=3)
    played = play(["nn"] * len(env.agents), games=1, seed=3, task=task)
    assert env.game.instance == learner.game.instance == played.instance(0)


def test_the_asymmetric_task_has_shortest_ways_that_differ_by_direction():
    env = ctsp_env.parallel_env(task="asymmetric")
    env.reset(seed=0)
    cities = np.arange(20)
    lengths = env.game.instance.distance(cities[:, None], cities)
    assert np.abs(lengths - lengths.T).mean() > 0.1 * lengths.mean()
    assert (lengths <= (lengths[:, :, None] + lengths).min(axis=1) + 1e-9).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"task": "clusterd"}, "clustered"),
        ({"task": "clustered", "benefit": 3}, "cannot go with benefit"),
        ({"task": "six-agents", "n_agents": 2}, "has n_agents=6, not 2"),
    ],
)
def test_a_task_takes_no_other_map_options(options, message):
    with pytest.raises(ValueError, match=message):
        ctsp_env.parallel_env(**options)
