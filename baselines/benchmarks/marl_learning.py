"""Reference curves: BenchMARL's MAPPO and IPPO on the nearest view, with three seeds each.

python baselines/benchmarks/marl_learning.py            # all of them: about 10 CPU-minutes
python baselines/benchmarks/marl_learning.py mappo_self_play --seeds 1 --out runs/curves

It needs the extra `benchmarl`. It writes each learner's runs and curves.png to docs/learning/, and
prints the table. A step is a learner's decision, so the steps of an agent in transit do not count.
"""

import argparse
import tempfile
import time
from pathlib import Path

import torch
from benchmarl.experiment import Callback

import curves
from ctsp_agents import TorchRLPolicy
from ctsp_env.benchmarl import CTSPTask, make_experiment

POINTS = (1, 2, 4, 8, 16, 32, 48, 96)  # The batches after which a run is scored, besides its last.
HYPER = {"agent_1": "hyper"}
# Each one's label, algorithm, opponents, and batches of 8,192 frames.
LEARNERS = {
    "mappo_self_play": ("MAPPO, self-play", "mappo", None, 64),
    "ippo_self_play": ("IPPO, self-play", "ippo", None, 64),
    # With one learner IPPO is the same algorithm, and gives the same runs.
    "mappo_against_hyper": ("MAPPO, against Hyper", "mappo", HYPER, 160),
}


class Scoring(Callback):
    """Scores the policy now and then. That time is left out of the run's."""

    def on_setup(self):
        self.points, self.steps, self.began = [], 0, time.process_time()

    def on_batch_collected(self, batch):
        self.steps += int(batch["agents", "info", "deciding"].sum())

    def on_train_end(self, training_td, group):
        if self.experiment.n_iters_performed + 1 in POINTS:
            self.add_point(curves.MAPS_PER_POINT)

    def add_point(self, maps):
        paused = time.process_time()
        score = curves.score(TorchRLPolicy(self.experiment), maps)
        self.points.append({"steps": self.steps, "seconds": round(paused - self.began, 1), **score})
        self.began += time.process_time() - paused


def train(name, run):
    _, algorithm, opponents, batches = LEARNERS[name]
    scoring, task = Scoring(), CTSPTask(opponents=opponents)
    options = {"seed": curves.training_seed(run), "rivals": [], "callbacks": [scoring]}
    with tempfile.TemporaryDirectory() as folder:
        make_experiment(
            algorithm, task, max_n_frames=8192 * batches, save_folder=folder, **options
        ).run()
    scoring.add_point(curves.MAPS)
    print(name, run, scoring.points[-1], flush=True)
    return scoring.points


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help=f"some of: {', '.join(LEARNERS)}")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=curves.FOLDER)
    arguments = parser.parse_args()
    for name in set(arguments.names) - set(LEARNERS):
        parser.error(f"there is no learner {name!r}")
    torch.set_num_threads(1)
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or LEARNERS:
        runs = [train(name, run) for run in range(arguments.seeds)]
        curves.save(name, LEARNERS[name][0], curves.PANELS[2], runs, arguments.out)
    print(curves.report(arguments.out))


if __name__ == "__main__":
    main()
