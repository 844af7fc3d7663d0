"""A compiled function plays as it does in Python, wherever a policy can play."""

import copy
import functools
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctsp_agents import Hyper, compiled, make
from ctsp_baselines import check_policy, play, tournament
from ctsp_env import Game, GameBatch, Instance, PolicyError
from ctsp_env._jit import cache
from ctsp_env._policies import Driver, ask
from tests import awkward

RN2OPT = make("rn2opt", horizon=4, seed=7)


def lead(game, seat, cities):
    theirs = np.full(len(cities), np.inf)
    for rival in range(game.instance.n_agents):
        if rival != seat:
            theirs = np.minimum(theirs, game.time_to(rival, cities))
    return np.minimum(theirs - game.time_to(seat, cities), game.instance.longest_trip)


def plain(game, seat, rng, weights=(1.0, 0.4), *, fault=0):
    """One function serves most tests, since each takes seconds to compile."""
    cities = game.open_cities(seat)
    if fault and game.steps >= 3:
        return broken(game, seat, cities, fault)
    if len(cities) == 0:
        return game.retire_action
    if rng.random() < 0.1:
        return rng.choice(cities)
    if len(game.deciding) > 1 and rng.integers(2):  # Go where a rival may be going.
        guess = RN2OPT.act(game, game.deciding[rng.integers(len(game.deciding))])
        if guess < game.wait_action:
            return guess
    costs = weights[0] * game.time_to(seat, cities) + weights[1] * lead(game, seat, cities)
    return cities[costs.argmin()]


def broken(game, seat, cities, fault):
    if fault == 1:
        return cities[len(cities)]
    if fault == 2:
        raise KeyError("no idea")
    if fault == 3:
        return int(game.time_to(seat, -1))
    if fault == 4:
        return game.retire_action + 1
    return game.retire_action if np.float64(1) / (fault - 5) else 0


def masked(game, seat):
    return game.locations[seat]


fast = compiled(plain)


def moves(game, policies):
    batch = GameBatch(1, instance=game.instance)
    batch.set_game(game)
    driver = Driver(batch, policies)
    driver.seating[:] = np.arange(game.instance.n_agents) % len(policies)
    driver.advance()
    return batch.game(0).moves


@awkward.seeded(60)
@given(st.one_of([awkward.cases(**x) for x in (awkward.SMALL, awkward.LARGE)]))
def test_compiled_and_plain_play_the_same_games(case):
    options = {"weights": [1, case.seed % 3 - 1], "seed": case.seed}
    first, second = (moves(case.game(), [make(x, **options), make("ah")]) for x in (fast, plain))
    assert first == second


@awkward.seeded(15)
@given(awkward.cases(cities=(2, 9), agents=(1, 3)), st.integers(1, 2))
def test_so_do_hypers_that_hold_them(case, tours):
    first, second = (
        Hyper(heuristics=["ah", make(x, seed=3), "nn2opt"], tours=tours, horizon=5)
        for x in (fast, plain)
    )
    assert (first._is_compiled, second._is_compiled) == (True, False)
    assert moves(case.game(), [first, make(fast)]) == moves(case.game(), [second, make(fast)])


def every_member(game, seat, rng):
    instance, cities = game.instance, np.arange(game.instance.n_cities)
    totals = [
        instance.cost_per_distance + instance.longest_trip + instance.distance(1, 0),
        game.time + min(game.time_to(0, 1), 1e99),
        float(game.steps + game.max_cycles + game.revisits + game.over + game.truncated),
        1.0 * (game.statuses[-1] == "travelling"),
        instance.positions[1, 0] + instance.distance(0, [1])[0] + instance.distance(cities, 0)[1],
        instance.distance(cities.reshape(-1, 1), cities)[1, 0],
        rng.uniform(2, 3)
        + rng.random(5)[4]
        + rng.integers(3, 99)
        + rng.integers(1)
        + rng.choice(7),
        rng.choice(np.array([1.0, 2.0, 3.0]), p=np.array([0.2, 0.3, 0.5])),
    ]
    if game.steps == 1 and instance.n_agents == 1:
        totals.append(-1.0 if instance.coords is None else instance.coords[1, 1])
    for column in instance.speeds.copy(), game.arrival_times, game.payoffs, game.distance:
        totals += list(column)
    for counts in instance.homes, game.locations, game.destinations, game.visits, game.wasted:
        totals += [float(each) for each in counts]
    for city in cities:
        totals += [instance.benefit[city], 1.0 * game.claimed[city], game.time_to(0)[city]]
    digest = 0
    for bits in np.array(totals).view(np.int64):
        digest = (31 * digest + bits % 1_000_003) % 1_000_003
    legal = np.flatnonzero(game.mask(seat)[:-1])
    return legal[digest % len(legal)] if len(legal) else game.retire_action


