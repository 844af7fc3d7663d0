"""`CTSP-v0`."""

import copy
import gc
import pickle
import weakref

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_equal

from ctsp_agents import Hyper, make
from ctsp_env import Instance, PolicyError, parallel_env
from tests.env.learning.players import (
    PlainNearest,
    Quitter,
    Stayer,
    matrix_map,
    play_out,
    single,
    small_map,
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["dict", "flat", "structured"])
@pytest.mark.parametrize("name", ["CTSP-v0", "CTSP300-v0"])
def test_gymnasiums_check_passes(name, form):
    env = single(name, observation=form, opponents={"nn": 1, "rn": 1}, seat="random")
    check_env(env, skip_render_check=True)


def test_gymnasiums_check_passes_with_the_defaults_and_every_render_mode():
    check_env(single(render_mode="ansi"))


def test_the_ids_are_the_papers_games_against_hyper():
    for name, expected in [("CTSP-v0", (20, 2, 150)), ("CTSP300-v0", (300, 3, 50))]:
        env = single(name)
        env.reset(seed=0)
        instance = env.game.instance
        assert (instance.n_cities, instance.n_agents, instance.benefit.max()) == expected
        assert env.opponent_names == ("hyper",)


@pytest.mark.parametrize("reward", ["payoff", "margin"])
@pytest.mark.parametrize(
    ("rivals", "seat", "options"),
    [
        (["hyper"], 0, {}),
        (["ah"], 1, {"revisits": False}),
        (["rn", PlainNearest()], 1, {"n_agents": 3, "speed_range": (0.5, 2)}),
        (["nn", "ah"], 2, {"n_agents": 3, "max_cycles": 7}),
        ([], 0, {"n_agents": 1, "n_cities": 6}),
        (["nn"], 0, {"instance": small_map}),
    ],
)
def test_it_is_the_parallel_environment_from_one_decision_to_the_next(
    rivals, seat, options, reward
):
    env = single(opponents=rivals, seat=seat, reward=reward, **options)
    whole, me = parallel_env(reward=reward, **options), f"agent_{seat}"
    others = [agent for agent in whole.possible_agents if agent != me]
    policies = dict(zip(others, map(make, rivals), strict=True))
    rng = np.random.default_rng(0)
    for seed in (5, None, None, None):
        assert_equal(env.reset(seed=seed)[0], whole.reset(seed=seed)[0][me])
        while whole.agents:
            action = rng.integers(env.action_space.n)
            masked, total = not env.action_masks()[action], 0.0
            while True:
                actions = {
                    agent: policies[agent].act(whole.game, int(agent[-1]))
                    for agent in others
                    if int(agent[-1]) in whole.game.deciding
                }
                *expected, infos = whole.step({**actions, me: action})
                total += expected[1][me]
                if infos[me]["deciding"] or not whole.agents:
                    break
            observation, earned, terminated, truncated, info = env.step(action)
            assert_equal(observation, expected[0][me])
            assert earned == pytest.approx(total, abs=1e-9)
            assert (terminated, truncated) == (expected[2][me] or expected[3][me], expected[3][me])
            assert {key: info[key] for key in infos[me]} == {**infos[me], "replaced": masked}
            assert info["rival_payoffs"].tolist() == [infos[other]["payoff"] for other in others]
        assert env.game.moves == whole.game.moves


def test_rewards_add_up_to_the_payoff_and_infos_keep_their_types():
    env = single(observation="flat", seat="random")
    _, first = env.reset(seed=3)
    results = play_out(env, first)
    assert sum(result[1] for result in results) == pytest.approx(env.game.payoffs[first["seat"]])
    for _, *plain, info in results:
        assert list(map(type, plain)) == [float, bool, bool]
        assert {k: type(v) for k, v in info.items()} == {k: type(v) for k, v in first.items()}
    assert first["action_mask"].dtype == results[-1][4]["action_mask"].dtype == np.int8
    assert results[-1][4]["action_mask"].any()


