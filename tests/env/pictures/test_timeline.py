import numpy as np
import pytest
from hypothesis import given

from ctsp_env import Game, Instance
from ctsp_env._drawing.timeline import KINDS, WASTED, WON, Timeline, distance_curve, latest
from tests.awkward import SMALL, cases, seeded
from tests.env.pictures.games import scripted


def payoffs_at(timeline, time):
    scores = timeline.at(time).scores
    return scores["payoff"][latest(scores, timeline.instance.n_agents)].tolist()


def test_every_trip_and_wait_has_its_time_and_outcome():
    legs = Timeline(scripted()).legs[["seat", "kind", "origin", "target", "start", "end"]].tolist()
    assert [(seat, KINDS[kind], *rest) for seat, kind, *rest in legs] == [
        (0, "won", 0, 2, 0, 3),
        (1, "wait", 1, 1, 0, 0),
        (1, "wasted", 1, 2, 0, 4),
        (0, "wait", 2, 2, 3, 4),
        (1, "won", 2, 3, 4, 8),
        (0, "won", 2, 3, 4, 8),
        (0, "home", 3, 0, 8, 13),
        (1, "won", 3, 4, 8, 12),
        (1, "home", 4, 1, 12, 16),
    ]


@pytest.mark.parametrize(
    ("time", "payoffs"),
    [(1, [-3, -4]), (3, [17, -4]), (5, [13, -8]), (8, [23, 2]), (9, [18, -2]), (99, [18, 14])],
)
def test_a_trip_is_paid_for_on_departure_and_a_city_pays_on_arrival(time, payoffs):
    assert payoffs_at(Timeline(scripted()), time) == payoffs


def test_distance_is_flat_while_waiting():
    curve = distance_curve(Timeline(scripted()).at(6), 0)
    assert np.interp([1, 3, 3.5, 4, 6], *curve.T).tolist() == [1, 3, 3, 3, 5]


@seeded(40)
@given(cases(**SMALL))
def test_a_timeline_agrees_with_its_game_at_every_step(case):
    timeline = Timeline(case.game())
    for game, _ in case.erratic_play():
        assert timeline.follow(game)
        moment = timeline.at(timeline.end)
        assert payoffs_at(timeline, timeline.end) == game.payoffs.tolist()
        done = moment.legs[moment.finished]
        wins, winners = done[done["kind"] == WON], np.zeros_like(game.winners)
        winners[wins["target"], wins["seat"]] = True
        assert np.array_equal(winners, game.winners)
        seats = game.instance.n_agents
        wasted = np.bincount(done["seat"][done["kind"] == WASTED], minlength=seats)
        assert wasted.tolist() == game.wasted.tolist()
    assert moment.finished.all()
    assert np.array_equal(timeline.legs, Timeline(game).legs)
    assert timeline.legs["target"][latest(timeline.legs, seats)].tolist() == case.spec["homes"]
    travelled = [distance_curve(moment, seat)[-1, 1] for seat in range(seats)]
    assert travelled == pytest.approx(game.distance, rel=1e-12, abs=0)


def test_a_timeline_follows_no_other_game():
    timeline = Timeline(scripted(2))
    other_move = scripted(1)
    other_move.step({1: 4})
    cut_short = Game(timeline.instance, seed=1, max_cycles=2)
    cut_short.step({0: 2, 1: 5})
    cut_short.step({1: 2})
    for other in (scripted(1), other_move, cut_short, scripted(3, name="another map")):
        assert not timeline.follow(other)
    assert not Timeline(scripted(0)).follow(Game(Instance.random(5, seed=1), seed=1))
    assert timeline.follow(scripted())