@pytest.mark.slow
def test_every_member_gives_the_bits_that_python_does(caplog):
    policies = [make(compiled(every_member)), make(every_member)]
    play(policies, games=1)  # Here, so that a failure to compile is not met in every example.

    @awkward.seeded(80)
    @given(st.one_of([awkward.cases(**x) for x in (awkward.SMALL, awkward.LARGE)]))
    def check(case):
        case.options["max_cycles"] = 12
        assert moves(case.game(), policies[:1]) == moves(case.game(), policies[1:])

    assert "failed in compiled code" not in caplog.text
    check()


def test_it_is_still_a_function_and_leaves_the_plain_one_plain():
    game = Game(Instance.random(seed=0), seed=0)
    assert fast(game, 0, make("nn").rng(game, 0)) == make(fast).act(game, 0)
    assert (fast.__doc__, make(plain)._is_compiled) == (plain.__doc__, False)
    check_policy(fast)


def test_options_and_our_kernels_do_not_compile_again():
    play([fast, "hyper"], games=1)
    before = cache.kernels_readied
    given_weights = ([1, 2], (1.0, 0), np.array([1, -1, 5], np.float32), np.arange(4.0)[::2] + 1)
    policies = [make(fast, weights=each, fault=np.int32(0)) for each in given_weights]
    policies.append(functools.partial(fast, weights=[1, 2]))
    scores = tournament(policies, against=["hyper"], games=20, workers=2).scores()
    assert cache.kernels_readied == before
    assert list(scores)[::4] == ["plain(weights=[1, 2], fault=0)", "plain(weights=[1, 2])"]
    assert len({each.sum() for each in scores.values()}) == 4


def test_an_array_that_changes_later_leaves_the_policy_as_it_was():
    weights = np.array([1.0, 0.4])
    policy = make(fast, weights=weights)
    weights[:] = -1
    assert np.array_equal(*(play([x, "nn"], games=5).payoff for x in (policy, plain)))


@pytest.mark.parametrize("view", ["map", "heuristics"])
def test_it_plays_in_an_environment_and_in_its_copies(view):
    def rewards(function, duplicate):
        options = {"heuristics": ["nn", function]} if view == "heuristics" else {}
        envs = gymnasium.make_vec("CTSP-v0", 3, opponents=function, view=view, **options)
        envs.reset(seed=0)
        envs = duplicate(envs)
        return [envs.step([1 if options else 2 + step] * 3)[1].tolist() for step in range(12)]

    expected = rewards(plain, lambda envs: envs)
    assert rewards(fast, copy.deepcopy) == expected
    assert rewards(fast, lambda envs: pickle.loads(pickle.dumps(envs))) == expected


@pytest.mark.parametrize(
    ("fault", "problem", "line"),
    [
        (1, "IndexError", "return cities[len(cities)]"),
        (2, "KeyError: 'no idea'", 'raise KeyError("no idea")'),
        (3, "city must be from 0", "return int(game.time_to(seat, -1))"),
        (4, "its action must be", "return broken(game, seat, cities, fault)"),
    ],
)
@pytest.mark.parametrize("in_hyper", [False, True])
def test_a_failure_names_the_game_and_the_line(fault, problem, line, in_hyper):
    policy = make(fast, fault=fault)
    policy = Hyper(heuristics=["rn", policy]) if in_hyper else policy
    with pytest.raises(PolicyError, match=problem) as caught:
        play(["nn", policy], games=3)
    assert f"of test_compiled.py: {line}" in str(caught.value)
    with pytest.raises(PolicyError, match=problem):
        policy.act(caught.value.game, caught.value.seat)


