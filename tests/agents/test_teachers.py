"""`evaluate_batch`, `explain` and `review`, and a teacher's move as a view's action."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

from ctsp_agents import Expert, make
from ctsp_env import Game, GameBatch, Instance, parallel_env, view_action
from tests.awkward import LARGE, SMALL, cases, seeded
from tests.env.pictures.games import played

TEACHERS = ["league", "ppo", "expert(effort=20)"]


@pytest.mark.parametrize("name", TEACHERS)
@pytest.mark.parametrize(("size", "examples", "stride"), [(SMALL, 15, 2), (LARGE, 2, 25)])
def test_a_teacher_weighs_only_legal_moves_on_awkward_maps(name, size, examples, stride):
    teacher = make(name)

    @seeded(examples)
    @given(cases(**size))
    def check(case):
        for game, _ in case.erratic_play():
            for seat in game.deciding if game.steps % stride == 0 else ():
                found = teacher.explain(game, seat)
                chances = list(found.probabilities.values())
                assert found.action == teacher.act(game, seat)
                assert game.mask(seat)[list(found.probabilities)].all()
                assert sum(chances) == pytest.approx(1)
                assert chances == sorted(chances, reverse=True)
                assert np.isfinite([found.value, *found.action_values.values()]).all()
                if name != "league" or len(game.deciding) == 1:  # Otherwise league draws.
                    assert found.probabilities[found.action] == chances[0]

    check()


@pytest.mark.parametrize("name", TEACHERS)
def test_a_batch_in_any_view_gets_what_explain_says(name):
    teacher, batch = make(name), GameBatch(3, n_cities=9, benefit_range=(9, 99), view="nearest")
    batch.reset(seed=0)
    for _ in range(3):
        batch.step(np.zeros((3, 2), int))
    slots, seats = batch.deciding.nonzero()
    chances, values = teacher.evaluate_batch(batch, slots[::-1], seats[::-1])
    assert (chances.shape, values.shape) == ((len(slots), 11), slots.shape)
    for slot, seat, row, value in zip(slots, seats, chances[::-1], values[::-1], strict=True):
        found = teacher.explain(batch.game(slot), seat)
        assert row.tolist() == [found.probabilities.get(action, 0) for action in range(11)]
        assert value == found.value
    assert teacher.evaluate_batch(batch, [], [])[0].shape == (0, 11)
    idle = np.argwhere(~batch.deciding)[0]
    with pytest.raises(ValueError, match=f"seat {idle[1]} in slot {idle[0]} is not deciding"):
        teacher.evaluate_batch(batch, idle[:1], idle[1:])
    with pytest.raises(TypeError, match="explain takes a single game"):
        teacher.evaluate_batch(batch.game(0), [0], [0])


def test_league_draws_from_the_probabilities_that_it_gives():
    league, batch = make("league"), GameBatch(2000)
    games = (Game(Instance.random(seed=seed), seed=0) for seed in range(50))
    game = min(games, key=lambda game: max(league.explain(game, 0).probabilities.values()))
    batch.set_game(game, seed=0)
    pairs = np.arange(2000), np.zeros(2000, int)
    counts = np.bincount(league.act_batch(batch, *pairs), minlength=22)
    assert_allclose(league.evaluate_batch(batch, *pairs)[0], [counts / 2000] * 2000, atol=0.04)


@pytest.mark.parametrize(("name", "size"), [("league", 200), ("expert(effort=8)", 60)])
def test_a_value_is_the_money_still_to_come(name, size):
    teacher, league = make(name), make("league")
    batch = GameBatch(size, benefit=1500, cost_per_distance=10)
    batch.reset(seed=0)
    for step in range(1000):
        pairs, actions = batch.deciding.nonzero(), np.zeros((size, 2), int)
        if step == 8:
            asked, so_far, values = pairs, batch.payoffs, teacher.evaluate_batch(batch, *pairs)[1]
        actions[pairs] = league.act_batch(batch, *pairs)
        batch.step(actions)
        if batch.over.all():
            break
    came = (batch.payoffs - so_far)[asked]
    assert values.mean() == pytest.approx(came.mean(), rel=0.2)
    assert np.corrcoef(values, came)[0, 1] > 0.5


def test_experts_value_is_exact_at_the_end_of_a_game():
    game = Game(Instance([[0, 0], [900, 0], [10, 0], [30, 0]], homes=[0, 1]), seed=0)
    game.step({0: 2, 1: game.retire_action})
    assert Expert().explain(game, 0).value == pytest.approx(150 - 20 - 30)


def test_a_review_finds_what_a_blunder_cost():
    game = Game(Instance([[0, 0], [900, 0], [10, 0], [0, 40]], homes=[0, 1], benefit=[0, 0, 90, 0]))
    game.step({0: 3, 1: game.retire_action})  # City 3 pays nothing, so the network omits it.
    game.step({0: 2})
    worst, *others = Expert(effort=50).review(game)
    assert worst[:4] == (0, 0, 3, 2)
    assert worst.cost == pytest.approx(40 + np.hypot(10, 40) - 10, rel=0.2)
    assert [verdict.cost for verdict in others] == [0, 0]


def test_a_review_covers_every_move_and_finds_no_fault_with_the_reviewer():
    game = played(["expert(effort=20)", "random"], n_cities=8)
    verdicts = Expert(effort=20).review(game)
    assert sorted(each[:3] for each in verdicts) == [(m.step, m.seat, m.action) for m in game.moves]
    assert all(each.best == each.action and not each.cost for each in verdicts if each.seat == 0)
    assert verdicts[0].seat == 1
    assert verdicts[0].cost > 50


def test_a_review_ends_though_a_slow_rivals_trips_use_up_the_tree():
    game = Game(Instance(Instance.random(seed=0).coords, homes=[0, 1], speeds=[1, 1000]), seed=0)
    game.step({0: 1, 1: 5})
    assert np.isfinite([each.cost for each in Expert(effort=1).review(game)]).all()


@pytest.mark.parametrize(
    "view", [{}, {"view": "graph"}, {"view": "nearest", "n_candidates": 2}, {"view": "heuristics"}]
)
def test_a_move_becomes_the_action_that_plays_it(view):
    env, batch = parallel_env(n_cities=9, **view), GameBatch(1, n_cities=9, **view)
    env.reset(seed=2), batch.reset(seed=2)
    while env.agents:
        game, actions = env.game, [0, 0]
        for seat in game.deciding:
            first_for = {}
            for action in np.flatnonzero(batch.masks()[0, seat])[::-1]:
                trial = GameBatch(1, n_cities=9, **view)
                trial.set_game(game)
                trial.step([[action] * 2])
                first_for[[m for m in trial.game(0).moves if m.seat == seat][-1].action] = action
            expected = [first_for.get(move) for move in range(11)]
            assert [view_action(game, seat, move, **view) for move in range(11)] == expected
            in_batch = batch.view_actions(range(11), [0] * 11, seat)
            assert_array_equal(in_batch, [-1 if each is None else each for each in expected])
            actions[seat] = first_for[make("nn").act(game, seat)]
        assert (batch.view_actions([[9, 9]])[~batch.deciding] == -1).all()
        env.step(dict(zip(env.agents, actions, strict=True))), batch.step([actions])


def test_a_move_that_cannot_be_turned_is_refused():
    game, batch = played(["nn", "nn"]), GameBatch(1)
    batch.reset(seed=0)
    with pytest.raises(ValueError, match="seat 0 is not deciding"):
        view_action(game, 0, 3, view="nearest")
    with pytest.raises(ValueError, match="move must be from 0 to 21, not 22"):
        view_action(batch.game(0), 0, 22, view="nearest")
    with pytest.raises(TypeError, match="did you mean 'n_candidates'"):
        view_action(batch.game(0), 0, 2, view="nearest", candidates=2)
    with pytest.raises(ValueError, match=r"moves must have shape \(1, 2\)"):
        batch.view_actions([3])
