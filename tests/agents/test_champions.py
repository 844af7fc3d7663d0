"""`league` and `expert`."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

import ctsp_agents
from ctsp_agents import Expert, make
from ctsp_agents._search import memory
from ctsp_baselines import check_policy, play
from ctsp_baselines._statistics import paired
from ctsp_baselines._training.options import Options
from ctsp_env import Game, Instance
from tests.agents.test_learned import AWKWARD_MAPS
from tests.agents.test_planner import play_out
from tests.awkward import CROWDED, LARGE, SMALL, cases, seeded

FOLDER = Path(ctsp_agents.__file__).parent / "_learned" / "league"
CHAMPIONS = ["league", "expert(effort=10)"]


@pytest.mark.parametrize("name", CHAMPIONS)
@pytest.mark.parametrize(("size", "examples"), [(SMALL, 40), (LARGE, 4), (CROWDED, 1)])
def test_their_moves_are_legal_on_awkward_maps(name, size, examples):
    policies = [make(name), *[make(rival) for rival in ("ah", "random", "nn")] * 22]

    @seeded(examples)
    @given(cases(**size))
    def check(case):
        game = case.game()
        for seat, action in play_out(game, policies):
            assert game.mask(seat)[action]

    check()


@pytest.mark.parametrize("name", CHAMPIONS)
@pytest.mark.parametrize("kind", [kind for kind in AWKWARD_MAPS if kind != "crowded"])
def test_they_finish_games_against_themselves(name, kind):
    game = Game(AWKWARD_MAPS[kind], seed=0, strict=True)
    list(play_out(game, [make(name)] * game.instance.n_agents))
    assert not game.truncated


@pytest.mark.parametrize("name", CHAMPIONS)
def test_they_pass_the_conformance_check(name):
    check_policy(name, games=2, n_cities=12, n_agents=3)


@pytest.mark.parametrize("name", CHAMPIONS)
def test_they_stay_at_home_when_nothing_pays(name):
    assert play([name, "nn"], games=100, benefit=3, workers=1).payoff[:, 0].mean() > -0.5


def test_league_does_not_give_up_in_a_stand_off():
    def share_given_up(name):
        result = play([name, name], games=200, seed=1, workers=1)
        won = (result.visits - result.wasted).sum(axis=1)
        return np.mean(won <= 14)

    assert share_given_up("league") == 0 < share_given_up("ppo")


class Waiter:
    def act(self, game, seat):
        return game.wait_action if game.mask(seat)[game.wait_action] else game.retire_action


@pytest.mark.parametrize("name", CHAMPIONS)
@pytest.mark.parametrize("speeds", [[0.6, 1.6], [1] * 10])
def test_they_break_a_stand_off_though_no_city_is_safe(name, speeds):
    policies = [name, *[Waiter()] * (len(speeds) - 1)]
    assert play(policies, games=30, speeds=speeds, workers=1).visits[:, 0].min() > 0


def with_a_closed_road(rng):
    coords = rng.random((20, 2)) * 100
    distances = np.linalg.norm(coords[:, None] - coords, axis=2)
    distances[5, 6] = distances[6, 5] = 9999
    return Instance(distances=distances, homes=[0, 1])


def with_a_remote_city(rng):
    return Instance([*rng.random((20, 2)) * 100, [5000, 5000]], homes=[0, 1])


@pytest.mark.parametrize("maps", [with_a_closed_road, with_a_remote_city])
def test_one_huge_distance_leaves_league_ahead_of_nn(maps):
    own, rivals = play(["league", "nn"], games=60, instance=maps, workers=1).payoff.T
    assert paired(own, rivals)[0].low > 300


def test_league_draws_only_while_a_rival_is_deciding_too():
    leagues, first, later = [make("league", seed=seed) for seed in range(8)], set(), set()
    for seed in range(20):
        game = Game(Instance.random(seed=seed), seed=0)
        first.add(len({league.act(game, 0) for league in leagues}))
        game.step({0: game.wait_action, 1: 5})
        later.add(len({league.act(game, 0) for league in leagues}))
    assert max(first) > 1
    assert later == {1}


def test_league_is_small_and_its_config_describes_it():
    assert sum(path.stat().st_size for path in FOLDER.iterdir()) < 1e6
    network = make("league").network
    for name in "league.toml", "last.toml":
        options = Options.of(tomllib.loads((FOLDER / name).read_text()))
        assert (options.width, options.layers) == (network.width, network.layers)


@pytest.mark.parametrize("rival", ["hyper", "nn"])
@pytest.mark.slow
def test_league_beats_hyper_and_search_adds_to_it(rival):
    hyper, league, expert = (
        play([name, rival], games=100, seed=2, workers=1).payoff[:, 0]
        for name in ("hyper", "league", "expert(effort=60)")
    )
    assert paired(league, hyper)[0].low > 50
    assert paired(expert, league)[0].low > 20


@pytest.mark.parametrize(
    ("rival", "model"),
    [
        *((name, name) for name in ("ah", "nn2opt", "insert2opt", "hyper", "league")),
        ("planner(effort=100)", "searcher"),
    ],
)
def test_expert_works_out_its_rival_from_the_moves(rival, model):
    game, policies = Game(Instance.random(90, seed=2), seed=2), [make("rn"), make(rival)]
    while game.claimed.sum() < 80 or 0 not in game.deciding:
        game.step({seat: policies[seat].act(game, seat) for seat in game.deciding})
    assert Expert(effort=1).explain(game, 0).models == {1: model}


def test_experts_memory_is_only_a_cache_and_it_leaves_the_game_alone():
    game, expert = Game(Instance.random(25, 3, seed=4), seed=4), Expert(effort=30)
    moves = play_out(game, [expert, make("rn"), make("hyper")])
    decisions = [(game.copy(), action) for seat, action in moves if seat == 0]
    assert len(decisions) > 5
    for earlier, action in decisions:
        memory._memories.clear()
        before = earlier.moves, earlier.payoffs.tolist()
        assert expert.act(earlier, 0) == action
        assert (earlier.moves, earlier.payoffs.tolist()) == before


@pytest.mark.slow
def test_experts_threads_do_not_share_their_working_memory():
    one, two = (play(["expert(effort=30)", "hyper"], games=130, workers=n) for n in (1, 2))
    assert np.array_equal(one.payoff, two.payoff)


@pytest.mark.parametrize("effort", [1, 40])
def test_a_slow_rival_whose_trips_use_up_the_tree_does_not_weaken_expert(effort):
    league, expert = (
        play([name, "league"], games=20, n_cities=40, speeds=[1, 0.02], workers=1).payoff[:, 0]
        for name in ("league", f"expert(effort={effort})")
    )
    assert expert.mean() > 0.98 * league.mean()


@pytest.mark.parametrize("effort", [0, 100_001, 2.5, "high"])
def test_a_bad_effort_is_refused(effort):
    with pytest.raises((ValueError, TypeError), match="effort"):
        Expert(effort=effort)
