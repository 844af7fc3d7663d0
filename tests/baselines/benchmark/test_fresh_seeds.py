"""`benchmark(seed=...)`, and what a result says about single games."""

import csv
import hashlib
import json
import pickle
import shutil
import subprocess

import numpy as np
import pytest

from ctsp_agents import make
from ctsp_baselines import benchmark, tournament
from ctsp_baselines._benchmark import suite
from ctsp_baselines._benchmark.scores import Scale, scores_of
from ctsp_baselines._running.entrants import Entrant

ONE = {"tasks": ["paper-small"], "workers": 1}


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def public(tmp_path_factory):
    out = tmp_path_factory.mktemp("public")
    policies = {"=mine": "ah", "hyper": "hyper"}
    return benchmark(policies, tasks=["paper-small", "low-benefit"], workers=1, out=out), out


def test_a_fresh_seed_estimates_the_public_score(public, tmp_path):
    result = benchmark(["hyper", "nn"], seed=7, out=tmp_path, **ONE)
    fresh, known = (each.methods["hyper"].tasks["paper-small"] for each in (result, public[0]))
    assert 0 < abs(fresh.mean - known.mean) < np.hypot(fresh.margin, known.margin)
    assert result.methods["nn"].tasks["paper-small"] == (0, 0)
    assert (result.seed, public[0].seed) == (7, None)
    assert json.loads((tmp_path / "benchmark.json").read_text())["seed"] == 7
    for text in str(result), result.to_latex(), (tmp_path / "benchmark.md").read_text():
        assert "seed 7" in text
    rows = rows_of(tmp_path / "games.csv")
    assert {row["planner_payoff"] for row in rows} == {""}
    assert {x["seed"] for x in rows}.isdisjoint(x["seed"] for x in rows_of(public[1] / "games.csv"))


def test_a_random_seed_is_told_and_repeats(command):
    flags = ["rn", "--tasks", "paper-small", "--json", "--workers", 1]
    _, output, errors = command("benchmark", *flags, "--seed", "random")
    seed = json.loads(output)["seed"]
    assert f"--seed {seed}" in errors
    assert command("benchmark", *flags, "--seed", seed)[1] == output
    assert benchmark("nn", seed="random", **ONE).seed != seed
    for bad in "fresh", -1, 1.5, True:
        with pytest.raises((TypeError, ValueError), match="seed must"):
            benchmark("nn", seed=bad)


@pytest.mark.parametrize("task", ["paper-large", "six-agents"])
def test_fresh_games_are_balanced_and_hide_the_rivals_order_and_seeds(task):
    first, second = (suite.schedule_of(Entrant.of("nn"), task, seed) for seed in (1, 2))
    (seats, rivals), (_, others) = suite.seats_and_rivals(first), suite.seats_and_rivals(second)
    assert len(set(np.bincount(13 * seats + rivals))) == 1
    for guess in others, np.arange(len(rivals)) % 13:
        assert np.mean(rivals == guess) < 0.15
    own_seeds = [rival.policy.seed for each in (first, second) for rival in each.entrants[1:]]
    assert len({0, *own_seeds}) == 27
    assert [make(rival.spec).seed for rival in first.entrants[1:]] == own_seeds[:13]
    assert first.series.seed > 2**63


def test_a_fresh_seeds_games_and_unit_never_change():
    assert hashlib.sha256(suite.LEAD_FILE.read_bytes()).hexdigest()[:16] == "39d750b3d3dfa86f"
    schedule = suite.schedule_of(Entrant.of("nn"), "paper-small", 1)
    pinned = schedule.series.seed, schedule.entrants[2].policy.seed, schedule.lineups[:3].tolist()
    assert pinned == (9990518294537237918, 2452126604110360480, [[0, 11], [0, 13], [2, 0]])


def test_the_units_own_error_is_in_the_interval():
    rivals = np.tile(np.arange(13), 100)
    lead, margin = suite.planner_leads("clustered")
    scale = Scale.fresh("clustered", rivals, np.zeros(len(rivals)))
    facts = {"trained_on": (), "seconds_a_move": None, "warnings": ()}
    scores = scores_of({"clustered": 2 * lead[rivals][None]}, {"clustered": scale}, **facts)
    assert scores.tasks["clustered"] == pytest.approx(
        (200, 200 * np.hypot.reduce(margin) / lead.sum())
    )


