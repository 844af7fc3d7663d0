"""Bad input gets an error that names the argument, and changes nothing."""

import contextlib
import copy
import pickle
import tracemalloc

import gymnasium
import numpy as np
import pytest

import ctsp_env
from ctsp_agents import make
from ctsp_env import Game, GameBatch, Instance, ObservationLayout, observe, parallel_env

NAN, INF = float("nan"), float("inf")
COORDS = [[0, 0], [1, 0], [0, 1]]
BAD_ACTIONS = [-1, 22, 2**70, np.uint64(2**63), 2.0, NAN, "2", None, True, np.True_, [2]]
BAD_ACTIONS += [np.array([2, 3]), np.array([[2]]), np.array([2.0]), np.array([], int)]


def refused(message):
    return pytest.raises((ValueError, TypeError), match=message)


@contextlib.contextmanager
def refused_unchanged(message, thing):
    before = pickle.dumps(thing)
    with refused(message):
        yield
    assert pickle.dumps(thing) == before


def each(**bad_values):
    pairs = [(name, value) for name, values in bad_values.items() for value in values]
    return pytest.mark.parametrize(("name", "value"), pairs)


@each(
    coords=[
        *([[0, 0], [1, 0], [0, bad]] for bad in (NAN, INF, -1e200, "a", None, 1j)),
        *([0, 1, 2], [[0, 0], [1, 0], [0]], np.zeros((3, 3)), np.zeros((3, 2, 1)), 3, None, []),
        np.ma.masked_equal(COORDS, 1),
    ],
    distances=[
        *([[0, 1, 1], [1, 0, 1], [1, bad, 0]] for bad in (NAN, INF, -1)),
        *(np.ones((3, 2)), np.ones(3), 3),
    ],
    homes=[[0, 0], [], [0, 3], [-1], [0.0, 1.0], None, 0, [[0, 1]], "01", [True, False], [0, 1, 2]],
    benefit=[NAN, INF, -1, 0, [9, 9, 0], [1, 1], "150", None, True, [[1, 1, 1]]],
    speeds=[0, -1, NAN, INF, [1, 0], [1], [1, 1, 1], None, 1e-200],
    cost_per_distance=[-1, NAN, INF, [1, 1], None],
)
def test_a_bad_map(name, value):
    with refused("home" if name == "homes" else name):
        Instance(**{"coords": COORDS, "homes": [0, 1], name: value})


def test_homes_are_required():
    with refused("homes"):
        Instance(COORDS)


def test_a_map_keeps_its_own_copy_of_what_it_is_given():
    distances, homes = np.ones((3, 3)), np.array([0, 1])
    instance = Instance(distances=distances, homes=homes)
    distances[:], homes[:] = NAN, 10**6
    assert Game(instance).step({0: 2, 1: 2}).tolist() == [73, 73]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Instance(np.broadcast_to(0.0, (10**6, 2)), homes=[0]), "coords.*20,000"),
        (lambda: Instance(np.broadcast_to(0.0, (20_001, 2)), homes=[0]), "coords.*20,000"),
        (
            lambda: Instance(distances=np.broadcast_to(1, (5001, 5001)), homes=[0]),
            "distances.*5,000",
        ),
        (lambda: Instance(COORDS, homes=[0], benefit=np.broadcast_to(1, 10**6)), "benefit"),
        (lambda: Instance(COORDS, homes=range(10**6)), "homes"),
        (lambda: Instance(np.zeros((70, 2)), homes=range(65)), "homes.*64"),
        (lambda: Instance.random(10**9), "n_cities.*20,000"),
        (lambda: parallel_env(20_001), "n_cities.*20,000"),
        (lambda: parallel_env(20_000, 65), "n_agents.*64"),
        (lambda: GameBatch(1000, n_cities=20_001), "n_cities.*20,000"),
    ],
)
def test_limits_are_refused_before_allocating(build, message):
    tracemalloc.start()
    try:
        with refused(message):
            build()
        assert tracemalloc.get_traced_memory()[1] < 200_000
    finally:
        tracemalloc.stop()


@each(
    n_cities=[2, 0, -5, 20.0, "20", True],
    n_agents=[0, 20, 2.0],
    benefit=[0, NAN, [1, 2]],
    speeds=[0, [1, 2, 3]],
    cost_per_distance=[-1],
    reward=["profit", None, ["payoff"]],
    observation=["image", None],
    instance=[5, lambda rng: None],
    revisits=["no", 0, None],
    strict=["yes"],
    max_cycles=[0, -1, 2**63, 1.5, INF],
    render_mode=["window"],
)
def test_a_bad_argument_of_an_environment(name, value):
    with refused(name):
        parallel_env(**{name: value})


