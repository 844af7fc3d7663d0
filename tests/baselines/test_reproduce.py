import collections
import json
import re
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.image import imread

from ctsp_agents import Hyper, make
from ctsp_baselines import play, reproduce
from ctsp_baselines._cli import main
from ctsp_baselines._paper import Reproduction
from ctsp_baselines._paper.experiments import FIVE, WITHOUT_NN, PaperGames, by_rivals, rivals_on
from ctsp_baselines._paper.findings import ValuePair, judge
from ctsp_baselines._statistics import estimate
from ctsp_env import Game, Instance

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "tests" / "samples" / "reproduction-1.json"
LARGE = {"n_cities": 300, "benefit": 50}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("paper")


@pytest.fixture(scope="module")
def calls():
    return []


@pytest.fixture(scope="module")
def result(folder, calls):
    options = {"out": folder, "figure_format": "pdf", "progress": lambda *c: calls.append(c)}
    with matplotlib.rc_context({"text.usetex": True}):
        return reproduce(games=25, seed=7, workers=2, **options)


def ours(result, table, policies, measure):
    (found,) = (each for each in result.findings if each[:3] == (table, policies, measure))
    return found


@pytest.mark.slow
def test_every_published_value_has_a_finding(result):
    counts = collections.Counter(finding.table for finding in result.findings)
    assert list(counts.values()) == [72, 98, 24, 10]
    assert ours(result, "Table 3", ("hyper", "ah"), "payoff 2").published == 858.2
    assert ours(result, "Table 4", ("hyper",), "distance").published == 803.4
    assert ours(result, "Table 4", ("hyper",), "distance").verdict == "differs"
    assert ours(result, "Table 4", ("ah",), "wasted").verdict == "agrees"
    assert {x.verdict for x in result.findings if x.table == "Table 2"} == {"not comparable"}


@pytest.mark.slow
def test_the_small_games_are_those_of_play(result):
    payoff = play(["rn", "hyper"], games=25, seed=7).payoff
    assert ours(result, "Table 3", ("rn", "hyper"), "payoff 2").ours == estimate(payoff[:, 1])
    cell = {"policies": ["rn", "hyper"], "payoffs": payoff[0].tolist()}
    assert cell in result.to_dict()["table_2_map"]


@pytest.mark.slow
def test_the_large_games_are_those_of_play(result):
    rivals = [FIVE[index] for index in rivals_on(np.arange(25))[11]]
    for name in ("hyper", "nn"):
        games = play([name, *rivals], games=12, seed=7, **LARGE)
        measures = [games.payoff, games.visits, games.wasted, games.distance]
        assert result._played.large[name][11].tolist() == [each[11, 0] for each in measures]
        payoff = {"mean": games.payoff[11, 0], "low": None, "high": None}
        assert {"policies": [name, *rivals], "payoff": payoff} in result.to_dict()["figure_6"]


@pytest.mark.slow
def test_table_5_counts_what_explain_tells(result):
    game = Game(Instance.random(n_agents=3, seed=7, **LARGE), seed=7)
    nn, reasons = make("nn"), []
    while not game.over:
        actions = {seat: nn.act(game, seat) for seat in game.deciding}
        if 0 in actions:
            reasons.append(Hyper().explain(game, 0))
            actions[0] = reasons[-1].action
        game.step(actions)
    same_move = [sum(r.first_moves[name] == r.action for r in reasons) for name in FIVE]
    same_payoff = [
        sum(r.payoffs[name] > max(r.payoffs.values()) - 1e-6 for r in reasons) for name in FIVE
    ]
    played = result._played
    assert played.decisions[0] == len(reasons)
    assert played.adopted[0].tolist() == [same_move, same_payoff]
    percent = 100 * played.adopted[:, 1, 2].sum() / played.decisions.sum()
    assert ours(result, "Table 5", ("ah",), "same payoff").ours.mean == pytest.approx(percent)


@pytest.mark.slow
def test_hyper_without_nn_meets_the_same_maps(result):
    without = Hyper(heuristics=FIVE[1:])
    payoff = play([without, "nn", "nn"], games=1, seed=7, **LARGE).payoff[0, 0]
    large = result._played.large
    assert large[WITHOUT_NN][0, 0] == payoff
    change = large[WITHOUT_NN][:, 0].mean() - large["hyper"][:, 0].mean()
    assert result.to_dict()["change_without_nn"]["mean"] == pytest.approx(change)


@pytest.mark.parametrize("name", ["nn2opt", "rn2opt"])
@pytest.mark.slow
def test_the_literal_reading_stands_beside_table_4(result, folder, name):
    literal = f"{name}(reading=literal)"
    rivals = [FIVE[index] for index in rivals_on(np.arange(25))[3]]
    games, played = play([literal, *rivals], games=4, seed=7, **LARGE), result._played.large
    assert played[literal][3, 0] == games.payoff[3, 0] != played[name][3, 0]

    usual, wasted = ours(result, "Table 4", (name,), "wasted"), estimate(played[literal][:, 2])
    assert wasted.low > usual.ours.high
    entry = {"policies": [literal], "measure": "wasted", "published": usual.published}
    assert {**entry, "ours": wasted.to_dict()} in result.to_dict()["table_4_literal"]
    cells = [f"{each.mean:.2f} ±{each.margin:.2f}" for each in (usual.ours, wasted)]
    row = f"| {name} | wasted | {usual.published:.2f} | {' | '.join(cells)} |"
    assert row in (folder / "report.md").read_text("utf-8")


