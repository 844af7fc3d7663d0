"""Teams change who is paid and what is seen, and nothing of the game."""

import copy
import json
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import api_test, parallel_api_test
from stable_baselines3 import PPO
from torchrl.envs import check_env_specs

import ctsp_env
from ctsp_agents import FunctionPolicy, Hyper, SB3Policy, compiled, make, rollout
from ctsp_baselines import exploit, play, tournament, train
from ctsp_baselines._cli import main
from ctsp_env import Game, GameBatch, Instance, Replay
from ctsp_env.torchrl import BatchedEnv

TEAMS = {"n_cities": 9, "n_agents": 4, "teams": [2, 0, 2, 2]}
VIEWS = ["map", "graph", "nearest", "heuristics"]


def expected(payoffs, margin, teams=TEAMS["teams"]):
    """The sum of each seat's rewards, as the rules put it."""
    sums = []
    for team in teams:
        ours, others = (
            [p for p, t in zip(payoffs, teams, strict=True) if (t == team) == x] for x in (1, 0)
        )
        sums.append(np.mean(ours) - (np.mean(others) if margin and others else 0))
    return sums


@pytest.mark.parametrize("teams", [TEAMS["teams"], [0] * 4, [0, 1, 2, 3]])
@pytest.mark.parametrize("reward", ["payoff", "margin"])
def test_rewards_add_up_and_payoffs_are_those_without_teams(teams, reward):
    env = ctsp_env.parallel_env(**TEAMS | {"teams": teams}, reward=reward)
    env.reset(seed=0)
    alone, totals = Game(env.game.instance, seed=0), np.zeros(4)
    while env.agents:
        moves = {seat: make("hyper").act(env.game, seat) for seat in env.game.deciding}
        assert moves == {seat: make("hyper").act(alone, seat) for seat in alone.deciding}
        alone.step(moves)
        _, rewards, _, _, infos = env.step({f"agent_{seat}": x for seat, x in moves.items()})
        totals += list(rewards.values())
    assert [info["payoff"] for info in infos.values()] == alone.payoffs.tolist()
    assert totals == pytest.approx(expected(alone.payoffs, reward == "margin", teams))
    in_team = alone.payoffs[np.equal(teams, teams[0])].sum()
    assert infos["agent_0"]["team_payoff"] == pytest.approx(in_team)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(("reward", "rival"), [("payoff", "nn"), ("margin", "hyper")])
def test_a_vector_environments_rewards_add_up(mode, reward, rival):
    options = {"opponents": rival, "seat": "random", "reward": reward, "reward_unit": "benefit"}
    envs = gymnasium.make_vec("CTSPNearest-v0", 6, autoreset_mode=mode, **options, **TEAMS)
    envs.reset(seed=0)
    totals, games = np.zeros(6), 0
    for _ in range(12):
        _, rewards, ended, _, infos = envs.step(np.zeros(6, int))
        totals, infos = totals + rewards, infos.get("final_info", infos)
        for row in np.flatnonzero(ended):
            seat = infos["seat"][row]
            payoffs = np.insert(infos["rival_payoffs"][row], seat, infos["payoff"][row])
            assert 150 * totals[row] == pytest.approx(expected(payoffs, reward == "margin")[seat])
            in_team = payoffs[np.equal(TEAMS["teams"], TEAMS["teams"][seat])].sum()
            assert infos["team_payoff"][row] == pytest.approx(in_team)
            totals[row], games = 0, games + 1
    assert games > 6


def test_a_batch_pays_by_team_and_takes_only_its_own_teams():
    batch, totals = GameBatch(3, **TEAMS), 0
    batch.reset(seed=0)
    while not batch.over.all():
        totals += batch.step(np.argmin(batch.claimed, axis=1)[:, None].repeat(4, axis=1))
    assert totals == pytest.approx(np.array([expected(each, False) for each in batch.payoffs]))
    assert batch.team_payoffs[1].tolist() == batch.game(1).team_payoffs.tolist()
    with pytest.raises(ValueError, match="this batch has teams"):
        batch.set_game(Game(batch.game(0).instance))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("view", VIEWS)
def test_the_conformance_checks_pass(view):
    parallel_api_test(ctsp_env.parallel_env(view=view, **TEAMS), num_cycles=20)
    api_test(ctsp_env.env(view=view, **TEAMS), num_cycles=10)
    env = gymnasium.make("CTSP-v0", view=view, observation="structured", opponents="nn", **TEAMS)
    check_env(env.unwrapped, skip_render_check=True)
    assert "team_payoff" in env.reset(seed=0)[1]
    check_env_specs(BatchedEnv(2, view=view, observation="structured", **TEAMS))


def test_torchrl_has_a_group_for_each_team_of_learners():
    env = BatchedEnv(1, view="nearest", opponents={"agent_2": "nn"}, seed=0, **TEAMS)
    assert env.group_map == {"team_0": ["agent_1"], "team_2": ["agent_0", "agent_3"]}
    steps, game = env.rollout(env.max_cycles)["next"], env.game(0)
    for name, seats in ("team_0", [1]), ("team_2", [0, 3]):
        totals = steps[name, "reward"].sum(1).ravel().tolist()
        assert totals == pytest.approx(np.take(expected(game.payoffs, False), seats), abs=0.01)
        assert steps[name, "info", "payoff"][0, -1, :, 0].tolist() == game.payoffs[seats].tolist()
    assert steps["state"][0, 0, -4:].tolist() == [0, 0.25, 0, 0]


