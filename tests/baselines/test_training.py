"""`train` and `ctsp train`."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import ctsp_agents
from ctsp_agents import FunctionPolicy, make
from ctsp_baselines import play, train
from ctsp_baselines._cli import main
from ctsp_baselines._statistics import paired
from ctsp_baselines._training import folder
from ctsp_baselines._training.checkpoint import Checkpoint
from ctsp_baselines._training.options import overlaid, read_config
from ctsp_env import Instance, Policy

SAMPLE = Path(__file__).parents[1] / "samples" / "run-v1"
TINY = {"steps": 128, "steps_per_update": 128, "envs": 8, "width": 4, "layers": 1, "games": 4}


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing the curve would be most of a tiny run."""
    monkeypatch.setattr("ctsp_baselines._training.run.draw_curve", lambda *_: None)


@pytest.fixture
def tiny_config(tmp_path):
    path = tmp_path / "tiny.toml"
    path.write_text("".join(f"{name} = {value}\n" for name, value in TINY.items()))
    return path


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["train", *map(str, arguments)])
    return stop.value.code


def state_of(out):
    return Checkpoint.load(out / folder.CHECKPOINT)


def contents(out):
    return {path: path.read_bytes() for path in out.glob("[!.]*")}


@pytest.mark.slow
def test_learning_improves_the_payoff(tmp_path, undrawn):
    options = {"steps_per_update": 2048, "batch_size": 256, "envs": 128, "games": 4}
    untrained = train(tmp_path / "before", **TINY, learning_rate=1e-9).policy
    trained = train(tmp_path / "after", steps=50_000, **options).policy
    before, after = (play([each, "hyper"], workers=1).payoff for each in (untrained, trained))
    assert paired(after[:, 0], before[:, 0])[0].low > 150
    assert paired(after[:, 0], after[:, 1])[0].low > 0


def test_the_command_leaves_a_policy_logs_and_a_curve(tmp_path, tiny_config, capsys):
    out, pool = (
        tmp_path / "run",
        ["--against", "hyper(horizon=3)=2,nn", "--against", "hyper(horizon=3)"],
    )
    assert command("--config", tiny_config, "--steps", 256, *pool, "--out", out, "--json") == 0
    printed = capsys.readouterr()
    summary = json.loads(printed.out)
    assert summary == json.loads((out / "run.json").read_text())
    assert summary["options"]["against"] == {"hyper(horizon=3)": 3, "nn": 1}
    assert (summary["steps"], summary["options"]["width"]) == (256, 4)
    assert "against nn" in printed.err
    assert (out / "curve.png").read_bytes().startswith(b"\x89PNG")
    tags = EventAccumulator(str(out / "tensorboard")).Reload().Tags()["scalars"]
    assert {"running_payoff/nn", "evaluation_payoff/nn", "train/value_loss"} <= set(tags)
    assert play([out, "nn", "nn"], games=2, n_cities=40, workers=1).visits[:, 0].all()
    assert train(tmp_path / "next", against=out, **TINY).payoff.keys() == {str(out)}


def test_a_budget_in_steps_is_repeatable(tmp_path, undrawn):
    def weights(name, **options):
        train(tmp_path / name, **{**TINY, "steps": 384}, league=True, **options)
        return (tmp_path / name / "policy.safetensors").read_bytes()

    assert weights("first") == weights("again") != weights("other", seed=1)


def test_a_budget_in_minutes_replaces_the_files_steps(tmp_path, tiny_config, undrawn):
    assert train(tmp_path / "run", config=tiny_config, minutes=0.005).seconds >= 0.3


def test_a_value_and_a_range_replace_each_other():
    file = {"benefit_range": [1, 9], "speeds": 2, "seed": 1}
    flags = {"benefit": 5, "speed_range": (1, 2), "seed": None}
    assert overlaid(file, flags) == {"benefit": 5, "speed_range": (1, 2), "seed": 1}


