"""The report's words and tables, as sections."""

from collections.abc import Sequence

import numpy as np

from ctsp_baselines._paper.experiments import (
    ADOPTED,
    MEASURES,
    PAIRS,
    SIX,
    WITHOUT_NN,
    PaperGames,
    by_rivals,
)
from ctsp_baselines._paper.findings import (
    AGREES,
    CITATION,
    DIFFERS,
    MIN_GAMES,
    NOT_COMPARABLE,
    PAPER_GAMES,
    UNTESTED,
    Finding,
    ValuePair,
    group_of,
    literal_reading,
    within,
)
from ctsp_baselines._statistics import estimate, format_estimates
from ctsp_baselines._tables import Heading, ImageFile, Section, Table

_DECIMALS = {"visits": 1, "wasted": 2, **dict.fromkeys(ADOPTED, 1)}


def summary(games: PaperGames, findings: Sequence[Finding], seed: int) -> list[Section]:
    count = len(games.decisions)
    sections: list[Section] = [
        Heading("Kendall and Li (2013), run again"),
        f"Published values are from {CITATION}. Ours are means over the first {count:,} maps of "
        f"seed {seed}, with 95% intervals.",
        "A value differs if the gap is significant at 5%, by a t-test that allows for the sampling "
        "error of both sides, with Holm's correction within each table. The paper gives no spread, "
        f"so its {PAPER_GAMES:,} games are taken to vary as much as ours. A value that agrees is "
        "one that this test cannot tell from ours.",
    ]
    if count < MIN_GAMES:
        sections.append(f"Verdicts need at least {MIN_GAMES} games.")
    elif count < PAPER_GAMES:
        sections.append("This run has fewer games than the paper, so real gaps may pass unseen.")
    parts: dict[str, list[Finding]] = {}
    for finding in findings:
        part = ", ".join(filter(None, (finding.table, group_of(finding))))
        parts.setdefault(part, []).append(finding)
    rows = [_summary_row(part, members) for part, members in parts.items()]
    header = ["part", "verdict", "values", "differ", "largest gap"]
    note = "A gap is ours less the paper's: in payoff, or for Table 5 in percentage points."
    return [*sections, Table("Summary", header, rows, note, labels=2)]


def _summary_row(part: str, findings: Sequence[Finding]) -> list[str]:
    verdicts = [finding.verdict for finding in findings]
    if NOT_COMPARABLE in verdicts:
        return [part, NOT_COMPARABLE, str(len(findings)), "-", "-"]
    differing = verdicts.count(DIFFERS)
    verdict = AGREES if not differing else DIFFERS if differing == len(verdicts) else "in part"
    gaps = [
        finding.ours.mean - finding.published
        for finding in findings
        if finding.measure not in MEASURES[1:]
    ]
    counts = [UNTESTED, str(len(findings)), "-"]
    if UNTESTED not in verdicts:
        counts = [verdict, str(len(findings)), str(differing)]
    return [part, *counts, f"{max(gaps, key=abs):+.0f}"]


def details(games: PaperGames, findings: Sequence[Finding]) -> list[Section]:
    return [
        *_table_2(games, within(findings, "Table 2")),
        *_table_3(within(findings, "Table 3")),
        *_table_4(within(findings, "Table 4")),
        *_literal_reading(games, within(findings, "Table 4")),
        *_table_5(within(findings, "Table 5")),
        *_figure_6(games),
        *_without_nn(games),
    ]


def _beside(finding: Finding | ValuePair) -> list[str]:
    (ours,) = format_estimates([finding.ours], _DECIMALS.get(finding.measure, 0))
    return [f"{finding.published:.{2 if finding.measure == 'wasted' else 1}f}", ours]


def _verdict_of_both(first: Finding, second: Finding) -> str:
    if first.verdict == second.verdict:
        return first.verdict
    return f"{1 if first.verdict == DIFFERS else 2} {DIFFERS}"


def _table_2(games: PaperGames, findings: Sequence[Finding]) -> list[Section]:
    rows = []
    for first, second in zip(findings[::2], findings[1::2], strict=True):
        ours = games.small[first.policies][0]
        cells = [f"{first.published:.1f}", f"{ours[0]:.1f}", f"{second.published:.1f}"]
        rows.append([*first.policies, *cells, f"{ours[1]:.1f}"])
    theirs = np.reshape([finding.published for finding in findings[::2]], (len(SIX), len(SIX)))
    mine = np.array([[games.small[own, rival][0, 0] for rival in SIX] for own in SIX])
    bests = [
        np.isclose(each[SIX.index("hyper")], each.max(axis=0)).sum() for each in (mine, theirs)
    ]
    header = ["agent 1", "agent 2", "paper 1", "our map 1", "paper 2", "our map 2"]
    return [
        Heading("Table 2: one 20-city map"),
        "The paper's map is not published, so ours is another, the first of the seed, and the "
        "payoffs are not comparable. As agent 1, hyper is the best response, alone or in a "
        f"tie, to {bests[0]} of the {len(SIX)} rivals on our map, and to {bests[1]} on the "
        "paper's.",
        Table("Payoffs of agents 1 and 2", header, rows, labels=2, key="table2"),
    ]


