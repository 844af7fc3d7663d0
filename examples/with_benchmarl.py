"""BenchMARL: MAPPO in self-play on the nearest view. With --full it trains for about a minute."""

import sys
import tempfile

import ctsp_baselines
from ctsp_agents import TorchRLPolicy
from ctsp_env.benchmarl import make_experiment

FRAMES = 8192 * (64 if "--full" in sys.argv else 2)

with tempfile.TemporaryDirectory() as folder:  # For its logs.
    experiment = make_experiment("mappo", seed=0, max_n_frames=FRAMES, save_folder=folder)
    experiment.run()

result = ctsp_baselines.play([TorchRLPolicy(experiment), "hyper"], games=2000, seed=0, workers=1)
own, hyper = result.payoff.mean(axis=0)
print(f"BenchMARL: {own:.0f} against Hyper's {hyper:.0f}, on 2,000 unseen maps")
