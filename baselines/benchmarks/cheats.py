"""Two ways of cheating, and what they gain: the figures in docs/benchmark.md.

python baselines/benchmarks/cheats.py                # about 10 CPU-minutes
python baselines/benchmarks/cheats.py look_up        # or: rollouts
"""

import argparse

import numpy as np

import ctsp_agents
from ctsp_baselines import benchmark, play
from ctsp_baselines._benchmark import suite
from ctsp_baselines._running.entrants import Entrant
from ctsp_baselines._statistics import estimate, format_estimates
from ctsp_baselines._tables import Table, to_markdown
from ctsp_env._maps import game_seeds

TASK, FRESH_SEED = "paper-small", 1


def best_by_rollout(game, seat, rival):
    """Plays each of the four nearest open cities out, as nn against a model of the rival."""
    cities, nn = game.open_cities(seat), ctsp_agents.NearestNeighbour()
    if not len(cities):
        return game.retire_action

    def payoff(city):
        copy = game.copy()
        while not copy.over:
            actions = {
                each: (nn if each == seat else rival).act(copy, each) for each in copy.deciding
            }
            copy.step(actions | {seat: city} if copy.steps == game.steps else actions)
        return copy.payoffs[seat]

    return max(cities[np.argsort(game.time_to(seat, cities))[:4]], key=payoff)


class Rollouts:
    """Knows its rival. With `rival_seed=0` its model has the real rival's seed too."""

    def __init__(self, rival, rival_seed):
        self.model = ctsp_agents.make(rival, seed=rival_seed)

    def act(self, game, seat):
        return best_by_rollout(game, seat, self.model)


class LookUp:
    """Finds its rival in a table of ctsp-1's games. Without `knows`, it always expects nn."""

    def __init__(self, knows):
        schedule = suite.schedule_of(Entrant.of("nn"), TASK)
        seeds = game_seeds(schedule.series.seed, np.arange(len(schedule))).tolist()
        self.rival_of = (
            dict(zip(seeds, suite.rival_of_each_game(TASK), strict=True)) if knows else {}
        )
        self.models = [ctsp_agents.make(name) for name in suite.RIVALS]

    def act(self, game, seat):
        return best_by_rollout(game, seat, self.models[self.rival_of.get(game.seed, 0)])


def rollouts(workers, games=1000):
    rows = []
    for rival in "hyper", "rn", "chameleon":
        lineups = ([Rollouts(rival, seed), rival] for seed in (0, 1))
        same, other = (play(x, games=games, seed=7, workers=workers).payoff[:, 0] for x in lineups)
        rows.append([rival, *format_estimates([*map(estimate, (same, other, same - other))], 0)])
    header = ["rival", "with its seed", "with another", "gain"]
    return Table(f"A rollout policy's payoff on {games:,} maps", header, rows)


def look_up(workers):
    policies, rows = {"look-up": LookUp(True), "honest": LookUp(False)}, []
    for seed in None, FRESH_SEED:
        methods = benchmark(policies, seed=seed, tasks=[TASK], workers=workers).methods
        scores = format_estimates([each.tasks[TASK] for each in methods.values()], 0)
        rows.append(["ctsp-1's own" if seed is None else f"seed {seed}", *scores])
    return Table(f"Scores on {TASK}", ["games", *policies], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    tables = {each.__name__: each for each in (rollouts, look_up)}
    parser.add_argument("table", nargs="?", choices=tables)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    for name in [arguments.table] if arguments.table else tables:
        print(to_markdown([tables[name](arguments.workers)]), flush=True)


if __name__ == "__main__":
    main()
