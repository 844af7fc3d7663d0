import json
import random
from pathlib import Path

import pytest
from hypothesis import given

from ctsp_env import Game, Instance, Replay
from tests.awkward import SMALL, cases, seeded
from tests.env.pictures.games import HOSTILE, RETIRE, played, scripted

SAMPLE = Path(__file__).parents[2] / "samples" / "game-v1.json"


def facts(game):
    options = (game.seed, game.revisits, game.max_cycles, game.over, game.truncated)
    return game.instance, options, game.moves, game.statuses, game.payoffs.tolist()


@seeded(30)
@given(case=cases(**SMALL))
def test_any_game_comes_back_the_same(tmp_path_factory, case):
    path = tmp_path_factory.mktemp("games") / "game.json"
    for game, _ in case.erratic_play():
        if game.over or game.steps in (0, 3):
            game.save(path)
            assert facts(Game.load(path)) == facts(game)


def test_an_unfinished_game_goes_on_with_its_names_and_options(tmp_path):
    scripted(5, name=HOSTILE[3], city_names=HOSTILE).save(tmp_path / "game.json")
    game = Game.load(tmp_path / "game.json")
    game.step({0: RETIRE, 1: 4})
    assert facts(game) == facts(scripted(name=HOSTILE[3], city_names=HOSTILE))

    Game(game.instance, seed=2**64 - 1, strict=True).save(tmp_path / "game.json")
    game = Game.load(tmp_path / "game.json")
    assert game.seed == 2**64 - 1
    with pytest.raises(ValueError, match="strict"):
        game.step({0: 0, 1: 2})


def test_the_first_version_still_opens():
    assert Game.load(SAMPLE).payoffs.tolist() == [18, 14]
    assert Instance.load(SAMPLE) == scripted().instance
    assert repr(Replay.load(SAMPLE)) == "<Replay of west, east: 6 steps>"


def test_a_replay_keeps_its_policies_and_their_reasons(tmp_path):
    replay = Replay(played(["hyper", "nn"]), policies=["hyper", "nn"])
    replay.save(tmp_path / "game.json")
    assert Replay.load(tmp_path / "game.json")._repr_html_() == replay._repr_html_()


def test_loading_builds_no_policy(tmp_path):
    (tmp_path / "trap.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    names = [str(tmp_path / "trap.py"), f"hyper(heuristics=[{str(tmp_path / 'trap.py')!r}])"]
    Replay(scripted(), policies=names).save(tmp_path / "game.json")
    Replay.load(tmp_path / "game.json").save(tmp_path / "game.html")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda d: d.update(version=2), "version 2 of ctsp-game"),
        (lambda d: d.update(format="ctsp-map"), "not a ctsp-game"),
        (lambda d: d.update(payoffs=[18, 14.001]), r"give the payoffs \[18.0, 14.0\]"),
        (lambda d: d.update(payoffs=[18]), "give the payoffs"),
        (lambda d: d.update(seed=None), "'seed' is missing"),
        (lambda d: d.update(truncated=True), "truncated is true"),
        (lambda d: d.update(max_cycles=2), "step 2 cannot be played"),
        (lambda d: d.update(policies=["one"]), "one for each seat"),
        (lambda d: d.update(reasons=[{"step": 9, "seat": 0}]), "reasons must"),
        (lambda d: d["map"].update(benefit=21), "give the payoffs"),
        (lambda d: d["moves"].pop(0), "step 0 cannot be played"),
        (lambda d: d.update(moves=d["moves"][:2]), "over is true"),
        (lambda d: d["moves"][3].update(time=2), r"moves\[3\] does not follow"),
        (lambda d: d["moves"][0].update(action=True), r"action of moves\[0\]"),
    ],
)
def test_a_changed_file_is_refused_with_the_cause(tmp_path, damage, cause):
    document = json.loads(SAMPLE.read_text())
    damage(document)
    (tmp_path / "game.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match=f"game.json: .*{cause}"):
        Replay.load(tmp_path / "game.json")


def test_random_damage_gives_the_same_payoffs_or_our_error(tmp_path):
    game, path, rng = played(["hyper", "nn"], 6), tmp_path / "game.json", random.Random(0)
    Replay(game, policies=["hyper", "nn"]).save(path)
    text, refusals = path.read_text(), []
    for _ in range(300):
        parent = document = json.loads(text)
        while True:
            key = rng.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
            if not (isinstance(parent[key], dict | list) and parent[key] and rng.random() < 0.8):
                break
            parent = parent[key]
        parent[key] = rng.choice([None, True, -1, 0, 1.5, 10**400, "x", [], {}, [[1]], {"0": 1}])
        path.write_text(json.dumps(document))
        try:
            replay = Replay.load(path)
        except ValueError as error:
            refusals.append(str(error))
        else:
            assert replay._game.payoffs.tolist() == game.payoffs.tolist()
            assert replay._repr_html_()
    assert len(refusals) > 200
    assert all(message.startswith(str(path)) for message in refusals)
