"""Hyper's beliefs, imaginary tours and choice."""

from collections import defaultdict

import pytest
from hypothesis import given

from ctsp_agents import Hyper, make
from ctsp_env import Game, Instance
from tests.agents import reference
from tests.awkward import LARGE, SMALL, cases, seeded

DETERMINISTIC = ["nn", "ah", "nn2opt"]


def decisions(case, stride):
    """Some decisions, each with every seat's past (state, action) pairs."""
    choices, earlier = defaultdict(list), None
    for game, slow in case.erratic_play():
        if earlier is not None:
            for _, _, seat, _, action, _ in slow.moves[len(earlier.moves) :]:
                choices[seat].append((earlier, action))
        earlier = slow.copy()
        if slow.deciding and game.steps % stride == 0:
            yield game, slow, slow.deciding[-1], choices


@pytest.mark.parametrize(
    ("size", "examples", "stride", "options"),
    [
        (SMALL, 60, 1, {"heuristics": ["nn", "rn", "ah", "nn2opt"], "window": 3, "horizon": 30}),
        (SMALL, 30, 1, {"heuristics": ["nn2opt", "rn"], "window": 5, "horizon": 2}),
        (LARGE, 10, 7, {"heuristics": ["nn", "rn", "ah", "nn2opt"], "window": 3, "horizon": 4}),
    ],
)
def test_beliefs_agree_with_the_reference(size, examples, stride, options):
    hyper = Hyper(**options)

    @seeded(examples)
    @given(cases(**size))
    def check(case):
        for game, _, seat, choices in decisions(case, stride):
            why = hyper.explain(game, seat)
            assert set(why.beliefs) == set(range(game.instance.n_agents)) - {seat}
            for rival, belief in why.beliefs.items():
                latest = choices[rival][-options["window"] :]
                posterior, model = reference.belief(latest, rival, hyper.heuristics, hyper.horizon)
                assert belief == pytest.approx(posterior)
                assert why.models[rival] == model

    check()


@pytest.mark.parametrize(
    ("size", "examples", "stride", "horizon"), [(SMALL, 70, 1, 30), (LARGE, 10, 7, 4)]
)
def test_tours_and_the_choice_agree_with_the_reference(size, examples, stride, horizon):
    hyper = Hyper(heuristics=DETERMINISTIC, horizon=horizon)

    @seeded(examples)
    @given(cases(**size))
    def check(case):
        for game, slow, seat, _ in decisions(case, stride):
            why, rounding = hyper.explain(game, seat), 1e-11 * sum(slow.benefit)
            tours = {
                name: reference.imaginary_tour(slow, seat, name, why.models, horizon)
                for name in DETERMINISTIC
            }
            for name, (payoff, first_move) in tours.items():
                assert abs(why.payoffs[name] - payoff) <= rounding
                assert why.first_moves[name] == first_move
            best = max(payoff for payoff, _ in tours.values())
            assert why.action == next(
                m for payoff, m in tours.values() if payoff >= best - rounding
            )

    check()


def watch(xs, moves, **options):
    """Hyper's explanation in seat 0, which waits while seat 1 makes `moves` on a line."""
    game, moves = Game(Instance([[x, 0] for x in xs], homes=[0, 1]), seed=0), list(moves)
    while moves or 0 not in game.deciding:
        game.step({0: game.wait_action, 1: moves.pop(0) if 1 in game.deciding else None})
    return Hyper(**options).explain(game, 0)


def test_with_nothing_seen_beliefs_are_uniform_and_the_model_is_nn():
    why = watch([0, 9, 4, 5], [])
    assert why.beliefs == {1: dict.fromkeys(["nn", "rn", "ah", "nn2opt", "rn2opt"], 0.2)}
    assert why.models == {1: "nn"}
    assert list(why.payoffs) == list(why.first_moves) == list(why.beliefs[1])


