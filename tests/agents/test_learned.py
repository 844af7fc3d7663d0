"""Trained networks as policies: how they play, and how they are stored."""

import json
import pickle
import shutil
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

import ctsp_agents
from ctsp_agents import make
from ctsp_agents._learned._kernels.layout import NOT_OFFERED, RETIRE, WAIT
from ctsp_agents._learned.view import NetworkView
from ctsp_baselines import play
from ctsp_env import Game, GameBatch, Instance

SAMPLE = Path(__file__).parents[1] / "samples" / "run-v1"
RNG = np.random.default_rng(0)
AWKWARD_MAPS = {
    "two cities": Instance([[0, 0], [3, 4]], homes=[0]),
    "one point": Instance(np.zeros((9, 2)), homes=[0, 1]),
    "duplicates": Instance(RNG.integers(3, size=(40, 2)), homes=[0, 1, 2]),
    "line": Instance([[x, 0] for x in range(30)], homes=[0, 29]),
    "asymmetric": Instance(distances=RNG.integers(50, size=(25, 25)), homes=[0, 1]),
    "huge": Instance(RNG.random((12, 2)) * 1e60, homes=[0, 1], benefit=1e61),
    "tiny": Instance(RNG.random((12, 2)) * 1e-60, homes=[0, 1], speeds=[1e-30, 1e30]),
    "crowded": Instance.random(100, 64, seed=0),
}


@pytest.fixture(scope="module")
def ppo():
    return make("ppo")


def decisions_midway(policy, size=60, steps=9):
    batch = GameBatch(size)
    batch.reset(seed=0)
    for _ in range(steps):
        actions, deciding = np.zeros((size, 2), int), batch.deciding
        actions[deciding] = policy.act_batch(batch, *np.nonzero(deciding))
        batch.step(actions)
    return batch, *np.nonzero(batch.deciding)


def scene_of(game, seat, version=1):
    observed = NetworkView(version).observe(game, *game._address(seat))
    return observed.flats, observed.moves


def test_scores_have_the_same_bits_in_any_batch(ppo):
    batch, slots, seats = decisions_midway(ppo)
    features = NetworkView(1).observe(batch, slots.copy(), seats.copy()).flats
    together = ppo.network(features)[0]
    for rows in [0], [17], [5, 3], np.arange(len(features))[::-3]:
        assert ppo.network(features[rows])[0].tobytes() == together[rows].tobytes()


def test_it_plays_the_same_alone_in_threads_and_after_pickling(ppo):
    batch, slots, seats = decisions_midway(ppo)
    alone = [ppo.act(batch.game(slot), seat) for slot, seat in zip(slots, seats, strict=True)]
    players = [ppo] * 6 + [pickle.loads(pickle.dumps(ppo))]
    with ThreadPoolExecutor(4) as pool:
        for actions in pool.map(lambda each: each.act_batch(batch, slots, seats), players):
            assert actions.tolist() == alone


@pytest.mark.parametrize("revisits", [True, False])
@pytest.mark.parametrize("name", AWKWARD_MAPS)
def test_it_finishes_any_game_with_legal_moves(ppo, name, revisits):
    game = Game(AWKWARD_MAPS[name], strict=True, revisits=revisits)
    while not game.over:
        assert np.abs(scene_of(game, game.deciding[0])[0]).max() < 1000
        game.step({seat: ppo.act(game, seat) for seat in game.deciding})
    assert not game.truncated


def test_choices_are_the_nearest_open_cities():
    game = Game(Instance([[0, 0], [50, 0], [9, 0], [45, 0], [2, 0], [20, 0]], homes=[0, 1]))
    game.step({0: 4, 1: 3})
    actions = scene_of(game, 0)[1][0]  # City 4 is claimed, and the rival is about to win city 3.
    assert actions[:3].tolist() == [2, 5, NOT_OFFERED]
    assert (actions[WAIT], actions[RETIRE]) == (game.wait_action, game.retire_action)

    game = Game(Instance.random(300, 3, seed=0))
    home = game.instance.homes[0]
    nearest = sorted(range(3, 300), key=lambda city: game.instance.distance(home, city))
    assert scene_of(game, 0)[1][0, :WAIT].tolist() == nearest[:WAIT]