def test_training_resuming_evaluating_and_users_all_have_other_maps(tmp_path, undrawn):
    seen = {"training": [], "evaluation": []}

    class Noting(Policy):
        def act_batch(self, batch, slots, seats):
            # Training steps `envs` games at once, and an evaluation fewer.
            stage = "training" if len(batch) == options["envs"] else "evaluation"
            seen[stage] += batch.seeds[slots[batch.time[slots] == 0]].tolist()
            return make("nn").act_batch(batch, slots, seats)

    options = {**TINY, "envs": 8, "games": 4, "against": Noting()}
    train(tmp_path, **options)
    first = len(seen["training"])
    with pytest.raises(ValueError, match="against must be given again"):
        train(tmp_path, resume=True, steps=256)
    train(tmp_path, resume=True, steps=256, against=Noting())
    assert len(set(seen["training"])) == len(seen["training"]) > first > 8
    assert seen["evaluation"]
    assert set(seen["training"]).isdisjoint(seen["evaluation"])
    assert min(seen["training"] + seen["evaluation"]) > 2**32


def test_a_league_meets_its_past_selves_and_keeps_them(tmp_path, undrawn):
    train(tmp_path, **{**TINY, "steps": 512}, league=True)
    tags = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Tags()["scalars"]
    assert {"running_payoff/past selves", "running_payoff/hyper"} <= set(tags)
    before = state_of(tmp_path).league
    train(tmp_path, resume=True, steps=1024)
    after = state_of(tmp_path).league
    assert len(after) > len(before) == 4
    assert (after[3].weights["city_out"] == before[3].weights["city_out"]).all()
    assert (after[3].weights["city_out"] != after[0].weights["city_out"]).any()


@pytest.mark.parametrize(
    ("options", "rival"),
    [
        ({"n_agents": 1}, "nobody"),
        ({"n_agents": 3, "reward": "margin", "revisits": False, "against": "ah"}, "ah"),
        ({"also": [{"share": 0.3, "n_cities": 50, "n_agents": 4}], "against": ["nn"]}, "nn"),
        ({"against": FunctionPolicy(lambda seen: 21), "envs": 1, "games": 1}, "<lambda>"),
    ],
)
def test_other_games_can_be_trained_on(tmp_path, undrawn, options, rival):
    result = train(tmp_path, **{**TINY, **options})
    assert list(result.payoff) == [rival]
    assert rival in repr(result)


def test_a_map_file_keeps_its_homes(tmp_path, undrawn):
    path = tmp_path / "map.csv"
    path.write_text("x,y\n" + "".join(f"{x},{x * x % 17}\n" for x in range(12)))
    options = {"instance": path, "benefit": 50, "seed": 3}
    lines = []
    result = train(tmp_path / "run", against="nn", log=lines.append, **options, **TINY)
    assert set(Instance.load(path, benefit=50, seed=3).notes) < set(lines)
    first = play([result.policy, "nn"], games=1, workers=1, **options).payoff[0, 0]
    second = play(["nn", result.policy], games=1, workers=1, **options).payoff[0, 1]
    assert result.payoff["nn"].mean == pytest.approx((first + second) / 2)


def test_a_run_can_start_from_ppo(tmp_path, undrawn):
    options = {name: TINY[name] for name in TINY.keys() - {"width", "layers"}}
    tuned = train(tmp_path, start_from="ppo", **options).policy.network.weights["mix0"]
    assert 0 < np.abs(tuned - make("ppo").network.weights["mix0"]).max() < 0.01


def test_ctrl_c_saves_and_the_optimiser_is_restored(tmp_path, undrawn):
    def interrupt(done, total):
        if done >= total / 2:
            signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # Ignored under `&`.
    try:
        with pytest.raises(KeyboardInterrupt):
            train(tmp_path, **{**TINY, "steps": 512}, progress=interrupt)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    stopped = state_of(tmp_path)
    assert stopped.steps == 256
    assert stopped.moments["exp_avg_sq"]["city_out"].any()

    train(tmp_path, resume=True, steps=256)  # Nothing is left to do, so nothing may change.
    np.testing.assert_equal(state_of(tmp_path).moments, stopped.moments)
    np.testing.assert_equal(state_of(tmp_path).network.weights, stopped.network.weights)
    assert train(tmp_path, resume=True, steps=512).steps == 512