def test_when_the_learner_retires_the_rivals_play_on():
    env = single(opponents="nn", reward="margin")
    env.reset(seed=0)
    _, reward, terminated, truncated, info = env.step(21)
    assert (terminated, truncated, info["payoff"]) == (True, False, 0)
    assert env.game.claimed.all()
    assert reward == -info["rival_payoffs"][0] == -env.game.payoffs[1]


def test_max_cycles_can_be_set_during_a_game():
    env = single(opponents="nn")
    _, info = env.reset(seed=0)
    env.max_cycles = 4
    assert play_out(env, info)[-1][2:4] == (True, True)
    assert env.game.steps == 4


def test_seats_and_opponents_are_drawn_fairly_from_the_games_seed_alone():
    options = {"opponents": {"nn": 3, "rn": 0, "ah": 1}, "seat": "random", "n_agents": 3}
    env, other = single(**options), single(**options)
    infos = [env.reset(seed=seed)[1] for seed in [0] + [None] * 1499]
    assert_equal(other.reset(seed=env.game.seed)[1], infos[-1])
    seats, met = [info["seat"] for info in infos], np.array([info["opponents"] for info in infos])
    assert_allclose(np.bincount(seats) / 1500, 1 / 3, atol=0.04)
    assert_allclose(np.bincount(met.ravel()) / 3000, [0.75, 0, 0.25], atol=0.03)
    assert 1 not in met
    assert (met[:, 0] != met[:, 1]).mean() == pytest.approx(2 * 0.75 * 0.25, abs=0.04)


def test_the_info_names_the_opponent_that_really_plays():
    env = single(opponents=[{"nn": 1, Quitter: 1}, "rn"], n_agents=3, seat=1)
    for seed in range(10):
        _, info = env.reset(seed=seed)
        play_out(env, info)
        names = [env.opponent_names[number] for number in info["opponents"]]
        assert names == ["nn" if env.game.visits[0] else "Quitter", "rn"]


def test_new_opponents_wait_for_the_next_reset():
    env, unchanged = single(opponents="hyper"), single(opponents="hyper")
    _, info = env.reset(seed=0)
    unchanged.reset(seed=0)
    env.set_opponents("ah")
    env.set_opponents(Quitter())
    assert_equal(play_out(env, info), play_out(unchanged, info))
    assert env.reset()[1]["opponents"] == [2]
    assert play_out(env, info)[-1][4]["rival_payoffs"] == [0]
    env.set_opponents("hyper")
    assert env.reset()[1]["opponents"] == [0]
    assert env.opponent_names == ("hyper", "ah", "Quitter")


def test_a_league_keeps_its_numbers_and_lets_go_of_past_members():
    stays, leaves = Hyper(horizon=2), Hyper(horizon=3)
    env, gone = single(opponents={leaves: 1, stays: 1}), weakref.ref(leaves)
    del leaves
    env.spec = None  # It holds the arguments of `make`.
    for _ in range(2):
        env.set_opponents({stays: 1})
        assert env.reset()[1]["opponents"] == [1]
    gc.collect()
    assert gone() is None


@pytest.mark.parametrize(
    "options", [{"n_cities": 8}, {"instance": matrix_map(0)}, {"instance": small_map}]
)
@pytest.mark.parametrize("guest", [matrix_map(1), Instance.random(8, seed=1)])
def test_an_instance_in_the_options_is_played_for_one_game(options, guest):
    env, usual, there = single(**options), single(**options), single(instance=guest)
    _, info = env.reset(seed=0, options={"instance": guest, "unknown": 1})
    there.reset(seed=0)
    usual.reset(seed=0)
    assert env.game.instance is guest
    assert_equal(play_out(env, info), play_out(there, info))
    assert_equal(env.reset(), usual.reset())
    assert_equal(play_out(env, info), play_out(usual, info))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_copies_keep_a_game_in_progress_but_new_ones_play_their_own_maps(clone):
    env = single(opponents={"hyper": 1, PlainNearest(): 1})
    assert not np.array_equal(*(clone(env).reset()[0]["observation"] for _ in range(2)))
    _, info = env.reset(seed=1)
    env.step(5)
    twin = clone(env)
    assert_equal(play_out(twin, info), play_out(env, info))
    assert_equal(twin.reset(), env.reset())


