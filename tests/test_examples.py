"""The examples that need no other environment."""

import runpy
import sys
from pathlib import Path

import pytest

TUNING = Path(__file__).parents[1] / "examples" / "tune_heuristic.py"


@pytest.mark.slow
def test_tuning_runs_and_scores_programs(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["tune", "--generations", "1"])
    monkeypatch.setattr(sys, "path", list(sys.path))
    evaluate = runpy.run_path(str(TUNING), run_name="__main__")["evaluate"]
    assert "hyper with it" in capsys.readouterr().out
    (tmp_path / "home.py").write_text("def act(game, seat): return game.retire_action")
    (tmp_path / "bad.py").write_text("def act(game, seat): return 1 / 0")
    assert evaluate(str(tmp_path / "home.py")) == {"combined_score": 0}
    assert "ZeroDivisionError" in evaluate(str(tmp_path / "bad.py"))["error"]
