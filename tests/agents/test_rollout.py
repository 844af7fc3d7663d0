import numpy as np
import pytest

from ctsp_agents import make, rollout
from ctsp_env import Game, Instance


def begun(**options):
    game = Game(Instance.random(12, 3, seed=1), seed=0, **options)
    for _ in range(3):
        game.step({seat: make("ah").act(game, seat) for seat in game.deciding})
    return game


def finished(game, names):
    game = game.copy()
    while not game.over:
        game.step({seat: make(names[seat]).act(game, seat) for seat in game.deciding})
    return game.payoffs.tolist()


def farthest(game, seat):
    cities = game.open_cities(seat)
    return cities[game.time_to(seat, cities).argmax()] if len(cities) else game.retire_action


@pytest.mark.parametrize("options", [{}, {"max_cycles": 5}])
def test_it_ends_as_a_loop_does_and_leaves_the_game_alone(options):
    game, names = begun(**options), ["nn2opt", farthest, "ah"]
    assert rollout(game, names, samples=2).tolist() == [finished(game, names)] * 2
    assert game.steps == 3


def test_first_moves_can_be_given():
    game, names = begun(), ["nn"] * 3
    (seat,), after = game.deciding, game.copy()
    after.step({seat: farthest(game, seat)})
    payoffs = rollout(game, names, samples=1, actions={seat: farthest(game, seat)})
    assert payoffs.tolist() == [finished(after, names)] != [finished(game, names)]


def test_samples_repeat_and_are_not_the_real_game():
    game, names = begun(), ["random"] * 3
    first, again, other = (rollout(game, names, seed=seed).tolist() for seed in (0, 0, 1))
    assert first == again
    assert len({tuple(each) for each in first + other}) > 50
    assert finished(game, names) not in first


def test_a_finished_game_gives_its_payoffs():
    game = begun(max_cycles=3)
    assert np.array_equal(rollout(game, ["nn"] * 3, samples=1)[0], game.payoffs)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": ["nn"]}, "one for each seat"),
        ({"policies": "nn!"}, "one for each seat"),
        ({"samples": 0}, "samples"),
        ({"actions": {0: 0}}, "masked"),
        ({"actions": {3: 5}}, "seat"),
        ({"actions": [5]}, "actions"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rollout(Game(Instance.random(9, 3, seed=0)), **{"policies": ["nn"] * 3} | arguments)
