"""Tune a heuristic's weights with CMA-ES, and score programs for a tool such as OpenEvolve.

    pip install cma
    python examples/tune_heuristic.py

Both use only the paper's policies as rivals, and seeds of their own, so `ctsp benchmark` stays a
fair test of the result.
"""

import argparse

import cma
import numpy as np

from ctsp_agents import Hyper, compiled, make
from ctsp_baselines import tournament

KNOWN = ["nn", "rn", "ah", "nn2opt", "rn2opt", "insert2opt", "hyper"]


@compiled
def border(game, seat, weights=(0.0, 0.0, 0.0)):
    """The nearest open city, with weights on our lead there, on a rival's, and on being first."""
    cities = game.open_cities(seat)
    if len(cities) == 0:
        return game.retire_action
    mine, theirs = game.time_to(seat, cities), np.full(len(cities), 100.0)
    for rival in range(game.instance.n_agents):
        if rival != seat:
            theirs = np.minimum(theirs, game.time_to(rival, cities))
    ahead, behind = np.maximum(theirs - mine, 0), np.maximum(mine - theirs, 0)
    costs = mine + weights[0] * ahead + weights[1] * behind + weights[2] * 20 * (behind > 0)
    return cities[costs.argmin()]


def payoffs(candidates, games, seed):
    """Shape (candidates, maps): mean payoffs over both seats and all rivals, on the same maps."""
    result = tournament(candidates, against=KNOWN, games=games, seed=seed)
    return np.array(list(result.scores().values()))


def evaluate(program_path):
    """What OpenEvolve calls with each program that it writes: a file that defines one policy."""
    try:
        return {"combined_score": float(payoffs([program_path], games=200, seed=1).mean())}
    except ValueError as error:  # It does not load or compile, or it fails in a game.
        return {"combined_score": -1e6, "error": str(error)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--generations", type=int, default=20)
    search = cma.CMAEvolutionStrategy(np.zeros(3), 0.3, {"popsize": 12, "seed": 1, "verbose": -9})
    for generation in range(parser.parse_args().generations):
        population = search.ask()
        candidates = [make(border, weights=weights) for weights in population]
        # New maps in each generation, so that the weights cannot fit a few of them.
        means = payoffs(candidates, games=200, seed=1000 + generation).mean(axis=1)
        search.tell(population, list(-means))

    tuned = make(border, weights=search.mean.round(2))
    extended = Hyper(heuristics=["nn", "rn", "ah", "nn2opt", "rn2opt", tuned])
    extended.name = "hyper with it"
    print(tournament(["nn", tuned, "hyper", extended], against=KNOWN, seed=2))


if __name__ == "__main__":
    main()
