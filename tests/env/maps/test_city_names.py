import numpy as np
import pytest

from ctsp_baselines import play
from ctsp_env import GameBatch, Instance, parallel_env
from ctsp_env._maps import city_labels
from tests.env.maps.tiny import POINTS

NAMES = ["Bern", "Basel", "St. Gallen", "Zürich"]
TOWNS = "name,x,y\nBern,0,0\nBasel,3,4\nSt. Gallen,9,1\nZürich,5,8\n"


@pytest.mark.parametrize(
    "homes", [["Zürich", "Basel"], (" ZU\u0308RICH", "basel"), np.array(["Zürich", "Basel"])]
)
def test_homes_may_be_named_wherever_they_are_taken(write, homes):
    path = write(TOWNS)
    made = Instance(POINTS, homes=homes, city_names=NAMES)
    assert made.homes.tolist() == Instance.load(path, homes=homes).homes.tolist() == [3, 1]
    for instance in (path, made, lambda rng: made):
        env = parallel_env(instance=instance, homes=homes)
        env.reset(seed=0)
        assert env.game.instance.homes.tolist() == [3, 1]
    with pytest.raises(ValueError, match="conflicts with the instance's"):
        GameBatch(1, instance=made, homes=homes[::-1])


def test_named_homes_play_the_games_of_numbered_ones(write):
    named, numbered = (
        play(["nn", "ah"], games=1, workers=1, instance=write(TOWNS), homes=homes).payoff
        for homes in (["Zürich", "Basel"], [3, 1])
    )
    assert np.array_equal(named, numbered)


def test_a_string_is_always_a_name_and_an_exact_one_goes_first():
    assert Instance(POINTS, homes=["1", "4"], city_names=list("1234")).homes.tolist() == [0, 3]
    assert Instance(POINTS, homes=["a", "A"], city_names=list("ABab")).homes.tolist() == [2, 0]


@pytest.mark.parametrize(
    ("homes", "names", "message"),
    [
        (["Bern", "Basle"], NAMES, "'Basle', but the map's cities are 'Bern', .*did you mean"),
        (["Bern", "bern"], NAMES, "must be different cities"),
        (["Bern", 1], NAMES, "all numbers or all names"),
        (["A"], list("ABAC"), "which cities 0, 2 share"),
        (["Bern"], None, "cities have no names"),
    ],
)
def test_a_name_that_is_not_one_citys_is_refused(homes, names, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Instance(POINTS, homes=homes, city_names=names)


def test_a_generated_map_has_no_names():
    with pytest.raises(ValueError, match="cities have no names"):
        parallel_env(homes=["Bern", "Basel"])


def test_a_label_tells_each_city_from_the_others():
    labels = ["A (0)", "B b", "A (2)", "3", "7 (4)", "5"]
    assert city_labels(["A", "B\nb", "A", "", "7", "5"], 6) == labels
    assert city_labels(None, 2) == ["0", "1"]
