import json
from pathlib import Path

import pytest

import ctsp_agents
import ctsp_baselines
from ctsp_baselines._cli import main
from ctsp_env import Game, Instance
from ctsp_env._maps.source import MapSource

TOWNS = "name,x,y\nAsh,0,0\nBirch,9,1\nCedar,4,4\nElm,2,8\nFir,7,7\nOak,5,0\n"


@pytest.fixture
def ctsp_play(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("towns.csv").write_text(TOWNS)

    def run(arguments):
        with pytest.raises(SystemExit) as ending:
            main(["play", *arguments.split()])
        return ending.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("arguments", "names", "options"),
    [
        ("hyper(horizon=5) rn", ["hyper(horizon=5)", "rn"], {}),
        ("rn", ["rn"], {}),
        ("hyper(horizon=5,window=1),rn", ["hyper(horizon=5,window=1)", "rn"], {}),
        ("rn --agents 3 --speeds 1:2", ["rn"] * 3, {"speed_range": (1, 2)}),
        ("rn ah --layout ring --cities 9", ["rn", "ah"], {"layout": "ring", "n_cities": 9}),
        ("rn ah --layout clustered", ["rn", "ah"], {"layout": "clustered"}),
        (
            "rn ah --layout grid --benefit 9:90",
            ["rn", "ah"],
            {"layout": "grid", "benefit_range": (9, 90)},
        ),
        ("rn ah nn --map towns.csv", ["rn", "ah", "nn"], {"instance": "towns.csv"}),
        (
            "rn nn --homes 4,2 --benefit 9 --cost-per-distance 0.5",
            ["rn", "nn"],
            {"homes": [4, 2], "benefit": 9, "cost_per_distance": 0.5},
        ),
    ],
)
def test_the_seed_is_the_games_own(ctsp_play, arguments, names, options):
    seed = 2**64 - 5
    game = Game(MapSource(n_agents=len(names), file_seed=seed, **options).instance(seed), seed=seed)
    policies = [ctsp_agents.make(name) for name in names]
    while not game.over:
        game.step({seat: policies[seat].act(game, seat) for seat in game.deciding})
    status, out, _ = ctsp_play(f"{arguments} --seed {seed} --json --out game.json")
    sheet = json.loads(out)
    assert (sheet["format"], sheet["version"]) == ("ctsp-score-sheet", 1)
    assert (status, sheet["policies"], sheet["payoff"]) == (0, names, game.payoffs.tolist())
    assert sheet["actions"][0] == [move.action for move in game.moves if move.seat == 0]
    assert Game.load("game.json").moves == game.moves


def test_a_tournament_generates_the_same_maps(ctsp_play, capsys):
    flags = "--layout clustered --benefit 50:250 --speeds 1:2 --homes random --seed 4"
    payoffs = json.loads(ctsp_play(f"nn nn {flags} --json")[1])["payoff"]
    with pytest.raises(SystemExit) as ending:
        main(f"tournament nn ah {flags} --games 1 --workers 1 --out run".split())
    assert ending.value.code == 0
    games = Path("run/games.csv").read_text()
    assert all(repr(payoff) in games for payoff in payoffs)


def test_the_rules_can_be_set(ctsp_play):
    _, out, _ = ctsp_play("random nn --no-revisits --max-cycles 3 --json --out game.json")
    assert (json.loads(out)["steps"], json.loads(out)["truncated"]) == (3, True)
    assert not Game.load("game.json").revisits


def test_the_score_sheet(ctsp_play):
    Instance([(0, 0), (50, 0), (10, 0), (30, 0)], homes=[0, 1], name="Road\x1b").save("road.json")
    assert ctsp_play("nn ah --map road.json")[1].splitlines() == [
        "Road, 4 cities, seed 0: over at time 20.0, after 2 steps",
        "",
        "seat  policy  home  payoff  visits  wasted  distance",
        "   0  nn         0   130.0       1       0      20.0",
        "   1  ah         1   110.0       1       0      40.0",
    ]


def test_a_saved_game_is_shown_again(ctsp_play):
    _, sheet, notes = ctsp_play("hyper nn --map towns.csv --out a.json --out new/a.html")
    assert "homes" in notes
    assert ctsp_play("--replay a.json --out b.html") == (0, sheet, "ctsp: wrote b.html\n")
    assert Path("b.html").read_bytes() == Path("new/a.html").read_bytes()


def test_what_a_policy_prints_stays_out_of_the_results(ctsp_play):
    Path("own.py").write_text(
        "class Own:\n    def act(self, game, seat):\n"
        "        print('thinking')\n        return game.retire_action\n"
    )
    status, out, err = ctsp_play("own.py nn --json")
    assert (status, json.loads(out)["actions"][0], err) == (0, [21], "thinking\n")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "name a policy for each seat"),
        ("hypre nn", "did you mean 'hyper'"),
        ("nn nn --agents 3", "--agents 3 needs one policy or 3"),
        ("nn --agents 0", "--agents must be"),
        ("nn nn --homes 1", "homes"),
        ("nn nn --games 0", "--games must be"),
        ("nn nn --games 2 --out game.png", "--out draws one game"),
        ("nn nn --seed -1", "--seed must be"),
        ("nn nn --out game.mp4", "--out must end in"),
        ("nn nn --map map.json --out ./map.json", "would overwrite the map"),
        ("nn nn --map absent.tsp", "absent.tsp"),
        ("nn --replay map.json", "takes no policies"),
        ("--no-revisits --replay map.json", "takes no policies"),
        ("nn nn --max-cycles 0", "max_cycles must be"),
        ("--replay map.json", "not a ctsp-game"),
        ("nn bad.py --out game.html", "in seat 1, at step 0 of the game with seed 0, failed with"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(ctsp_play, arguments, cause):
    Instance.random(5, seed=0).save("map.json")
    Path("bad.py").write_text("class Bad:\n    def act(self, game, seat):\n        return 99\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, out, err = ctsp_play(arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_many_games_give_the_means_of_the_python_function(ctsp_play):
    flags = "rn --agents 3 --cities 9 --max-cycles 4 --games 5 --seed 2 --workers 2"
    played = ctsp_baselines.play(["rn"] * 3, n_cities=9, max_cycles=4, games=5, seed=2)
    status, out, _ = ctsp_play(f"{flags} --json")
    means = [seat["mean"] for seat in json.loads(out)["payoff"]]
    assert (status, means) == (0, pytest.approx(played.payoff.mean(axis=0)))
    assert "max_cycles cut 5 games short" in ctsp_play(flags)[1]


def test_expert_reviews_a_saved_game(ctsp_play):
    ctsp_play("random nn --cities 5 --out game.json")
    assert "review" not in json.loads(Path("game.json").read_text())
    assert not ctsp_play("--replay game.json --review --out reviewed.json")[0]
    document = json.loads(Path("reviewed.json").read_text())
    assert len(document["review"]) == len(document["moves"])
    status, _, error = ctsp_play("nn nn --review --out game.png")
    assert status
    assert "--review needs --out with a .html or .json" in error
