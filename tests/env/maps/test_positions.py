import numpy as np
import pytest

from ctsp_env import Instance
from tests.env.maps.formats import all_distances


def apart(points):
    return np.linalg.norm(points[:, None] - points, axis=2)


def scaled(table):
    return Instance(distances=table, homes=[0]).positions


def on_globe(coords, metric="great_circle"):
    return Instance(coords, homes=[0], metric=metric)


@pytest.mark.parametrize("n", [2, 3, 20, 64, 65, 400])
@pytest.mark.parametrize("unit", [1e-90, 1, 1e90])
def test_points_in_a_plane_are_recovered(n, unit):
    table = apart(np.random.default_rng(n).random((n, 2)))
    np.testing.assert_allclose(apart(scaled(table * unit) / unit), table, atol=1e-7)


@pytest.mark.parametrize("n", [30, 300])
def test_an_asymmetric_matrix_agrees_with_the_textbook_method_on_its_mean(n):
    rng = np.random.default_rng(n)
    table = apart(rng.random((n, 4)) * (4, 3, 2, 1)) * rng.uniform(1, 1.5, (n, n))
    centring = np.eye(n) - 1 / n
    values, vectors = np.linalg.eigh(-centring @ ((table + table.T) / 2) ** 2 @ centring / 2)
    expected = vectors[:, -2:] * np.sqrt(values[-2:])
    np.testing.assert_allclose(apart(scaled(table)), apart(expected), atol=1e-7)


@pytest.mark.parametrize("layout", ["uniform", "ring", "grid"])
@pytest.mark.parametrize("n", [16, 100])
def test_rounding_neither_flips_nor_turns_the_layout(layout, n):
    table = apart(Instance.random(n, layout=layout, seed=0).coords)
    for seed in range(4):
        nudged = table * (1 + 1e-15 * np.random.default_rng(seed).normal(size=(n, n)))
        np.testing.assert_allclose(scaled(nudged), scaled(table), atol=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n", [4, 90])
def test_degenerate_matrices(n):
    assert not scaled(np.zeros((n, n))).any()
    line = apart(np.arange(n)[:, None] * 1.0)
    assert not scaled(line)[:, 1].any()
    np.testing.assert_allclose(apart(scaled(line)), line, atol=1e-9)
    assert len(np.unique(scaled(np.ones((n, n))).round(9), axis=0)) == n
    one_trip = np.zeros((n, n))
    one_trip[0, 1] = 5e-324
    assert np.isfinite(scaled(one_trip)).all()


def test_north_is_up_east_is_right_and_a_region_keeps_its_shape():
    instance = on_globe([[60, 10], [61, 10], [60, 12], [59, 9]])
    home, north, east, _ = instance.positions
    assert (north - home).tolist() == pytest.approx([0, instance.distance(0, 1)])
    assert (east - home).tolist() == pytest.approx([instance.distance(0, 2), 0], rel=1e-3)


@pytest.mark.parametrize("longitudes", [(178, -179, -176), (178, 181, 184), (358, 1, 4)])
def test_the_date_line_does_not_tear_a_map(longitudes):
    instance = on_globe([[0, longitude] for longitude in longitudes])
    assert np.diff(instance.positions[:, 0]) == pytest.approx([instance.distance(0, 1)] * 2)


def test_a_map_of_the_world_is_cut_at_the_date_line():
    instance = on_globe([[0, longitude] for longitude in (-170, -120, -70, 0, 60, 120, 170)])
    assert (np.diff(instance.positions[:, 0]) > 0).all()


@pytest.mark.parametrize("degrees", [0, 1e-5, 1, 89])
def test_the_longest_great_circle_is_found(degrees):
    instance = on_globe(np.random.default_rng(0).uniform(-1, 1, (200, 2)) * degrees * (1, 2) + 0.9)
    assert instance.longest_trip == all_distances(instance).max()


def test_tsplib_minutes_are_sixtieths():
    np.testing.assert_allclose(
        on_globe([[52.30, -13.45], [48.06, 2.15]], "geo").positions,
        on_globe([[52.5, -13.75], [48.1, 2.25]]).positions,
    )
