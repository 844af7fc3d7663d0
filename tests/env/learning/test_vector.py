"""`make_vec("CTSP-v0")`."""

import copy
import gc
import itertools
import pickle
import threading

import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import DictInfoToList, RecordEpisodeStatistics
from numpy.testing import assert_allclose, assert_equal

from ctsp_agents import Expert, Planner, make
from ctsp_env import Game, GameBatch, Instance, Policy, observe
from ctsp_env._envs.thread_pool import ThreadPool
from ctsp_env._policies.driver import Driver
from tests.env.learning.players import PlainNearest, matrix_map, small_map, vector

POOL = {"nn": 1, "rn": 1, "ah": 1, "hyper": 1}
GREEDY = {"nn": 1, "rn": 1, "ah": 1, "random": 1}


def trajectory(env, steps=40, seed=7):
    """Everything returned under random actions, masked ones included."""
    rng = np.random.default_rng(0)
    space = env.single_action_space
    results = [] if seed is None else [env.reset(seed=seed)]
    for _ in range(steps):
        results.append(env.step(rng.integers(space.n, size=env.num_envs)))
        *_, terminated, truncated, infos = results[-1]
        if "final_obs" in infos:
            infos["final_obs"] = list(infos["final_obs"])
        ended = terminated | truncated
        if env.metadata["autoreset_mode"] is AutoresetMode.DISABLED and ended.any():
            observations, infos = env.reset(options={"reset_mask": ended})
            results.append((observations, infos["seat"][ended]))
    return results


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "options",
    [
        {"opponents": POOL, "seat": "random"},
        {"opponents": POOL, "n_agents": 3, "reward": "margin", "max_cycles": 12},
        {"opponents": {PlainNearest(): 1, "ah": 1}, "n_cities": 8, "observation": "flat"},
        {"instance": small_map, "observation": "structured", "revisits": False},
        {"instance": matrix_map(0), "homes": "random", "seat": 1},
        {"opponents": "nn2opt", "n_cities": 40, "layout": "clustered", "benefit_range": (9, 90)},
        {"opponents": "rn", "layout": "ring", "speed_range": (1, 3)},
        {"opponents": GREEDY, "seat": "random", "reward": "margin", "revisits": False},
    ],
)
def test_it_plays_the_same_games_as_single_environments_in_any_number_of_threads(options, mode):
    singles = vector(
        5, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **options
    )
    expected = trajectory(singles)
    assert sum(len(result) == 5 and (result[2] | result[3]).sum() for result in expected) > 5
    for workers in (1, 3):
        env = vector(5, autoreset_mode=mode, workers=workers, **options)
        assert env.metadata["autoreset_mode"] is mode
        assert env.observation_space == singles.observation_space
        assert env.action_space == singles.action_space
        results = trajectory(env)
        assert_equal(results, expected)
        assert results[-1][0] in env.observation_space
        assert_equal(env.action_masks(), singles.call("action_masks"))
        assert env.game(4).moves == singles.get_attr("game")[4].moves
        # Looking at a game makes the batch remember its map, which must not outlive it.
        assert_equal(trajectory(env, 20, None), trajectory(copy.deepcopy(singles), 20, None))


@pytest.mark.parametrize("layout", ["uniform", "clustered", "grid", "ring"])
def test_generated_maps_are_those_of_each_games_seed(layout):
    maps = {"layout": layout, "benefit_range": (50, 250), "speed_range": (1, 2), "homes": "random"}
    env = vector(3, opponents="nn", autoreset_mode="same_step", **maps)
    env.reset(seed=0)
    observations, *_ = env.step(np.full(3, 21))  # Retiring leads to each row's second game.
    for row, flat in enumerate(observations["observation"]):
        seed = env.game(row).seed
        assert seed != row
        game = Game(Instance.random(seed=seed, **maps))
        assert_equal(flat, observe(game, 0, observation="flat"))
    assert len(np.unique(observations["observation"], axis=0)) == 3


@pytest.mark.slow
def test_it_plays_the_same_games_as_subprocess_workers():
    options = {"opponents": POOL, "seat": "random"}
    workers = vector(2, vectorization_mode="async", vector_kwargs={"context": "spawn"}, **options)
    try:
        assert_equal(trajectory(vector(2, **options)), trajectory(workers))
    finally:
        workers.close()


def test_seeds_may_be_listed_and_some_left_out():
    env, singles = vector(3, workers=2), vector(3, vectorization_mode="sync")
    for seed in ([9, 9, 2**64 - 1], [None, 4, None], None):
        assert_equal(env.reset(seed=seed), singles.reset(seed=seed))