def test_a_rivals_destination_is_offered_if_it_can_be_won():
    game = Game(Instance([[0, 0], [50, 0], [1, 0], [9, 0]], homes=[0, 1]))
    game.step({0: 2, 1: 3})
    assert scene_of(game, 0)[1][0, 0] == 3


def test_memory_stays_small_on_large_maps(ppo):
    batch = GameBatch(200, n_cities=3000)
    batch.reset(seed=0)
    tracemalloc.start()
    ppo.act_batch(batch, *np.nonzero(batch.deciding))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6  # All the observations at once would take 48 MB.


def test_ppo_beats_hyper():
    own, hyper = play(["ppo", "hyper"], games=300, workers=1).payoff.mean(axis=0)
    assert own > 1200
    assert own > hyper + 200


def test_ppo_beats_nn_on_the_large_game():
    result = play(["ppo", "nn", "nn"], games=40, n_cities=300, benefit=50, workers=1)
    own, *rivals = result.payoff.mean(axis=0)
    assert own > max(rivals)


def test_ppo_is_small():
    folder = Path(ctsp_agents.__file__).parent / "_learned" / "ppo"
    assert sum(path.stat().st_size for path in folder.iterdir()) < 1e6


def test_playing_needs_no_torch():
    code = (
        "import sys, ctsp_agents, ctsp_env;"
        "ctsp_agents.make('ppo').act(ctsp_env.Game(ctsp_env.Instance.random(seed=0)), 0);"
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("version", "scores"),
    [(1, [-0.63508, -1.93121, -2.05637, -0.05617]), (2, [0.32819, -2.97856, -1.52016, -0.31258])],
)
def test_a_stored_policy_still_scores_as_it_did(version, scores):
    """If this fails, the features or the network have changed, and so must the format's version."""
    policy, game = make(SAMPLE.with_name(f"run-v{version}")), Game(Instance.random(30, 3, seed=0))
    for _ in range(12):
        game.step({seat: make("nn").act(game, seat) for seat in game.deciding})
    logits, values = policy.network(scene_of(game, game.deciding[0], version)[0])
    assert [*logits[0, :3], *values] == pytest.approx(scores, abs=1e-4)


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(SAMPLE, tmp_path / "policy"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "version 3 of ctsp-policy.*upgrade"),
        ({"observation_version": 7}, "trained on version 7 of the observation"),
        ({"format": "other"}, "not a ctsp-policy"),
        ({"width": 10**9}, "width must be from"),
        ({"width": None}, "width must be an integer"),
        ({"width": 5}, "must be float32 of shape"),
        ({"layers": 2}, "'mix1' is missing"),
    ],
)
def test_a_mismatch_is_a_clear_error(folder, change, message):
    path = folder / "policy.json"
    path.write_text(json.dumps({**json.loads(path.read_text()), **change}))
    with pytest.raises(ValueError, match=message):
        make(folder)


def test_damaged_weights_are_a_clear_error(folder):
    path = folder / "policy.safetensors"
    whole, weights = path.read_bytes(), safetensors.numpy.load_file(path)
    not_finite = safetensors.numpy.save({**weights, "mix0": weights["mix0"] * np.nan})
    for contents, message in [
        (whole[:-9], "not a readable safetensors"),
        (b"", "not a readable safetensors"),
        (pickle.dumps(weights), "not a readable safetensors"),
        (not_finite, "not finite"),
    ]:
        path.write_bytes(contents)
        with pytest.raises(ValueError, match=rf"policy\.safetensors: .*{message}"):
            make(folder)
    path.unlink()
    with pytest.raises(ValueError, match="no such file"):
        make(folder)


def test_other_folders_and_options_are_refused(tmp_path):
    with pytest.raises(ValueError, match="holds no trained policy"):
        make(tmp_path)
    with pytest.raises(TypeError, match="no option 'horizon'"):
        make(SAMPLE, horizon=3)