def _table_3(findings: Sequence[Finding]) -> list[Section]:
    rows = [
        [*first.policies, *_beside(first), *_beside(second), _verdict_of_both(first, second)]
        for first, second in zip(findings[::2], findings[1::2], strict=True)
    ]
    header = ["agent 1", "agent 2", "paper 1", "ours 1", "paper 2", "ours 2", "verdict"]
    return [
        Heading("Table 3: two agents on 20 cities"),
        ImageFile("table3.png", "Each mean payoff of Table 3 against the paper's"),
        Table("Mean payoffs of agents 1 and 2", header, rows, labels=2, key="table3"),
    ]


def _one_a_row(title: str, labels: Sequence[str], findings: Sequence[Finding]) -> Table:
    rows = [[*each.policies, each.measure, *_beside(each), each.verdict] for each in findings]
    key = findings[0].table.replace(" ", "")
    return Table(title, [*labels, "paper", "ours", "verdict"], rows, labels=2, key=key)


def _table_4(findings: Sequence[Finding]) -> list[Section]:
    return [
        Heading("Table 4: three agents on 300 cities"),
        "The paper does not name the rivals. Here they go, map by map, through all "
        f"{PAIRS} pairs of the five heuristics. Every row meets the same maps and rivals.",
        ImageFile("table4.png", "Table 4 beside the paper's"),
        _one_a_row("Means for agent 1", ["agent 1", "measure"], findings),
    ]


def _literal_reading(games: PaperGames, findings: Sequence[Finding]) -> list[Section]:
    usual = {(finding.policies, finding.measure): finding for finding in findings}
    rows = []
    for pair in literal_reading(games):
        (paper, literal), (_, default) = _beside(pair), _beside(usual[pair.policies, pair.measure])
        rows.append([*pair.policies, pair.measure, paper, default, literal])
    header = ["agent 1", "measure", "paper", "usual", "literal"]
    return [
        Heading("Table 4 with the literal reading of 2-opt"),
        "By default, nn2opt and rn2opt reverse segments of a path of the cities that they would "
        "win. With reading=literal they follow the paper's wording: they swap two cities, on a "
        "path of every city that they would set off for. Only agent 1 changes here; the maps and "
        "rivals are those of Table 4. These values have no verdict, and are not in the summary.",
        Table("Means for agent 1, by reading", header, rows, labels=2, key="table4-literal"),
    ]


def _table_5(findings: Sequence[Finding]) -> list[Section]:
    ordered = sorted(findings, key=lambda finding: ADOPTED.index(finding.measure))
    return [
        Heading("Table 5: how often Hyper adopts each heuristic"),
        "Counted in Hyper's games of Table 4, by two meanings of adopted: the heuristic's "
        "imaginary tour has the same first move as the best tour, or it has the same payoff.",
        ImageFile("table5.png", "Table 5 beside the paper's, by both meanings"),
        _one_a_row("Percent of Hyper's moves", ["heuristic", "adopted"], ordered),
    ]


def _figure_6(games: PaperGames) -> list[Section]:
    hyper, nn = games.large["hyper"][:, 0], games.large["nn"][:, 0]
    columns = [by_rivals(payoffs) for payoffs in (hyper, nn, hyper - nn)]
    rows = [
        [*rivals, *format_estimates([column[rivals] for column in columns], 0)]
        for rivals in columns[0]
    ]
    leads = columns[-1].values()
    header = ["agent 2", "agent 3", "hyper", "nn", "hyper less nn"]
    return [
        Heading("Figure 6: Hyper and nn against each pair of rivals"),
        "The games of Table 4, split by the rivals. The paper prints no values here, and finds "
        f"that Hyper earns more. In ours it leads nn by {estimate(hyper - nn)} on the same maps. "
        f"It leads against {sum(lead.mean > 0 for lead in leads)} of {len(leads)} pairs, and "
        f"against {sum(lead.low > 0 for lead in leads)} the whole interval of its lead is above 0.",
        ImageFile("figure6.png", "Agent 1's mean payoff as hyper and as nn"),
        Table("Agent 1's mean payoff", header, rows, labels=2, key="figure6"),
    ]


def _without_nn(games: PaperGames) -> list[Section]:
    change = games.change_without_nn
    names = {"hyper": "hyper", WITHOUT_NN: "without nn"}
    columns = [
        format_estimates([estimate(games.large[name][:, index]) for name in names])
        for index in range(len(MEASURES))
    ]
    rows = list(zip(names.values(), *columns, strict=True))
    return [
        Heading("Hyper without nn"),
        f"{WITHOUT_NN} on the maps of Table 4. The paper finds it similar to Hyper and prints no "
        f"value, so there is no verdict. On the same maps, dropping nn changes our payoff by "
        f"{change}, or {change.mean / games.large['hyper'][:, 0].mean():+.1%}.",
        Table("Means for agent 1", ["agent 1", *MEASURES], rows, key="without-nn"),
    ]
