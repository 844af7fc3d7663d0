"""A report claims no more than its games show."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from ctsp_baselines import TournamentResult, play, tournament
from ctsp_env import Instance

TOWNS = Instance(Instance.random(8, seed=3).coords, homes=[0, 1], name="Towns")


class Retiring:
    def act(self, game, seat):
        return game.retire_action


def words(result):
    return " ".join(repr(result).split())


@pytest.mark.parametrize(
    "maps",
    [
        {"instance": TOWNS},
        {"instance": lambda rng: TOWNS},
        {"instance": TOWNS, "speed_range": (1, 1)},
    ],
)
def test_one_game_repeated_shows_nothing(maps):
    result = tournament(["nn", Retiring], games=20, workers=1, **maps)
    assert "20 maps" not in words(result)
    assert "the map Towns" in words(result)
    assert "are all the same" in words(result)
    assert "--homes random" in result.to_dict()["warnings"][0]
    (pair,) = result.comparisons
    assert pair.difference.mean > 0
    assert (pair.p_value, pair.real) == (1, False)
    summary = result.to_dict()
    for row in summary["standings"]:
        del row["seconds_a_move"]
    assert json.dumps(summary).count('"low": null') == json.dumps(summary).count('"low"')
    assert [each["survival"] for each in summary["equilibria"]] == [None] * len(
        summary["equilibria"]
    )


def test_random_draws_on_one_start_give_intervals_but_no_verdict():
    result = tournament(["random", "nn"], games=30, instance=TOWNS)
    assert result.matchups["nn"]["random",].margin > 0
    assert math.isnan(result.matchups["nn"]["nn",].margin)
    assert not result.comparisons[0].real
    assert "differ only in the policies' random draws" in words(result)


def test_random_homes_are_samples_but_not_maps():
    result = tournament(["random", "nn"], games=30, instance=TOWNS, homes="random")
    assert result.comparisons[0].real
    assert "30 starts on the map Towns" in words(result)
    assert not result.to_dict()["warnings"]


def test_a_function_that_seldom_gives_another_map_has_many():
    def seldom(rng):
        return Instance.random(8, seed=1) if rng.random() < 0.02 else TOWNS

    result = play(["nn", "ah"], games=300, instance=seldom, workers=1)
    assert result.payoff[:16].std(axis=0).max() < 1e-9 < result.payoff.std(axis=0).max()
    assert result.to_dict()["payoff"][0]["low"] is not None
    assert "same map" not in words(result)


def test_play_and_solve_say_so_too(tmp_path, command):
    TOWNS.save(tmp_path / "towns.json")
    for run in (["play", "nn", "ah"], ["solve", "cooperative-optimum"]):
        flags = ["--map", tmp_path / "towns.json", "--games", 3]
        shown = " ".join(command(*run, *flags)[1].split())
        assert "±" not in shown
        assert "the map Towns" in shown
        assert "--homes random" in json.loads(command(*run, *flags, "--json")[1])["warnings"][0]


def test_a_folder_of_the_first_release_is_read_with_the_same_care(tmp_path):
    run = {"policies": ["nn", Retiring], "games": 4, "instance": TOWNS, "out": tmp_path}
    tournament(**run)
    manifest = json.loads(Path(tmp_path, "manifest.json").read_text())
    manifest.pop("maps", None)
    Path(tmp_path, "manifest.json").write_text(json.dumps(manifest))
    assert not TournamentResult.load(tmp_path).comparisons[0].real


def test_the_win_rate_is_against_others_and_stays_within_its_limits():
    result = tournament([Retiring, "hyper"], games=20, workers=1)
    loser, winner = (result.standings[name]["win_rate"] for name in ("Retiring", "hyper"))
    assert (loser.low, loser.mean, winner.mean, winner.high) == (0, 0, 1, 1)
    assert "100 (83 to 100)" in repr(result)
    assert result.to_dict()["standings"][0]["win_rate"]["high"] == 1
    assert np.isnan(tournament(["nn"], games=2).scores("win_rate")["nn"]).all()


def test_efficiency_stops_at_the_optimum():
    measures = tournament(["nn", "ah"], games=2, n_cities=6).measures(efficiency=True)
    assert max(each.mean + each.margin for each in measures.efficiency.values()) > 1
    assert max(each.high for each in measures.efficiency.values()) == 1