@pytest.mark.parametrize("view", ["map", "graph"])
def test_the_map_is_as_without_teams_and_flags_partners(view):
    seen = [
        ctsp_env.parallel_env(view=view, observation="structured", **options).reset(seed=1)[0]
        for options in (TEAMS, TEAMS | {"teams": None})
    ]
    flags = [each.pop("partners").tolist() for each in seen[0].values()]
    assert flags == [[1, 0, 1, 1], [1, 0, 0, 0], [1, 1, 1, 0], [1, 1, 0, 1]]
    np.testing.assert_equal(*seen)


@pytest.mark.parametrize("view", ["nearest", "heuristics"])
def test_leads_are_against_rivals_and_partners_have_their_own(view):
    def features(places, **options):
        options |= {"heuristics": ["nn"]} if view == "heuristics" else {}
        instance = Instance(places, homes=range(len(places) - 2))
        env = ctsp_env.parallel_env(instance=instance, view=view, observation="flat", **options)
        flat, layout = env.reset(seed=0)[0]["agent_0"], env.observation_layout
        return {name: layout.candidates(flat, name)[0] for name in layout.candidate_columns}

    me, near, far, cities = [0, 0], [11, 0], [40, 0], [[10, 0], [-30, 0]]
    both = features([me, near, far, *cities], teams=[0, 0, 1])
    with_far, with_near = features([me, far, *cities]), features([me, near, *cities])
    for name in "lead", "race_payoff", "territory":
        assert both[name] == with_far[name]
    assert both["partner_lead"] == with_near["lead"] < 0 < both["lead"]


@pytest.mark.parametrize("view", VIEWS)
def test_a_trained_model_plays_as_in_its_environment(view):
    env = gymnasium.make("CTSP-v0", view=view, observation="flat", opponents="nn", **TEAMS)
    model, observation, is_over = PPO("MlpPolicy", env, seed=0), env.reset(seed=4)[0], False
    while not is_over:
        assert np.array_equal(
            observation, ctsp_env.observe(env.unwrapped.game, 0, view=view, observation="flat")
        )
        observation, _, is_over, _, info = env.step(
            model.predict(observation, deterministic=True)[0]
        )

    def function(observation):
        return model.predict(observation, deterministic=True)[0]

    for policy in (
        SB3Policy(model),
        FunctionPolicy(function, observation="flat", view=view, teams=True),
    ):
        result = play([policy, "nn", "nn", "nn"], games=1, seed=4, **TEAMS)
        assert result.team_payoff[2].item() == pytest.approx(info["team_payoff"])


def follow_the_team(game, seat):
    cities = game.open_cities(seat)
    return cities[game.teams[seat] % len(cities)] if len(cities) else game.retire_action


def test_policies_see_the_teams_compiled_or_not():
    fast = compiled(follow_the_team)
    for teams in TEAMS["teams"], None:
        first, second = (
            play([x, Hyper(heuristics=[x]), x, x], games=3, n_cities=9, teams=teams).payoff
            for x in (fast, follow_the_team)
        )
        assert np.array_equal(first, second)
    game = Game(Instance.random(9, 2, seed=0), teams=[3, 3])
    assert make(fast).act(game, 0) == follow_the_team(game, 0) == 5
    assert np.array_equal(*(rollout(game, [x, x], samples=1) for x in (fast, follow_the_team)))


def test_copies_files_and_pictures_keep_the_teams(tmp_path):
    game = play(["nn"] * 4, games=1, **TEAMS).replay(0)
    game.save(tmp_path / "game.json")
    copies = (
        copy.deepcopy(game),
        pickle.loads(pickle.dumps(game)),
        Game.load(tmp_path / "game.json"),
    )
    assert [each.teams.tolist() for each in copies] == [TEAMS["teams"]] * 3
    assert Game(game.instance).teams.tolist() == [0, 1, 2, 3]
    Replay(game).save(tmp_path / "game.html")
    assert "team 0: agent_1" in (tmp_path / "game.html").read_text()
    assert "team 2: agent_0" in Replay(game).draw().get_legend().get_texts()[0].get_text()


@pytest.mark.parametrize("games", ["1", "3"])
def test_the_command_reports_by_team(games, capsys):
    def output(*flags):
        with pytest.raises(SystemExit):
            main(["play", "nn", "ah", "rn", "--teams", "0,0,1", "--games", games, *flags])
        return capsys.readouterr().out

    report = json.loads(output("--json"))
    own, ours = report["payoff"][:2], report["team_payoff"]
    if games == "1":
        assert ours[0] == pytest.approx(sum(own))
    else:
        assert ours["0"]["mean"] == pytest.approx(sum(each["mean"] for each in own))
    assert "team" in output()


@pytest.mark.parametrize("teams", [[0, 1, 2], [0.0, 1.0], [-1, 0], "01", [[0, 1]], 2])
def test_bad_teams_are_refused(teams):
    with pytest.raises((ValueError, TypeError), match="teams"):
        ctsp_env.parallel_env(teams=teams)


def test_what_has_no_teams_refuses_them(tmp_path):
    for call in (
        lambda: tournament(["nn", "ah"], teams=[0, 0]),
        lambda: exploit("nn", teams=[0, 0]),
        lambda: train(tmp_path / "run", steps=1, teams=[0, 0]),
    ):
        with pytest.raises((ValueError, TypeError), match="teams"):
            call()
