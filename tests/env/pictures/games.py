"""Games whose every event is known."""

import ctsp_agents
from ctsp_env import Game, Instance

WAIT, RETIRE = 5, 6
HOSTILE = [
    "</script><script>document.title='broken'</script>",
    "<img src=x onerror=\"document.title='broken'\">",
    "$\\frac{$ & <b>",
    "${data} <!-- \x00\x1b\ud800 -->",
    "東京",
]


def scripted(steps=None, **names):
    """Seat 1 waits, then follows seat 0 to city 2 in vain; they tie at city 3; seat 1 takes city 4.

    Seat 0 reaches city 2 at time 3 and waits there, seat 1 at time 4. Both reach city 3 at time 8.
    """
    places = [(0, 0), (7, 0), (3, 0), (3, 4), (7, 4)]
    game = Game(Instance(places, homes=[0, 1], benefit=20, **names), seed=1)
    script = [{0: 2, 1: WAIT}, {1: 2}, {0: WAIT}, {1: 3}, {0: 3}, {0: RETIRE, 1: 4}]
    for actions in script[:steps]:
        game.step(actions)
    return game


def played(names, n_cities=12, seed=0):
    game = Game(Instance.random(n_cities, len(names), seed=seed), seed=seed)
    policies = [ctsp_agents.make(name) for name in names]
    while not game.over:
        game.step({seat: policies[seat].act(game, seat) for seat in game.deciding})
    return game
