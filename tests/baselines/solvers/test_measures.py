import json
import subprocess
import sys

import numpy as np
import pytest

from ctsp_agents import make
from ctsp_baselines import (
    best_response,
    cooperative_optimum,
    mixed_equilibria,
    play,
    pure_equilibria,
    tournament,
)
from ctsp_baselines._tournament.bootstrap import Bootstrap
from ctsp_env import Game
from tests.baselines.solvers.brute_force import best_payoff

NAMES = ["nn", "ah", "rn"]


@pytest.fixture(scope="module")
def result():
    return tournament(NAMES, games=12, n_cities=8, seed=1, speeds=[1, 1.2], workers=1)


def test_equilibria_regret_and_worst_case_follow_from_the_table(result):
    measures, table = result.measures(), result.payoff_tensor()
    cells = [tuple(int(s.argmax()) for s in each.strategies) for each in measures.equilibria]
    assert sorted(cells) == pure_equilibria(table)
    row, column = cells[0]
    for index, name in enumerate(NAMES):
        as_first = table[row, column, 0] - table[index, column, 0]
        as_second = table[row, column, 1] - table[row, index, 1]
        assert measures.regret[name].mean == pytest.approx((as_first + as_second) / 2)
        payoffs = (table[index, :, 0] + table[:, index, 1]) / 2
        assert measures.worst_case[name].payoff.mean == pytest.approx(payoffs.min())
        assert measures.worst_case[name].rivals == (NAMES[payoffs.argmin()],)
    assert "Pure equilibria" in repr(result)


def test_yardsticks_are_ratios_on_the_sample(result):
    measures = result.measures(efficiency=True, best_response="ah", sample=4)
    maps, tables = list(map(result.instance, range(4))), result.payoff_tensor(by_map=True)[:4]
    optimum = sum(cooperative_optimum(instance).total for instance in maps)
    assert measures.efficiency["nn", "rn"].mean == pytest.approx(tables[:, 0, 2].sum() / optimum)
    best = sum(best_response(each, s, ["ah"]).payoffs[s] for each in maps for s in (0, 1))
    own = tables[:, 2, 1, 0].sum() + tables[:, 1, 2, 1].sum()
    assert measures.best_response_share["rn"].mean == pytest.approx(own / best)
    assert json.loads(json.dumps(measures.to_dict(), allow_nan=False))["efficiency"]["maps"] == 4


def test_an_equilibrium_plays_as_a_policy(result):
    equilibrium = result.measures(mixed=True).equilibria[0]
    assert equilibrium.is_pure
    options = {"games": 12, "n_cities": 8, "seed": 1, "speeds": [1, 1.2], "workers": 1}
    played = play([equilibrium.policy()] * 2, **options)
    assert played.payoff.mean(axis=0) == pytest.approx(equilibrium.payoffs)


def test_survival_is_the_chance_that_a_resample_keeps_the_equilibrium():
    # Seat 0's first choice leads by 3 on one map and trails by 1 on the other: it stays best
    # unless the second map is drawn twice.
    tables = np.zeros((2, 2, 1, 2))
    tables[:, 0, 0, 0] = 3, -1
    (pure,) = mixed_equilibria(tables.mean(axis=0))
    assert Bootstrap(tables).survival(pure) == pytest.approx(3 / 4, abs=0.04)

    pennies = np.stack([[[1, -1], [-1, 1]], [[-1, 1], [1, -1]]], axis=-1)
    first_row_wins = np.stack([[[1, 1], [0, 0]], [[0, 0], [0, 0]]], axis=-1)
    tables = np.array([pennies, first_row_wins], float)
    (mixed,) = mixed_equilibria(tables.mean(axis=0))
    assert not mixed.is_pure
    assert Bootstrap(tables).survival(mixed) == pytest.approx(3 / 4, abs=0.04)


@pytest.mark.parametrize(
    "options",
    [
        {"games": 1},
        {"games": 3, "against": ["rn"]},
        {"games": 3, "n_agents": 3},
        {"games": 3, "benefit": 0.001},
    ],
)
def test_every_kind_of_tournament_has_a_report(options):
    result = tournament(["nn", "ah"], n_cities=6, workers=1, **options)
    rival, is_exact = result.names[-1], "n_agents" not in options
    measures = result.measures(mixed=result.is_full, efficiency=is_exact, best_response=rival)
    assert "of best response" in repr(measures)
    assert "nan" not in repr(measures)
    assert bool(json.loads(json.dumps(measures.to_dict(), allow_nan=False))["regret"]) is (
        result.is_full
    )


@pytest.mark.slow
def test_the_plain_report_needs_no_extra_and_none_of_the_solvers_kernels():
    code = """
import sys, ctsp_baselines
from ctsp_baselines._solvers._kernels import held_karp
from ctsp_baselines._solvers._kernels import best_responses
from ctsp_baselines._solvers._kernels import subgames
repr(ctsp_baselines.tournament(["nn", "ah"], games=5, workers=1))
assert not {"scipy.optimize", "scipy.spatial", "nashpy", "pyvrp"} & set(sys.modules)
kernels = held_karp.fill_values, best_responses.search_responses, subgames.search_subgames
assert not any(kernel.signatures for kernel in kernels)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_best_response_meets_the_rival_under_the_tournaments_rules():
    result = tournament(["nn"], against=["random"], games=6, n_cities=5, revisits=False, workers=1)
    games = [
        Game(result.instance(k), seed=int(seed), revisits=False)
        for k, seed in enumerate(result.seeds)
    ]
    best = [best_payoff(game, s, {1 - s: make("random")}, 0) for game in games for s in (0, 1)]
    found = result.measures(best_response="random").to_dict()["best_response"]["payoff"]["mean"]
    assert found == pytest.approx(np.mean(best))