@pytest.mark.parametrize("action", [5, np.int8(5), np.array(5), np.array([5], np.uint64)])
def test_every_kind_of_integer_is_an_action(action):
    env = single(opponents="nn")
    env.reset(seed=0)
    env.step(action)
    assert env.game.locations[0] == 5


def test_refused_calls_change_nothing():
    env, twin = single(strict=True), single(strict=True)
    with pytest.raises(ValueError, match="call reset"):
        env.step(5)
    assert not hasattr(env, "game")
    _, info = env.reset(seed=0)
    twin.reset(seed=0)
    for call, message in [
        (lambda: env.step(22), "action must be from 0 to 21"),
        (lambda: env.step(-1), "action must be from 0 to 21"),
        (lambda: env.step(5.0), "action must be an integer"),
        (lambda: env.step(0), "masked"),
        (lambda: env.reset(seed=-1), "seed"),
        (lambda: env.reset(seed=1, options={"instance": matrix_map(0)}), "20 cities"),
        (lambda: env.set_opponents({"ah": 1, "hyprr": 1}), "did you mean 'hyper'"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()
    assert_equal(play_out(env, info), play_out(twin, info))
    with pytest.raises(ValueError, match="over: call reset"):
        env.step(5)
    assert_equal(env.reset(), twin.reset())
    assert env.opponent_names == ("hyper",)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"opponents": ["nn", "ah"]}, "one policy for each rival"),
        ({"opponents": {}}, "opponents must give some policy a weight"),
        ({"opponents": {"nn": -1, "ah": 2}}, "weight of 'nn' in opponents"),
        ({"opponents": {"nn": float("nan")}}, "weight of 'nn' in opponents"),
        ({"opponents": {"agent_1": "nn"}}, "weight of 'agent_1' in opponents"),
        ({"opponents": None}, "opponents"),
        ({"opponents": "nobody", "n_agents": 1}, "opponents: unknown policy"),
        ({"seat": 2}, "seat must be from 0 to 1"),
        ({"seat": "any"}, "seat must be one of random"),
        ({"reward": "score"}, "reward"),
        ({"observation": "image"}, "observation"),
        ({"n_citys": 5}, "did you mean 'n_cities'"),
        ({"oponents": "nn"}, "did you mean 'opponents'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        single(**options)


def test_an_opponents_fault_is_named_and_a_reset_goes_on():
    env = single(opponents=Stayer())
    env.reset(seed=0)
    with pytest.raises(PolicyError, match=r"Stayer.*masked"):
        env.step(5)
    with pytest.raises(ValueError, match="call reset"):
        env.step(5)
    env.set_opponents("nn")
    assert play_out(env, env.reset()[1])[-1][2]


def test_record_video_films_a_game(tmp_path):
    pytest.importorskip("moviepy")
    env = gymnasium.make("ctsp_env:CTSP-v0", n_cities=6, render_mode="rgb_array")
    env = gymnasium.wrappers.RecordVideo(env, tmp_path / "films")
    env.reset(seed=0)
    env.step(2)
    assert not np.array_equal(*env.recorded_frames)
    env.close()
    (film,) = (tmp_path / "films").glob("*.mp4")
    assert film.stat().st_size > 1000


@pytest.mark.parametrize("form", ["dict", "flat", "structured"])
def test_later_steps_overwrite_nothing(form):
    env = gymnasium.make("CTSP-v0", opponents="nn", observation=form)
    results = [env.reset(seed=0), env.step(2)]
    kept = copy.deepcopy(results)
    env.step(3)
    assert_equal(results, kept)
    assert results[0][-1]["rival_payoffs"] != results[1][-1]["rival_payoffs"]
