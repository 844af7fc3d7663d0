"""`league` and `expert` on 20 cities: the table of docs/champions.md.

python baselines/benchmarks/champions.py             # about 8 CPU-minutes
python baselines/benchmarks/champions.py league 'expert(effort=50)' --games 200
"""

import argparse

from ctsp_baselines import play
from ctsp_baselines._statistics import estimate, format_estimates
from ctsp_baselines._tables import Table, to_markdown


def row(name, games, workers):
    """The policy has the first seat, on the first maps of seed 0."""
    hyper, nn, planner, league = (
        play([name, rival], games=games, workers=workers).payoff.T
        for rival in ("hyper", "nn", "planner", "league")
    )
    columns = hyper[0], nn[0], planner[0] - planner[1], league[0] - league[1]
    return [name, *format_estimates(list(map(estimate, columns)), decimals=0)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=["league", "expert(effort=30)", "expert"])
    parser.add_argument("--games", type=int, default=500)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    rows = [row(name, arguments.games, arguments.workers) for name in arguments.names]
    header = ["Policy", "Against hyper", "Against nn", "Lead over planner", "Lead over league"]
    print(to_markdown([Table(f"Means on {arguments.games:,} maps", header, rows)]))


if __name__ == "__main__":
    main()
