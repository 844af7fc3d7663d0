"""Policies that fail, cheat or break the contract."""

import random
import re
import shlex

import numpy as np
import pytest

import ctsp_baselines
from ctsp_baselines import TournamentResult, check_policy, play, tournament
from ctsp_env import Policy, PolicyError


def first_free(game):
    return int(np.flatnonzero(~game.claimed)[0])


@pytest.mark.parametrize(
    "failure", ["raise KeyError(1)", "raise SystemExit", "return 99", "return game.locations[seat]"]
)
@pytest.mark.parametrize(
    "flags",
    [[], ["--map", "a map.csv", "--speeds", "1:2"], ["--no-revisits", "--cities=7", "--agents=3"]],
)
def test_the_printed_command_replays_the_failure(
    tmp_path, monkeypatch, policy_file, command, failure, flags
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a map.csv").write_text("x,y\n" + "".join(f"{x},{x * x % 7}\n" for x in range(9)))
    seed = play(["nn"], games=4, seed=5).seeds[3]
    marks = (
        "open('seen', 'a').write(f'{game.instance.homes} {game.instance.speeds} {game.time}\\n')"
    )
    policy = policy_file(f"if game.seed == {seed} and seat == 1 and game.steps: {marks}; {failure}")
    run = ["tournament", "nn", policy, "--games", 6, "--seed", 5, "--out", "out", *flags]
    status, _, errors = command(*run, "--workers", 1)
    assert status == 2
    problem, how = re.search(
        r"(policy .*) \(on .*map 3 of seed 5.* with: ctsp (.*)", errors
    ).groups()
    assert policy in problem
    assert len(TournamentResult.load("out", unfinished=True).payoff) == 3
    seen = (tmp_path / "seen").read_text().splitlines()[-1]
    status, _, errors = command(*shlex.split(how))
    assert status == 2
    assert problem in errors
    assert (tmp_path / "seen").read_text().splitlines()[-1] == seen


def test_a_batched_policy_is_traced_to_one_game_and_a_python_call():
    class Fussy(Policy):
        def act_batch(self, batch, slots, seats):
            assert not (batch.seeds[slots] % 16 == 3).any()
            return np.full(len(slots), 10)

    with pytest.raises(PolicyError, match=r"map \d+ of seed 0") as first:
        play(["nn", Fussy], games=60, n_cities=9, workers=1)
    with pytest.raises(PolicyError, match="AssertionError"):
        eval(
            str(first.value).split("with: ")[1], {"ctsp_baselines": ctsp_baselines, "Fussy": Fussy}
        )


class Honest(Policy):
    def act(self, game, seat):
        return first_free(game)


class Vandal(Policy):
    def act(self, game, seat):
        action = first_free(game)
        for array in (game.payoffs, game.instance.benefit, game.instance.coords):
            array.flags.writeable = True
            array[:] = 1e6
        game.step(dict.fromkeys(game.deciding, game.retire_action))
        return action


class BatchVandal(Policy):
    def act_batch(self, batch, slots, seats):
        batch.reset()


class KeepsAPlan(Policy):
    def act(self, game, seat):
        if game.steps == 0:
            self.plan = np.argsort(game.instance.coords[:, 0])
        return int(next(city for city in self.plan if not game.claimed[city]))


class Unseeded(Policy):
    def act(self, game, seat):
        return random.choice(np.flatnonzero(~game.claimed))


class TwoMinds(Honest):
    def act_batch(self, batch, slots, seats):
        return np.full(len(slots), batch.observation_layout.n_cities + 1)


def test_a_policy_cannot_alter_the_game():
    vandal, honest = (play([each, "nn"], games=5) for each in (Vandal, Honest))
    assert np.array_equal(vandal.payoff, honest.payoff)
    with pytest.raises(PolicyError, match="may not step or reset"):
        play([BatchVandal, "nn"], games=5)


def test_a_report_warns_of_a_policy_that_mixes_up_its_games():
    assert not tournament([Honest], games=5).to_dict()["warnings"]
    (warning,) = tournament([KeepsAPlan], against=["nn"], games=5, seed=1).to_dict()["warnings"]
    assert "KeepsAPlan played a game differently" in warning


@pytest.mark.parametrize("policy", [Honest, "hyper", "random"])
def test_check_policy_passes_sound_policies(policy):
    check_policy(policy, games=1, n_agents=3, n_cities=8)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (Vandal, "stepped the game"),
        (KeepsAPlan, "out of order"),
        (Unseeded, "when asked before"),
        (TwoMinds, "in act_batch"),
    ],
)
def test_check_policy_finds_each_fault(policy, message):
    with pytest.raises(PolicyError, match=message) as failure:
        check_policy(policy, games=1)
    assert failure.value.seat in failure.value.game.deciding
