import dataclasses
import pickle

import numpy as np
import pytest

from ctsp_agents import Aggressive, Hyper, NearestNeighbour, Policy, make, rollout
from ctsp_baselines import play
from ctsp_env import Game, GameBatch, Instance
from ctsp_env._policies.driver import Driver
from ctsp_env._policies.policy import PolicyError

FIVE = ["nn", "rn", "ah", "nn2opt", "rn2opt"]


class Wrapper(Policy):
    def __init__(self, inner, name):
        self.inner, self.name = make(inner), name

    def act(self, game, seat):
        return self.inner.act(game, seat)


class Farthest(Policy):
    def act(self, game, seat):
        here, left = game.locations[seat], np.flatnonzero(~game.claimed)
        return max(left, key=lambda city: game.instance.distance(here, city))


class Wanderer(Policy):
    def act(self, game, seat):
        return self.rng(game, seat).choice(np.flatnonzero(~game.claimed))


def decisions(players, *, seed, n_cities=12, **options):
    """Play a game, and yield it whenever seat 0 is deciding."""
    game = Game(Instance.random(n_cities, len(players), seed=seed), seed=seed, **options)
    players = [make(player) for player in players]
    while not game.over:
        if 0 in game.deciding:
            yield game
        game.step({seat: players[seat].act(game, seat) for seat in game.deciding})


@pytest.mark.parametrize("wrapped", ["nn", "ah"])
@pytest.mark.parametrize(
    ("rivals", "n_cities", "options"),
    [
        (["nn"], 14, {}),
        (["ah"], 14, {"seed": 2**63 + 5}),
        (["rn", "rn2opt"], 16, {"tours": 2}),
        (["random", "ah"], 12, {"window": 1}),
        (["rn", "ah"], 45, {"horizon": 4, "window": 5}),
    ],
)
def test_a_wrapped_built_in_gives_the_compiled_reasoning(wrapped, rivals, n_cities, options):
    compiled = Hyper(**options)
    heuristics = [Wrapper(name, name) if name == wrapped else name for name in FIVE]
    mixed = Hyper(heuristics=heuristics, **options)
    assert not mixed._is_compiled
    for seed in range(2):
        for game in decisions([compiled, *rivals], seed=seed, n_cities=n_cities):
            assert mixed.explain(game, 0) == compiled.explain(game, 0)


def test_a_wrapped_nn_of_any_name_makes_the_compiled_moves_in_a_batch():
    def logs(hyper):
        batch = GameBatch(4, n_cities=12)
        driver = Driver(batch, [hyper, make("rn")])
        driver.seating[:] = [1, 0]
        batch.reset(seed=3)
        driver.advance()
        return [batch.game(slot).moves for slot in range(4)]

    assert logs(Hyper(heuristics=[Wrapper("nn", "mine"), *FIVE[1:]])) == logs(Hyper())


def test_replaced_moves_and_a_near_end_are_replayed_alike():
    class Stuck(Policy):
        def act(self, game, seat):
            return game.locations[seat] if game.steps % 3 else make("nn").act(game, seat)

    mixed = Hyper(heuristics=[Wrapper("nn", "nn"), *FIVE[1:]])
    for game in decisions(["hyper", Stuck()], seed=1, max_cycles=12, revisits=False):
        assert mixed.explain(game, 0) == Hyper().explain(game, 0)
    assert any(move.replaced for move in game.moves)


def test_it_recognises_a_rival_that_plays_its_own_policy_and_foresees_the_game():
    hyper = Hyper(heuristics=["nn", "nn2opt", Farthest])
    for game in decisions(["nn", Farthest], seed=0):
        if game.visits[1] >= 1:
            explanation = hyper.explain(game, 0)
            assert explanation.models == {1: "Farthest"}
            assert explanation.beliefs[1]["Farthest"] > 0.99
    assert explanation.payoffs["nn"] == game.payoffs[0]


def test_it_cannot_foresee_a_rivals_draws():
    hyper = Hyper(heuristics=["nn", Wanderer()], window=1)
    beliefs = [
        hyper.explain(game, 0).beliefs[1]["Wanderer"]
        for game in decisions(["nn", Wanderer()], seed=0, n_cities=30)
    ]
    assert np.median(beliefs) <= 0.5


def test_there_may_be_more_heuristics_than_built_in_ones():
    hyper = Hyper(heuristics=[*FIVE, "insert2opt", Farthest(), "random", "nn2opt(horizon=2)"])
    game = Game(Instance.random(8, seed=0), seed=0)
    explanation = pickle.loads(pickle.dumps(hyper)).explain(game, 1)
    assert list(explanation.payoffs)[-3:] == ["Farthest", "random", "nn2opt(horizon=2)"]
    best = max(explanation.payoffs, key=explanation.payoffs.get)
    assert hyper.act(game, 1) == explanation.first_moves[best]


def test_a_file_serves_in_written_options(tmp_path):
    path = tmp_path / "quitter.py"
    path.write_text("class Quitter:\n    def act(self, game, seat): return game.retire_action\n")
    game = Game(Instance.random(8, seed=0, benefit=0.01), seed=0)
    assert make(f"hyper(heuristics=[nn, {str(path)!r}])").act(game, 0) == game.retire_action