@each(instance=[None, COORDS], seed=[-1, 2**64, 0.5], revisits=[1], max_cycles=[0], strict=[None])
def test_a_bad_argument_of_a_game(name, value):
    with refused(name):
        Game(**{"instance": Instance.random(seed=0), name: value})


def started(kind=parallel_env, **options):
    env = kind(**options)
    env.reset(seed=0)
    return env


@pytest.mark.parametrize("action", BAD_ACTIONS, ids=repr)
def test_a_bad_action(action):
    env, aec = started(), started(ctsp_env.env)
    with refused_unchanged("action of agent_1", env.game):
        env.step({"agent_0": 2, "agent_1": action})
    with refused_unchanged("action of seat 1", game := env.game.copy()):
        game.step({0: 2, 1: action})
    with refused_unchanged("action of agent_0", aec):
        aec.step(action)


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ({"agent_0": 2}, "no action for agent_1"),
        ({}, "no action for agent_0"),
        ({"agent_0": 2, "agent_2": 3}, "agent.*'agent_2'"),
        ({"agent_0": 2, "agent_1": 3, 0: 4}, "agent"),
        ({"agent_0": 2, "agent_1": 1}, "agent_1, 1, is masked"),
        ([2, 3], "actions"),
        (None, "actions"),
    ],
)
def test_a_refused_step_changes_nothing(actions, message):
    env, untouched = started(strict=True), started(strict=True)
    with refused_unchanged(message, env.game):
        env.step(actions)
    with refused("no action for agent_0"):  # Its earlier one is not kept.
        env.step({"agent_1": 3})
    good = {"agent_0": 4, "agent_1": 5}
    np.testing.assert_equal(env.step(good), untouched.step(good))


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ({0: 2}, "no action for seat 1"),
        ({0: 2, 1: 3, 2: 4}, "seat"),
        ({0: 2, -1: 3}, "seat"),
        ({"agent_0": 2, "agent_1": 3}, "seat"),
        ({0: 2, 1: 1}, "seat 1, 1, is masked"),
        ([2, 3], "actions"),
    ],
)
def test_a_refused_step_of_a_game_changes_nothing(actions, message):
    game = Game(Instance.random(seed=0), strict=True)
    with refused_unchanged(message, game):
        game.step(actions)


@pytest.mark.parametrize(
    "last", [[2, 22], [2, -1], [2, 2.5], [2, 1], [2, None], [2, 2**70], [2], [2, 3, 4]]
)
def test_a_refused_step_of_a_batch_changes_nothing(last):
    batch = GameBatch(2, strict=True)
    batch.reset(seed=0)
    with refused_unchanged("action", batch):
        batch.step([[2, 3], last])


def test_a_strict_aec_environment_refuses_a_masked_action_at_once():
    env = started(ctsp_env.env, strict=True)
    with refused_unchanged("agent_0, 0, is masked", env):
        env.step(0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(({"seed": seed}, "seed") for seed in (-1, 2**64, 1.0, "1")),
        ({"seed": 1, "options": {"instance": "a map"}}, "instance"),
        ({"seed": 1, "options": {"instance": Instance(COORDS, homes=[0, 1])}}, "20 cities"),
        ({"seed": 1, "options": {"instance": Instance(np.eye(20, 2), homes=[0])}}, "2 agents"),
        ({"options": Instance(np.eye(20, 2), homes=[0, 1])}, "options"),
    ],
)
def test_a_refused_reset_changes_nothing(arguments, message):
    for env in started(), started(ctsp_env.env):
        with refused_unchanged(message, env):
            env.reset(**arguments)


def test_a_map_function_that_changes_size_is_refused():
    sizes = iter([5, 5, 50])
    env = started(instance=lambda rng: Instance.random(next(sizes), seed=0))
    with refused_unchanged("instance must return maps of one size: .* 5 cities", env.game):
        env.reset()


def test_a_bad_max_cycles_is_not_set():
    for env in started(), started(ctsp_env.env):
        with refused_unchanged("max_cycles", env):
            env.max_cycles = 0


def test_nothing_works_before_reset():
    env, aec, batch = parallel_env(render_mode="ansi"), ctsp_env.env(), GameBatch(1)
    calls = [lambda: env.step({}), lambda: env.game, env.state, env.render]
    calls += [lambda: aec.step(2), lambda: aec.observe("agent_0"), aec.last, aec.state]
    calls += [lambda: batch.step([[2, 3]]), batch.observations, lambda: batch.game(0)]
    for call in calls:
        with refused("reset"):
            call()


