"""The network's kernels beside plain torch, and the features that version 2 added."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

from ctsp_agents import make
from ctsp_agents._learned._kernels import layout
from ctsp_agents._learned._kernels.layout import CITY, GAME, HEADER_START, NOT_OFFERED, RETIRE, WAIT
from ctsp_agents._learned.network import Network, weight_shapes
from ctsp_agents._learned.view import NetworkView
from ctsp_baselines._training.passes import Passes
from ctsp_env import Game, Instance


def seen(game, seat=0, version=2):
    observed = NetworkView(version).observe(game, *game._address(seat))
    rows = observed.flats[0, :HEADER_START].reshape(layout.MAX_CANDIDATES, -1)
    return rows, observed.flats[0, HEADER_START:], observed.moves[0]


def decisions(policy, instance, version=2):
    game, policy = Game(instance, seed=0), make(policy)
    while not game.over:
        yield from (seen(game, seat, version) for seat in game.deciding)
        game.step({seat: policy.act(game, seat) for seat in game.deciding})


def plain_scores(weights, layers, version, rows, header):
    """One decision's logits for the choices that it has, and its value."""

    def dense(name, inputs):
        return inputs @ weights[name] + weights[f"{name}_bias"]

    of_city, of_game = layout.FEATURES_OF_VERSION[version]
    nearest = -3 * float(rows[0, CITY.log_time])
    rows, header = torch.tensor(rows[: int(header[layout.COUNT])]), torch.tensor(header)
    neighbours = rows[:, layout.NEIGHBOUR : layout.CLOSENESS].long()
    inputs = torch.cat([rows[:, :of_city], header[:of_game].expand(len(rows), -1)], 1)
    cities, game = dense("city_in", inputs).relu(), dense("game_in", header[:of_game]).relu()
    for layer in range(layers + 1):
        pools = rows[:, layout.POOL_EVEN : layout.NEIGHBOUR].T @ cities
        game = game + dense(f"pool{layer}", torch.cat([pools.ravel(), game])).relu()
        if layer < layers:
            around = (rows[:, layout.CLOSENESS :, None] * cities[neighbours]).sum(1)
            mixes = torch.cat([cities, cities[neighbours[:, 0]], around], 1)
            cities = cities + (dense(f"mix{layer}", mixes) + dense(f"spread{layer}", game)).relu()
    (logits, shares), game = dense("city_out", cities).T, dense("game_out", game)
    others = game[:2] + torch.tensor([nearest - 2.5, nearest - 6])
    even = header[layout.EVEN_SHARE]
    value = rows[:, CITY.benefit] @ (even + shares / 4) + game[3]
    value = value + header[layout.BEYOND] * (even + game[2] / 50)
    return torch.cat([logits - 3 * rows[:, CITY.log_time], others]), value


@pytest.mark.parametrize(("width", "layers", "version"), [(5, 0, 1), (19, 2, 1), (32, 2, 2)])
def test_scores_and_gradients_are_those_of_plain_torch(width, layers, version):
    rng, shapes = np.random.default_rng(0), weight_shapes(width, layers, version)
    arrays = {name: rng.normal(0, 0.1, shape).astype("f4") for name, shape in shapes.items()}
    weights = {name: torch.tensor(each, requires_grad=True) for name, each in arrays.items()}
    shown = list(decisions("ah", Instance.random(40, 3, seed=0), version))
    features = np.stack([np.append(rows, header) for rows, header, _ in shown])
    with ThreadPoolExecutor(2) as pool:
        passes = Passes(2, pool.map)
        logits, values = passes.forward(Network(arrays), features)
        logit_slopes, value_slopes = (
            rng.normal(size=x.shape).astype("f4") for x in (logits, values)
        )
        gradients = passes.backward(logit_slopes, value_slopes)
    for index, (rows, header, _) in enumerate(shown):
        choices = [*range(int(header[layout.COUNT])), WAIT, RETIRE]
        plain, value = plain_scores(weights, layers, version, rows, header)
        assert [*logits[index, choices], values[index]] == pytest.approx(
            [*plain.tolist(), value.item()], abs=1e-4
        )
        (
            plain @ torch.tensor(logit_slopes[index, choices]) + value * value_slopes[index]
        ).backward()
    for name, each in weights.items():
        assert gradients[name] == pytest.approx(each.grad.numpy(), abs=2e-3), name


def test_version_2_measures_a_matrix_by_its_own_distances():
    lengths = np.random.default_rng(0).uniform(1, 50, (15, 15))
    game = Game(Instance(distances=lengths * (1 - np.eye(15)), homes=[0, 1]))
    for version, is_exact in (1, False), (2, True):
        rows, _, moves = seen(game, version=version)
        cities = moves[:13]
        nearest = (lengths + 99 * np.eye(15))[np.ix_(cities, cities)].argmin(axis=1)
        assert (rows[:13, layout.NEIGHBOUR] == nearest).all() == is_exact


def test_a_rivals_habits_show_in_its_moves():
    def last_seen(policy):
        *_, (_, header, _) = decisions(policy, Instance.random(30, seed=1))
        return header[[GAME.rival_moves, GAME.rival_greed, GAME.rival_patience]].tolist()

    assert last_seen("nn") == pytest.approx([1, 16 / 9, 0])
    assert last_seen("insert2opt")[1] < 1.5
    game = Game(Instance.random(seed=0))
    game.step({0: 5, 1: game.wait_action})
    assert seen(game)[1][GAME.rival_patience] == 1.5


def test_the_region_pulls_towards_cities_beyond_the_candidates():
    ring = [[np.cos(angle), np.sin(angle)] for angle in np.arange(20) * np.pi / 10]
    east = [[3 + k / 20, 0] for k in range(30)]
    rows, _, moves = seen(Game(Instance([[0, 0], *ring, *east], homes=[0])))
    eastings = np.array(ring)[moves[:20] - 1, 0]
    assert np.corrcoef(rows[:, CITY.towards_region], eastings)[0, 1] > 0.9


def test_moves_that_are_sure_to_be_poor_are_not_offered():
    def offered(benefit):
        places = [[0, 0], [100, 0], [3, 0], [70, 0]]
        moves = seen(Game(Instance(places, homes=[0, 1], benefit=benefit)))[2]
        return moves[moves != NOT_OFFERED].tolist()

    assert offered(150) == [2, 3, 4]  # City 2 is safe and pays, so there is no RETIRE.
    assert offered(5) == [2, 4, 5]
    assert offered(2) == [5]
