import sys

import pytest

from ctsp_baselines._cli import main

POLICY_FILE = """
import os
import time

import numpy as np


class Nearest:
    def act(self, game, seat):
        {first}
        free = np.flatnonzero(~game.claimed)
        return int(free[game.instance.distance(int(game.locations[seat]), free).argmin()])
"""


@pytest.fixture
def policy_file(tmp_path, monkeypatch):
    """Writes a file with a greedy policy whose `act` begins with the given line."""
    monkeypatch.setattr(sys, "path", list(sys.path))

    def write(first="pass", name="mine.py"):
        (tmp_path / name).write_text(POLICY_FILE.format(first=first))
        return str(tmp_path / name)

    return write


@pytest.fixture
def command(capsys):
    """Runs `ctsp` in this process, and returns its status, output and errors."""

    def run(*words):
        with pytest.raises(SystemExit) as ending:
            main([str(word) for word in words])
        return ending.value.code, *capsys.readouterr()

    return run
