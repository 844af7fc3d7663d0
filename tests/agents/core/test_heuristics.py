"""The low-level policies: exact moves, and agreement with their slow references."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given

from ctsp_agents import make
from ctsp_env import Game, Instance
from tests.agents import reference
from tests.awkward import CROWDED, LARGE, SMALL, cases, seeded


def decisions(case, stride=1):
    for game, slow in case.erratic_play():
        if game.steps % stride == 0:
            for seat in slow.deciding[-3:]:
                yield game, slow, seat


@pytest.mark.parametrize(("size", "examples"), [(SMALL, 150), (LARGE, 25), (CROWDED, 4)])
def test_nn_rn_and_ah_agree_with_the_reference(size, examples):
    nn, rn, ah = make("nn"), make("rn"), make("ah")

    @seeded(examples)
    @given(cases(**size))
    def check(case):
        for game, slow, seat in decisions(case):
            assert nn.act(game, seat) == reference.nn(slow, seat)
            assert rn.act(game, seat) in reference.rn_choices(slow, seat)
            assert ah.act(game, seat) == reference.ah(slow, seat)

    check()


@pytest.mark.parametrize("name", ["nn2opt", "insert2opt", "literal_nn2opt"])
@pytest.mark.parametrize(
    ("size", "examples", "horizon", "stride"),
    [(SMALL, 100, 30, 1), (SMALL, 40, 3, 1), (LARGE, 20, 6, 2), (LARGE, 14, 30, 11)],
)
def test_path_builders_agree_with_the_reference(name, size, examples, horizon, stride):
    source = name.replace("literal_nn2opt", "nn2opt(reading=literal)")
    policy = make(source) if horizon == 30 else make(source, horizon=horizon)

    @seeded(examples)
    @given(cases(**size))
    def check(case):
        for game, slow, seat in decisions(case, stride):
            assert policy.act(game, seat) == getattr(reference, name)(slow, seat, horizon)

    check()


def on_a_line(*xs, homes=(0, 1), **options):
    return Game(Instance([[x, 0] for x in xs], homes=homes, **options), seed=0)


def draws(name, game, seat, count):
    policy, seen = make(name), Counter()
    for policy.seed in range(count):
        seen[policy.act(game, seat)] += 1
    return seen


def assert_uniform(seen, actions):
    assert set(seen) == set(actions)
    expected = seen.total() / len(actions)
    assert all(abs(count - expected) < 4 * expected**0.5 for count in seen.values())


def test_nn_takes_the_lowest_of_equally_near_cities():
    assert make("nn").act(on_a_line(0, 50, 9, 4, -4), 0) == 3


@pytest.mark.parametrize(("rival_home", "action"), [(7, 3), (10, 2), (11, 2)])
def test_nn_gives_up_a_city_only_if_a_rival_gets_there_first(rival_home, action):
    game = on_a_line(0, rival_home, 5, -8)
    game.step({0: game.wait_action, 1: 2})
    assert make("nn").act(game, 0) == action


@pytest.mark.parametrize("name", ["nn", "rn", "nn2opt", "rn2opt", "insert2opt", "hyper"])
def test_a_policy_retires_when_the_last_city_is_lost(name):
    game = on_a_line(0, 7, 5)
    game.step({0: game.wait_action, 1: 2})
    assert make(name).act(game, 0) == game.retire_action


@pytest.mark.parametrize("far_cities", [0, 40])
def test_rn_draws_evenly_within_a_fifth_of_the_nearest(far_cities):
    game = on_a_line(0, 99, 12.01, 10, -11, 12, *range(100, 100 + far_cities))
    assert_uniform(draws("rn", game, 0, 900), [3, 4, 5])


def test_rn_draws_among_more_cities_than_a_list_of_neighbours_holds():
    game = on_a_line(0, 99, *np.linspace(10, 12, 40), 13)
    assert_uniform(draws("rn", game, 0, 2000), range(2, 42))


def test_random_draws_evenly_among_the_legal_actions():
    assert_uniform(draws("random", on_a_line(0, 9, 4, 5), 0, 1000), [1, 2, 3, 4, 5])


def test_ah_takes_a_destination_that_it_wins_but_not_one_that_it_ties():
    for rival_home, action in (13, 3), (12, 2):
        game = on_a_line(0, rival_home, -1, 6)
        game.step({0: game.wait_action, 1: 3})
        assert make("ah").act(game, 0) == action


def test_ah_passes_over_a_threatened_city():
    assert make("ah").act(on_a_line(0, 3, 2, -7), 0) == 3


def test_ah_waits_when_nothing_is_safe_and_plays_nn_when_stalled():
    game = on_a_line(0, 3, 5, 2)
    assert make("ah").act(game, 0) == game.wait_action
    game.step({0: game.wait_action, 1: game.wait_action})
    assert make("ah").act(game, 0) == 3


@pytest.mark.parametrize("name", ["nn2opt", "rn2opt"])
def test_2opt_clears_the_short_side_first(name):
    game = on_a_line(0, 2, -3, 9, homes=[0])  # 2, -3, 9 is 19 long; -3, 2, 9 is 15.
    assert make("nn").act(game, 0) == 1
    assert make(name).act(game, 0) == 2
    assert make(name, horizon=2).act(game, 0) == 1


def test_2opt_counts_the_true_length_of_a_reversed_segment():
    for way_back, action in (1, 2), (9, 1):
        distances = [[0, 1, 2], [1, 0, 5], [1, way_back, 0]]
        assert make("nn2opt").act(Game(Instance(distances=distances, homes=[0])), 0) == action


def test_nn2opt_leaves_out_what_a_rival_would_win():
    assert make("nn2opt").act(on_a_line(0, 4, 3, -5, 6), 0) == 3


def test_nn2opt_moves_as_nn_if_it_would_win_nothing():
    assert make("nn2opt").act(on_a_line(0, 4, 3, -5), 0) == 2


def test_rn2opt_varies_with_the_path_that_rn_draws():
    assert_uniform(draws("rn2opt", on_a_line(0, 10, -10, homes=[0]), 0, 200), [1, 2])


def test_insert2opt_takes_the_latest_of_equally_cheap_places():
    coords = [[0, 0], [5, 0], [0, 5]]  # Both ways round are as long, open or closed.
    assert make("insert2opt").act(Game(Instance(coords, homes=[0])), 0) == 1


@pytest.mark.parametrize("far_cities", [0, 40])
def test_in_insert2opt_a_travelling_rival_strikes_off_its_destination_first(far_cities):
    game = on_a_line(0, -5, 2, -4, -3, -6, 9, *range(900, 900 + far_cities))
    game.step({0: game.wait_action, 1: 3})
    # It inserts 2, -3 and 9, while the rival strikes off -4 and -6. The best path starts at -3.
    assert make("insert2opt", horizon=3).act(game, 0) == 4
