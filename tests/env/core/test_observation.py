"""The observation against its slow reference, its space, and changes of scale and seat."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

from ctsp_env import Game, Instance, ObservationLayout, observe, parallel_env
from tests import reference
from tests.awkward import CROWDED, LARGE, SMALL, cases, seeded


def flat(game, seat):
    return observe(game, seat, observation="flat")


@pytest.mark.parametrize(
    ("size", "examples", "stride"), [(SMALL, 120, 1), (LARGE, 15, 9), (CROWDED, 6, 9)]
)
def test_every_column_is_what_the_reference_says(size, examples, stride):
    @seeded(examples)
    @given(cases(**size))
    def check(case):
        for game, slow in case.erratic_play():
            if game.steps % stride and not game.over:
                continue
            seat = -game.steps % len(slow.agents)
            shown = observe(game, seat, observation="structured")
            cities, agents = reference.observation(slow, seat, game.instance.positions)
            assert tuple(cities[0]) == ObservationLayout.city_columns
            assert tuple(agents[0]) == ObservationLayout.agent_columns
            for table, rows in (shown["cities"], cities), (shown["agents"], agents):
                assert_allclose(table, [list(row.values()) for row in rows], 1e-6, 1e-6)

    check()


@seeded(60)
@given(cases(**SMALL))
def test_units_of_length_time_and_money_do_not_show(case):
    length, time, money = 2.0**20, 2.0**-7, 2.0**-30
    factors = {"coords": length, "distances": length, "speeds": length / time}
    factors |= {"benefit": money, "cost_per_distance": money / length}
    scaled = {key: case.spec[key] * factors[key] for key in factors if key in case.spec}
    game, twin = case.game(), Game(Instance(**case.spec | scaled), **case.options)
    for actions in case.script():
        game.step(actions)
        twin.step(actions)
        assert_allclose(flat(twin, 0), flat(game, 0), atol=1e-6)


def test_the_origin_does_not_show():
    coords = Instance.random(seed=0).coords
    near, far = (Game(Instance(coords + shift, homes=[0, 1])) for shift in (0, [-1e6, 1e5]))
    assert_allclose(flat(far, 1), flat(near, 1), atol=1e-6)


@seeded(60)
@given(cases(**SMALL))
def test_the_seat_does_not_show(case):
    m = len(case.spec["homes"])
    turned = {key: np.roll(case.spec[key], 1) for key in ("homes", "speeds")}
    game, twin = case.game(), Game(Instance(**case.spec | turned), **case.options)
    for actions in case.script():
        game.step(actions)
        twin.step({(seat + 1) % m: action for seat, action in actions.items()})
        for seat in range(m):
            assert (flat(twin, (seat + 1) % m) == flat(game, seat)).all()


def assert_inside_spaces(env, script):
    results = itertools.chain([env.reset(seed=0)], map(env.step, script))
    for observations, *_ in results:
        for agent, observation in observations.items():
            assert env.observation_space(agent).contains(observation)
        assert env.state_space.contains(env.state())


@pytest.mark.parametrize("form", ["dict", "flat", "structured"])
@seeded(25)
@given(case=cases(**SMALL))
def test_observations_stay_inside_their_space(form, case):
    env = parallel_env(instance=Instance(**case.spec), observation=form, **case.options)
    script = [{f"agent_{seat}": a for seat, a in step.items()} for step in case.script()]
    assert_inside_spaces(env, script)


@pytest.mark.parametrize("length", [0, 1e-300, 1e-155, 1e-100, 1e99])
@pytest.mark.parametrize("benefit", [1e-100, 1e100])
def test_observations_stay_inside_their_space_at_the_limits(length, benefit):
    coords = length * np.array([[0, 0], [-9, 9], [1, 0], [9, -9], [3, 4]])
    matrix = np.abs(coords[:, :1] - coords[:, 1]) / 2
    for places, speeds, cost in itertools.product(
        [{"coords": coords}, {"distances": matrix}], [[1e-100, 1e100], [1e100, 1e100]], [0, 1e100]
    ):
        instance = Instance(
            **places,
            homes=[0, 1],
            benefit=[1e100, 0, benefit, benefit, benefit],
            speeds=speeds,
            cost_per_distance=cost,
        )
        env = parallel_env(instance=instance, observation="flat", max_cycles=3)
        assert_inside_spaces(env, ({"agent_0": 2, "agent_1": city} for city in (3, 0, 4)))
        assert np.isfinite(env.game.payoffs).all()


def test_the_layout_gives_views_of_one_observation_or_many():
    layout, game = ObservationLayout(6, 3), Game(Instance.random(6, 3, seed=0))
    flats = np.stack([flat(game, seat) for seat in range(3)])
    assert flats.shape == (3, layout.size) == (3, 6 * 10 + 3 * 14)
    assert_array_equal(layout.cities(flats, "claimed"), [game.claimed] * 3)
    tables = observe(game, 2, observation="structured")
    assert_array_equal(layout.cities(flats[2]), tables["cities"])
    assert_array_equal(layout.agents(flats[2]), tables["agents"])
    assert np.shares_memory(layout.agents(flats, "payoff"), flats)


@pytest.mark.parametrize(
    "options",
    [
        {"n_cities": 16, "n_agents": 5, "layout": "grid"},
        {"n_cities": 40, "n_agents": 7, "speed_range": (1, 3)},
        {"n_cities": 9, "n_agents": 1},
    ],
)
def test_observing_everyone_at_once_shows_each_seat_its_own_view(options):
    env, rng = parallel_env(observation="flat", **options), np.random.default_rng(0)
    for seed in range(3):
        env.reset(seed=seed)
        while env.agents:
            actions = {agent: rng.integers(options["n_cities"] + 2) for agent in env.agents}
            for seat, shown in enumerate(env.step(actions)[0].values()):
                np.testing.assert_array_equal(shown, observe(env.game, seat, observation="flat"))
