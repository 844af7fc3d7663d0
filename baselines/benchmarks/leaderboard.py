"""The tables of docs/leaderboard.md, as Markdown.

python baselines/benchmarks/leaderboard.py                  # all: about two CPU-hours
python baselines/benchmarks/leaderboard.py scores duels     # or some of: attacks, large
"""

import argparse
import itertools
import time
from pathlib import Path

import numpy as np

from ctsp_baselines import benchmark, exploit, play, tournament
from ctsp_baselines._benchmark import report, suite
from ctsp_baselines._benchmark.picture import picture
from ctsp_baselines._benchmark.scores import scores_of
from ctsp_baselines._statistics import estimate, format_estimates
from ctsp_baselines._tables import Table, to_markdown
from ctsp_env._util.figures import save_figure

FIVE = ("nn", "rn", "ah", "nn2opt", "rn2opt")
SHIPPED = ("planner", "expert", "league", "ppo", "hyper", *FIVE, "insert2opt", "random")
PICTURE = Path(__file__).parents[2] / "docs" / "images" / "benchmark.png"
QUICK_EXPERT = "expert(effort=16)"
DUELLISTS = ("expert", QUICK_EXPERT, "league", "planner", "ppo", "hyper", "ah", "nn")
# A search is slow, so the standard attack on the planner would take an hour.
ATTACKS = {
    QUICK_EXPERT: {},
    "league": {},
    "ppo": {},
    "hyper": {"best_responses": 30},
    "planner": {"steps": 50_000, "games": 400},
}


def cells(*columns):
    return format_estimates([estimate(column) for column in columns], decimals=0)


def scores(workers):
    """The planner's games are the anchors', so only its time a move is measured."""
    anchors = {task: suite.anchor_payoffs(task)[1][None] for task in suite.GAMES}
    timed = tournament(["planner"], against=["nn"], games=50, workers=1)
    seconds = timed.standings["planner"]["seconds_a_move"]
    planner = scores_of(anchors, trained_on=(), seconds_a_move=seconds, warnings=())
    methods = {"planner": planner, **benchmark(SHIPPED[1:], workers=workers).methods}
    drawn = {name: methods[name] for name in ("expert", "league", "ppo", "hyper")}
    save_figure(picture(drawn), PICTURE, 90)
    ranked = dict(sorted(methods.items(), key=lambda pair: -pair[1].score.mean))
    return report.overview(ranked, timed=True)


def duels(workers, names=DUELLISTS, games=400):
    """Each row's payoff against each column, in both seats of the same maps."""
    matchups = tournament(names, games=games, workers=workers).matchups
    rows = [
        [name, *format_estimates([matchups[name][(rival,)] for rival in names], decimals=0)]
        for name in names
    ]
    return Table(f"Head to head, on {games} maps", ["policy", *names], rows)


def attacks(workers):
    rows, note = [], ""
    for name, options in ATTACKS.items():
        began = time.process_time()
        result = exploit(name, workers=1, **options)
        payoffs = format_estimates([result.payoff, result.attacker_payoff, result.lead], decimals=0)
        rows.append([name, f"{result.steps:,}", *payoffs, f"{time.process_time() - began:.0f}"])
        if result.best_response_payoff is not None:
            note = f"The exact best response to {name} earns {result.best_response_payoff}."
    header = ["policy", "attacker's steps", "payoff", "attacker's", "lead", "CPU seconds"]
    return Table("Attacks", header, rows, note)


def large(workers, names=SHIPPED, games=500):
    """Each policy in the first seat, with the rivals going through the 25 pairs of the five."""
    pairs = list(itertools.product(FIVE, repeat=2))
    options = {"games": games // len(pairs), "n_cities": 300, "benefit": 50, "workers": workers}
    rows = []
    for name in names:
        play([name, "nn", "nn"], **options | {"games": 1})  # Compiles, if need be.
        began = time.process_time()
        results = [play([name, *pair], seed=k, **options) for k, pair in enumerate(pairs)]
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
    tables = {each.__name__: each for each in (scores, duels, attacks, large)}
    parser.add_argument("tables", nargs="*", help=f"some of: {', '.join(tables)}")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    for name in set(arguments.tables) - set(tables):
        parser.error(f"there is no table {name!r}")
    for name in arguments.tables or tables:
        print(to_markdown([tables[name](arguments.workers)]), flush=True)


if __name__ == "__main__":
    main()
