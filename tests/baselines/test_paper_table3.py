"""The policies against the paper's Table 3, on enough maps to make the noise small."""

import numpy as np
import pytest

from ctsp_baselines import play
from ctsp_baselines._paper.experiments import FIVE
from ctsp_baselines._paper.findings import published

PAPER = {
    (row["agent_1"], row["agent_2"]): np.array([row["payoff_1"], row["payoff_2"]], float)
    for row in published(3)
}
# Hyper's cells from an independent C++ program of the same rules, on 20,000 maps each.
PROTOTYPE = {
    ("nn", "hyper"): (895.9, 1256.8),
    ("rn", "hyper"): (918.2, 1231.6),
    ("ah", "hyper"): (971.5, 1243.8),
    ("nn2opt", "hyper"): (917.8, 1245.6),
    ("rn2opt", "hyper"): (943.6, 1221.8),
    ("hyper", "nn"): (1256.3, 897.0),
    ("hyper", "rn"): (1229.6, 919.9),
    ("hyper", "ah"): (1243.4, 971.5),
    ("hyper", "nn2opt"): (1245.1, 918.9),
    ("hyper", "rn2opt"): (1226.1, 938.5),
    ("hyper", "hyper"): (1094.8, 1100.0),
    ("hyper", "insert2opt"): (1256.3, 906.1),
    ("insert2opt", "hyper"): (914.4, 1249.0),
}


def means(lineup):
    return play(lineup, games=4000, seed=0, workers=1).payoff.mean(axis=0)


def test_the_five_heuristics_give_the_papers_payoffs():
    gaps = np.array([means(cell) - PAPER[cell] for cell in PAPER if set(cell) <= set(FIVE)])
    rms = np.sqrt(np.mean(gaps**2))
    print(f"RMS {rms:.1f}, largest {np.abs(gaps).max():.1f}")
    assert gaps.size == 50
    assert rms <= 16


@pytest.mark.slow
def test_hyper_gives_the_prototypes_payoffs_or_comes_nearer_the_paper():
    assert set(PROTOTYPE) == {cell for cell in PAPER if "hyper" in cell}
    for cell, prototype in PROTOTYPE.items():
        ours, paper = means(cell), PAPER[cell]
        print(cell, (ours - prototype).round(1))
        is_nearer = np.abs(ours - paper) < np.abs(prototype - paper)
        assert ((np.abs(ours - prototype) <= 35) | is_nearer).all(), (cell, ours)
