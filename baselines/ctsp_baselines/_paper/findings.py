"""Each published value beside ours, with a verdict."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterator, Sequence
from importlib import resources
from typing import Any, NamedTuple

from ctsp_baselines._paper.experiments import ADOPTED, FIVE, LITERAL, MEASURES, PaperGames
from ctsp_baselines._statistics import (
    ALPHA,
    Estimate,
    bounded,
    estimate,
    holm,
    ratio,
    t_critical,
    t_tails,
)

CITATION = (
    'G. Kendall and J. Li, "Competitive travelling salesmen problem: a hyper-heuristic approach", '
    "Journal of the Operational Research Society 64, 208-216 (2013)"
)
PAPER_GAMES = 1000
MIN_GAMES = 25  # With fewer, some pairs of rivals never play, and the spread is a guess.
AGREES, DIFFERS, UNTESTED = "agrees", "differs", "too few games"
NOT_COMPARABLE = "not comparable"  # The paper's value is from one map, which it does not give.


class Finding(NamedTuple):
    """One published value, and our mean for it over the maps of the run."""

    table: str
    policies: tuple[str, ...]  # The line-up, or the policy or heuristic that the value is about.
    measure: str
    published: float
    ours: Estimate
    p_value: float  # Allows for both sampling errors and for the other values in its table.
    verdict: str

    def to_dict(self) -> dict[str, Any]:
        """Convert the finding to plain data.

        Returns:
            Its fields, ready for JSON.
        """
        return {
            **self._asdict(),
            "policies": list(self.policies),
            "ours": self.ours.to_dict(),
            "p_value": None if math.isnan(self.p_value) else self.p_value,
        }


def group_of(finding: Finding) -> str:
    """The row of the summary that counts this value; "" if its table has only one row."""
    if finding.table == "Table 5":
        return finding.measure
    if finding.table not in ("Table 3", "Table 4"):
        return ""
    return next((p for p in ("insert2opt", "hyper") if p in finding.policies), "five heuristics")


class ValuePair(NamedTuple):
    """A published value and ours, before they are tested."""

    policies: tuple[str, ...]
    measure: str
    published: float
    ours: Estimate


def published(table: int) -> list[dict[str, str]]:
    text = resources.files(__package__).joinpath("published", f"table{table}.csv").read_text()
    return list(csv.DictReader(text.splitlines()))


def find_all(games: PaperGames) -> tuple[Finding, ...]:
    count = len(games.decisions)
    return (
        *(Finding("Table 2", *pair, math.nan, NOT_COMPARABLE) for pair in _payoffs(games, 2)),
        *judge("Table 3", list(_payoffs(games, 3)), count),
        *judge("Table 4", list(_measures(games)), count),
        *judge("Table 5", list(_adoptions(games)), count),
    )


def _payoffs(games: PaperGames, table: int) -> Iterator[ValuePair]:
    for row in published(table):
        lineup = row["agent_1"], row["agent_2"]
        for seat, samples in enumerate(games.small[lineup].T, start=1):
            yield ValuePair(
                lineup, f"payoff {seat}", float(row[f"payoff_{seat}"]), estimate(samples)
            )


def _measures(games: PaperGames) -> Iterator[ValuePair]:
    for row in published(4):
        for measure, samples in zip(MEASURES, games.large[row["agent_1"]].T, strict=True):
            yield ValuePair((row["agent_1"],), measure, float(row[measure]), estimate(samples))


def literal_reading(games: PaperGames) -> list[ValuePair]:
    """Table 4's values for nn2opt and rn2opt, beside ours with `reading=literal`.

    They are not tested: Holm's correction for more values would change the table's p-values.
    """
    pairs = []
    for pair in _measures(games):
        if literal := LITERAL.get(pair.policies[0]):
            samples = games.large[literal][:, MEASURES.index(pair.measure)]
            pairs.append(pair._replace(ours=estimate(samples)))
    return pairs


def _adoptions(games: PaperGames) -> Iterator[ValuePair]:
    for row in published(5):
        counts = games.adopted[:, :, FIVE.index(row["heuristic"])]
        for meaning, samples in zip(ADOPTED, counts.T, strict=True):
            percent = bounded(ratio(100 * samples, games.decisions), 0.0, 100.0)
            yield ValuePair((row["heuristic"],), meaning, float(row["percent_of_moves"]), percent)


def judge(table: str, pairs: Sequence[ValuePair], games: int) -> list[Finding]:
    """Test a table's values, so that the chance of any false "differs" among them is 5%."""
    if games < MIN_GAMES:
        return [Finding(table, *pair, math.nan, UNTESTED) for pair in pairs]
    p_values = holm([_p_value(pair, games) for pair in pairs])
    return [
        Finding(table, *pair, p_value, DIFFERS if p_value < ALPHA else AGREES)
        for pair, p_value in zip(pairs, p_values, strict=True)
    ]


def _p_value(pair: ValuePair, games: int) -> float:
    """The paper gives no spread, so its games are taken to vary as much as ours."""
    gap, our_error = pair.ours.mean - pair.published, pair.ours.margin / t_critical(games - 1)
    if our_error == 0:
        return float(gap == 0)
    return t_tails(gap / (our_error * math.sqrt(1 + games / PAPER_GAMES)), games - 1)


def within(findings: Sequence[Finding], table: str) -> list[Finding]:
    return [finding for finding in findings if finding.table == table]
