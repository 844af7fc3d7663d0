import hashlib

import numpy as np
import pytest

from ctsp_env import GameBatch, Instance, parallel_env

LAYOUTS = ["uniform", "clustered", "grid", "ring"]
RANGES = {"benefit_range": (10, 20), "speed_range": (1, 2)}


def nearest(coords):
    gaps = np.linalg.norm(coords[:, None] - coords, axis=2)
    return np.sort(gaps)[:, 1]


@pytest.mark.parametrize(
    ("layout", "seed", "n_cities", "digest"),
    [
        ("uniform", 0, 20, "d6d67ed2fb7989da"),
        ("uniform", 7, 300, "a3f469767fb7b32e"),
        ("uniform", 2**64 - 1, 5, "afe2882abb5e99c7"),
        ("clustered", 0, 20, "c1f6532d5a5459d0"),
        ("clustered", 7, 300, "87c93e4acd623936"),
        ("clustered", 2**64 - 1, 5, "682693a60ee3fad1"),
        ("grid", 0, 20, "d2bb1abcf0c382a7"),
        ("grid", 7, 300, "ff9f4abc722bd810"),
        ("grid", 2**64 - 1, 5, "af4612b412809ce6"),
        ("ring", 0, 20, "27bf4378b7a99bdf"),
        ("ring", 7, 300, "8af22b20fb4ecdff"),
        ("ring", 2**64 - 1, 5, "6dec0ffc8395661c"),
    ],
)
def test_a_seeds_map_never_changes(layout, seed, n_cities, digest):
    """Published results name their maps by seed. If this fails, the code is what is wrong."""
    made = Instance.random(n_cities, 3, seed=seed, layout=layout, **RANGES)
    arrays = (made.coords, made.homes, made.benefit, made.speeds)
    contents = b"".join(array.astype("<f8").tobytes() for array in arrays)
    assert hashlib.sha256(contents).hexdigest()[:16] == digest


def test_the_first_default_map_and_drawn_homes_never_change():
    assert Instance.random(seed=0).coords[0].tolist() == [92.60267719517167, 36.60577160841394]
    assert Instance.random(52, 3, seed=0, homes="random").homes.tolist() == [20, 21, 28]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("n_cities", [2, 3, 17, 100])
def test_cities_are_distinct_and_inside_the_square(layout, n_cities):
    coords = Instance.random(n_cities, 1, seed=n_cities, layout=layout).coords
    assert coords.min() >= 0
    assert coords.max() <= 100 + 1e-12
    assert nearest(coords).min() > 0


def test_each_layout_has_its_shape():
    uniform, clustered, grid, ring = (
        Instance.random(121, seed=1, layout=layout).coords for layout in LAYOUTS
    )
    assert nearest(clustered).mean() < 0.6 * nearest(uniform).mean()
    assert grid.tolist() == [[x, y] for y in range(0, 101, 10) for x in range(0, 101, 10)]
    np.testing.assert_allclose(np.linalg.norm(ring - 50, axis=1), 50)
    np.testing.assert_allclose(nearest(ring), 100 * np.sin(np.pi / 121))


def test_ranges_are_filled_evenly_and_move_no_city():
    made = Instance.random(2000, 64, seed=0, **RANGES)
    assert np.histogram(made.benefit, 4, (10, 20))[0].tolist() == pytest.approx([500] * 4, abs=70)
    assert 10 <= made.benefit.min() < made.benefit.max() <= 20
    assert 1 <= made.speeds.min() < 1.1 < 1.9 < made.speeds.max() <= 2
    assert np.array_equal(made.coords, Instance.random(2000, seed=0).coords)


def test_random_homes_differ_and_favour_no_city():
    homes = np.array([Instance.random(4, 3, seed=s, homes="random").homes for s in range(200)])
    assert all(len(set(row)) == 3 for row in homes.tolist())
    for seat in homes.T:
        assert np.bincount(seat).tolist() == pytest.approx([50] * 4, abs=22)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_single_and_batched_games_play_the_seeds_map(layout):
    options = {"n_cities": 40, "layout": layout, "homes": "random", **RANGES}
    env, batch = parallel_env(**options), GameBatch(2, **options)
    env.reset(seed=6)
    batch.reset(seed=5)
    assert env.game.instance == batch.game(1).instance == Instance.random(seed=6, **options)
    assert batch.game(0).instance != env.game.instance


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layout": "rings"}, "did you mean 'ring'"),
        ({"benefit_range": (2, 1)}, r"benefit_range must be \(low, high\)"),
        ({"speed_range": (0, 1)}, "speed_range must be above 0"),
        ({"benefit": 1, "benefit_range": (1, 2)}, "not both"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        Instance.random(**options)
