"""Measure a trained policy beside Hyper, against each of the paper's policies.

    python baselines/benchmarks/ppo.py --games 2000

The policy and Hyper take the first seat on the same maps, so their difference is paired.
"""

import argparse

from ctsp_baselines import play
from ctsp_baselines._statistics import estimate, format_estimates
from ctsp_baselines._tables import Table, to_markdown

RIVALS = ("hyper", "nn", "rn", "ah", "nn2opt", "rn2opt", "insert2opt")
# Cities, agents, benefit and the policy in the other seats.
GAMES = (
    *((20, 2, 150, rival) for rival in RIVALS),
    *((50, 2, 150, rival) for rival in ("hyper", "nn")),
    *((300, 3, 50, rival) for rival in ("nn", "nn2opt")),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--policy", default="ppo")
    parser.add_argument("--games", type=int, default=2000)
    parser.add_argument("--large-games", type=int, help="maps of 300 cities; --games by default")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    rows = []
    for n_cities, n_agents, benefit, rival in GAMES:
        games = (n_cities == 300 and arguments.large_games) or arguments.games
        own, hypers = (
            play(
                [first, *[rival] * (n_agents - 1)],
                games=games,
                seed=arguments.seed,
                workers=arguments.workers,
                n_cities=n_cities,
                benefit=benefit,
            ).payoff
            for first in (arguments.policy, "hyper")
        )
        columns = own[:, 0], own[:, 1:].mean(axis=1), hypers[:, 0], own[:, 0] - hypers[:, 0]
        cells = format_estimates([estimate(column) for column in columns], decimals=0)
        rows.append([f"{n_cities} x {n_agents}", rival, f"{games:,}", *cells])
    header = "Cities x agents", "Rival", "Maps", "Payoff", "Rival's", "Hyper's in its place", "Gain"
    title = f"{arguments.policy}: mean payoffs and 95% intervals"
    print(to_markdown([Table(title, header, rows, labels=2)]))


if __name__ == "__main__":
    main()
