"""Lengths and benefits of very different sizes on one map, and maps in any unit."""

import numpy as np
import pytest

from ctsp_baselines import best_response, cooperative_optimum, subgame_perfect
from ctsp_baselines._solvers import lemke_howson
from ctsp_baselines._solvers.held_karp import distances_of
from ctsp_env import Instance
from tests.baselines.solvers.brute_force import all_divisions

# Each seat has a chance of 1/3 for its first choice, and there is no other equilibrium.
MIXED = np.array([[[2, 0], [0, 2]], [[0, 1], [1, 0]]], float)


def optimum(instance):
    return cooperative_optimum(instance, iterations=100)


def with_roads(instance, roads, length, benefit=None):
    table = distances_of(instance)
    table[roads] = length
    benefit = instance.benefit if benefit is None else benefit
    return Instance(distances=table, homes=instance.homes, benefit=benefit)


@pytest.mark.parametrize("length", [1e10, 1e100])
@pytest.mark.parametrize("benefit", [150, 1e30])
def test_forbidding_an_unused_road_changes_nothing(length, benefit):
    instance = Instance.random(22, seed=0, benefit=benefit)
    longest = np.unravel_index(distances_of(instance).argmax(), (22, 22))
    free, forbidden = optimum(instance), optimum(with_roads(instance, longest, length))
    assert forbidden.game.claimed.all()
    assert forbidden.game.distance.sum() == pytest.approx(free.game.distance.sum())


@pytest.mark.parametrize("prize", [150, 1e19])
def test_a_city_out_of_reach_changes_nothing(prize):
    def both(n_cities, n_agents, seed):
        instance = Instance.random(n_cities, n_agents, seed=seed)
        benefit = np.append(instance.benefit[:-1], prize)
        near = Instance(instance.coords[:-1], homes=instance.homes)
        return near, with_roads(instance, np.s_[:, -1], 1e20, benefit)

    near, far = both(8, 3, 0)
    assert optimum(far).total == pytest.approx(all_divisions(near).sum(axis=1).max())
    near, far = both(7, 2, 1)
    assert optimum(far).front == pytest.approx(optimum(near).front)
    assert subgame_perfect(far).payoffs == pytest.approx(subgame_perfect(near).payoffs)
    far, near = (best_response(each, 0, [[2, 3]]).payoffs[0] for each in (far, near))
    assert far == pytest.approx(near)


def test_a_remote_city_that_pays_does_not_blur_the_near_ones():
    instance = Instance.random(8, 3, seed=0)
    benefit = np.append(instance.benefit[:-1], 1e10 + 500)
    remote = with_roads(instance, np.s_[:, -1], 1e10, benefit)
    assert optimum(remote).total == pytest.approx(all_divisions(remote).sum(axis=1).max())


@pytest.mark.parametrize("unit", [2.0**-200, 2.0**200])
def test_the_unit_of_length_does_not_matter(unit):
    solvers = {
        (7, 3): optimum,
        (7, 2): optimum,
        (8, 2): best_response,
        (6, 2): subgame_perfect,
    }
    for sizes, solve in solvers.items():
        instance = Instance.random(*sizes, seed=2)
        scaled = Instance(instance.coords * unit, homes=instance.homes, benefit=150 * unit)
        assert solve(scaled).payoffs / unit == pytest.approx(solve(instance).payoffs)


@pytest.mark.parametrize("ruin", [-1e13, -1e300])
def test_a_ruinous_choice_does_not_blur_a_mixed_equilibrium(ruin):
    first, second = lemke_howson.lemke_howson(np.vstack([MIXED, [[[ruin, 0], [ruin, 0]]]]))
    assert [*first, *second] == pytest.approx([1 / 3, 2 / 3, 0, 1 / 3, 2 / 3])


def test_lemke_howson_does_not_rely_on_numpys_default_integer(monkeypatch):
    # What `int` means as a dtype to NumPy 1 on Windows.
    monkeypatch.setattr(lemke_howson, "int", np.int32, raising=False)
    assert np.concatenate(lemke_howson.lemke_howson(MIXED)) == pytest.approx([1 / 3, 2 / 3] * 2)
