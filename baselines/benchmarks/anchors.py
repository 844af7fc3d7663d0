"""Makes the benchmark's two files of anchors again, and says whether they match the shipped ones.

python baselines/benchmarks/anchors.py runs/anchors.safetensors          # about 12 CPU-minutes
python baselines/benchmarks/anchors.py runs/leads.safetensors --leads    # about 45

The first has the payoffs of nn and planner in ctsp-1's own games. The second has the planner's mean
lead over nn against each rival, which is the unit of a score on a fresh seed. It pools ctsp-1's
games with those of three more seeds. The shipped files are in ctsp_baselines/_benchmark.
"""

import argparse
from pathlib import Path

import numpy as np

from ctsp_agents._learned.storage import read_arrays, write_arrays
from ctsp_baselines._benchmark import suite
from ctsp_baselines._running.entrants import Entrant
from ctsp_baselines._running.outcomes import Outcomes
from ctsp_baselines._running.runner import play_missing
from ctsp_baselines._statistics import estimate

LEAD_SEEDS = (2**64 - 1, 2**64 - 2, 2**64 - 3)  # No one is likely to score a policy on these.


def payoffs_of(anchor, task, workers, seed=None):
    schedule = suite.schedule_of(Entrant.of(anchor), task, seed)
    outcomes = Outcomes(len(schedule), schedule.series.maps.n_agents)
    play_missing(schedule, outcomes, workers, None, lambda done, total: None)
    return suite.own_payoffs(schedule, outcomes.columns["payoff"])


def payoffs(task, workers):
    return {f"{task}/{anchor}": payoffs_of(anchor, task, workers) for anchor in suite.ANCHORS}


def leads(task, workers):
    """Two rows with a column for each rival: the mean, and its 95% margin."""
    gaps, rivals = [], []
    for seed in (None, *LEAD_SEEDS):
        if seed is None:
            low, high = suite.anchor_payoffs(task)
        else:
            low, high = (payoffs_of(anchor, task, workers, seed) for anchor in suite.ANCHORS)
        gaps.append(high.astype(float) - low)
        rivals.append(suite.seats_and_rivals(suite.schedule_of(Entrant.of("nn"), task, seed))[1])
    gaps, rivals = np.concatenate(gaps), np.concatenate(rivals)
    by_rival = [estimate(gaps[rivals == rival]) for rival in range(len(suite.RIVALS))]
    return {task: np.array(by_rival, np.float32).T.copy()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    parser.add_argument("--leads", action="store_true")
    parser.add_argument("--workers", type=int, default=2)
    arguments, arrays = parser.parse_args(), {}
    for task in suite.GAMES:
        arrays |= (leads if arguments.leads else payoffs)(task, arguments.workers)
        print(task, flush=True)
    write_arrays(arguments.out, arrays)
    shipped = read_arrays(suite.LEAD_FILE if arguments.leads else suite.ANCHOR_FILE)
    differing = sum(np.count_nonzero(arrays[key] != shipped[key]) for key in shipped)
    print(f"{differing} numbers differ from the shipped ones")


if __name__ == "__main__":
    main()