def test_a_masked_action_is_refused():
    with pytest.raises(PolicyError, match=r"masked action 0, at line.*game.locations\[seat\]"):
        play([compiled(masked), "nn"], games=1)


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_python_makes_a_move_that_only_compiled_code_fails_in(caplog):
    first, second = (play([make(x, fault=5), "nn"], games=3).payoff for x in (fast, plain))
    assert np.array_equal(first, second)
    assert caplog.text.count("failed in compiled code but not in Python") == 1
    hyper, game = Hyper(heuristics=[make(fast, fault=5)]), Game(Instance.random(seed=0), seed=0)
    assert hyper.explain(game, 0).action == ask(hyper, game, 0)


def uses_the_log(game, seat):
    return len(game.moves)


def returns_a_float(game, seat):
    return game.time


def uses_an_object(game, seat):
    return make("nn").act(game, seat)


def draws_by_itself(game, seat):
    return np.random.randint(5, 9)


def uses_a_key(game, seat):
    return min(game.open_cities(seat), key=lambda city: game.time_to(seat, city))


def imports(game, seat):
    import math

    return math.floor(game.time)


def writes_to_the_map(game, seat):
    game.instance.benefit[3] = 0
    return 3


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (uses_the_log, r"cannot use game.moves, at line \d+ of test_compiled.py: return len"),
        (returns_a_float, "must be an integer, not float64"),
        (uses_an_object, r"cannot use make, at line \d+ of test_compiled.py: return make"),
        (draws_by_itself, "cannot use numpy.random, at line"),
        (uses_a_key, "try argmin or a loop, at line"),
        (imports, "at line .*: import math"),
        (writes_to_the_map, r"readonly.*test_compiled.py: game.instance.benefit\[3\] = 0"),
    ],
)
def test_what_cannot_be_compiled_gets_a_short_message(function, message):
    with pytest.raises(ValueError, match=message) as caught:
        play([compiled(function), "nn"], games=1)
    assert "may use numbers" in str(caught.value)
    assert len(str(caught.value)) < 600


def too_short_a_mask(game, seat):
    cities = game.open_cities(seat)
    return cities[np.array([False, True])][0] if len(cities) > 2 else game.retire_action


@pytest.mark.slow
def test_the_conformance_check_runs_it_in_python_too():
    with pytest.raises(PolicyError, match="boolean index"):
        check_policy(compiled(too_short_a_mask))


def test_only_a_plain_function_is_marked():
    for thing in make("nn").act, Hyper, lambda self, game, seat: 0, lambda *arguments: 0:
        with pytest.raises(TypeError, match="compiled"):
            compiled(thing)


def test_a_changed_global_or_helper_is_seen():
    names, game = {"compiled": compiled}, Game(Instance.random(seed=0))
    exec("CITY = 3\ndef helper(): return CITY\n@compiled\ndef act(g, s): return helper()", names)
    policy, actions = make(names["act"]), []
    cities = "import enum\nclass City(enum.IntEnum): A = {}\ndef helper(): return City.A.value"
    for edit in "", "CITY = 4", "def helper(): return 5", cities.format(6), cities.format(7):
        exec(edit, names)
        actions.append(policy.act(game, 0))
    assert actions == [3, 4, 5, 6, 7]


FILE = """
import ctsp_agents, settings

@ctsp_agents.compiled(cache=True)
def act(game, seat, rank=0):
    cities = game.open_cities(seat)
    return cities[settings.pick(len(cities), rank)] if len(cities) else game.retire_action
"""
SETTINGS = """
import ctsp_agents

@ctsp_agents.compiled
def pick(count, rank):
    return ({} + rank) % count
"""
RUN = """
import ctsp_agents, ctsp_env
game = ctsp_env.Game(ctsp_env.Instance.random(seed=0))
print(ctsp_agents.make("mine.py(rank=1)").act(game, 0))
"""


@pytest.mark.slow
def test_the_disk_cache_is_used_until_a_helper_changes(tmp_path):
    def run(first):
        (tmp_path / "settings.py").write_text(SETTINGS.format(first))
        done = subprocess.run([sys.executable, "-Bc", RUN], cwd=tmp_path, capture_output=True)
        return int(done.stdout), b"is compiling" in done.stderr

    (tmp_path / "mine.py").write_text(FILE)
    assert [run(0), run(0), run(5)] == [(3, True), (3, False), (8, True)]
