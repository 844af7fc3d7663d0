"""Every shipped policy on both of the paper's games, as Markdown tables.

python baselines/benchmarks/leaderboard.py                  # about twelve CPU-minutes
python baselines/benchmarks/leaderboard.py --games 10 --large-games 25
"""

import argparse
import itertools
import time

import numpy as np

from ctsp_baselines import play, tournament
from ctsp_baselines._statistics import estimate, format_estimates
from ctsp_baselines._tables import Table, to_markdown

FIVE = ("nn", "rn", "ah", "nn2opt", "rn2opt")
SEVEN = ("hyper", *FIVE, "insert2opt")
SHIPPED = ("planner", "ppo", *SEVEN, "random")


def cells(*columns):
    return format_estimates([estimate(column) for column in columns], decimals=0)


def small_game(games, seed, workers):
    """Each policy in both seats against each of the paper's seven, on the same maps."""
    result = tournament(SHIPPED, against=SEVEN, games=games, seed=seed, workers=workers)
    seated = np.array(result.names)[result.lineups]

    def payoffs(policy, rival):
        is_own = (seated == policy) & (seated[:, ::-1] == rival)
        return result.payoff[:, is_own].mean(axis=1)

    table = {name: np.array([payoffs(name, rival) for rival in SEVEN]) for name in SHIPPED}
    order = sorted(table, key=lambda name: -table[name].mean())
    gains = {f"{name} less hyper": table[name] - table["hyper"] for name in ("planner", "ppo")}
    rows = [
        [name, *cells(own.mean(axis=0), own[1:6].mean(axis=0), *own)]
        for name, own in {**{name: table[name] for name in order}, **gains}.items()
    ]
    title = f"20 cities, 2 agents: mean payoff against each rival, on {games:,} maps"
    return Table(title, ["Policy", "All seven", "The five", *SEVEN], rows)


def large_game(games, seed, workers):
    """Each policy in the first seat, with the rivals going through the 25 pairs of the five."""
    pairs = list(itertools.product(FIVE, repeat=2))
    options = {"games": games // len(pairs), "n_cities": 300, "benefit": 50, "workers": workers}
    rows = []
    for name in SHIPPED:
        play([name, "nn", "nn"], **options | {"games": 1})  # Compiles, if need be.
        began = time.process_time()
        results = [play([name, *pair], seed=seed + k, **options) for k, pair in enumerate(pairs)]
        seconds = time.process_time() - began
        payoff, visits, wasted, distance = (
            np.concatenate([getattr(result, measure)[:, 0] for result in results])
            for measure in ("payoff", "visits", "wasted", "distance")
        )
        figures = f"{visits.mean():.1f}", f"{wasted.mean():.2f}", f"{distance.mean():.0f}"
        row = [name, *cells(payoff), *figures, f"{1000 * seconds / len(payoff):.1f}"]
        rows.append((-payoff.mean(), row))
    title = f"300 cities, 3 agents: means over {len(payoff):,} maps"
    header = ["Policy", "Payoff", "Visits", "Wasted", "Distance", "CPU ms a game"]
    return Table(title, header, [row for _, row in sorted(rows)])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--games", type=int, default=300, help="maps of 20 cities")
    parser.add_argument("--large-games", type=int, default=500, help="maps of 300; at least 25")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    for game, games in ((small_game, arguments.games), (large_game, arguments.large_games)):
        print(to_markdown([game(games, arguments.seed, arguments.workers)]), flush=True)


if __name__ == "__main__":
    main()