def test_the_result_in_the_docs_comes_from_todays_policies():
    stored = json.loads((ROOT / "docs" / "reproduction" / "result.json").read_text())
    assert stored["games"] == 1000
    for cell in stored["table_2_map"]:
        payoffs = play(cell["policies"], games=1, seed=stored["seed"]).payoff[0]
        assert payoffs == pytest.approx(cell["payoffs"])


def test_each_pair_of_rivals_gets_its_own_maps():
    pairs = rivals_on(np.arange(110))
    means = by_rivals(10.0 * pairs[:, 0] + pairs[:, 1])
    assert len(means) == 25
    for (second, third), value in means.items():
        assert value == (10 * FIVE.index(second) + FIVE.index(third), 0)


@pytest.mark.parametrize("games", [30, 4000])
def test_a_true_value_differs_one_time_in_twenty(games):
    rng = np.random.default_rng(0)

    def differs():
        theirs = rng.normal(1000, 300, 1000).mean()
        pair = ValuePair((), "", theirs, estimate(rng.normal(1000, 300, games)))
        return judge("", [pair], games)[0].verdict == "differs"

    assert 0.035 < np.mean([differs() for _ in range(2000)]) < 0.065


def test_a_table_of_true_values_seldom_has_one_that_differs():
    rng = np.random.default_rng(0)

    def any_differs():
        pairs = [ValuePair((), "", 0.0, estimate(rng.normal(size=25))) for _ in range(20)]
        return any(finding.verdict == "differs" for finding in judge("", pairs, 25))

    assert np.mean([any_differs() for _ in range(200)]) < 0.1


@pytest.mark.slow
def test_the_report_has_its_pictures_and_data(result, folder):
    assert json.loads((folder / "result.json").read_text()) == result.to_dict()
    pictures = re.findall(r"!\[.*\]\((.*)\)", (folder / "report.md").read_text())
    assert sorted(pictures) == sorted(path.name for path in folder.glob("*.png"))
    assert {f"figure{number}.png" for number in range(1, 7)} <= set(pictures)
    for picture in pictures:
        assert imread(folder / picture).std() > 0.02
        assert picture in (folder / "report.html").read_text()
        assert picture.replace(".png", ".pdf") in (folder / "report.tex").read_text()
    assert "<img" not in result._repr_html_()
    assert max(map(len, str(result).splitlines())) <= 80


@pytest.mark.slow
def test_the_command_repeats_a_longer_runs_first_game(result, tmp_path, capsys):
    shutil.copy(SAMPLE, tmp_path / "result.json")  # An earlier run's folder is written over.
    with pytest.raises(SystemExit, match="0"):
        main(["reproduce", "--games=1", "--seed=7", "--workers=1", "--json", f"--out={tmp_path}"])
    printed = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert printed == json.loads((tmp_path / "result.json").read_text())
    verdicts = {finding["verdict"] for finding in printed["findings"]}
    assert verdicts == {"too few games", "not comparable"}
    small, large, *counts = result._played
    first = [{name: values[:1] for name, values in each.items()} for each in (small, large)]
    assert printed == Reproduction(PaperGames(*first, *(c[:1] for c in counts)), 7).to_dict()
    sample = json.loads(SAMPLE.read_text())
    assert printed.keys() == {*sample, "table_4_literal"}
    assert printed["version"] == sample["version"]
    assert printed["findings"][0].keys() == sample["findings"][0].keys()


@pytest.mark.slow
def test_progress_ends_at_its_total(result, calls):
    assert calls == sorted(calls)
    assert calls[0][0] == 0
    assert calls[-1][0] == calls[-1][1]


@pytest.mark.parametrize(
    "arguments",
    [{"games": 0}, {"games": 2.5}, {"seed": -1}, {"workers": 0}, {"out": 3}, {"progress": 1}],
)
def test_a_bad_argument_is_named(arguments):
    with pytest.raises((ValueError, TypeError), match=next(iter(arguments))):
        reproduce(**arguments)


@pytest.mark.parametrize(
    ("name", "contents", "problem"),
    [
        ("report.md", "mine", "other files"),
        ("result.json", "[]", "other files"),
        ("result.json", '{"format": "another", "version": 1}', "other files"),
        ("result.json", '{"format": "ctsp-reproduction", "version": 2}', "newer"),
    ],
)
def test_a_folder_of_other_files_is_refused_at_once(tmp_path, name, contents, problem):
    (tmp_path / name).write_text(contents)
    with pytest.raises(ValueError, match=f"out: .*{problem}"):
        reproduce(out=tmp_path, progress=lambda *_: pytest.fail("it began to play"))
    with pytest.raises(ValueError, match="out must be a folder"):
        reproduce(out=tmp_path / name)
    assert [file.read_text() for file in tmp_path.iterdir()] == [contents]


@pytest.mark.slow
def test_the_latex_report_has_vector_figures_and_a_label_for_everything(result, folder):
    latex = (folder / "report.tex").read_text()
    figures = re.findall(r"includegraphics.*\{(.*)\}", latex)
    assert len(figures) == 9
    assert all((folder / name).read_bytes().startswith(b"%PDF") for name in figures)
    labels = set(re.findall(r"\\label\{(.*?)\}", latex))
    assert len(labels) == latex.count(r"\caption")
    assert {"tab:paper:table3", "fig:paper:figure6"} <= labels
