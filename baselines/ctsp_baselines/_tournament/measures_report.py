"""A tournament's measures as report sections, and as plain values for JSON."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ctsp_baselines._solvers.cooperation import is_exact
from ctsp_baselines._solvers.policy_game import Equilibrium
from ctsp_baselines._solvers.solution import moves_covered
from ctsp_baselines._statistics import Estimate, format_estimates, percent
from ctsp_baselines._tables import Section, Table
from ctsp_baselines._tournament.bootstrap import RESAMPLES
from ctsp_env._core.types import Array

if TYPE_CHECKING:
    from ctsp_baselines._tournament.measures import Measures

_MAX_SHOWN = 10


def sections(measures: Measures) -> list[Section]:
    parts = [_quality(measures)]
    if measures._result.is_full:
        parts.insert(0, _equilibria(measures))
    if measures.efficiency or measures.best_response_share:
        parts.append(_yardsticks(measures))
    return parts


def summary(measures: Measures) -> dict[str, Any]:
    def each(estimates: Mapping[str, Estimate]) -> dict[str, Any]:
        return {name: value.to_dict() for name, value in estimates.items()}

    values: dict[str, Any] = {
        "equilibria": [
            {
                **_equilibrium_summary(equilibrium, measures._result.names),
                "survival": None if math.isnan(equilibrium.survival) else equilibrium.survival,
            }
            for equilibrium in measures.equilibria
        ],
        "equilibria_found": measures._n_found,
        "regret": each(measures.regret),
        "worst_case": {
            name: {"payoff": case.payoff.to_dict(), "rivals": list(case.rivals)}
            for name, case in measures.worst_case.items()
        },
    }
    if measures.efficiency:
        values["efficiency"] = {
            "maps": measures._sample,
            "proved": _is_proved(measures),
            "optimum": measures._result._estimate(measures._optima).to_dict(),
            "policies": each(measures._efficiency_by_policy()),
            "lineups": [
                {"policies": list(lineup), "efficiency": value.to_dict()}
                for lineup, value in measures.efficiency.items()
            ],
        }
    if measures.best_response_share:
        values["best_response"] = {
            "maps": measures._sample,
            "rival": measures._rival,
            "payoff": measures._result._estimate(measures._best_responses).to_dict(),
            "shares": each(measures.best_response_share),
        }
    return values


def _equilibrium_summary(equilibrium: Equilibrium, names: Sequence[str]) -> dict[str, Any]:
    return {
        "strategies": [_support(strategy, names) for strategy in equilibrium.strategies],
        "payoffs": equilibrium.payoffs.tolist(),
        "regret": equilibrium.regret,
    }


def _support(strategy: Array, names: Sequence[str]) -> dict[str, float]:
    return {name: chance for name, chance in zip(names, strategy.tolist(), strict=True) if chance}


def _is_proved(measures: Measures) -> bool:
    settings = measures._result._settings
    return is_exact(settings.n_cities, settings.n_agents)


def _percent(shares: Iterable[Estimate]) -> list[str]:
    return format_estimates(list(map(percent, shares)), 1)


def _equilibria(measures: Measures) -> Section:
    shown, names = measures.equilibria[:_MAX_SHOWN], measures._result.names
    if not shown:
        kind = "was found" if measures._mixed else "is pure; ask for the mixed ones"
        return f"No equilibrium of the game of policies {kind}."
    rows = []
    for equilibrium in shown:
        by_map = measures._by_map(equilibrium)
        payoffs = format_estimates([measures._result._estimate(seat) for seat in by_map.T])
        whole = [
            f"{equilibrium.regret:.2g}",
            "-" if math.isnan(equilibrium.survival) else f"{100 * equilibrium.survival:.1f}",
        ]
        if measures.efficiency:
            whole += _percent([measures._efficiency_of(equilibrium)])
        for seat, strategy in enumerate(equilibrium.strategies):
            support = _support(strategy, names)
            parts = (n if len(support) == 1 else f"{p:.1%} {n}" for n, p in support.items())
            rows.append([str(seat), ", ".join(parts), payoffs[seat], *whole])
            whole = [""] * len(whole)
    header = ["seat", "plays", "payoff", "regret", "survives %", "efficiency %"][: len(rows[0])]
    note = (
        f"An equilibrium survives one of {RESAMPLES:,} resamples of the maps if the same policies "
        "still form one."
    )
    if measures._result._variety.has_one_start:
        note = "One start cannot show whether an equilibrium survives on others."
    if measures._n_found > len(shown):
        note += f" These are {len(shown)} of {measures._n_found:,}."
    title = "Equilibria" if measures._mixed else "Pure equilibria"
    if not (measures._mixed or shown[0].is_pure):
        title, note = "One mixed equilibrium", f"There is no pure one. {note}"
    return Table(f"{title} of the game of policies", header, rows, note, labels=2, key="equilibria")


def _quality(measures: Measures) -> Section:
    names = list(measures._result.standings)
    cases = [measures.worst_case[name] for name in names]
    columns = {
        "policy": names,
        "worst rivals": [", ".join(case.rivals) or "-" for case in cases],
        "worst case": format_estimates([case.payoff for case in cases]),
    }
    note = "The worst case is the lowest of several means, so it tends to be a little too low."
    if measures.regret:
        columns["regret"] = format_estimates([measures.regret[name] for name in names])
        note += " Regret is what a policy loses by taking a seat in the first equilibrium."
    return Table("Robustness", list(columns), list(zip(*columns.values(), strict=True)), note, 2)


def _yardsticks(measures: Measures) -> Section:
    result, notes = measures._result, []
    names = list(result.standings)
    columns = {"policy": names}
    if measures.efficiency:
        by_policy, unknown = measures._efficiency_by_policy(), Estimate(math.nan, math.nan)
        columns["efficiency %"] = _percent(by_policy[name] for name in names)
        seats = result._settings.n_agents
        alone = (measures.efficiency.get((name,) * seats, unknown) for name in names)
        columns["in self-play %"] = _percent(alone)
        optimum = "cooperative optimum" if _is_proved(measures) else "best total found, not proved,"
        notes.append(
            f"Efficiency is all seats' payoff in a policy's games, over the {optimum} of "
            f"{result._estimate(measures._optima)}."
        )
    if shares := measures.best_response_share:
        columns["of best response %"] = _percent(shares[name] for name in names)
        notes.append(
            f"The best response to {measures._rival} earns "
            f"{result._estimate(measures._best_responses)} with {moves_covered(0)}, "
            "and foresees any random draws."
        )
    title = f"Yardsticks, on {result._variety.described(measures._sample)}"
    return Table(
        title,
        list(columns),
        list(zip(*columns.values(), strict=True)),
        " ".join(notes),
        key="yardsticks",
    )
