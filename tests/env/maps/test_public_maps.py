"""Files from TSPLIB, OPLib and CVRPLIB, which are not ours to ship."""

import csv
import itertools
from pathlib import Path

import numpy as np
import pytest

import ctsp_agents
from ctsp_env import GameBatch, Instance
from ctsp_env._policies.driver import Driver

FOLDER = Path(__file__).parents[4] / "shared" / "maps"
MAPS = sorted(p.name for p in FOLDER.glob("*") if p.suffix in (".tsp", ".atsp", ".vrp", ".oplib"))
TOURS = sorted(path.name.removesuffix(".opt.tour") for path in FOLDER.glob("*.opt.tour"))

pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the public maps are absent")


@pytest.mark.parametrize("name", TOURS)
def test_each_optimal_tour_measures_its_published_length(name):
    optima = dict(csv.reader((FOLDER / "optima.csv").read_text().splitlines()))
    words = (FOLDER / f"{name}.opt.tour").read_text().partition("TOUR_SECTION")[2].split()
    tour = np.array([int(word) - 1 for word in itertools.takewhile(str.isdigit, words)])
    instance = Instance.load(FOLDER / f"{name}.tsp")
    assert sorted(tour) == list(range(instance.n_cities))
    assert instance.distance(tour, np.roll(tour, -1)).sum() == int(optima[name])


def test_lower_rows_give_the_cost_that_the_file_states():
    route = np.array([0, 1, 0, 8, 5, 3, 0, 9, 12, 10, 6, 0, 11, 4, 7, 2, 0])
    assert Instance.load(FOLDER / "E-n13-k4.vrp").distance(route[:-1], route[1:]).sum() == 247


@pytest.mark.parametrize(
    ("name", "n_cities", "second", "last"),
    [
        ("C101.txt", 101, [45, 68], [55, 85]),
        ("CMT1.vrp", 51, [37, 52], [56, 37]),
        ("p01", 54, [49, 49], [60, 50]),
        ("p06-2-50.vrp", 51, [37, 52], [56, 37]),
        ("p4.2.a.txt", 100, [15.52, 28.03], [2.38, 18.26]),
    ],
)
def test_the_other_formats(name, n_cities, second, last):
    instance = Instance.load(FOLDER / "other" / name)
    assert instance.n_cities == n_cities
    assert instance.coords[[1, -1]].tolist() == [second, last]


def test_the_other_formats_benefits_and_homes():
    assert Instance.load(FOLDER / "other" / "p01").homes.tolist() == [50, 51, 52, 53]
    assert Instance.load(FOLDER / "other" / "p4.2.a.txt").benefit.sum() == 1306
    text = (FOLDER / "other" / "p06-2-50.vrp").read_text().partition("PRIZE_SECTION")[2]
    prizes = list(map(float, text.split()[1:102:2]))
    assert Instance.load(FOLDER / "other" / "p06-2-50.vrp").benefit.tolist() == prizes


def test_a_short_matrix_is_refused():
    with pytest.raises(ValueError, match=r"eil7\.vrp, line 9: .*21 values, but 28 are due"):
        Instance.load(FOLDER / "eil7.vrp")


@pytest.mark.parametrize("name", [name for name in MAPS if name != "eil7.vrp"])
def test_each_map_plays_to_the_end(name):
    names = ["nn", "ah"] if name == "usa13509.tsp" else ["nn", "ah", "nn2opt", "hyper"]
    batch = GameBatch(len(names), instance=FOLDER / name)
    batch.reset(seed=0)
    driver = Driver(batch, [ctsp_agents.make(each, seed=0) for each in names])
    driver.seating[:] = [(index, (index + 1) % len(names)) for index in range(len(names))]
    driver.advance()
    for slot in range(len(names)):
        game = batch.game(slot)
        assert game.over
        assert not game.truncated
        prizes = np.delete(game.instance.benefit, game.instance.homes).sum()
        assert game.payoffs.sum() + game.distance.sum() == pytest.approx(prizes)
