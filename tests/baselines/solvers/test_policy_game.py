import csv
import itertools
from pathlib import Path

import numpy as np
import pytest

import ctsp_baselines
from ctsp_baselines import Mixture, mixed_equilibria, play, pure_equilibria, save_nfg
from ctsp_baselines._solvers.lemke_howson import lemke_howson
from ctsp_env import Game

TABLE_3 = Path(ctsp_baselines.__file__).parent / "_paper" / "published" / "table3.csv"


def bimatrix(first, second):
    return np.stack([first, second], axis=-1)


def regret_of(table, strategies):
    """By summing over every cell."""

    def payoff(seat, profile):
        cells = np.ndindex(table.shape[:-1])
        return sum(
            table[c][seat] * np.prod([s[i] for s, i in zip(profile, c, strict=True)]) for c in cells
        )

    return max(
        payoff(seat, [*strategies[:seat], pure, *strategies[seat + 1 :]]) - payoff(seat, strategies)
        for seat, own in enumerate(strategies)
        for pure in np.eye(len(own))
    )


def test_the_published_table_3_has_the_single_pure_equilibrium_hyper_hyper():
    rows = list(csv.DictReader(TABLE_3.read_text().splitlines()))
    names = list(dict.fromkeys(row["agent_1"] for row in rows))
    table = np.zeros((7, 7, 2))
    for row in rows:
        cell = names.index(row["agent_1"]), names.index(row["agent_2"])
        table[cell] = float(row["payoff_1"]), float(row["payoff_2"])
    assert pure_equilibria(table) == [(names.index("hyper"),) * 2]
    assert len(mixed_equilibria(table)) == 1


@pytest.mark.parametrize("sizes", [(4,), (3, 3), (2, 5), (3, 3, 3), (2, 3, 2, 2)])
def test_pure_equilibria_match_brute_force(sizes):
    for seed in range(20):
        table = np.random.default_rng(seed).integers(-2, 2, (*sizes, len(sizes)))
        wanted = [
            cell
            for cell in np.ndindex(sizes)
            if all(
                table[(*cell[:seat], other, *cell[seat + 1 :], seat)] <= table[(*cell, seat)]
                for seat, size in enumerate(sizes)
                for other in range(size)
            )
        ]
        assert pure_equilibria(table) == wanted


ROCK_PAPER_SCISSORS = np.array([[0, -1, 1], [1, 0, -1], [-1, 1, 0]])
JORDAN = [  # Three-player matching pennies: 0 matches 1, 1 matches 2, and 2 avoids 0.
    [[[a == b, b == c, c != a] for c in range(2)] for b in range(2)] for a in range(2)
]
VOLUNTEERS = [  # Volunteering costs 1, and gives everyone 4: each stays out with chance 1/2.
    4 * max(cell) - np.array(cell) for cell in itertools.product((1, 0), repeat=3)
]


@pytest.mark.parametrize(
    ("table", "wanted"),
    [
        (bimatrix([[1, -1], [-1, 1]], [[-1, 1], [1, -1]]), [[1 / 2] * 4]),
        (bimatrix(ROCK_PAPER_SCISSORS, -ROCK_PAPER_SCISSORS), [[1 / 3] * 6]),
        (bimatrix([[3, 0], [5, 1]], [[3, 5], [0, 1]]), [[0, 1, 0, 1]]),
        (
            bimatrix([[3, 0], [0, 2]], [[2, 0], [0, 3]]),
            [[1, 0, 1, 0], [0, 1, 0, 1], [0.6, 0.4, 0.4, 0.6]],
        ),
        (np.array(JORDAN, float), [[1 / 2] * 6]),
    ],
    ids=["pennies", "rock paper scissors", "prisoners", "battle of the sexes", "jordan"],
)
def test_textbook_games_give_their_known_equilibria(table, wanted):
    found = mixed_equilibria(table)
    assert np.array([np.concatenate(each.strategies) for each in found]) == pytest.approx(
        np.array(wanted)
    )
    assert all(each.regret < 1e-8 for each in found)