@pytest.mark.slow
def test_a_killed_run_resumes(tmp_path, tiny_config, undrawn):
    out = tmp_path / "run"
    tiny_config.write_text(tiny_config.read_text() + "checkpoint_seconds = 0\n")
    arguments = ["train", "--config", tiny_config, "--minutes", "10", "--out", out]
    with subprocess.Popen([sys.executable, "-m", "ctsp_baselines", *arguments]) as process:
        try:
            while not ((out / "run.json").exists() and state_of(out).steps >= 256):
                assert process.poll() is None
                time.sleep(0.05)
            if sys.platform != "win32":
                with pytest.raises(ValueError, match="in use by another run"):
                    train(out, overwrite=True, **TINY)
        finally:
            process.kill()
    make(out)
    steps = state_of(out).steps
    assert command("--resume", "--out", out, "--steps", steps + 128) == 0
    assert [row["steps"] for row in state_of(out).curve] == [0, steps + 128]
    assert not list(out.glob(".*draft*"))


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(SAMPLE, tmp_path / "stored"))


def test_a_stored_run_resumes(stored, undrawn):
    steps = state_of(stored).steps
    assert train(stored, resume=True, steps=steps + 1, against=["hyper"]).steps > steps


def test_a_newer_or_damaged_checkpoint_is_refused(stored):
    path = stored / folder.CHECKPOINT
    whole = path.read_bytes()
    path.write_bytes(whole.replace(b'run", "version": 1', b'run", "version": 2'))
    with pytest.raises(ValueError, match="version 2 of ctsp-training-run"):
        train(stored, resume=True)
    path.write_bytes(whole[:-100])
    with pytest.raises(ValueError, match=r"checkpoint\.safetensors: not a readable"):
        train(stored, resume=True)