@pytest.mark.parametrize(
    ("xs", "moves", "model"),
    [
        ([-999, 0, 1, 3, 7, 20], [2, 3, 4], "nn"),
        ([-999, 0, 10, 11, 40], [3], "rn"),  # Not the nearest, and no shortest path starts so.
        ([-999, 0, 2, -3, 9], [3], "nn2opt"),  # The short side first.
        ([3, 0, 2, -7, -30], [3], "ah"),  # Ties with the 2-opt pair, who also give up city 2.
    ],
)
def test_moves_give_a_rival_away(xs, moves, model):
    assert watch(xs, moves).models == {1: model}


def test_waiting_gives_ah_away():
    game = Game(Instance([[3, 0], [0, 0], [5, 0], [9, 0]], homes=[0, 1]), seed=0)
    game.step({0: game.wait_action, 1: game.wait_action})
    noise = 0.02 / 4
    belief = Hyper().explain(game, 0).beliefs[1]
    assert belief["ah"] == pytest.approx((0.98 + noise) / (0.98 + 5 * noise))


def test_a_path_that_only_rn_starts_gives_rn2opt_away():
    # nn's two cities are 10 and 11; rn's may be -11.5 and -11.6, or -11.5 and 10.
    xs, moves = [-999, 0, 10, 11, -11.5, -11.6], [4]
    models = {watch(xs, moves, horizon=2, seed=seed).models[1] for seed in range(20)}
    assert models == {"rn2opt", "rn"}


def test_taking_a_destination_means_ah_for_three_choices():
    xs = [0, 100, 99, 101, 103, 107, 115, 131]
    game, models = Game(Instance([[x, 0] for x in xs], homes=[0, 1]), seed=0), []
    game.step({0: 2, 1: game.wait_action})
    for city in 2, 3, 4, 5:
        game.step({1: city})
        later = game.copy()  # Seat 1 takes one long trip, so that seat 0 gets to decide.
        later.step({1: 0})
        while 0 not in later.deciding:
            later.step({1: later.retire_action})
        models.append(Hyper().explain(later, 0).beliefs[1]["ah"] == 1)
    assert models == [True, True, False, False]


def test_a_tour_cut_short_does_not_pay_the_way_home():
    game = Game(Instance([[0, 0], [1, 0], [3, 0], [7, 0]], homes=[0]), seed=0)
    assert Hyper(horizon=2).explain(game, 0).payoffs["nn"] == 2 * 150 - 3
    assert Hyper(horizon=3).explain(game, 0).payoffs["nn"] == 3 * 150 - 7 - 7


def test_hyper_steals_where_that_pays_and_nn_would_not():
    game = Game(Instance([[0, 0], [13, 0], [-1, 0], [6, 0]], homes=[0, 1]), seed=0)
    game.step({0: game.wait_action, 1: 3})
    why = Hyper().explain(game, 0)
    assert (why.payoffs["nn"], why.payoffs["ah"]) == (150 - 2, 300 - 14)
    assert (why.first_moves["nn"], why.action) == (2, 3)


def test_more_tours_keep_the_best_draw():
    gains = defaultdict(list)
    for seed in range(5):
        game = Game(Instance.random(40, seed=seed), seed=seed)
        one, many = (Hyper(tours=tours).explain(game, 0).payoffs for tours in (1, 30))
        for name in one:
            gains[name].append(many[name] - one[name])
    assert all(min(each) >= 0 for each in gains.values())
    assert {name for name, each in gains.items() if max(each) > 0} == {"rn", "rn2opt"}


@pytest.mark.parametrize("rival", DETERMINISTIC)
def test_a_deterministic_rival_is_never_ruled_out(rival):
    hyper, policy, identified = Hyper(), make(rival), 0
    for seed in range(10):
        game = Game(Instance.random(seed=seed), seed=seed)
        while not game.over:
            actions = {1: policy.act(game, 1)} if 1 in game.deciding else {}
            if 0 in game.deciding:
                why = hyper.explain(game, 0)
                actions[0], belief = why.action, why.beliefs[1]
                # The look-up rule calls any rival ah that races for a destination.
                assert belief["ah"] == 1 or belief[rival] == pytest.approx(max(belief.values()))
                identified += why.models[1] == rival and game.steps > 0
            game.step(actions)
    assert identified
