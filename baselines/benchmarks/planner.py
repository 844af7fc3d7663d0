"""The planner on other maps, by effort, and beside the best response, as Markdown tables.

python baselines/benchmarks/planner.py --map berlin52.tsp --plot docs/images/planner-effort.png
python baselines/benchmarks/planner.py --scale 0.02

The policies that are compared take the first seat on the same maps, so differences are paired.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ctsp_agents import Planner, make
from ctsp_baselines import best_response, play
from ctsp_baselines._statistics import estimate, format_estimates
from ctsp_baselines._tables import Table, to_markdown
from ctsp_env import Game

PARAMS = {
    "Clustered, 20 cities": {"layout": "clustered"},
    "Clustered, 100 cities": {"layout": "clustered", "n_cities": 100},
    "Half the rival's speed": {"speeds": [1, 2]},
    "Twice the rival's speed": {"speeds": [2, 1]},
    "Benefit 20": {"benefit": 20},
}
# The rivals, map options, maps and efforts of each curve.
LADDERS = {
    "20 cities, against hyper": (["hyper"], {}, 200, (1, 10, 100, 1000, 2500, 10000)),
    "20 cities, against nn": (["nn"], {}, 200, (1, 10, 100, 1000, 2500, 10000)),
    "300 cities, against nn and rn2opt": (
        ["nn", "rn2opt"],
        {"n_cities": 300, "benefit": 50},
        60,
        (10, 100, 1000, 2500),
    ),
}


class Bench:
    def __init__(self, arguments):
        self.arguments = arguments

    def play(self, policies, games, **options):
        games = max(2, round(games * self.arguments.scale))
        seed, workers = self.arguments.seed, self.arguments.workers
        return play(policies, games=games, seed=seed, workers=workers, **options)

    def other_maps(self):
        settings = dict(PARAMS)
        if path := self.arguments.map:
            settings[f"{path.stem}, random homes"] = {"instance": path, "homes": "random"}
        rows = []
        for name, options in settings.items():
            games = 60 if options.get("n_cities") or "instance" in options else 150
            own, hypers = (
                self.play([first, "hyper"], games, **options).payoff[:, 0]
                for first in ("planner", "hyper")
            )
            rows.append([name, str(len(own)), *cells(own, hypers, own - hypers)])
        return Table("Against hyper", ["Maps", "Games", "planner", "hyper", "Gain"], rows)

    def beside_best_response(self):
        results = {name: self.play([name, "nn"], 60) for name in ("planner", "ppo", "hyper")}
        maps = range(len(results["hyper"].payoff))
        best = np.array([best_response(results["hyper"].instance(k)).payoffs[0] for k in maps])
        rows = [["best response", *cells(best), ""]]
        for name, result in results.items():
            own = result.payoff[:, 0]
            rows.append([name, *cells(own), str(estimate(100 * own / best))])
        title = f"Against nn, on {len(best)} maps"
        return Table(title, ["Policy", "Payoff", "% of the best response"], rows)

    def time_a_move(self):
        planner, rows = Planner(), []
        for name in ("nn", "rn2opt", "hyper"):
            rival, seconds, maps = make(name), [], self.play(["nn", "nn"], 30)
            for k in range(len(maps.payoff)):
                game = Game(maps.instance(k), seed=k)
                while not game.over:
                    actions = {1: rival.act(game, 1)} if 1 in game.deciding else {}
                    if 0 in game.deciding:
                        began = time.process_time()
                        actions[0] = planner.act(game, 0)
                        seconds.append(time.process_time() - began)
                    game.step(actions)
            rows.append([name, f"{1000 * np.mean(seconds):.1f}", f"{1000 * max(seconds):.1f}"])
        return Table("CPU ms a move, 20 cities", ["Rival", "Mean", "Longest"], rows)

    def ladders(self):
        figure, rows = Figure(figsize=(10, 3.2), layout="constrained"), []
        for axes, (name, ladder) in zip(figure.subplots(1, 3), LADDERS.items(), strict=True):
            rivals, options, games, efforts = ladder
            hypers, *own = (
                estimate(self.play([first, *rivals], games, **options).payoff[:, 0])
                for first in ("hyper", *(f"planner(effort={effort})" for effort in efforts))
            )
            axes.errorbar(efforts, *np.transpose(own), marker="o", capsize=3, label="planner")
            axes.axhspan(hypers.low, hypers.high, color="0.85", label="hyper")
            axes.set(xscale="log", xlabel="effort", title=name)
            steps = zip(efforts, format_estimates(own, decimals=0), strict=True)
            rows += [[name, str(effort), payoff] for effort, payoff in steps]
        figure.axes[0].set_ylabel("mean payoff, with 95% interval")
        figure.axes[0].legend(loc="lower right")
        if self.arguments.plot:
            figure.savefig(self.arguments.plot, dpi=100)
        return Table("By effort", ["Game", "Effort", "Payoff"], rows)


def cells(*columns):
    return format_estimates([estimate(column) for column in columns], decimals=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--map", type=Path, help="a map file to play as well")
    parser.add_argument("--plot", type=Path, help="where to draw payoff against effort")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the numbers of maps")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    bench = Bench(parser.parse_args())
    parts = bench.other_maps, bench.ladders, bench.beside_best_response
    for part in (*parts, bench.time_a_move):
        print(to_markdown([part()]), flush=True)


if __name__ == "__main__":
    main()