def test_overwriting_replaces_only_the_run(stored, undrawn):
    (stored / "notes.txt").write_text("mine")
    assert train(stored, overwrite=True, **TINY).steps == 128
    assert (stored / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "already holds a run"),
        (["--resume", "--overwrite"], "not both"),
        (["--resume", "--against", "nn"], "against cannot change"),
        (["--resume", "--cities", 30], "n_cities cannot change"),
        (["--overwrite", "--against", "hyperr"], "did you mean 'hyper'"),
        (["--overwrite", "--against", "nn=-1"], "weight of nn"),
        (["--overwrite", "--against", "nn=0"], "weight above 0"),
        (["--overwrite", "--minutes", 0], "minutes must be above 0"),
        (["--overwrite", "--minutes", "nan"], "minutes must be finite"),
        (["--overwrite", "--steps", -5], "steps must be at least 1"),
        (["--overwrite", "--cities", 2], "n_cities must be more"),
        (["--overwrite", "--reward", "win"], "reward must be one of"),
        (["--overwrite", "--start-from", "nn"], "start_from must be"),
        (["--overwrite", "--start-from", "ppo", "--width", 3], "width must be"),
        (["--overwrite", "--config", "absent.toml"], "absent.toml: no such file"),
    ],
)
def test_a_mistake_is_one_line_and_loses_nothing(stored, capsys, arguments, message):
    before = contents(stored)
    assert command("--out", stored, *arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert contents(stored) == before


def test_ctrl_c_before_a_run_begins_does_not_offer_the_old_one(stored, capsys, monkeypatch):
    def interrupt(options):
        raise KeyboardInterrupt

    monkeypatch.setattr("ctsp_baselines._training.training.tasks_of", interrupt)
    assert command("--out", stored, "--overwrite") == 130
    assert "--resume" not in capsys.readouterr().err


def test_a_rival_that_prints_does_not_spoil_the_json(tmp_path, tiny_config, undrawn, capsys):
    rival = tmp_path / "loud.py"
    rival.write_text(
        "class Loud:\n  def act(self, game, seat):\n    print('bye')\n    return game.retire_action"
    )
    assert command("--config", tiny_config, "--against", rival, "--out", tmp_path, "--json") == 0
    assert json.loads(capsys.readouterr().out)["steps"] == 128


def test_a_missing_extra_is_one_line(tmp_path, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r'^[^\n]*pip install "ctsp-env\[train\]"$'):
        train(tmp_path)


def test_there_must_be_a_run_to_resume(tmp_path):
    with pytest.raises(ValueError, match="no run to resume"):
        train(tmp_path / "typo", resume=True)
    assert not (tmp_path / "typo").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("minuets = 3", "did you mean 'minutes'"),
        ("minutes = ", "Invalid value"),
        ('steps = "many"', "steps must be an integer"),
        ("also = 3", "also must be a list"),
        ("[[also]]\nshare = 1", "add up to less than 1"),
        ("[[also]]\nshare = 0.5\nsteps = 3", "also has no option 'steps'"),
    ],
)
def test_a_bad_config_is_named(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(ValueError, match=rf"bad\.toml: .*{message}"):
        train(tmp_path / "run", config=tmp_path / "bad.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_may_come_from_windows(tmp_path, encoding):
    (tmp_path / "run.toml").write_bytes("steps = 5\r\nseed = 1\r\n".encode(encoding))
    assert read_config(tmp_path / "run.toml") == {"steps": 5, "seed": 1}


def test_ppos_config_describes_its_weights():
    config = read_config(Path(ctsp_agents.__file__).parent / "_learned" / "ppo" / "ppo.toml")
    network = make("ppo").network
    assert (config["width"], config["layers"]) == (network.width, network.layers)


def test_a_fixed_map_is_not_called_unseen(tmp_path, undrawn):
    towns = Instance(Instance.random(6, seed=1).coords, homes=[0, 1], name="Towns")
    lines = []
    run = train(tmp_path, **TINY, instance=towns, against="greedy=nn", log=lines.append)
    shown = " ".join(repr(run).split())
    assert "unseen" not in shown + "".join(lines)
    assert "the training map Towns" in shown
    assert "--homes random" in shown
    assert np.isnan(run.payoff["greedy"].low)  # The two seats differ, but each repeats one game.
    assert "same map and homes" in json.loads((tmp_path / "run.json").read_text())["warnings"][0]


def test_files_held_open_do_not_end_a_run(tmp_path, monkeypatch, caplog):
    replace, held = os.replace, {"curve.png", "run.json", "policy.safetensors"}

    def as_on_windows(draft, target):
        if Path(target).name in held:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(draft, target)

    def close_the_policy(done, total):
        held.discard("policy.safetensors")

    with monkeypatch.context() as windows:
        windows.setattr(os, "replace", as_on_windows)
        windows.setattr(time, "sleep", lambda seconds: None)
        assert train(tmp_path, **TINY, progress=close_the_policy).steps == TINY["steps"]
    assert caplog.text.count(f"cannot write {tmp_path / 'curve.png'}: Access is denied") == 1

    with matplotlib.rc_context({"text.usetex": True}):
        assert command("--resume", "--out", tmp_path, "--figure-format", "svg") == 0
    assert "the learner's payoff against hyper" in (tmp_path / "curve.svg").read_text()
    assert {"curve.png", "run.json"} <= {path.name for path in tmp_path.iterdir()}


def test_a_stored_run_of_version_2_resumes(tmp_path, undrawn):
    out = shutil.copytree(SAMPLE.with_name("run-v2"), tmp_path / "run")
    assert train(out, resume=True, steps=4224).steps == 4224
    assert state_of(out).network.version == 2
