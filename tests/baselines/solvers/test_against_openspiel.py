"""OpenSpiel's algorithms as an outside check of the solvers, where both solve the same game."""

import numpy as np
import pyspiel
import pytest
from open_spiel.python import policy as spiel_policy
from open_spiel.python.algorithms import expected_game_score, exploitability, get_all_states
from open_spiel.python.algorithms.best_response import BestResponsePolicy

import ctsp_baselines as ours
from ctsp_env import Instance
from ctsp_env._spiel_game import SpielGame, SpielState
from ctsp_env.openspiel import PolicyBot, game_of, load_game
from tests.baselines.solvers.brute_force import KINDS, moves_of, small_map

pytestmark = pytest.mark.filterwarnings("ignore:Policy .* draws at random")
QUICK = ("asymmetric", "ties")
MAPS = [pytest.param(kind, marks=[] if kind in QUICK else pytest.mark.slow) for kind in KINDS]


class LimitedGame(SpielGame):
    """The solvers' game: each seat may make only so many deliberate wasted visits."""

    def __init__(self, instance, wasted_visits, waiting=(True, True), reward="payoff"):
        super().__init__(load_game(instance, reward=reward).get_parameters())
        self.spare = tuple(np.broadcast_to(wasted_visits, instance.n_agents).tolist())
        self.waiting = (*waiting, True)

    def new_initial_state(self):
        return LimitedState(self)


class LimitedState(SpielState):
    def __init__(self, game):
        super().__init__(game)
        self.spare, self.known = game.spare, None

    def _moves(self):
        if self.known is None:
            seat = self.current_player()
            waiting = self.get_game().waiting[seat]
            self.known = dict(moves_of(game_of(self), seat, self.spare[seat], waiting))
        return self.known

    def _legal_actions(self, player):
        return list(self._moves())

    def _apply_action(self, action):
        spent, seat = self._moves()[action], self.current_player()
        super()._apply_action(action)
        self.spare = tuple(x - (spent and k == seat) for k, x in enumerate(self.spare))
        self.known = None


class Sparse(PolicyBot):
    """Leaves out the moves that are never made, which `LimitedGame` may not allow."""

    def action_probabilities(self, state, player_id=None):
        return {a: p for a, p in super().action_probabilities(state, player_id).items() if p}


def their_best(game, seat, rival, seed=0):
    response = BestResponsePolicy(game, seat, Sparse(rival, seed=seed))
    return response.value(game.new_initial_state())


def check_best_response(instance, seat, rival, wasted_visits):
    best = ours.best_response(instance, seat, [rival], wasted_visits=wasted_visits, seed=7)
    spare = np.where(np.arange(instance.n_agents) == seat, wasted_visits, 99)
    theirs = their_best(LimitedGame(instance, spare), seat, rival, seed=7)
    assert best.payoffs[seat] == pytest.approx(theirs, abs=1e-9)


def check_equilibrium(instance, wasted_visits, waiting=(True, True)):
    solved = ours.subgame_perfect(instance, wasted_visits=wasted_visits, waiting=waiting)
    game, bot = LimitedGame(instance, wasted_visits, waiting), Sparse(solved.policy)
    values = expected_game_score.policy_value(game.new_initial_state(), [bot, bot])
    assert values == pytest.approx(solved.payoffs, abs=1e-9)
    responses = [their_best(game, seat, solved.policy) for seat in (0, 1)]
    assert responses == pytest.approx(solved.payoffs, abs=1e-7)  # Mixing rounds the payoffs.
    return solved


@pytest.mark.parametrize("kind", MAPS)
def test_best_responses_agree(kind):
    for seed, rival in enumerate(["nn", "ah", "rn2opt", "hyper", ours.Tour([4, 5, 3, 2, 1])]):
        check_best_response(small_map(kind, seed, 5), seed % 2, rival, wasted_visits=int(seed < 2))
    check_best_response(small_map(kind, 0, 6, n_agents=3), 1, "ah", wasted_visits=0)


@pytest.mark.parametrize("kind", MAPS)
def test_no_seat_can_gain_on_our_equilibrium(kind):
    check_equilibrium(small_map(kind, 0, 5), wasted_visits=0)
    check_equilibrium(small_map(kind, 1, 4), wasted_visits=(1, 0), waiting=(False, True))


def test_no_seat_can_gain_on_an_equilibrium_that_mixes():
    assert len(check_equilibrium(small_map("mixed speeds", 87, 5), wasted_visits=0).plays) > 1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["waiting", "wasted-visit"])
def test_no_seat_can_gain_on_the_shipped_examples(name):
    check_equilibrium(ours.example_map(name), wasted_visits=1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_cfr_finds_our_value_where_the_payoffs_have_a_constant_sum(seed):
    """With free travel every city is won, so the equilibrium's margin is the zero-sum value."""
    instance = small_map("free travel", seed, 4)
    game = LimitedGame(instance, wasted_visits=0, reward="margin")
    first, second = ours.subgame_perfect(instance, wasted_visits=0).payoffs
    solver = pyspiel.CFRPlusSolver(game)
    for _ in range(30):
        solver.evaluate_and_update_policy()
    average = solver.average_policy()
    value = pyspiel.expected_returns(game.new_initial_state(), average, -1, True)[0]
    assert abs(value - (first - second)) <= pyspiel.nash_conv(game, average) + 1e-9 < 0.05


@pytest.mark.parametrize("kind", ["plain", "mixed speeds", "poor"])
def test_the_cooperative_optimum_is_the_best_end_of_the_whole_game(kind):
    instance = small_map(kind, 2, 4)
    states = get_all_states.get_all_states(load_game(instance, revisits=False)).values()
    best = max(sum(state.returns()) for state in states if state.is_terminal())
    assert ours.cooperative_optimum(instance).total == pytest.approx(best)


def test_exploitability_is_the_mean_of_the_best_responses_margins():
    game = load_game(Instance.random(4, seed=0), revisits=False, reward="margin")
    margins = [their_best(game, seat, "nn") for seat in (0, 1)]
    assert exploitability.exploitability(game, PolicyBot("nn")) == pytest.approx(np.mean(margins))


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(3, 4), (2, 2, 2)])
def test_mixed_equilibria_of_a_table_have_no_regret_there(shape):
    payoffs = np.random.default_rng(5).normal(size=(*shape, len(shape)))
    by_seat = [payoffs[..., seat].copy() for seat in range(len(shape))]
    game = pyspiel.convert_to_turn_based(pyspiel.create_tensor_game(by_seat))
    equilibria = ours.mixed_equilibria(payoffs)
    assert equilibria
    for equilibrium in equilibria:
        table = spiel_policy.TabularPolicy(game)
        for seat, strategy in enumerate(equilibrium.strategies):
            (key,) = table.states_per_player[seat]
            table.policy_for_key(key)[: len(strategy)] = strategy
        values = expected_game_score.policy_value(game.new_initial_state(), [table] * len(shape))
        assert values == pytest.approx(equilibrium.payoffs)
        assert exploitability.nash_conv(game, table) < 1e-7
