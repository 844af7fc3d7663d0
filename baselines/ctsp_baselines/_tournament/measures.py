"""A tournament's equilibria, regrets and worst cases, and its payoffs beside the solvers'."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ctsp_baselines._progress import Progress, checked_progress
from ctsp_baselines._solvers import best_responses, cooperation, policy_game, routing
from ctsp_baselines._solvers.lemke_howson import lemke_howson
from ctsp_baselines._solvers.mixture import Mixture
from ctsp_baselines._solvers.policy_game import Equilibrium
from ctsp_baselines._statistics import Estimate, bounded, ratio
from ctsp_baselines._tables import Report, Section
from ctsp_baselines._tournament import measures_report
from ctsp_baselines._tournament.bootstrap import Bootstrap
from ctsp_baselines._tournament.measures_report import (
    EfficiencyFigures,
    EquilibriumFigures,
    MeasureFigures,
    ResponseFigures,
)
from ctsp_env import Game, Instance
from ctsp_env._core.types import Array
from ctsp_env._game import RuleOptions, default_max_cycles
from ctsp_env._util import checks
from ctsp_env._util.extras import require

if TYPE_CHECKING:
    from ctsp_baselines._tournament.result import TournamentResult

SAMPLE = 100
MAX_EQUILIBRIA = 100  # If policies always tie, every line-up is an equilibrium.
_ROUNDED = 1 + 1e-9  # Optimal play may sum to a little more than the solver's total.


@dataclass(frozen=True, eq=False)
class PolicyEquilibrium(Equilibrium):
    """An `Equilibrium` among a tournament's policies, in the order of its `names`.

    Attributes:
        survival: The share of 1,000 resamples of the maps in which the same policies still form
            an equilibrium. NaN for a single map, or if every game had the same map and homes.
    """

    survival: float
    _result: TournamentResult = field(repr=False)

    def policy(self, *, seed: int = 0) -> Mixture:
        """Turn the equilibrium into one policy, for any seat.

        Args:
            seed: As for `Mixture`.

        Returns:
            A `Mixture` of the tournament's policies, weighted by `strategies`.
        """
        members = [entrant.fresh() for entrant in self._result._entrants(None)]
        return Mixture(members, self.strategies, seed=seed)


class WorstCase(NamedTuple):
    """A policy's lowest mean payoff, and the rivals that hold it to that."""

    payoff: Estimate
    rivals: tuple[str, ...]


