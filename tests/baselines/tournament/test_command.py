import json
import subprocess
import sys

import pytest

from ctsp_baselines import tournament

PROGRAM = """
import atexit, sys
from ctsp_baselines._cli import main
atexit.register(lambda: print("loaded", {"matplotlib", "torch", "distributed"} & {*sys.modules}))
main(["tournament", "--games", "30"])
"""


@pytest.mark.slow
def test_the_default_tournament_fits_80_columns_and_loads_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True
    )
    lines = run.stdout.splitlines()
    assert max(map(len, lines)) <= 80
    header = ["policy", "nn", "rn", "ah", "nn2opt", "rn2opt", "hyper", "insert2opt"]
    assert header in [line.split() for line in lines]
    assert lines[-1] == "loaded set()"
    assert "100%" in run.stderr


def test_json_is_the_python_result_whatever_a_policy_prints(command, policy_file):
    policies, field = ["hyper(horizon=5, window=2)", policy_file("print('noise')")], ["nn", "ah"]
    flags = ["--against", "nn,ah", "--games", 3, "--cities", 6, "--benefit", "10:90", "--json"]
    status, output, _ = command("tournament", *policies, *flags)
    expected = tournament(policies, against=field, games=3, n_cities=6, benefit_range=(10, 90))
    assert status == 0
    assert json.loads(output)["matchups"] == expected.to_dict()["matchups"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["hyper(horizon=1"], "unknown policy"),
        (["hyper(depth=1)"], "horizon"),
        (["--games", "0"], "games"),
        (["--batch-size", "0"], "batch_size"),
        (["--workers", "2", "--scheduler", "ADDRESS"], "not both"),
        (["--map", "missing.tsp"], "missing.tsp"),
    ],
)
def test_a_mistake_is_one_line(command, words, message):
    status, output, errors = command("tournament", *words)
    assert (status, output) == (2, "")
    assert len(errors.strip().splitlines()) == 1
    assert message in errors
