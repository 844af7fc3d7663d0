"""What arguments do to a file's map, and the notes that say so."""

import pickle
import tracemalloc

import numpy as np
import pytest

from ctsp_env import GameBatch, Instance, parallel_env
from ctsp_env._maps.source import MapSource
from tests.env.maps import formats

PLAIN = "x,y\n0,0\n30,40\n1,1\n2,2\n3,3\n4,4\n5,5\n"
FULL = "x,y,benefit,home,speed\n0,0,5,3,3\n9,9,6,1,1\n1,1,7,2,2\n2,2,8,,\n3,3,9,,\n4,4,1,,\n"


def test_what_a_file_lacks_is_filled_in_and_noted(load):
    instance = load(PLAIN, "a.csv", seed=4)
    first, second = instance.homes
    assert instance.benefit.tolist() == [53] * 7
    assert instance.notes == (
        f"a.csv: no homes, so seed 4 drew cities {first}, {second} (counting from 0)",
        "a.csv: assumed a speed of 1 and a cost of 1 a unit of distance",
        "a.csv: no benefits, so each city pays 53, 1.06 times the longest trip's cost",
    )
    assert pickle.loads(pickle.dumps(instance)).notes == instance.notes


def test_the_default_benefit_follows_the_cost_and_reaches_the_game(load):
    instance = load(PLAIN, cost_per_distance=2, homes=[0, 1])
    made = Instance(instance.coords, homes=[0, 1], benefit=106, cost_per_distance=2)
    assert instance == made
    seen = [parallel_env(instance=m, observation="flat").reset(seed=0)[0] for m in (instance, made)]
    np.testing.assert_equal(*seen)


def test_drawn_homes_are_those_of_the_game_with_that_seed(write):
    path = write(PLAIN)
    maps = MapSource(instance=path, homes="random", n_agents=3)
    drawn = [Instance.load(path, n_agents=3, seed=seed).homes.tolist() for seed in range(9)]
    assert drawn == [maps.instance(seed).homes.tolist() for seed in range(9)]
    assert len(set(map(tuple, drawn))) > 5


def test_a_files_homes_decide_the_agents_unless_overridden(load):
    assert load(FULL).homes.tolist() == [1, 2, 0]
    fewer = load(FULL, n_agents=2)
    assert (fewer.homes.tolist(), fewer.speeds.tolist()) == ([1, 2], [1, 2])
    assert "map.txt: kept the first 2 of the file's 3 homes" in fewer.notes
    more = load(FULL, n_agents=4, speeds=2)
    assert more.homes.tolist()[:3] == [1, 2, 0]
    assert any(f"too few homes, so seed 0 drew city {more.homes[3]} " in n for n in more.notes)


def test_arguments_override_the_file(load):
    instance = load(FULL, homes=[5, 4], benefit=3, speeds=[7, 8], cost_per_distance=0)
    assert instance == Instance(
        instance.coords, homes=[5, 4], benefit=3, speeds=[7, 8], cost_per_distance=0
    )
    nouns = ("homes", "benefits", "speeds")
    assert instance.notes == tuple(f"map.txt: replaced the file's {noun}" for noun in nouns)
    assert len({tuple(load(FULL, homes="random", seed=seed).homes) for seed in range(5)}) > 1


def test_notes_are_true_when_each_game_draws(write):
    options = {"homes": "random", "benefit_range": (1, 2), "speed_range": (3, 4)}
    nouns = ("homes", "benefits", "speeds")
    maps = MapSource(instance=write(PLAIN), cost_per_distance=0, **options)
    assert maps.notes == tuple(f"map.txt: each game draws its own {noun}" for noun in nouns)
    env = parallel_env(instance=write(FULL), n_agents=4, **options)
    env.reset(seed=1)
    assert env.game.instance.notes[:3] == tuple(
        f"map.txt: each game draws its own {noun}, in place of the file's" for noun in nouns
    )


def test_without_a_file_there_are_no_notes(load):
    assert MapSource().notes == Instance.random().notes == ()
    assert MapSource(instance=load(PLAIN), homes="random").instance(1).notes == ()


def test_a_batch_takes_a_path(write):
    assert GameBatch(2, instance=write(FULL)).observation_layout.n_agents == 3


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (PLAIN, {"n_agents": 7}, "n_cities must be more than n_agents"),
        (PLAIN, {"n_agents": 0}, "n_agents must be from 1"),
        (PLAIN, {"n_agents": 3, "homes": [0, 1]}, "homes must list one city for each of 3"),
        (PLAIN, {"homes": [0, 7]}, "homes must be from 0 to 6"),
        (PLAIN, {"homes": "any"}, "homes must be one of random"),
        (PLAIN, {"benefit": [1, 2]}, "benefit must be one number or one for each city"),
        (PLAIN, {"cost_per_distance": 0}, "give a benefit"),
        (PLAIN, {"seed": -1}, "seed must be from 0"),
        (FULL, {"n_agents": 4}, "speeds for 3 agents, not 4; give speeds"),
        ("x,y\n1,1", {}, "map.txt: n_cities must be from 2"),
    ],
)
def test_bad_arguments_are_named(load, text, options, message):
    with pytest.raises(ValueError, match=message):
        load(text, **options)


def test_a_coordinate_map_takes_memory_in_proportion_to_its_cities(write):
    path = write(formats.tsplib_coords(np.random.default_rng(0).random((4000, 2)) * 1e4))
    Instance.load(path)  # Kernels are loaded at the first call.
    tracemalloc.start()
    Instance.load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000 * 1500
