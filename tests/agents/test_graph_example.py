"""The example of an attention network on the graph view."""

import ast
import json
import subprocess
import sys
from pathlib import Path

import pytest
import torch

from ctsp_baselines import play

EXAMPLE = Path(__file__).parents[2] / "examples" / "graph_attention.py"


def test_it_uses_only_public_names():
    for node in ast.walk(ast.parse(EXAMPLE.read_text("utf-8"))):
        name = getattr(node, "attr", None) or getattr(node, "module", None) or ""
        assert not any(part.startswith("_") and part != "__init__" for part in name.split("."))


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(torch.optim, "Muon"), reason="it needs torch 2.9")
def test_it_trains_and_its_weights_play_as_a_policy(tmp_path):
    # Two small tasks, since even one game of 300 cities takes seconds.
    script = (
        f"import sys; sys.path.insert(0, {str(EXAMPLE.parent)!r}); "
        "import graph_attention as example\n"
        "example.TASKS = 'asymmetric', 'low-benefit'\n"
        "example.main('--minutes 0 --games 30 --maps 7 --out .'.split())"
    )
    subprocess.run([sys.executable, "-B", "-c", script], cwd=tmp_path, check=True)
    curve = json.loads((tmp_path / "curve.json").read_text())
    assert [point["stage"] for point in curve] == ["imitation"] * 4 + ["self-play"] * 4
    policy = f"{EXAMPLE}:trained(path={str(tmp_path / 'final.pt')!r})"
    for task, rivals in ("asymmetric", 1), ("six-agents", 5):
        result = play([policy, *["random"] * rivals], games=4, task=task, workers=1)
        assert result.payoff[:, 0].mean() > result.payoff[:, 1:].mean()
