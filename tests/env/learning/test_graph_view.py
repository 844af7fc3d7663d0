"""The graph view and a batch's raw arrays, against the slow reference and in every environment."""

import pickle

import numpy as np
import pytest
import torch
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

import ctsp_env
from ctsp_agents import make
from ctsp_env import Game, GameBatch, Instance, observe
from ctsp_env.sb3 import OpponentsVecEnv
from tests.awkward import CROWDED, LARGE, SMALL, cases, seeded
from tests.env.learning.players import matrix_map, single, vector

GRAPH = {"view": "graph", "observation": "structured"}


def slow_graph(slow, seat, n_edges):
    n, table = slow.n, np.array(slow.table)
    agents = slow.agents[seat:] + slow.agents[:seat]
    neighbours = [list(range(n))] * n
    if n_edges < n:
        others = ([j for j in range(n) if j != i] for i in range(n))
        neighbours = [sorted(js, key=table[i].__getitem__)[:n_edges] for i, js in enumerate(others)]
    unit = table.max() or 1
    return {
        "locations": [agent.city for agent in agents],
        "destinations": [agent.target for agent in agents],
        "homes": [agent.home for agent in agents],
        "neighbours": neighbours,
        "lengths": [[table[i, j] / unit for j in neighbours[i]] for i in range(n)],
        "lengths_back": [[table[j, i] / unit for j in neighbours[i]] for i in range(n)],
    }


@pytest.mark.parametrize(
    ("size", "examples", "stride", "n_neighbours"),
    [
        (SMALL, 30, 3, None),
        (SMALL, 30, 3, 3),
        (LARGE, 12, 40, None),
        (LARGE, 5, 40, 32),
        (LARGE, 5, 40, 33),
        (CROWDED, 2, 40, 500),
    ],
)
def test_every_part_is_what_the_reference_says(size, examples, stride, n_neighbours):
    @seeded(examples)
    @given(cases(**size))
    def check(case):
        env = single(instance=case.game().instance, n_neighbours=n_neighbours, **GRAPH)
        for game, slow in case.erratic_play():
            if game.steps % stride and not game.over:
                continue
            seat = -game.steps % len(slow.agents)
            shown = observe(game, seat, n_neighbours=n_neighbours, **GRAPH)
            expected = slow_graph(slow, seat, n_neighbours or (slow.n if slow.n <= 50 else 16))
            expected |= observe(game, seat, observation="structured")
            assert shown.keys() == expected.keys()
            for name, part in expected.items():
                assert_allclose(shown[name], part, rtol=1e-6, err_msg=name)
            assert shown in env.observation_space

    check()


@pytest.mark.parametrize("n_cities", [9, 60])
@pytest.mark.parametrize("metric", ["great_circle", "man_2d", "geo"])
def test_lengths_follow_the_maps_metric(metric, n_cities):
    places = np.random.default_rng(0).uniform(-80, 80, (n_cities, 2))
    instance = Instance(places, homes=[0, 1], metric=metric)
    shown, cities = observe(Game(instance), 0, **GRAPH), np.arange(n_cities)
    table = instance.distance(cities[:, None], cities)
    lengths = np.take_along_axis(table, shown["neighbours"], 1)
    assert_allclose(shown["lengths"] * instance.longest_trip, lengths, rtol=1e-6)
    batch = GameBatch(1, instance=instance)
    batch.reset(seed=0)
    assert_array_equal(batch.distances()[0], table)


@pytest.mark.parametrize(
    "maps", [{"n_cities": 6}, {"n_cities": 60, "max_cycles": 9}, {"task": "asymmetric"}]
)
def test_every_environment_shows_it_and_plays_as_in_the_map_view(maps):
    options = {**maps, "opponents": "nn", "seat": "random"}
    plain, one = single(**options), single(**options, **GRAPH)
    many = vector(3, autoreset_mode="same_step", workers=2, **options, **GRAPH)
    later, sb3 = vector(1, **options, **GRAPH), OpponentsVecEnv(3, **options, **GRAPH)
    rng = np.random.default_rng(0)

    def row(parts, index):
        return {name: part[index] for name, part in parts.items()}

    def assert_shown(*observations):
        game = plain.game
        expected = observe(game, info["seat"], **GRAPH)
        cities = np.arange(game.instance.n_cities)[:, None]
        lengths = game.instance.distance(cities, expected["neighbours"])
        assert_allclose(expected["lengths"] * game.instance.longest_trip, lengths, rtol=1e-6)
        for shown in observations:
            for name, part in expected.items():
                assert_array_equal(shown[name], part, err_msg=name, strict=name != "action_mask")

    sb3.seed(3)
    _, info = plain.reset(seed=5)
    firsts = row(many.reset(seed=3)[0], 2), row(later.reset(seed=5)[0], 0), row(sb3.reset(), 2)
    assert_shown(one.reset(seed=5)[0], *firsts)
    for _ in range(40):
        action = int(rng.integers(plain.action_space.n))  # Masked ones too.
        _, reward, done, _, info = plain.step(action)
        alone, together, by_sb3 = one.step(action), many.step([action] * 3), sb3.step([action] * 3)
        assert (alone[1], together[1][2], alone[4]["replaced"]) == (
            reward,
            reward,
            info["replaced"],
        )
        assert_shown(alone[0], row(later.step([action])[0], 0))
        if done:
            assert_shown(together[4]["final_obs"][2], by_sb3[3][2]["terminal_observation"])
            _, info = plain.reset()
            assert_shown(one.reset()[0], row(later.step([0])[0], 0))
        assert_shown(row(together[0], 2), row(by_sb3[0], 2))