class Measures(Report):
    """What `TournamentResult.measures` returns. Printed, it is its part of the report.

    Attributes:
        equilibria: Those of the full table, highest `survival` first; at most 100.
        regret: For each policy, what a seat loses by switching to it from the first equilibrium,
            averaged over the seats. Empty if there is no equilibrium.
        worst_case: For each policy, the `payoff` and `rivals` of its worst matchup.
        efficiency: For each line-up, its total payoff over the cooperative optimum's.
        best_response_share: For each policy, its payoff over the best response's.
    """

    def __init__(
        self,
        result: TournamentResult,
        mixed: bool,
        efficiency: bool,
        best_response: str | None,
        sample: int,
        progress: Progress | None,
    ) -> None:
        settings, progress = result._settings, checked_progress(progress)
        rivals = [result.names[index] for index in result._design.field]
        sizes = (settings.n_cities, settings.n_agents, settings.rules)
        check_request(*sizes, rivals, result.is_full, mixed, efficiency, best_response, sample)
        self._result, self._mixed, self._rival = result, mixed, best_response
        self._sample = min(sample, len(result.payoff))
        self._n_found = 0
        self.equilibria = self._equilibria(progress) if result.is_full else []
        self.regret = self._regret()
        self.worst_case = {
            name: min(map(WorstCase, row.values(), row), key=lambda case: case.payoff.mean)
            for name, row in result.matchups.items()
        }
        self.efficiency: dict[tuple[str, ...], Estimate] = {}
        self.best_response_share: dict[str, Estimate] = {}
        self._optima = self._best_responses = np.empty(0)
        if efficiency or best_response is not None:
            self._measure_sample(efficiency, progress)

    def _equilibria(self, progress: Progress) -> list[PolicyEquilibrium]:
        table = self._result.payoff_tensor()
        if self._mixed:
            found = policy_game.mixed_equilibria(table, progress=progress)
            self._n_found = len(found)
        else:
            cells = policy_game.pure_equilibria(table)
            profiles = [policy_game.pure_profile(table, cell) for cell in cells[:MAX_EQUILIBRIA]]
            # With no pure equilibrium, find a mixed one to measure regret against.
            if not cells and self._result._settings.n_agents == 2:
                profiles = [lemke_howson(table)]
            found = [policy_game.equilibrium_of(table, profile) for profile in profiles]
            self._n_found = len(cells) or len(found)
        by_map = self._result.payoff_tensor(by_map=True)
        bootstrap = Bootstrap(by_map[:1] if self._result._variety.has_one_start else by_map)
        equilibria, found = [], found[:MAX_EQUILIBRIA]
        for done, each in enumerate(found, 1):
            survival = bootstrap.survival(each)
            equilibria.append(
                PolicyEquilibrium(**vars(each), survival=survival, _result=self._result)
            )
            progress(done, len(found))
        return sorted(equilibria, key=lambda each: -np.nan_to_num(each.survival))

    def _regret(self) -> dict[str, Estimate]:
        if not self.equilibria:
            return {}
        result, profile = self._result, self.equilibria[0].strategies
        tables_by_map = np.moveaxis(result.payoff_tensor(by_map=True), 0, -2)
        losses = np.zeros((len(result.names), len(result.payoff)))
        for seat, own in enumerate(profile):
            values = policy_game.expected(tables_by_map, profile, seat, seat)
            losses += (own @ values - values) / len(profile)
        return dict(zip(result.names, map(result._variety.estimate, losses), strict=True))

    def _measure_sample(self, efficiency: bool, progress: Progress) -> None:
        result, rival = self._result, None
        optima: list[float] = []
        best_payoffs: list[float] = []
        if self._rival is not None:
            rival = result._unchanged_policy(self._rival)

        def on_progress(*_: int) -> None:
            progress(max(len(optima), len(best_payoffs)), self._sample)

        @functools.lru_cache(maxsize=1)  # Every game may have the same map.
        def optimum_of(instance: Instance) -> float:
            return cooperation.cooperative_optimum(instance, progress=on_progress).total

        for game, seed in enumerate(result.seeds[: self._sample].tolist()):
            instance = result.instance(game)
            if efficiency:
                optima.append(optimum_of(instance))
            if rival is not None:
                start = Game._from_checked(result._settings.rules, instance, seed)
                rivals = [rival] * (instance.n_agents - 1)
                responses = [
                    best_responses.BestResponder(instance, seat, wasted_visits=0).respond(
                        rivals, start, on_progress
                    )
                    for seat in range(instance.n_agents)
                ]
                best_payoffs.append(float(np.mean([r.payoffs[r.seat] for r in responses])))
        on_progress()
        self._optima, self._best_responses = np.array(optima), np.array(best_payoffs)
        if efficiency:
            for row, lineup in enumerate(result.lineups.tolist()):
                names = tuple(result.names[index] for index in lineup)
                self.efficiency[names] = self._of_optimum(self._totals[:, row])
        if self._rival is not None:
            design, index = result._design, result.names.index(self._rival)
            against = design.rivals.index((index,) * (design.n_agents - 1))
            payoffs = result.payoff[: self._sample].reshape(self._sample, -1)
            for contender, result_indices in zip(
                design.contenders, design.result_indices, strict=True
            ):
                own = payoffs[:, result_indices[against]].mean(axis=1)
                self.best_response_share[result.names[contender]] = self._share(
                    own, self._best_responses
                )

    @property
    def _totals(self) -> Array:
        """Shape (sample, line-ups)."""
        return np.asarray(self._result.payoff[: self._sample].sum(axis=2))

    def _efficiency_by_policy(self) -> dict[str, Estimate]:
        """Over all the games that each policy played."""
        result, design, totals = self._result, self._result._design, self._totals
        return {
            result.names[index]: self._of_optimum(
                totals[:, result_indices.ravel() // design.n_agents].mean(axis=1)
            )
            for index, result_indices in zip(design.contenders, design.result_indices, strict=True)
        }

    def _figures_of(self, equilibrium: PolicyEquilibrium) -> EquilibriumFigures:
        chances = functools.reduce(np.multiply.outer, equilibrium.strategies)
        by_map = chances.ravel() @ self._result.payoff  # (maps, seats): the expected payoffs
        payoffs = list(map(self._result._variety.estimate, by_map.T))
        efficiency = self._of_optimum(by_map[: self._sample].sum(1)) if self.efficiency else None
        return EquilibriumFigures(equilibrium, equilibrium.survival, payoffs, efficiency)

    @functools.cached_property
    def _figures(self) -> MeasureFigures:
        result, variety, settings = self._result, self._result._variety, self._result._settings
        efficiency = response = None
        if self.efficiency:
            efficiency = EfficiencyFigures(
                optimum=variety.estimate(self._optima),
                is_proved=cooperation.is_exact(settings.n_cities, settings.n_agents),
                by_policy=self._efficiency_by_policy(),
                by_lineup=self.efficiency,
            )
        if self._rival is not None:
            payoff = variety.estimate(self._best_responses)
            response = ResponseFigures(self._rival, payoff, self.best_response_share)
        return MeasureFigures(
            names=result.names,
            ranking=list(result.standings),
            variety=variety,
            is_full=result.is_full,
            sought_mixed=self._mixed,
            equilibria=list(map(self._figures_of, self.equilibria)),
            equilibria_found=self._n_found,
            regret=self.regret,
            worst_case=self.worst_case,
            sample=self._sample,
            efficiency=efficiency,
            response=response,
        )

    def _of_optimum(self, totals: Array) -> Estimate:
        share = self._share(totals, self._optima)
        # Play can beat an optimum that is not proved.
        return share if (totals > self._optima * _ROUNDED).any() else bounded(share, -math.inf, 1.0)

    def _share(self, payoffs: Array, solver_payoffs: Array) -> Estimate:
        """Their ratio; NaN if the solver earns 0, as when no city is worth the trip."""
        if not solver_payoffs.any():
            return Estimate(math.nan, math.nan)
        return self._result._variety.qualified(ratio(payoffs, solver_payoffs))

    def to_dict(self) -> dict[str, Any]:
        """Convert the measures to plain data.

        Returns:
            A dict that is ready for JSON.
        """
        return measures_report.summary(self._figures)

    def _sections(self) -> list[Section]:
        return measures_report.sections(self._figures)


def check_request(
    n_cities: int,
    n_agents: int,
    rules: RuleOptions,
    rivals: Sequence[str],
    is_full: bool,
    mixed: bool,
    efficiency: bool,
    best_response: str | None,
    sample: int,
) -> None:
    """Refuse measures that such a tournament cannot have. It need not have been played yet."""
    checks.integer("sample", sample, 1)
    if checks.flag("mixed", mixed):
        if not is_full:
            raise ValueError("mixed equilibria need every line-up: play without against")
        require("solve", "finding mixed equilibria", "scipy", "nashpy")
    # The solvers know what these two options do. A later one may change what play can earn.
    known = RuleOptions(revisits=rules.revisits, max_cycles=rules.max_cycles)
    if rules != known and (efficiency or best_response is not None):
        raise ValueError("efficiency and best_response need a tournament with the usual rules")
    if checks.flag("efficiency", efficiency) and not cooperation.is_exact(n_cities, n_agents):
        routing.check_size(n_cities)
    if best_response is not None:
        checks.choice("best_response", best_response, rivals)
        best_responses.check_size(n_cities)
        if rules.max_cycles != default_max_cycles(n_cities, n_agents):
            raise ValueError("best_response needs a tournament with the default max_cycles")