def test_games_csv_has_each_game_and_any_of_them_replays(public):
    result, out = public
    rows = rows_of(out / "games.csv")
    assert len(rows) == 4 * 1248
    for row in rows[1248 + 20], rows[-1]:
        task, number, seat = row["task"], int(row["game"]), int(row["seat"])
        method = row["policy"].removeprefix("'")
        assert row["rival"] == suite.RIVALS[number % 13]
        for name, column in (method, "payoff"), ("nn", "nn_payoff"), ("planner", "planner_payoff"):
            game = result.replay(task, number, method=name)
            assert (game.seed, np.float32(game.payoffs[seat])) == (
                int(row["seed"]),
                np.float32(row[column]),
            )
        assert np.float32(
            result.replay(task, number, method=method).payoffs[1 - seat]
        ) == np.float32(row["rival_payoff"])
    assert rows[0]["policy"] == "'=mine"
    for call, message in [
        (lambda: result.replay("paper-small", 0), "several methods"),
        (lambda: result.replay("clustered", 0, method="hyper"), "task must"),
        (lambda: result.replay("paper-small", 1248, method="nn"), "game must"),
        (lambda: pickle.loads(pickle.dumps(result)).replay("paper-small", 0), "unpickled"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_the_worst_games_have_pages_beside_the_anchors(public):
    result, out = public
    worst = result.to_dict()["methods"]["hyper"]["worst_games"]
    assert len(worst) == 3
    for each in worst:
        assert each["payoff"] < (each["nn_payoff"] + each["planner_payoff"]) / 2
        page = f"benchmark-worst/policy2-{each['task']}-{each['game']}"
        assert page in (out / "benchmark.md").read_text()
        for ending in ".html", "-nn.html", "-planner.html":
            assert each["rival"] in (out / (page + ending)).read_text("utf-8")


def test_every_task_is_timed_and_a_loss_is_marked(public):
    result, out = public
    hyper = result.methods["hyper"]
    assert [each.mean > 0 for each in hyper.seconds_by_task.values()] == [True, True]
    times = json.loads((out / "benchmark-times.json").read_text())["seconds"]["hyper"]
    assert list(times["by_task"]) == ["paper-small", "low-benefit"]
    assert hyper.losing_tasks == ("low-benefit",)
    marked = [line.split()[0] for line in str(result).splitlines() if "†" in line]
    assert marked == ["low-benefit", "†"] * 2


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_latex_file_compiles_in_a_table_and_in_a_tabular(public, tmp_path):
    shutil.copy(public[1] / "benchmark.tex", tmp_path)
    start, rows = r"\begin{tabular}{l*{11}r}\hline", r"\input{benchmark}"
    bodies = [rows, *(rf"{start}{rows}{end}\end{{tabular}}" for end in ("", r"\hline", r"a&b\\"))]
    tables = "".join(rf"\begin{{table}}{body}\end{{table}}" for body in bodies)
    paper = rf"\documentclass{{article}}\begin{{document}}{tables}\end{{document}}"
    (tmp_path / "paper.tex").write_text(paper)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True, check=False).returncode == 0


def test_a_tournament_can_share_the_folder(public, tmp_path):
    out = shutil.copytree(public[1], tmp_path / "out")
    tournament(["nn", "ah"], games=2, n_cities=5, workers=1, out=out)
    assert len(rows_of(out / "benchmark-games.csv")) == 4 * 1248
    benchmark("nn", out=out, **ONE)
    assert (len(rows_of(out / "games.csv")), len(rows_of(out / "benchmark-games.csv"))) == (
        16,
        1248,
    )


@pytest.mark.parametrize("damage", [b"", b'{"format": "ctsp-be', b"\0" * 99, None])
def test_a_damaged_summary_does_not_block_the_games(public, tmp_path, damage):
    out, firsts = shutil.copytree(public[1], tmp_path / "out"), []
    (out / "benchmark.json").unlink()
    if damage is not None:
        (out / "benchmark.json").write_bytes(damage)
    result = benchmark("ah", out=out, progress=lambda done, _: firsts.append(done), **ONE)
    assert firsts[0] == 1248
    assert json.loads((out / "benchmark.json").read_text()) == result.to_dict()