def test_the_volunteers_dilemma_has_its_symmetric_equilibrium():
    found = mixed_equilibria(np.reshape(VOLUNTEERS, (2, 2, 2, 3)))
    assert sum(each.is_pure for each in found) == 3
    assert any(np.allclose(each.strategies, 0.5) for each in found)


@pytest.mark.parametrize("sizes", [(4, 4), (7, 7), (14, 14), (1, 3), (3, 3, 3)])
def test_every_equilibrium_found_is_one(sizes):
    table = np.random.default_rng(0).normal(1000, 100, (*sizes, len(sizes)))
    found = mixed_equilibria(table)
    assert found
    for each in found[-3:]:
        assert regret_of(table, list(each.strategies)) == pytest.approx(each.regret, abs=1e-9)
        assert each.regret < 1e-6


def test_a_large_table_gives_as_many_equilibria_as_gambit_counts():
    tables = (np.random.default_rng(seed).normal(1000, 100, (9, 9, 2)) for seed in range(5))
    assert [len(mixed_equilibria(table.round(1))) for table in tables] == [9, 7, 3, 7, 5]


def test_a_table_that_is_not_square_gives_the_same_from_either_side():
    table = np.random.default_rng(0).normal(size=(9, 6, 2))
    counts = [len(mixed_equilibria(each)) for each in (table, table.swapaxes(0, 1)[..., ::-1])]
    assert counts[0] == counts[1] > 1
    assert counts[0] % 2 == 1  # As in every table without ties.


def test_lemke_howson_solves_tables_full_of_ties():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        table = rng.integers(0, 3, (*rng.integers(1, 6, 2), 2)).astype(float)
        strategies = list(lemke_howson(table))
        assert [each.sum() for each in strategies] == pytest.approx([1, 1])
        assert regret_of(table, strategies) < 1e-9


@pytest.mark.parametrize(
    "payoffs", [np.zeros((3, 3)), [], [[np.nan]], "hyper", np.zeros((0, 2, 2))]
)
def test_a_bad_table_is_refused(payoffs):
    for solver in (pure_equilibria, mixed_equilibria):
        with pytest.raises((ValueError, TypeError), match="payoffs"):
            solver(payoffs)


def test_the_nfg_file_lists_the_first_seats_choice_fastest(tmp_path):
    table = bimatrix([[1, 2], [3, 1e-7]], [[5, 6], [-7, 0.1]])
    save_nfg(table, tmp_path / "game.nfg", names=["nn", 'é"'])
    assert (tmp_path / "game.nfg").read_text().splitlines() == [
        'NFG 1 R "CTSP game of policies" { "agent_0" "agent_1" }',
        '{ { "nn" "<U+00E9><U+0022>" } { "nn" "<U+00E9><U+0022>" } }',
        *['""', "", "1 5", "3 -7", "2 6", "0.0000001 0.1"],
    ]
    with pytest.raises(ValueError, match="names"):
        save_nfg(table, tmp_path / "game.nfg", names=["nn", "nn"])


def test_a_mixture_plays_one_policy_for_a_whole_game():
    mixture = Mixture(["nn", "ah"], [[1, 3], [1, 0]])
    options = {"games": 200, "seed": 3, "n_cities": 8, "workers": 1}
    mixed = play([mixture, mixture], **options)
    pure = {name: play([name, "nn"], **options).payoff for name in ("nn", "ah")}
    games = (Game(mixed.instance(k), seed=int(seed)) for k, seed in enumerate(mixed.seeds))
    drawn = [mixture.drawn(game, 0).name for game in games]
    assert np.array_equal(mixed.payoff, [pure[name][k] for k, name in enumerate(drawn)])
    assert 125 < drawn.count("ah") < 175


@pytest.mark.parametrize("weights", [[1], [0, 0], [-1, 2], [np.nan, 1], [[[1, 1]]]])
def test_bad_weights_are_refused(weights):
    with pytest.raises(ValueError, match="weights"):
        Mixture(["nn", "ah"], weights)