@pytest.mark.parametrize("options", [{"n_cities": 8}, {"instance": matrix_map(0)}])
def test_an_instance_in_the_options_is_played_for_one_game(options):
    env, singles = vector(3, **options), vector(3, vectorization_mode="sync", **options)
    for each in (env, singles):
        each.reset(seed=0)
        each.reset(options={"instance": matrix_map(1), "reset_mask": np.array([0, 1, 1], bool)})
    assert_equal(trajectory(env, seed=None), trajectory(singles, seed=None))


def test_long_games_outgrow_their_logs_in_threads():
    env = vector(4, workers=2, opponents="nn", n_cities=4, speeds=[1, 1e-9], max_cycles=60)
    env.reset(seed=0)
    for step in range(60):
        *_, truncated, infos = env.step(np.full(4, (step + 1) % 2))
    assert truncated.all()
    assert (infos["wasted"] == 60).all()
    assert len(env.game(3).moves) == 61


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("options", [{}, {"n_cities": 4, "speeds": [0.02, 1], "max_cycles": 99}])
def test_a_step_in_one_pass_gives_what_the_driver_gives(mode, options, monkeypatch):
    def play():
        env = vector(9, opponents=GREEDY, seat="random", autoreset_mode=mode, **options)
        return trajectory(env, 60), [env.game(row).moves for row in range(9)]

    in_one_pass = play()
    monkeypatch.setattr(Driver, "fused_step", lambda *_: False)
    assert_equal(in_one_pass, play())


def test_hyper_remembers_nothing_of_an_earlier_game_with_the_same_seed():
    used, fresh = vector(256, opponents="hyper"), vector(256, opponents="hyper")
    used.reset(seed=7)
    used.step([make("rn2opt").act(used.game(row), 0) for row in range(256)])
    assert_equal(trajectory(used, 3), trajectory(fresh, 3))


@pytest.mark.parametrize(("seed", "limit", "steps"), [(317, 8, 3), (450, 10, 4)])
def test_hyper_judges_its_rival_anew_when_the_limit_changes(seed, limit, steps):
    class Forgetful:
        def act(self, game, seat):
            return make("hyper").act(game, seat)

    def moves(opponent):
        env = vector(1, opponents=opponent, max_cycles=limit)
        env.reset(seed=seed)
        for step in itertools.count():
            env.max_cycles = limit if step < steps else 400
            if not env.step([make("nn2opt").act(env.game(0), 0)])[4]["deciding"][0]:
                return env.game(0).moves

    assert moves("hyper") == moves(Forgetful())


def test_changes_of_opponents_and_limit_reach_restarted_games():
    env = vector(8, opponents="nn", workers=2, autoreset_mode="same_step")
    env.reset(seed=0)
    env.step(np.full(8, 21))
    env.set_opponents("ah")
    env.max_cycles = 3
    infos = env.step(np.full(8, 21))[4]
    assert (infos["final_info"]["opponents"] == 0).all()
    assert (infos["opponents"] == 1).all()
    assert env.game(7).max_cycles == 3


@pytest.mark.parametrize("mode", ["next_step", "same_step"])
def test_gymnasiums_wrappers_count_each_games_payoff(mode):
    env = RecordEpisodeStatistics(vector(6, opponents="nn", autoreset_mode=mode))
    games = 0
    for *_, infos in trajectory(env):
        if "episode" in infos:
            ended, last = infos["_episode"], infos.get("final_info", infos)
            assert_allclose(infos["episode"]["r"][ended], last["payoff"][ended], atol=1e-9)
            games += ended.sum()
    assert games > 10
    assert DictInfoToList(vector(2)).reset(seed=0)[1][1]["deciding"]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_copies_keep_games_in_progress_but_new_ones_play_their_own_maps(clone):
    env = vector(4, workers=2, opponents=POOL, observation="flat")
    assert len(np.unique(np.vstack([clone(env).reset()[0] for _ in range(2)]), axis=0)) == 8
    trajectory(env, 10)
    twin = clone(env)
    for each in (env, twin):
        each.reset(seed=3, options={"reset_mask": np.array([True, False, False, True])})
    assert_equal(trajectory(twin, seed=None), trajectory(env, seed=None))