@pytest.mark.parametrize("kind", [parallel_env, ctsp_env.env])
def test_only_copies_of_an_environments_game_can_be_stepped(kind):
    env = started(kind)
    for each in (env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        with refused_unchanged("env.game cannot be stepped", each.game):
            each.game.step({0: 2, 1: 3})
    for game in (env.game.copy(), copy.deepcopy(env.game), pickle.loads(pickle.dumps(env.game))):
        game.step({0: 2, 1: 3})
        assert (game.steps, env.game.steps) == (1, 0)


@pytest.mark.parametrize(
    ("new", "action"),
    [
        (lambda: Game(Instance.random(40, seed=0)), {0: 2, 1: 3}),
        (started, {"agent_0": 2, "agent_1": 3}),
        (lambda: started(gymnasium.make, id="CTSP-v0", opponents="nn"), 2),
        (lambda: started(gymnasium.make_vec, id="CTSP-v0", opponents="nn"), [2]),
    ],
)
def test_what_arrives_in_read_only_memory_is_not_played_in_it(new, action):
    """As joblib, Dask and Ray deliver arrays."""
    original, buffers = new(), []
    stream = pickle.dumps(original, 5, buffer_callback=buffers.append)
    frozen = [bytes(buffer.raw()) for buffer in buffers]
    outcome = pickle.loads(stream, buffers=frozen).step(action)
    assert frozen == [bytes(buffer.raw()) for buffer in buffers]
    np.testing.assert_equal(outcome, original.step(action))


def test_no_single_read_only_array_is_played_in():
    """Joblib freezes only the arrays above some size."""
    env, buffers = started(gymnasium.make_vec, id="CTSP-v0", opponents="hyper"), []
    env.step([4])
    stream = pickle.dumps(env, 5, buffer_callback=buffers.append)
    contents = [bytes(buffer.raw()) for buffer in buffers]
    for index, content in enumerate(contents):
        given = list(map(bytearray, contents))
        given[index] = bytes(given[index])
        pickle.loads(stream, buffers=given).step([5])
        assert given[index] == content


def test_a_bare_function_is_pointed_to_its_wrapper():
    with refused("FunctionPolicy"):
        make(lambda observation: 0)


def test_no_step_follows_the_end():
    env, aec = started(max_cycles=1), started(ctsp_env.env, max_cycles=1)
    env.step({"agent_0": 2, "agent_1": 3})
    with refused_unchanged("reset", env):
        env.step({"agent_0": 4, "agent_1": 5})
    with refused_unchanged("end of the game", game := env.game.copy()):
        game.step({})
    aec.step(2)
    aec.step(3)
    with refused_unchanged("must be None", aec):
        aec.step(4)
    aec.step(None)
    aec.step(None)
    with refused_unchanged("reset", aec):
        aec.step(None)


def test_an_unknown_agent_gets_a_suggestion():
    env = started(ctsp_env.env)
    for call in env.observe, env.observation_space, env.action_space:
        with refused("did you mean 'agent_1'"):
            call("agent1")


@pytest.mark.parametrize("seat", [-1, 2, 2**64, 0.0, True, None, "agent_0"])
def test_a_bad_seat(seat):
    game, hyper = started().game, make("hyper")
    for call in observe, Game.mask, hyper.act, hyper.explain, hyper.rng:
        with refused("seat"):
            call(game, seat)


def test_a_policy_needs_a_game_and_a_seat_that_is_deciding():
    env = started()
    env.step({"agent_0": 21, "agent_1": 2})
    with refused("seat 0 is not deciding: it is retired"):
        make("nn").act(env.game, 0)
    for call in make("nn").act, observe:
        with refused("game must be a Game"):
            call(env, 1)


def test_the_layout_refuses_other_lengths_and_columns():
    layout = ObservationLayout()
    with refused("flat.*228"):
        layout.cities(np.zeros(230))
    with refused("column.*did you mean 'lead'"):
        layout.cities(np.zeros(228), "leads")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("hypr", {}, "unknown policy 'hypr'.*did you mean 'hyper'"),
        ("NN", {}, "did you mean 'nn'"),
        (5, {}, "policy"),
        ("nn", {"horizon": 5}, "horizon"),
        ("nn", {"seed": -1}, "seed"),
        *(("nn2opt", {"horizon": bad}, "horizon") for bad in (0, -1, 1001, 2.0, None)),
        *(("hyper", {"window": bad}, "window") for bad in (-1, 10**9, 1.5)),
        *(("hyper", {"tours": bad}, "tours") for bad in (0, 10**9)),
        *(("hyper", {"heuristics": bad}, "heuristics") for bad in ([], "nn", ["nn"] * 9, ["n"])),
    ],
)
def test_a_bad_policy(name, options, message):
    with refused(message):
        make(name, **options)
