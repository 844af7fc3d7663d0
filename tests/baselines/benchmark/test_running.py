"""`benchmark` and `ctsp benchmark`: methods, folders, and what their results own up to."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster
from stable_baselines3 import PPO

from ctsp_agents import Hyper, SB3Policy, make
from ctsp_agents._held_out import held_out_among
from ctsp_baselines import Mixture, benchmark, train
from ctsp_baselines._benchmark import running
from ctsp_baselines._training.options import Options
from ctsp_baselines._training.tasks import tasks_of
from ctsp_env import PolicyError
from ctsp_env.sb3 import OpponentsVecEnv
from tests.agents.planners import Undeclared

ONE = {"tasks": ["paper-small"], "workers": 1}
REPORTS = [f"benchmark.{suffix}" for suffix in ("json", "md", "tex", "png")]
TIMES = "benchmark-times.json"
SAMPLE = Path(__file__).parents[2] / "samples" / "benchmark-v1"


def reports(folder):
    return [(folder / name).read_bytes() for name in REPORTS]


@pytest.mark.slow
def test_the_bytes_do_not_depend_on_workers_dask_or_a_stop(tmp_path):
    policies, tasks = ["rn", "forager"], ["paper-small", "uneven-speeds"]
    benchmark(policies, tasks=tasks, workers=1, out=tmp_path / "one")
    starts = []

    def stop(done, total):
        starts.append(done)
        if done > total / 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        benchmark(policies, tasks=tasks, workers=2, out=tmp_path / "two", progress=stop)
    benchmark(policies, tasks=tasks, workers=3, out=tmp_path / "two")
    assert reports(tmp_path / "two") == reports(tmp_path / "one")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=True, **local) as cluster:
        benchmark(policies, tasks=tasks, scheduler=cluster.scheduler_address, out=tmp_path / "far")
    assert reports(tmp_path / "far") == reports(tmp_path / "one")


@pytest.fixture
def played(monkeypatch):
    """The number of games that were missing, at each call that plays them."""
    counts, play_missing = [], running.play_missing

    def counting(schedule, outcomes, *rest):
        counts.append(len(schedule) - outcomes.count)
        play_missing(schedule, outcomes, *rest)

    monkeypatch.setattr(running, "play_missing", counting)
    return counts


def test_a_folder_plays_only_new_or_edited_policies(tmp_path, played, policy_file):
    out, quitter = tmp_path / "out", policy_file("return game.retire_action")
    first = benchmark(quitter, out=out, **ONE).methods[quitter]
    assert not first.payoffs["paper-small"].any()
    benchmark([quitter, "ah"], out=out, **ONE)
    policy_file("return 9 if not game.steps else game.retire_action")
    assert benchmark(quitter, out=out, **ONE).methods[quitter].payoffs["paper-small"].any()
    benchmark("ah", out=out, overwrite=True, **ONE)
    assert played == [1248, 0, 1248, 1248, 1248]


def test_a_change_that_no_fingerprint_sees_is_still_played(tmp_path, played, monkeypatch):
    class Configured:
        def act(self, game, seat):
            return game.retire_action if game.steps else int(os.environ["FIRST_CITY"])

    for city in "8", "9", "8":
        monkeypatch.setenv("FIRST_CITY", city)
        benchmark(Configured, out=tmp_path, **ONE)
    assert played == [1248, 1248, 0]


def test_a_cache_that_a_policy_fills_does_not_hide_its_games(tmp_path, played):
    cache = {}

    class Caching:
        def act(self, game, seat):
            cache[game.seed] = np.zeros(1)
            return game.retire_action

    for tasks in ["paper-small", "uneven-speeds"], ["uneven-speeds"]:
        cache.clear()
        benchmark(Caching, out=tmp_path, tasks=tasks, workers=1)
    assert played == [1248, 1248, 0]


def test_the_sample_of_version_1_resumes(tmp_path, played):
    shutil.copytree(SAMPLE / "unfinished", tmp_path / "out")
    result = benchmark("hyper", out=tmp_path / "out", **ONE).to_dict()
    assert played == [1248 - 64]
    stored = json.loads((SAMPLE / "benchmark.json").read_text())
    assert result["rliable"] == stored["rliable"]
    assert result["methods"]["hyper"].keys() >= stored["methods"]["hyper"].keys()
    times, stored = (json.loads((x / TIMES).read_text()) for x in (tmp_path / "out", SAMPLE))
    assert (times.keys(), times["version"]) == (stored.keys(), stored["version"])


def test_someone_elses_files_are_not_replaced(tmp_path):
    for name, text in ("benchmark.md", "mine"), ("benchmark.json", "{}"):
        (tmp_path / name).write_text(text)
        with pytest.raises(ValueError, match=name):
            benchmark("nn", out=tmp_path, **ONE)
        assert (tmp_path / name).read_text() == text


def test_runs_of_one_method_are_taken_together(command):
    runs = ["rn(seed=1)", "rn(seed=2)", "ah"]
    result = benchmark({"mine": runs, "first": runs[0]}, **ONE)
    mine, first = result.methods.values()
    assert mine.by_run.shape == (3, 1)
    assert mine.by_run[0] == first.by_run[0]
    assert mine.tasks["paper-small"].mean == pytest.approx(mine.by_run.mean())
    assert mine.tasks["paper-small"].margin > 4.3 * mine.by_run.std(ddof=1) / 3**0.5
    with pytest.raises(ValueError, match="several methods"):
        _ = result.score
    words = [*(f"mine={run}" for run in runs), f"first={runs[0]}", "--tasks", "paper-small"]
    status, output, _ = command("benchmark", *words, "--json", "--workers", 1)
    assert (status, json.loads(output)) == (0, result.to_dict())
    assert np.shape(result.to_dict()["rliable"]["mine"]) == (3, 1)
    assert list(benchmark(["rn", "rn"], **ONE).methods) == ["rn", "rn #2"]


def test_a_name_stays_text(tmp_path):
    result = benchmark({"<b>$x_{$ & 100%": "nn"}, out=tmp_path, figure_format="pdf", **ONE)
    assert "<b>$" not in result._repr_html_()
    comment, row = result.to_latex().splitlines()
    assert row.startswith(r"\textless{}b\textgreater{}\$x\_\{\$ \& 100\% & - & - & - & 0 & -")
    assert row.count(" & ") == comment.count(" & ")
    assert (tmp_path / "benchmark.pdf").read_bytes().startswith(b"%PDF")


def test_a_model_of_one_size_plays_what_it_fits_and_owns_up_to_its_rivals(tmp_path):
    env = OpponentsVecEnv(2, opponents="nn", observation="flat")
    model = PPO("MlpPolicy", env, n_steps=4, batch_size=8)
    model.policy.action_net.bias.data[-1] = 99  # It retires, which keeps the test short.
    env.set_opponents({"guard(seed=1)": 1, "hyper": 1})
    model.save(tmp_path / "model")
    policy = SB3Policy(PPO.load(tmp_path / "model"))
    result = benchmark(policy, tasks=["paper-small", "clustered"], workers=1)
    beside = benchmark([policy, "nn"], tasks=["paper-small", "clustered"], workers=1)
    assert list(beside.to_dict()["rliable"]) == ["nn"]
    scores = result.methods["PPO"]
    assert (result.score, list(scores.tasks), scores.trained_on) == (
        None,
        ["paper-small"],
        ("guard",),
    )
    assert "left out clustered" in scores.warnings[0]
    assert "PPO*" in str(result)
    with pytest.raises(ValueError, match="a size that none of these tasks has"):
        benchmark(policy, tasks=["clustered"])


def test_a_held_out_rival_is_found_in_a_mixture_and_in_a_later_environment():
    def met(policy):
        return held_out_among(policy._trained_against)

    model = PPO("MlpPolicy", OpponentsVecEnv(2, opponents="nn", observation="flat"), n_steps=32)
    assert met(SB3Policy(model)) == []
    model.set_env(OpponentsVecEnv(2, opponents=Mixture(["nn", "guard"]), observation="flat"))
    assert met(SB3Policy(model)) == met(Mixture(["nn", SB3Policy(model)])) == ["guard"]
    renamed = make("forager")
    renamed.name = "sparring"
    env = OpponentsVecEnv(2, opponents=Hyper(heuristics=["nn", "guard", renamed]), view="nearest")
    assert met(SB3Policy(PPO("MultiInputPolicy", env, n_steps=32))) == ["guard", "forager"]
    (task,) = tasks_of(Options.of({"against": Mixture(["shadow"])}))
    assert held_out_among(task.rivals_met) == ["shadow"]


def test_a_run_that_met_a_held_out_rival_says_so_and_so_does_its_heir(tmp_path):
    small = {"steps": 32, "steps_per_update": 32, "envs": 4, "games": 2, "width": 4, "layers": 0}
    first = train(
        tmp_path / "first", against=["guard=nn", "sparring=shadow"], task="clustered", **small
    )
    heir = train(tmp_path / "heir", against="nn", start_from=first.folder, **small)
    for run in first, heir, train(heir.folder, resume=True):
        assert run.to_dict()["trained_on_held_out"] == ["shadow"]
        assert "held-out shadow" in str(run)
    summary = benchmark({"heir": heir.folder, "nn": "nn"}, **ONE).to_dict()["methods"]
    assert (summary["heir"]["trained_on"], summary["nn"]["trained_on"]) == (["shadow"], [])
    assert benchmark("nn", trained_on_held_out=True, **ONE).methods["nn"].trained_on


def test_a_hidden_plan_or_a_failure_is_reported():
    class Quick(Undeclared):
        def tour(self, game, seat):
            return [2 + (game.seed + stop) % 18 for stop in range(6)]

    class TwentyOnly:
        def act(self, game, seat):
            assert game.instance.n_cities == 20

    assert "reset()" in benchmark(Quick, **ONE).to_dict()["methods"]["Quick"]["warnings"][0]
    with pytest.raises(PolicyError, match=r"task.*clustered.* choose its tasks"):
        benchmark(TwentyOnly, tasks=["clustered"], workers=1)
    for tasks, message in ("clustered", "must be a list"), (["small"], "paper-small"):
        with pytest.raises((TypeError, ValueError), match=message):
            benchmark("nn", tasks=tasks)


def test_a_folder_with_a_later_policys_name_still_plays_but_is_no_rival(
    tmp_path, monkeypatch, caplog
):
    monkeypatch.chdir(tmp_path)
    for name in "league", "guard":
        shutil.copytree(SAMPLE.parent / "run-v1", name)
        assert make(name).network.version == 1
    assert "rename that folder" in caplog.text
    assert benchmark("nn", **ONE).methods["nn"].tasks["paper-small"] == (0, 0)
