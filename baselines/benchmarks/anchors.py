"""Plays the benchmark's games with its anchors, nn and planner, and stores their payoffs.

python baselines/benchmarks/anchors.py runs/anchors.safetensors    # about 12 CPU-minutes

The file that ships is ctsp_baselines/_benchmark/ctsp-1.safetensors. The command says whether the
new one has the same payoffs.
"""

import argparse
from pathlib import Path

import numpy as np

from ctsp_agents._learned.storage import read_arrays, write_arrays
from ctsp_baselines._benchmark import suite
from ctsp_baselines._statistics import estimate
from ctsp_baselines._tournament.entrants import Entrant
from ctsp_baselines._tournament.outcomes import Outcomes
from ctsp_baselines._tournament.running import play_missing


def payoffs_of(anchor, task, workers):
    schedule = suite.schedule_of(Entrant.of(anchor), task)
    outcomes = Outcomes(len(schedule), schedule.series.maps.n_agents)
    play_missing(schedule, outcomes, workers, None, lambda done, total: None)
    return suite.own_payoffs(schedule, outcomes)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    parser.add_argument("--workers", type=int, default=2)
    arguments, payoffs = parser.parse_args(), {}
    for task in suite.GAMES:
        for anchor in suite.ANCHORS:
            payoffs[f"{task}/{anchor}"] = payoffs_of(anchor, task, arguments.workers)
            print(task, anchor, estimate(payoffs[f"{task}/{anchor}"]), flush=True)
    write_arrays(arguments.out, payoffs)
    shipped = read_arrays(suite.ANCHOR_FILE)
    differing = sum(np.count_nonzero(payoffs[key] != shipped[key]) for key in shipped)
    print(f"{differing} payoffs differ from the shipped ones")


if __name__ == "__main__":
    main()
