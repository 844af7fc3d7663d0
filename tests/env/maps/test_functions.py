"""Maps from functions in a batch: the compiled task "asymmetric", and users' own."""

import hashlib

import gymnasium
import numpy as np
import pytest

from ctsp_agents import make
from ctsp_env import Game, GameBatch, Instance, observe
from ctsp_env._core.types import EAST, NORTH
from ctsp_env._maps import tasks


def in_python(rng):
    return tasks.one_way_map(rng)


@pytest.mark.parametrize("seed", [0, 2**32 - 50, 3 * 2**62, 2**64 - 100])
def test_compiled_one_way_maps_are_the_functions(seed):
    compiled, plain = GameBatch(100, task="asymmetric"), GameBatch(100, instance=in_python)
    for batch in compiled, plain:
        batch.reset(seed=seed)
        batch.reset(where=np.arange(100) % 3 == 0)
    ours, theirs = compiled._games, plain._games
    assert ours.tables.tobytes() == theirs.tables.tobytes()
    assert (ours.maps["longest_trip"] == theirs.maps["longest_trip"]).all()
    assert (ours.cities[:, NORTH + 1 :] == theirs.cities[:, NORTH + 1 :]).all()
    np.testing.assert_allclose(ours.cities[:, EAST], theirs.cities[:, EAST], atol=1e-9, rtol=0)
    np.testing.assert_allclose(compiled.observations(), plain.observations(), atol=1e-7, rtol=0)
    assert compiled.game(7).instance == plain.game(7).instance


def test_one_way_maps_are_those_of_release_0_2():
    batch = GameBatch(50, task="asymmetric")
    batch.reset(seed=0)
    assert hashlib.sha256(batch._games.tables.tobytes()).hexdigest()[:16] == "50ccd56b37adf214"


def test_a_batch_of_one_does_not_draw_over_the_map_that_it_was_given():
    given = Game(tasks.one_way_map(np.random.default_rng(1)), seed=0)
    for options in {"task": "asymmetric"}, {"instance": in_python}, {}:
        batch = GameBatch(1, **options)
        batch.set_game(given)
        batch.reset(seed=5)
        assert given.instance == tasks.one_way_map(np.random.default_rng(1))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_task_plays_as_its_function_does_in_threads(mode):
    options = {"opponents": "nn", "autoreset_mode": mode, "seat": "random"}
    compiled = gymnasium.make_vec("ctsp_env:CTSP-v0", 6, task="asymmetric", workers=2, **options)
    plain = gymnasium.make_vec("ctsp_env:CTSP-v0", 6, instance=in_python, **options)
    for env in compiled, plain:
        env.reset(seed=0)
    for actions in np.random.default_rng(0).integers(22, size=(40, 6)):
        ours, theirs = compiled.step(actions), plain.step(actions)
        np.testing.assert_allclose(ours[0]["observation"], theirs[0]["observation"], atol=1e-7)
        assert ours[1].tolist() == theirs[1].tolist()


@pytest.mark.parametrize("n_cities", [8, 40])
def test_a_function_may_mix_kinds_of_map_and_repeat_them(n_cities):
    rng = np.random.default_rng(0)
    maps = [Instance(distances=rng.uniform(1, 50, (n_cities,) * 2), homes=[0, 1]) for _ in "ab"]
    maps += [Instance(rng.uniform(0, 50, (n_cities, 2)), homes=[0, 1])]
    batch, nn = GameBatch(3, instance=lambda rng: maps[rng.integers(3)]), make("nn")
    batch.reset(seed=0)
    for where in rng.random((40, 3)) < 0.6:
        batch.reset(where=where)
        for slot in range(3):
            game = Game(batch.game(slot).instance)
            assert (batch.observations(slot, 0) == observe(game, 0, observation="flat")).all()
            assert nn.act_batch(batch, slot, 0) == nn.act(game, 0)
