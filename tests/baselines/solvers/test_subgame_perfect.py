import pickle

import numpy as np
import pytest

from ctsp_baselines import (
    SubgamePerfect,
    best_response,
    example_map,
    play,
    subgame_perfect,
    tournament,
)
from ctsp_baselines._solvers import subgame
from ctsp_baselines._solvers.solution import tours_of
from ctsp_env import Game, Instance
from tests.baselines.solvers.brute_force import KINDS, checked_value, replay, small_map


def check(instance, wasted_visits=(1, 1), waiting=(True, True)):
    solution = subgame_perfect(instance, wasted_visits=wasted_visits, waiting=waiting)
    value = checked_value(Game(instance), solution.policy, wasted_visits, waiting)
    assert solution.payoffs == pytest.approx(value, abs=1e-6)
    assert sum(chance for chance, _ in solution.plays) == pytest.approx(1)
    for _, game in solution.plays:
        assert np.array_equal(replay(instance, tours_of(game)), game.payoffs)
    return solution


@pytest.mark.parametrize("kind", KINDS)
def test_no_deviation_gains_at_any_node(kind):
    for seed in range(3):
        check(small_map(kind, seed, 5), (0, 0))
    check(small_map(kind, 3, 4), (1, 1))
    check(small_map(kind, 4, 4), (0, 2), (False, True))


@pytest.mark.slow
def test_an_agent_loses_by_being_denied_a_wasted_visit():
    instance = example_map("wasted-visit")
    free, denied = check(instance, (1, 0)), check(instance, (0, 0))
    assert free.game.wasted.tolist() == [1, 0]
    assert free.payoffs[0] > denied.payoffs[0] + 35
    for allowance in (1, 2):  # The same, whatever else is allowed.
        assert subgame_perfect(instance, wasted_visits=allowance).tours == free.tours
        assert subgame_perfect(instance, wasted_visits=(0, allowance)).tours == denied.tours


def test_an_agent_loses_by_being_denied_waiting():
    instance = example_map("waiting")
    free, denied = check(instance, (0, 0)), check(instance, (0, 0), waiting=(True, False))
    assert free.game.wait_action in free.tours[1]
    assert free.payoffs[1] > denied.payoffs[1] + 55
    free, denied = subgame_perfect(instance), subgame_perfect(instance, waiting=(True, False))
    assert free.payoffs[1] > denied.payoffs[1] + 85


def test_the_policy_mixes_with_the_stated_chances():
    instance = Instance.random(8, seed=1)
    solution = subgame_perfect(instance, wasted_visits=0)
    assert len(solution.plays) > 1
    played = play([solution.policy] * 2, games=200, instance=instance, workers=1).payoff
    for payoffs in np.unique(played, axis=0):
        chance = sum(p for p, game in solution.plays if np.array_equal(game.payoffs, payoffs))
        seen = (played == payoffs).all(axis=1).mean()
        assert abs(seen - chance) <= 4 * np.sqrt(chance * (1 - chance) / len(played))


def test_the_other_solver_finds_no_better_response_to_a_pure_equilibrium():
    checked = 0
    for seed in range(6):
        instance = Instance.random(6, seed=seed, speeds=[1, 1.3])
        solution = subgame_perfect(instance, wasted_visits=0)
        if len(solution.plays) == 1:
            response = best_response(instance, 0, [solution.policy])
            assert response.payoffs[0] >= solution.payoffs[0] - 1e-9
            checked += response.payoffs[0] == pytest.approx(solution.payoffs[0])
    assert checked >= 3  # Elsewhere it may foresee a draw off the path.


def test_a_table_that_forgets_changes_nothing(monkeypatch):
    maps = [small_map(kind, 0, 7) for kind in KINDS]
    roomy = [subgame_perfect(instance, wasted_visits=0) for instance in maps]
    monkeypatch.setattr(subgame, "_MAX_TABLE_BITS", 9)
    for instance, wanted in zip(maps, roomy, strict=True):
        assert subgame_perfect(instance, wasted_visits=0).payoffs == pytest.approx(wanted.payoffs)


def test_the_policy_plays_any_rival_on_any_small_map():
    policy = pickle.loads(pickle.dumps(subgame_perfect(Instance.random(4, seed=0)).policy))
    for revisits in (True, False):
        result = play([policy, "random"], games=10, n_cities=5, revisits=revisits, workers=1)
        assert result.payoff[:, 0].mean() > result.payoff[:, 1].mean()


def test_a_tournament_resumes_whatever_the_policy_has_solved_since(tmp_path):
    policy, payoffs = SubgamePerfect(), []
    for seed in range(2):
        policy.act(Game(Instance.random(4, seed=seed)), 0)
        result = tournament([policy], against=["nn"], games=2, n_cities=4, workers=1, out=tmp_path)
        payoffs.append(result.payoff)
    assert np.array_equal(*payoffs)


def test_an_interrupt_stops_a_long_solve():
    def interrupt(done, total):
        assert 0 <= done < total
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        subgame_perfect(Instance.random(11, seed=0), progress=interrupt)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"instance": Instance.random(20, seed=0)}, "limited to 11.*best_response"),
        ({"instance": Instance.random(5, 3, seed=0)}, "3 agents"),
        ({"wasted_visits": 4}, "wasted_visits"),
        ({"wasted_visits": (1, 1, 1)}, "wasted_visits"),
        ({"waiting": "no"}, "waiting"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        subgame_perfect(**{"instance": Instance.random(5, seed=0), **arguments})


def test_the_policy_refuses_a_large_map():
    with pytest.raises(ValueError, match="limited to"):
        SubgamePerfect().act(Game(Instance.random(seed=0)), 0)


def test_a_mixed_equilibrium_shows_its_expected_payoffs():
    found = subgame_perfect(Instance.random(8, seed=1), wasted_visits=0)
    assert found.payoffs[0] != pytest.approx(found.game.payoffs[0], abs=0.1)
    assert f"earns {found.payoffs[0]:.1f} and {found.payoffs[1]:.1f}" in repr(found)
