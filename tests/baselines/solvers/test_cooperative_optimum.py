from pathlib import Path

import numpy as np
import pytest

from ctsp_baselines import best_response, cooperative_optimum
from ctsp_env import Instance
from tests.baselines.solvers.brute_force import KINDS, all_divisions, replay, small_map

MAPS = Path(__file__).parents[4] / "shared" / "maps"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n_agents", [1, 2])
def test_optimum_front_and_fairest_match_brute_force(kind, n_agents):
    for seed in range(4):
        instance = small_map(kind, seed, 7, n_agents)
        optimum, divisions = cooperative_optimum(instance), all_divisions(instance)
        assert optimum.proved
        assert optimum.total == pytest.approx(divisions.sum(axis=1).max())
        assert optimum.fairest.payoffs.min() == pytest.approx(divisions.min(axis=1).max())
        points = np.unique(divisions.round(8), axis=0)
        front = [point for point in points if (points >= point).all(axis=1).sum() == 1]
        assert optimum.front == pytest.approx(np.array(front[::-1]), abs=1e-7)
        for index, point in enumerate(optimum.front):
            assert replay(instance, optimum.on_front(index).tours) == pytest.approx(point)


@pytest.mark.skipif(not MAPS.is_dir(), reason="needs the TSPLIB maps")
@pytest.mark.parametrize(("name", "length"), [("burma14", 3323), ("ulysses16", 6859)])
def test_one_agent_alone_finds_the_published_optimal_tour(name, length):
    instance = Instance.load(MAPS / f"{name}.tsp", n_agents=1, benefit=1e6)
    for solution in (cooperative_optimum(instance), best_response(instance, 0, [])):
        assert solution.game.distance[0] == length
        assert solution.game.claimed.all()


def test_it_says_when_the_triangle_inequality_is_broken():
    assert "visit each city once" in cooperative_optimum(small_map("asymmetric", 0, 6)).covers
    assert "visit each city once" not in cooperative_optimum(small_map("plain", 0, 6)).covers


@pytest.mark.parametrize("kind", KINDS)
def test_pyvrp_reaches_brute_force_for_three_agents_but_proves_nothing(kind):
    instance = small_map(kind, 0, 7, 3)
    found = cooperative_optimum(instance, iterations=300)
    assert found.total == pytest.approx(all_divisions(instance).sum(axis=1).max())
    assert np.array_equal(replay(instance, found.tours), found.payoffs)
    assert (found.proved, found.front, found.fairest) == (False, None, None)
    with pytest.raises(ValueError, match="only for 1 or 2 agents"):
        found.on_front(0)


def test_a_huge_benefit_does_not_blunt_pyvrp():
    lengths = [
        cooperative_optimum(
            Instance.random(21, seed=0, benefit=benefit), iterations=200
        ).game.distance.sum()
        for benefit in (1e3, 1e30)
    ]
    assert lengths[0] == lengths[1]


def test_a_map_too_large_for_pyvrp_is_refused():
    with pytest.raises(ValueError, match="limited to 2,000"):
        cooperative_optimum(Instance.random(2001, seed=0))
