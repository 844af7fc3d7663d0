"""How the benchmark's held-out rivals differ, and how strong they are, as Markdown tables.

python baselines/benchmarks/held_out.py    # about two CPU-minutes
"""

import itertools

import numpy as np

from ctsp_agents import make
from ctsp_agents._held_out import HELD_OUT
from ctsp_baselines import benchmark
from ctsp_baselines._benchmark import suite
from ctsp_baselines._tables import Table, to_markdown
from ctsp_env import Game, Instance
from leaderboard import duels_of

NAMES = ("nn", *HELD_OUT)
MAPS = 10


def agreement():
    """Over the decisions of their games against one another that have at least 3 open cities."""
    policies, choices = list(map(make, NAMES)), []
    pairs = list(itertools.product(range(len(NAMES)), repeat=2))
    for seed, pair in enumerate(pairs * MAPS):
        game = Game(Instance.random(seed=seed), seed=seed)
        while not game.over:
            moves = {seat: [each.act(game, seat) for each in policies] for seat in game.deciding}
            choices += [moves[seat] for seat in moves if len(game.open_cities(seat)) >= 3]
            game.step({seat: moves[seat][pair[seat]] for seat in moves})
    choices = np.array(choices)
    same = 100 * (choices[:, :, None] == choices[:, None]).mean(axis=0)
    rows = [[name, *(f"{each:.0f}" for each in row)] for name, row in zip(NAMES, same, strict=True)]
    return Table(f"Same move, in % of {len(choices):,} decisions", ["policy", *NAMES], rows)


def strength():
    """Each one's mean payoff against the known rivals, in the benchmark's games."""
    rows = []
    for name, scores in benchmark(NAMES, workers=1).methods.items():
        payoffs = (
            scores.payoffs[task][0, suite.rival_of_each_game(task) < len(suite.KNOWN)].mean()
            for task in suite.GAMES
        )
        rows.append([name, f"{scores.known.mean:.0f}", *(f"{each:.0f}" for each in payoffs)])
    return Table("Against the known rivals", ["policy", "score", *suite.GAMES], rows)


if __name__ == "__main__":
    print(to_markdown([agreement(), duels_of(NAMES, 1000, workers=1), strength()]))
