"""The planner: what it knows, what it remembers, and that it plays well."""

import numpy as np
import pytest
from hypothesis import given

from ctsp_agents import Planner, make
from ctsp_agents._kernels.heuristics import KINDS
from ctsp_agents._planner import _Search
from ctsp_agents._planner._kernels.beliefs import MODELS
from ctsp_agents._search.memory import _memories
from ctsp_baselines import check_policy, play
from ctsp_env import Game, Instance
from tests.awkward import CROWDED, LARGE, SMALL, cases, seeded


def play_out(game, policies):
    """Yield each (seat, action) as it is chosen, with the game not yet stepped."""
    while not game.over:
        actions = {seat: policies[seat].act(game, seat) for seat in game.deciding}
        yield from actions.items()
        game.step(actions)


@pytest.mark.parametrize(("size", "examples"), [(SMALL, 60), (LARGE, 10), (CROWDED, 2)])
def test_its_moves_are_legal_on_awkward_maps(size, examples):
    @seeded(examples)
    @given(cases(**size))
    def check(case):
        game = case.game()
        rivals = [make(name) for name in ("ah", "random", "nn")] * 22
        for seat, action in play_out(game, [Planner(effort=40), *rivals]):
            assert game.mask(seat)[action]

    check()


@pytest.mark.parametrize("n_cities", [12, 45])
def test_it_passes_the_conformance_check(n_cities):
    check_policy(Planner(effort=20), n_cities=n_cities)


def test_its_memory_is_only_a_cache():
    game = Game(Instance.random(60, 3, seed=4), seed=4)
    planner = Planner(effort=100)
    decisions = [
        (game.copy(), action)
        for seat, action in play_out(game, [planner, make("rn"), make("nn2opt")])
        if seat == 0
    ]
    assert len(decisions) > 15
    for earlier, action in decisions:
        _memories.clear()
        assert planner.act(earlier, 0) == action


def test_maps_with_one_seed_do_not_share_memories():
    def moves(instance):
        game = Game(instance, seed=0)
        return list(play_out(game, [Planner(effort=50), make("nn")]))

    plain = Instance.random(40, seed=1)
    richer = Instance(plain.coords, homes=plain.homes, benefit=np.arange(40.0) + 100)
    _memories.clear()
    alone = moves(richer)
    _memories.clear()
    moves(plain)
    assert moves(richer) == alone


HEURISTICS = [KINDS[model].name for model in MODELS[:-1]]


@pytest.mark.parametrize("rival", HEURISTICS)
def test_it_works_out_its_rival_from_the_moves(rival):
    game = Game(Instance.random(150, seed=2), seed=2)
    policies = [make("nn"), make(rival)]
    while game.claimed.sum() < 135 or 0 not in game.deciding:
        game.step({seat: policies[seat].act(game, seat) for seat in game.deciding})
    planner = Planner(effort=1)
    _, memory = _Search(planner, game, 0).follow_route(planner._earlier_memory(game, 0))
    # Until one of them gives itself away, nn and ah share the belief equally.
    assert memory.beliefs[1, HEURISTICS.index(rival)] > (0.49 if rival in ("nn", "ah") else 0.9)


def test_it_takes_the_contested_city_before_the_safe_one():
    # City 2 is nearer, but the rival can never be first there.
    instance = Instance([[0, 0], [21, 0], [-3, 0], [10, 0]], homes=[0, 1])
    game = Game(instance, seed=0)
    assert make("nn").act(game, 0) == 2
    assert Planner().act(game, 0) == 3


@pytest.mark.parametrize("effort", [1, 2500])
@pytest.mark.parametrize(("benefit", "goes"), [(19, False), (21, True)])
def test_it_goes_to_the_last_city_only_if_that_repays_the_detour(effort, benefit, goes):
    game = Game(Instance([[0, 0], [90, 0], [10, 0]], homes=[0, 1], benefit=benefit), seed=0)
    assert (Planner(effort=effort).act(game, 0) == 2) == goes


def test_it_goes_far_for_a_cluster_that_no_one_city_would_repay():
    coords = [[0, 0], [500, 0], [20, 0], [20, 1], [21, 0], [21, 1]]
    game = Game(Instance(coords, homes=[0, 1], benefit=15), seed=0)
    list(play_out(game, [Planner(), make("ah")]))
    assert game.visits[0] == 4
    assert game.payoffs[0] > 0


@pytest.mark.parametrize(("n_cities", "benefit"), [(20, 10), (80, 5)])
def test_it_loses_no_money_where_hyper_does(n_cities, benefit):
    options = {"games": 20, "seed": 3, "n_cities": n_cities, "benefit": benefit}
    assert play(["hyper", "nn"], **options).payoff[:, 0].mean() < -50
    assert play(["planner(effort=500)", "nn"], **options).payoff[:, 0].mean() >= 0


@pytest.mark.parametrize(("n_cities", "games"), [(20, 60), (100, 20)])
@pytest.mark.slow
def test_it_beats_hyper_and_gains_from_effort(n_cities, games):
    weak, hyper, strong = (
        play([policy, "hyper"], games=games, seed=5, n_cities=n_cities).payoff[:, 0].mean()
        for policy in ("planner(effort=1)", "hyper", "planner(effort=500)")
    )
    assert weak < hyper < strong - 50


@pytest.mark.parametrize("effort", [0, 100_001, 2.5, "high"])
def test_a_bad_effort_is_refused(effort):
    with pytest.raises((ValueError, TypeError), match="effort"):
        Planner(effort=effort)
