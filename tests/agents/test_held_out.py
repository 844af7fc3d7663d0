"""The benchmark's held-out rivals. Its anchors pin their moves on every task."""

import numpy as np
import pytest

from ctsp_agents import make
from ctsp_agents._held_out import HELD_OUT, held_out_among
from ctsp_baselines import check_policy, play
from ctsp_env import Game, Instance
from tests.env.learning.players import matrix_map


@pytest.mark.parametrize("name", HELD_OUT)
def test_it_is_a_sound_policy_of_about_nns_strength_or_more(name):
    assert make(name).name == type(make(name))().name == name
    one_place = Instance(np.zeros((5, 2)), homes=[0, 1])
    for options in {"n_agents": 3, "revisits": False}, {"instance": matrix_map(0)}:
        check_policy(name, games=1, **options)
    check_policy(name, games=1, instance=one_place)
    own, rivals = play([name, "nn"], games=400, seed=5, workers=1).payoff.mean(axis=0)
    assert own > 0.85 * rivals


def line(*places, homes=(0, 1), **options):
    return Game(Instance([[x, 0] for x in places], homes=homes, **options), seed=0)


def test_each_has_its_style():
    # Seat 0 is at 0 and its rival at 30.
    game = line(0, 30, -8, 11, -40)
    assert [make(name).act(game, 0) for name in ("nn", "shadow", "guard")] == [2, 3, 3]
    assert make("guard").act(line(0, 10, 6, -9), 0) == 3  # The nearer city is the rival's.
    assert make("forager").act(line(0, 90, -9, 11, 12, 13), 0) == 3
    assert make("outwaiter").act(game, 0) == game.wait_action
    game.step({0: game.wait_action, 1: 3})
    assert make("outwaiter").act(game, 0) == 3
    assert make("shadow").act(line(0, 30, 10, benefit=5), 0) == 4  # RETIRE: no trip pays.


@pytest.mark.parametrize("name", HELD_OUT)
def test_several_of_one_kind_do_not_leave_the_map_to_another(name):
    payoffs = play(["nn", *[name] * 5], games=100, task="six-agents", workers=1).payoff
    assert payoffs[:, 1:].mean() > 0.75 * payoffs[:, 0].mean()


def test_the_chameleon_changes_its_style_in_mid_game():
    styles = [make(name) for name in ("nn", "shadow", "guard", "forager")]
    game, chameleon = Game(Instance.random(120, seed=0), seed=0), make("chameleon")
    agreeing = []
    while not game.over:
        actions = {seat: chameleon.act(game, seat) for seat in game.deciding}
        if 0 in actions:
            agreeing.append([style.act(game, 0) == actions[0] for style in styles])
        game.step(actions)
    assert np.all(agreeing[:10], axis=0).any()
    assert np.all(agreeing[-10:], axis=0).any()
    assert not np.all(agreeing, axis=0).any()


def test_they_are_found_in_names():
    names = ["hyper(heuristics=[nn, guard])", "shadow(seed=1)", "forager.py", "runs/outwaiter"]
    assert held_out_among(names) == ["shadow", "guard"]