def test_the_parallel_environment_and_a_batch_show_it_to_every_seat():
    options = {"n_cities": 9, "n_agents": 3, "view": "graph", "n_neighbours": 4}
    env, batch, rng = ctsp_env.parallel_env(**options), GameBatch(1, **options), make("random")
    observations, _ = env.reset(seed=1)
    batch.reset(seed=1)
    while env.agents:
        for seat, seen in enumerate(observations.values()):
            flat = observe(env.game, seat, observation="flat", view="graph", n_neighbours=4)
            assert_array_equal(seen["observation"], flat)
            assert_array_equal(batch.observations()[0, seat], flat)
            assert_array_equal(batch.masks()[0, seat], env.game.mask(seat))
        actions = [rng.act(env.game, s) if s in env.game.deciding else 0 for s in range(3)]
        observations = env.step(dict(zip(env.agents, actions, strict=True)))[0]
        batch.step([actions])
        env = pickle.loads(pickle.dumps(env))
    assert env.game.moves == batch.game(0).moves


@pytest.mark.parametrize("n_neighbours", [None, 3])
def test_the_layout_reads_arrays_and_tensors(n_neighbours):
    options = {"view": "graph", "n_neighbours": n_neighbours}
    batch = GameBatch(2, instance=matrix_map(0), **options)
    batch.reset(seed=0)
    layout, flats = batch.observation_layout, batch.observations()
    arrays, tensors = layout.graph(flats), layout.graph(torch.as_tensor(flats))
    expected = observe(batch.game(1), 1, observation="structured", **options)
    for name, part in arrays.items():
        assert_array_equal(part[1, 1], expected[name], strict=True)
        assert_array_equal(tensors[name].numpy(), part, strict=True)
    assert arrays["homes"].dtype == arrays["neighbours"].dtype == np.int64
    assert not np.shares_memory(arrays["lengths"], arrays["lengths_back"])
    assert_array_equal(layout.cities(flats, "claimed")[0, 0], batch.claimed[0])
    assert_array_equal(layout.agents(flats, "deciding"), np.ones((2, 2, 2)))
    with pytest.raises(TypeError, match="bfloat16 would round"):
        layout.graph(torch.as_tensor(flats).bfloat16())
    with pytest.raises(ValueError, match=str(layout.size)):
        layout.graph(flats[..., 1:])


def test_its_size_is_linear_on_large_maps():
    sizes = [single(view="graph", n_cities=n).observation_layout.size for n in (100, 200, 300)]
    assert sizes[2] - sizes[1] == sizes[1] - sizes[0]


def test_a_rival_is_shown_the_map_view():
    class Reader(ctsp_env.Policy):
        def act_batch(self, batch, slots, seats):
            assert batch.observations().shape[-1] == ctsp_env.ObservationLayout().size
            return np.full(len(slots), 21)

    env = single(view="graph", opponents=Reader)
    env.reset(seed=0), env.step(5)
    assert env.game.statuses[1] == "retired"


@pytest.mark.parametrize(("size", "examples"), [(SMALL, 15), (LARGE, 4)])
def test_a_batchs_raw_arrays_are_the_references(size, examples):
    @seeded(examples)
    @given(cases(**size))
    def check(case):
        instance = case.game().instance
        batch = GameBatch(2, n_cities=instance.n_cities, n_agents=instance.n_agents)
        batch.reset(seed=0)
        for game, slow in case.erratic_play():
            if game.steps % 4 and not game.over:
                continue
            batch.set_game(game, where=[False, True])
            assert set(np.flatnonzero(~batch.claimed[1])) == set(np.flatnonzero(~game.claimed))
            assert set(np.flatnonzero(~batch.claimed[1])) == slow.unclaimed
            for name in "locations", "destinations", "arrival_times":
                assert_array_equal(getattr(batch, name)[1], getattr(game, name), strict=True)
            assert batch.retired[1].tolist() == [each.status == "retired" for each in slow.agents]
        assert batch.homes[1].tolist() == case.spec["homes"]
        assert_array_equal(batch.speeds[1], case.spec["speeds"])
        assert_array_equal(batch.benefits[1], instance.benefit)
        assert batch.cost_per_distance.tolist() == [1, case.spec["cost_per_distance"]]
        assert_allclose(batch.distances()[1], slow.table, rtol=1e-14)
        other, cities = batch.game(0).instance, np.arange(instance.n_cities)
        assert_array_equal(batch.distances(0), other.distance(cities[:, None], cities))
        rows = batch.distances([[1], [0]], batch.homes)
        assert_array_equal(rows[0], batch.distances(1)[batch.homes[0]])

    check()


def test_raw_arrays_are_copies_and_bad_requests_are_refused():
    batch = GameBatch(2)
    with pytest.raises(ValueError, match="reset must be called"):
        batch.distances()
    batch.reset(seed=0)
    for name in "claimed", "locations", "destinations", "homes", "speeds", "benefits":
        getattr(batch, name)[:] = 0
        assert getattr(batch, name).any()
    with pytest.raises(ValueError, match="slots must be from 0 to 1"):
        batch.distances([2])
    with pytest.raises(ValueError, match="origins must be from 0 to 19"):
        batch.distances(0, -1)
