"""Every kind of compiled heuristic has a move, and the properties that it claims."""

import pytest

from ctsp_agents import Hyper, make
from ctsp_agents._heuristics import LookAhead
from ctsp_agents._kernels.heuristics import KINDS
from ctsp_env import Game, Instance


def decisions(seed):
    """The states of a game in which seat 0 is deciding, against a rival that takes its cities."""
    game, players = Game(Instance.random(12, seed=seed), seed=seed), [make("rn"), make("ah")]
    while not game.over:
        if 0 in game.deciding:
            yield game
        game.step({seat: players[seat].act(game, seat) for seat in game.deciding})


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)
def test_a_kind_plays_legally_and_has_its_properties(kind):
    policies, varies = [make(kind.name, seed=seed) for seed in range(4)], False
    assert KINDS[policies[0]._kind] == kind
    alone = Hyper(heuristics=[kind.name])
    assert alone._is_compiled
    for game in (game for seed in range(12) for game in decisions(seed)):
        actions = {policy.act(game, 0) for policy in policies}
        varies |= len(actions) > 1
        assert all(game.mask(0)[action] for action in actions)
        if kind.only_unclaimed:
            cities = actions - {game.retire_action}
            assert all(city < game.wait_action and not game.claimed[city] for city in cities)
        if not kind.is_random:
            assert {alone.act(game, 0)} == actions
    assert varies == kind.is_random


def test_an_unknown_kind_is_an_error(monkeypatch):
    class New(LookAhead):
        _kind = len(KINDS)

    game = Game(Instance.random(seed=0), seed=0)
    with pytest.raises(ValueError, match="unknown kind"):
        New().act(game, 0)
    monkeypatch.setattr("ctsp_agents._compiled.KINDS", [*KINDS, KINDS[0]])
    with pytest.raises(ValueError, match="no branch for this kind"):
        New().act(game, 0)