def test_refused_calls_change_nothing_in_any_game():
    env, twin = (vector(4, workers=2, strict=True, autoreset_mode="disabled") for _ in range(2))
    some = np.array([True, False, False, False])
    with pytest.raises(ValueError, match="call reset"):
        env.step([5] * 4)
    with pytest.raises(ValueError, match="reset_mask"):
        env.reset(options={"reset_mask": some})
    env.reset(seed=0)
    twin.reset(seed=0)
    for call, message in [
        (lambda: env.step([5, 5, 5, 22]), r"actions\[3\] must be from 0 to 21"),
        (lambda: env.step(np.array([5, 5, 5, 2**63], "u8")), r"actions\[3\] must be from 0"),
        (lambda: env.step([5, 5, 5, 0]), "environment 3, 0, is masked"),
        (lambda: env.step([5.0] * 4), "actions must be integers"),
        (lambda: env.step([5] * 3), "actions must have shape"),
        (lambda: env.reset(seed=[1, 2]), "seed"),
        (lambda: env.reset(seed=[1, 2, 3, -4]), "seed"),
        (lambda: env.reset(options={"reset_mask": [1, 0, 0, 0]}), "reset_mask"),
        (lambda: env.game(4), "index"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()
    assert_equal(env.step([[5], [5], [21], [5]]), twin.step([5, 5, 21, 5]))
    with pytest.raises(ValueError, match="environment 2 is over"):
        env.step([6] * 4)
    assert env.game(0).moves == twin.game(0).moves


def test_out_of_range_actions_are_refused_unless_their_game_is_restarting():
    env = vector(2, opponents="nn")
    env.reset(seed=0)
    env.step([21, 5])
    with pytest.raises(ValueError, match=r"actions\[1\]"):
        env.step([-1, -1])
    assert env.step([-1, 6])[4]["time"][0] == 0


@pytest.mark.parametrize("name", ["num_envs", "workers", "autoreset_mode"])
def test_bad_options_are_named(name):
    with pytest.raises(ValueError, match=name):
        vector(**{"num_envs": 2, name: 0})


@pytest.mark.parametrize("rival", ["league", "expert(effort=4)", "planner(effort=20)"])
def test_networks_and_searches_play_the_same_in_threads(rival):
    before = set(threading.enumerate())
    one, three = (vector(6, workers=workers, opponents=rival) for workers in (1, 3))
    assert_equal(trajectory(three, 15), trajectory(one, 15))
    assert set(threading.enumerate()) - before


@pytest.mark.parametrize("base", [Policy, Planner, Expert])
def test_users_policies_are_called_in_the_calling_thread_only(base):
    threads = set()

    class Watcher(base):
        def act(self, game, seat):
            threads.add(threading.current_thread())
            return game.retire_action

    trajectory(vector(4, workers=2, opponents=Watcher()), 3)
    assert threads == {threading.current_thread()}


@pytest.mark.parametrize("closed", [True, False])
def test_threads_end_with_their_environment(closed):
    before = set(threading.enumerate())
    env = vector(4, workers=3, opponents="nn")
    trajectory(env, 2)
    started = set(threading.enumerate()) - before
    assert len(started) == 2
    if closed:
        env.close()
    else:
        del env
        gc.collect()
    for thread in started:
        thread.join(10)
        assert not thread.is_alive()


def test_an_error_in_a_thread_reaches_the_caller():
    threads, done = ThreadPool(), []
    with pytest.raises(ZeroDivisionError):
        threads.run([lambda: done.append(0), lambda: 1 / 0, lambda: done.append(2)])
    assert sorted(done) == [0, 2]


def test_every_game_is_rendered(capsys, monkeypatch):
    monkeypatch.setattr("ctsp_env._drawing.renderer.open_screen", lambda: None)
    frames = {}
    for mode in (None, "ansi", "rgb_array", "human"):
        env = vector(2, n_cities=5, render_mode=mode)
        env.reset(seed=0)
        env.step([2, 3])
        frames[mode] = env.render()
    assert frames[None] is None
    assert frames["ansi"][0] != frames["ansi"][1]
    assert frames["ansi"][0] in capsys.readouterr().out
    assert frames["rgb_array"][0].shape[2] == 3
    assert not np.array_equal(*frames["rgb_array"])


@pytest.mark.parametrize("options", [{}, {"view": "heuristics"}, {"instance": small_map}])
def test_games_do_not_depend_on_numpys_default_integer(options, monkeypatch):
    def payoffs():
        envs, batch = vector(3, opponents="hyper", **options), GameBatch(3, **options)
        envs.reset(seed=0)
        batch.reset(seed=0)
        steps = [envs.step(np.full(3, action % 5))[1] for action in range(20)]
        return np.vstack([*steps, batch.step(np.full((3, 2), 4)).T]).tolist()

    def narrowed(make):
        def narrow(*arguments, **named):
            array = make(*arguments, **named)
            is_typed = any(each is np.int64 or hasattr(each, "dtype") for each in arguments)
            is_default = "dtype" not in named and not is_typed
            return array.astype(np.int32) if is_default and array.dtype == np.int64 else array

        return narrow

    expected = payoffs()
    for name in "arange", "array", "full":  # As in NumPy 1.26 on Windows.
        monkeypatch.setattr(np, name, narrowed(getattr(np, name)))
    assert payoffs() == expected
