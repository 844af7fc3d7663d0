import numpy as np
import pytest

from ctsp_agents import make
from ctsp_baselines import Tour, best_response, play, tour_equilibrium
from ctsp_env import Game, Instance, PolicyError
from tests.baselines.solvers.brute_force import KINDS, best_payoff, replay, small_map


def brute_force(instance, seat, rivals, wasted_visits=0, seed=0):
    others = [other for other in range(instance.n_agents) if other != seat]
    policies = [Tour(rival) if isinstance(rival, list) else make(rival) for rival in rivals]
    game = Game(instance, seed=seed)
    return best_payoff(game, seat, dict(zip(others, policies, strict=True)), wasted_visits)


def check(instance, seat, rivals, wasted_visits=0, seed=0):
    response = best_response(instance, seat, rivals, wasted_visits=wasted_visits, seed=seed)
    wanted = brute_force(instance, seat, rivals, wasted_visits, seed)
    assert response.payoffs[seat] == pytest.approx(wanted, abs=1e-9)
    assert np.array_equal(replay(instance, response.tours), response.payoffs)
    return response


class Contrary:
    """Goes for the highest unclaimed city that the log and the winners so far point it to."""

    def act(self, game, seat):
        cities = np.flatnonzero(~game.claimed)
        return cities[-1 - (len(game.moves) + game.winners.sum()) % len(cities)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rival", ["nn", "ah", "rn", "nn2opt", "insert2opt", "hyper", Contrary])
def test_matches_brute_force_against_policies(kind, rival):
    for seed in range(3):
        check(small_map(kind, seed, 6), seed % 2, [rival], seed=seed)


@pytest.mark.parametrize("kind", KINDS)
def test_matches_brute_force_against_tours_with_waits(kind):
    rng = np.random.default_rng(KINDS.index(kind))
    for seed in range(5):
        tour = rng.choice([0, 1, 2, 3, 4, 5, 6, 6], 6).tolist()
        check(small_map(kind, seed, 6), seed % 2, [tour])


@pytest.mark.parametrize("kind", KINDS)
def test_matches_brute_force_with_wasted_visits(kind):
    for seed, rival in enumerate(["nn", "ah", [5, 2, 5, 3, 4, 1, 0]]):
        check(small_map(kind, seed, 5), 0, [rival], wasted_visits=1)
        check(small_map(kind, seed, 4), 1, ["ah"], wasted_visits=2)


@pytest.mark.parametrize("kind", KINDS)
def test_matches_brute_force_with_one_and_three_agents(kind):
    check(small_map(kind, 0, 5, 1), 0, [])
    for seed in range(3):
        check(small_map(kind, seed, 6, 3), seed, ["ah", [6, 5, 4, 3, 2, 1, 0]])


def test_a_wasted_visit_can_help_and_the_answer_says_what_it_covered():
    shortcut = [[0, 1, 90, 99], [1, 0, 1, 99], [90, 1, 0, 99], [99, 99, 99, 0]]
    instance = Instance(distances=shortcut, homes=[0, 3], benefit=[0, 0, 200, 0])
    plain, wasteful = check(instance, 0, [[]]), check(instance, 0, [[]], wasted_visits=1)
    assert (plain.payoffs[0], wasteful.payoffs[0]) == (20, 108)
    assert "no deliberate wasted visits" in plain.covers
    assert "up to 1 deliberate wasted visit" in wasteful.covers
    assert "foreseeing" not in plain.covers
    assert "foreseeing" in best_response(instance, 0, ["rn"]).covers


def test_no_policy_beats_it_on_twenty_cities():
    played = play(["hyper", "nn"], games=3, seed=0, workers=1)
    for game, payoffs in enumerate(played.payoff):
        instance = played.instance(game)
        response = best_response(instance, 0, rivals=["nn"])
        assert response.payoffs[0] >= payoffs[0]
        again = play([Tour(response.tours[0]), "nn"], games=1, instance=instance, workers=1)
        assert np.array_equal(again.payoff[0], response.payoffs)


def test_a_tour_skips_masked_actions_and_then_retires():
    instance = Instance([[0, 0], [9, 0], [1, 0], [2, 0], [3, 0]], homes=[0, 1])
    wait, retire = 5, 6
    tours = [[2, 2, wait, wait, 3], []]
    game = Game(instance, strict=True)
    while not game.over:
        game.step({seat: Tour(tours[seat]).act(game, seat) for seat in game.deciding})
    assert [move.action for move in game.moves if move.seat == 0] == [2, 3, retire]


def test_a_rival_that_does_not_repeat_itself_is_refused():
    class Fickle:
        calls = 0

        def act(self, game, seat):
            self.calls += 1
            return game.retire_action if self.calls == 1 else 2

    with pytest.raises(ValueError, match="repeat their moves"):
        best_response(Instance([[0, 0], [9, 0], [8, 0]], homes=[0, 1]), 0, [Fickle()])


def test_a_rivals_masked_action_is_blamed_on_it():
    class Stuck:
        def act(self, game, seat):
            return game.locations[seat]

    with pytest.raises(PolicyError, match=r"Stuck.*masked"):
        best_response(Instance.random(5, seed=0), 0, [Stuck])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"instance": Instance.random(21, seed=0)}, "limited to 20.*planner"),
        ({"instance": "map.tsp"}, "instance must be an Instance"),
        ({"seat": 2}, "seat"),
        ({"rivals": "nn"}, "rivals must be a list"),
        ({"rivals": [2, 3]}, "list of actions for each tour"),
        ({"rivals": ["nn", "ah"]}, "one for each other seat"),
        ({"rivals": [[2, 7]]}, "from 0 to 6"),
        ({"rivals": [[-1]]}, "actions"),
        ({"wasted_visits": -1}, "wasted_visits"),
        ({"progress": 3}, "progress"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        best_response(**{"instance": Instance.random(5, seed=0), "seat": 0, **arguments})


@pytest.mark.parametrize("kind", KINDS)
def test_a_pair_of_tours_comes_with_its_exact_gains(kind):
    for seed in range(3):
        instance = small_map(kind, seed, 6)
        pair = tour_equilibrium(instance, rounds=10)
        assert np.array_equal(replay(instance, pair.tours), pair.payoffs)
        best = [brute_force(instance, seat, [list(pair.tours[1 - seat])]) for seat in (0, 1)]
        gains = np.maximum(best - pair.payoffs, 0)
        assert pair.gains == pytest.approx(gains, abs=1e-9)
        assert pair.is_equilibrium == pair.proved == (gains.max() < 1e-9)


def test_far_apart_agents_are_in_equilibrium_and_close_ones_are_not():
    apart = Instance([[0, 0], [900, 0], [5, 0], [0, 5], [905, 0], [900, 5]], homes=[0, 1])
    assert tour_equilibrium(apart).is_equilibrium
    close = tour_equilibrium(Instance.random(12, seed=0), rounds=3)
    assert not close.is_equilibrium
    assert close.covers.startswith("not an equilibrium")
