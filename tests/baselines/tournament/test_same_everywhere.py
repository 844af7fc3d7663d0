"""A policy's payoffs, with or without a memory, do not depend on where it is played."""

import json
import os
import time

import numpy as np
import pytest
from distributed import LocalCluster
from hypothesis import given, settings
from hypothesis import strategies as st

from ctsp_agents import make
from ctsp_baselines import play, tournament
from ctsp_env import Game
from tests.agents.planners import Declared, Greedy, Plain, Undeclared
from tests.env.learning.players import vector

GAMES = 5


@pytest.fixture(scope="module")
def scheduler():
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=True, **local) as cluster:
        yield cluster.scheduler_address


def alone(kind, rival, instance, seed):
    game, policies = Game(instance, seed=seed), [make(rival)]
    for _ in range(1, instance.n_agents):
        policies.append(kind())
        getattr(policies[-1], "reset", list)()
    while not game.over:
        game.step({seat: policies[seat].act(game, seat) for seat in game.deciding})
    return game.payoffs


def in_a_vector_environment(kind, rival, seeds, sizes):
    envs, payoffs = vector(GAMES, opponents=kind, **sizes), {}
    envs.reset(seed=seeds)
    while len(payoffs) < GAMES:
        games = map(envs.game, range(GAMES))
        *_, ended, _, infos = envs.step([0 if g.over else make(rival).act(g, 0) for g in games])
        for row in ended.nonzero()[0]:
            payoffs.setdefault(row, [infos["payoff"][row], *infos["rival_payoffs"][row]])
    return [payoffs[row] for row in range(GAMES)]


@settings(max_examples=9, deadline=None, derandomize=True)
@given(
    kind=st.sampled_from([Declared, Plain, Greedy]),
    rival=st.sampled_from(["rn", "ah", "random"]),
    seed=st.integers(0, 2**64 - 1),
    n_cities=st.integers(5, 12),
    n_agents=st.integers(2, 3),
    batch_size=st.integers(1, 9),
)
@pytest.mark.slow
def test_payoffs_are_the_same_everywhere(
    scheduler, kind, rival, seed, n_cities, n_agents, batch_size
):
    sizes, lineup = {"n_cities": n_cities, "n_agents": n_agents}, [rival] + [kind] * (n_agents - 1)
    batch = play(lineup, games=GAMES, seed=seed, workers=1, **sizes)
    seeds, expected = batch.seeds.tolist(), batch.payoff.tolist()
    assert not batch.warnings
    assert [alone(kind, rival, batch.instance(k), seeds[k]).tolist() for k in range(GAMES)] == (
        expected
    )
    assert in_a_vector_environment(kind, rival, seeds, sizes) == expected
    options = {"against": [kind], "games": GAMES, "seed": seed, "batch_size": batch_size, **sizes}
    for where in {"workers": 2}, {"scheduler": scheduler}:
        result = tournament([rival], **options, **where)
        first = np.flatnonzero(result.lineups[:, 0] == 0)[0]
        assert result.payoff[:, first].tolist() == expected


def test_a_memory_in_worker_processes(tmp_path):
    met, caller = tmp_path / "met", os.getpid()

    class WaitsForAWorker(Declared):
        def reset(self):
            if os.getpid() != caller:
                met.touch()
            deadline = time.monotonic() + 90
            while not met.exists():
                assert time.monotonic() < deadline, "no worker process started"
                time.sleep(0.01)
            super().reset()

    options = {"games": 130, "n_cities": 10}
    shared = play([WaitsForAWorker, "rn"], workers=2, **options)
    assert met.exists()
    assert shared.payoff.tolist() == play([Declared, "rn"], workers=1, **options).payoff.tolist()


def test_a_hidden_plan_is_named_in_saved_and_json_results(tmp_path):
    result = play([Undeclared, "ppo"], games=8, n_cities=9, workers=1)
    assert "Policy Undeclared played a game differently" in result.warnings[0]
    assert result.to_dict()["warnings"] == result.warnings
    assert "Undeclared played" in str(result)
    tournament([Undeclared, "nn"], games=8, n_cities=9, workers=1, out=tmp_path)
    assert "reset()" in json.loads((tmp_path / "summary.json").read_text())["warnings"][0]
    assert "reset()" in (tmp_path / "tables.md").read_text()


def test_a_file_of_plain_functions_may_keep_a_plan(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "mine.py").write_text(
        "from tests.agents.planners import Declared\n"
        "inner = Declared()\n"
        "def reset(): inner.reset()\n"
        "def act(game, seat): return inner.act(game, seat)\n"
    )
    results = (
        play([policy] * 2, games=4, n_cities=9, workers=1)
        for policy in (str(tmp_path / "mine.py"), Declared)
    )
    assert next(results).payoff.tolist() == next(results).payoff.tolist()


def test_homes_by_name_on_the_command_line(tmp_path, command):
    (tmp_path / "towns.csv").write_text("name,x,y\nOslo,0,0\nBergen,9,0\nMoss,3,4\nVoss,8,1\n")
    status, output, _ = command(
        "play", "nn", "ah", "--map", tmp_path / "towns.csv", "--homes", "Moss, oslo"
    )
    assert status == 0
    assert [row.split()[2] for row in output.splitlines()[-2:]] == ["Moss", "Oslo"]