def test_built_in_objects_stay_compiled():
    hyper = Hyper(heuristics=[NearestNeighbour, Aggressive(), make("nn2opt")])
    assert hyper.heuristics == ("nn", "ah", "nn2opt")
    assert hyper._dispatcher_class() is not None


def test_a_heuristic_cannot_change_the_game():
    class Meddler(Policy):
        def act(self, game, seat):
            action = make("nn").act(game, seat)
            game.step(dict.fromkeys(game.deciding, game.retire_action))
            return action

    game = Game(Instance.random(8, seed=0), seed=0)
    payoffs = Hyper(heuristics=[Meddler()]).explain(game, 0).payoffs
    assert payoffs["Meddler"] == Hyper(heuristics=["nn"]).explain(game, 0).payoffs["nn"]
    assert game.steps == 0


@pytest.mark.parametrize(
    ("answer", "problem"),
    [
        (lambda game, seat: 1 // 0, "ZeroDivisionError"),
        (lambda game, seat: 99, "its action"),
        (lambda game, seat: None, "its action"),
        (lambda game, seat: game.locations[seat], "masked"),
    ],
)
def test_a_failing_heuristic_is_named(answer, problem):
    broken = type("Broken", (Policy,), {"act": staticmethod(answer)})
    with pytest.raises(PolicyError, match=f"heuristic Broken.*{problem}"):
        Hyper(heuristics=["nn", broken]).act(Game(Instance.random(8, seed=0)), 0)


@pytest.mark.parametrize(
    "heuristics", ["nn", None, [], ["nm"], [3], ["nn", NearestNeighbour()], [Farthest, Farthest()]]
)
def test_bad_heuristics_are_refused(heuristics):
    with pytest.raises((ValueError, TypeError), match="heuristics"):
        Hyper(heuristics=heuristics)


GUESTS = ["random", "nn2opt(horizon=5)", "rn(seed=3)", "rn2opt(horizon=40, reading=literal)"]


@pytest.mark.parametrize("options", [{}, {"tours": 3, "horizon": 4}])
@pytest.mark.parametrize("n_cities", [10, 36])
def test_shipped_heuristics_with_any_options_run_compiled_as_they_did_in_python(options, n_cities):
    compiled = Hyper(heuristics=["ah", *GUESTS], **options)
    slow = Hyper(heuristics=["ah", *(Wrapper(name, name) for name in GUESTS)], **options)
    assert compiled._is_compiled
    for game in decisions([compiled, "rn", "ah"], seed=n_cities, n_cities=n_cities):
        assert compiled.explain(game, 0) == slow.explain(game, 0)
    assert np.array_equal(
        *(play([each, "random"], games=2, n_cities=8).payoff for each in (compiled, slow))
    )


def test_the_slow_path_gets_one_warning(caplog):
    for _ in range(2):
        Hyper(heuristics=["nn", "random", Wrapper("nn", "sluggard")])
    Hyper(heuristics=[f"rn(seed={seed})" for seed in range(33)])
    first, second = caplog.messages
    assert "asks sluggard in Python" in first
    assert "over 32 heuristics" in second


@pytest.mark.parametrize("heuristics", [FIVE, ["random", *FIVE], [*FIVE, Farthest]])
def test_beliefs_that_are_given_back_change_nothing(heuristics):
    usual = Hyper(heuristics=heuristics)
    told = Hyper(heuristics=heuristics, beliefs=lambda game, seat: usual.explain(game, seat).models)
    for game in decisions([usual, "ah", heuristics[0]], seed=2):
        first, second = told.explain(game, 0), usual.explain(game, 0)
        assert dataclasses.replace(first, beliefs=second.beliefs) == second


def test_a_hyper_that_is_told_its_rival_foresees_the_game():
    told = Hyper(heuristics=["nn", "ah"], beliefs=lambda game, seat: {1: {"nn": 1, "ah": 3}})
    game = Game(Instance.random(seed=3), seed=0)
    why = told.explain(game, 0)
    assert (why.beliefs, why.models) == ({1: {"nn": 0.25, "ah": 0.75}}, {1: "ah"})
    assert why.payoffs == {x: rollout(game, [x, "ah"], samples=1)[0, 0] for x in ("nn", "ah")}
    assert why.payoffs != Hyper(heuristics=["nn", "ah"]).explain(game, 0).payoffs


def test_the_choice_can_be_replaced():
    always_ah = Hyper(choose=lambda game, seat, why: why.first_moves["ah"])
    assert np.array_equal(*(play([each, "nn"], games=5).payoff for each in (always_ah, "ah")))
    game = Game(Instance.random(seed=3), seed=0)
    assert Hyper(choose=lambda *_: 7).explain(game, 0).action == 7


@pytest.mark.parametrize("answer", [{}, ["nn"], {1: "nm"}, {1: {"nn": 0}}, {1: {"nn": np.nan}}])
def test_bad_beliefs_are_refused(answer):
    with pytest.raises(PolicyError, match="beliefs"):
        play([Hyper(beliefs=lambda game, seat: answer), "nn"], games=1)
